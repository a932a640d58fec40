"""The report of `rateio outages`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.errors import name_some
from rateio.base.language import _, joined, plural
from rateio.grid.outages.names import FAILING, LOADING
from rateio.reports.frame.page import Chart, Overview, Section, Table
from rateio.reports.frame.style import GREY, INK, ORANGE
from rateio.reports.screens import (
    LIMITS,
    UNITS,
    about_pivotal_plants,
    headed,
    listed_sentence,
    pivotal_rows,
)
from rateio.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WORST_ON_THE_CONSOLE = 8
_MOST_DOTS = 12


def overview(result: Result) -> Overview:
    found, outages = result.summary, result.tables["outages"]
    counts = found["by_status"]
    sentences = [_verdict(result)]
    if len(unsolved := outages["outage"][outages["status"] == "no_solution"]):
        sentences.append(_("There is no solution after {names}.", names=name_some(unsolved, 4)))
    if counts["islanding"]:
        sentences.append(
            plural(
                "{count} more outage splits the network, and is listed but not solved. Outages "
                "that cut off load: {cutting:,}.",
                "{count:,} more outages split the network, and are listed but not solved. Outages "
                "that cut off load: {cutting:,}.",
                counts["islanding"],
                cutting=found["cutting_off_load"],
            )
        )
    if found["intact_violations"]:
        sentences.append(
            plural(
                "The network violates {count} emergency limit before any outage. Only an outage "
                "that makes it worse fails for it.",
                "The network violates {count:,} emergency limits before any outage. Only an outage "
                "that makes one worse fails for it.",
                found["intact_violations"],
            )
        )
    if "pivotal_plants" in found:
        sentences.append(
            _(
                "Pivotal plants, whose Mvar the grid cannot do without: {count:,} of {tried:,} tried.",
                count=found["pivotal_plants"],
                tried=len(result.tables["pivotal"]),
            )
        )
    if found["periods"] > 1:
        sentences.append(
            _(
                "Only period {period} of {periods:,} is screened.",
                **_of(result, "period", "periods"),
            )
        )
    sentences.append(
        _("Each state is the one before operators act: taps and banks stay as they are.")
    )
    worst = outages[outages["status"] == "violation"].head(_WORST_ON_THE_CONSOLE)
    shown = headed(worst[["outage", "limit", "element", "intact", "value", "bound"]])
    caption = joined([_("The worst violations"), _(UNITS)], ". ")
    return Overview(_("Outages"), sentences, [Table(caption, shown, decimals=3)] * bool(len(worst)))


def _verdict(result: Result) -> str:
    counts, failing = result.summary["by_status"], result.summary["failing_outages"]
    screened = failing + counts["secure"]
    if not screened:
        return _("No outage of the list could be solved, so nothing is known of the limits.")
    if not failing:
        return plural(
            "The {count} outage screened causes no violation of an emergency limit.",
            "None of the {count:,} outages screened causes a violation of an emergency limit.",
            screened,
        )
    return plural(
        "{count} of {screened:,} outages screened fails: {violation} with a violation of an "
        "emergency limit, and {no_solution} with no power-flow solution.",
        "{count:,} of {screened:,} outages screened fail: {violation:,} with a violation of an "
        "emergency limit, and {no_solution:,} with no power-flow solution.",
        failing,
        screened=screened,
        **{status: counts[status] for status in FAILING},
    )


def sections(result: Result) -> list[Section]:
    found = [
        Section(_("Outages with no solution"), _unsolved(result.tables["outages"])),
        Section(_("Violations"), _violations(result.tables["violations"])),
        Section(_("Before any outage"), _intact(result.tables["intact"])),
        Section(_("Outages that split the network"), _islanding(result.tables["outages"])),
        Section(_("Pivotal plants"), _pivotal(result.tables.get("pivotal"))),
        Section(_("Every outage"), [_every(result.tables["outages"])]),
        Section(_("Criteria"), _criteria(result)),
    ]
    return [section for section in found if section.blocks]


def _unsolved(outages: pd.DataFrame) -> list[str | Table]:
    rows = outages.loc[outages["status"] == "no_solution", ["outage", "outage_name"]]
    about = _(
        "After these outages no steady state was found within the plants' reactive limits. That "
        "most often means voltage collapse, unless a protection scheme sheds load or generation."
    )
    return [about, Table(_("No solution"), headed(rows), searchable=True)] if len(rows) else []


def _violations(violations: pd.DataFrame) -> list[Table | Chart]:
    if violations.empty:
        return []
    elements = violations.groupby(["limit", "element"], sort=False)
    worst = elements.head(1).assign(outages=elements.size().to_numpy())
    shown = ["limit", "element", "element_name", "intact", "value", "bound", "outage", "outages"]
    rows = worst[shown].rename(columns={"outage": _("Worst outage"), "outages": _("Outages")})
    caption = joined(
        [_("Each element at its worst, and how many outages violate it"), _(UNITS)], ". "
    )
    charts = [
        _moves(kind, own.head(_MOST_DOTS)) for kind, own in worst.groupby("limit", sort=False)
    ]
    return [*charts, Table(caption, headed(rows), decimals=3, searchable=True)]


def _moves(kind: object, rows: pd.DataFrame) -> Chart:
    scale, rows = 100 if kind == LOADING else 1, rows[::-1]

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), np.arange(len(rows))
        before, after, bound = (scale * rows[name] for name in ("intact", "value", "bound"))
        axes.hlines(places, before, after, color=GREY, lw=1)
        axes.plot(before, places, "o", color=GREY, label=_("Before"))
        axes.plot(after, places, "o", color=ORANGE, label=_("After its worst outage"))
        axes.plot(bound, places, "|", color=INK, ms=12, mew=1.5, label=_("Emergency limit"))
        axes.set_yticks(places, (rows["element"] + "  " + rows["element_name"]).str.strip())
        axes.set_ylim(-0.6, len(rows) - 0.4)
        axes.set_xlabel(
            _("Loading (% of the emergency rating)") if scale > 1 else _("Voltage (pu)")
        )
        axes.grid(visible=False, axis="y")
        figure.legend(loc="outside upper right", ncols=3)  # not translated

    caption = _("{violation}: the elements that go furthest.", violation=_(LIMITS[str(kind)]))
    return Chart(str(kind), caption, draw, 1.1 + 0.22 * len(rows))


def _intact(intact: pd.DataFrame) -> list[Table]:
    caption = joined([_("Emergency limits that the intact network violates"), _(UNITS)], ". ")
    rows = headed(intact.rename(columns={"value": _("Value")}))
    return [Table(caption, rows, decimals=3, searchable=True)] if len(rows) else []


def _islanding(outages: pd.DataFrame) -> list[str | Table]:
    shown = ["outage", "outage_name", "cut_off_load_mw", "cut_off_generation_mw"]
    rows = outages.loc[outages["status"] == "islanding", shown]
    about = _(
        "Each of these cuts some buses off from the rest of the network, or from every plant. They "
        "are not counted as failing, and what they would do to the rest is not known."
    )
    table = Table(_("The most load first"), headed(rows), 15, decimals=1, searchable=True)
    return [about, table] if len(rows) else []


def _pivotal(plants: pd.DataFrame | None) -> list[str | Table]:
    if plants is None:
        return []
    about, rows = about_pivotal_plants(), pivotal_rows(plants)
    table = Table(_("The most needed first"), headed(rows), searchable=True)
    return [about, table] if len(rows) else [about]


def _every(outages: pd.DataFrame) -> Table:
    rows = outages[["outage", "outage_name", "status", "limit", "element", "value", "bound"]]
    caption = joined([_("The gravest first, each with its worst violation"), _(UNITS)], ". ")
    return Table(caption, headed(rows), 15, decimals=3, searchable=True)


def _criteria(result: Result) -> list[str]:
    found = result.summary
    watched = _(
        "The watched elements are those at {min_kv:g} kV or more: {watched_buses:,} buses, and "
        "{watched_branches:,} branches with a rating. Where the network gives no emergency limit, "
        "the normal one holds. A voltage may pass its limit by {voltage_tolerance_pu:g} pu, and a "
        "flow by {percent:g}% of its rating.",
        **_of(result, "min_kv", "watched_buses", "watched_branches", "voltage_tolerance_pu"),
        percent=100 * found["rating_tolerance"],
    )
    response = _(
        "The response is assumed. Plants and compensators hold their voltage within their reactive "
        "limits. Taps, banks and HVDC links stay as they are. Lost MW are shared in proportion to "
        "output by the plants whose source is one of [{sources}], or by all where none of those "
        "runs. Dynamics and protection schemes are not modelled.",
        sources=", ".join(found["shared_by"]),
    )
    return [listed_sentence(found), watched, response]


def _of(result: Result, *keys: str) -> dict[str, float]:
    return {key: result.summary[key] for key in keys}
