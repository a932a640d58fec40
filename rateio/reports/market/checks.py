"""What a reader needs in order to trust a solved market: its controls, limits and check."""

import numpy as np
import pandas as pd

from rateio.base.language import _, joined, localised, plural
from rateio.grid.violations import element_name
from rateio.reports.frame.page import Section, Table
from rateio.studies.market.schema import label
from rateio.studies.result import Result


def checked_sentence(worst_pu: float) -> str:
    return _(
        "Rechecked without the model, the worst violation of any balance or limit is "
        "{worst:.0e} pu.",
        worst=worst_pu,
    )


def assumption_tables(result: Result) -> list[Table]:
    assumptions = result.summary.get("assumptions")
    if not assumptions:
        return []
    rows = pd.DataFrame({"": pd.Series(assumptions, dtype=object)})
    return [Table(_("Assumptions"), rows)]


def widened_sentences(result: Result) -> list[str]:
    count = len(result.tables.get("widened", ()))
    sentence = plural(
        "The case passes {count} of its own limits, which was widened: see widened.csv.",
        "The case passes {count:,} of its own limits, which were widened: see widened.csv.",
        count,
    )
    return [sentence] if count else []


def check_sections(result: Result) -> list[Section]:
    sections = [_controls(result)] if "controls" in result.tables else []
    if len(result.tables.get("widened", ())):
        sections.append(_widened(result.tables["widened"]))
    return [*sections, _check(result.tables["limits"])]


def _controls(result: Result) -> Section:
    controls = result.tables["controls"]
    controls = controls.assign(
        rule=controls.get("rule", ""), element=controls["element"].astype(str)
    )
    key = ["control", "element", "period"]
    about = controls.drop_duplicates(key).set_index(key, drop=False)
    chosen = {
        label(str(rule)) or _("Chosen"): own.set_index(key)["chosen"]
        for rule, own in controls.groupby("rule", sort=False)
    }
    table = pd.DataFrame(
        {
            _("Control"): np.where(about["control"] == "tap", _("Tap (pu)"), _("Banks (Mvar)")),
            _("Branch or bus"): about["element"],
            _("Controlled bus"): about["controlled_bus"],
            **({_("Period"): about["period"]} if about["period"].nunique() > 1 else {}),
            _("Stored"): about["stored"],
        }
    ).join(pd.DataFrame(chosen))
    moved = (next(iter(chosen.values())) - about["stored"]) / (about["highest"] - about["lowest"])
    text = _(
        "Controls were first taken as continuous. Those with steps were then put on them, and the "
        "market was solved again. Small square costs on moves and on Mvar pick one of many equal "
        "answers. Nobody is paid them, and the summary gives their size as `steering_cost`."
    )
    caption = _("Taps and banks, those that move most first")
    table = table.iloc[np.argsort(-abs(moved.to_numpy()), kind="stable")]
    return Section(_("Taps and banks"), [text, Table(caption, table, 12, 3, searchable=True)])


def _widened(widened: pd.DataFrame) -> Section:
    kinds = widened["limit"].map(lambda limit: _(limit))
    counts = kinds.value_counts()
    listing = pd.DataFrame(
        {
            _("Limit"): kinds,
            _("Element"): widened["element"].astype(str),
            **({_("Period"): widened["period"]} if "period" in widened else {}),
            _("Unit"): widened["unit"],
            _("In the case"): widened["given"],
            _("Widened to"): widened["widened"],
        }
    )
    text = _(
        "Published cases pass some of their own limits. Each was widened to the state as operated, "
        "for that element only: {counts}.",
        counts=joined(
            (f"{kind} ({localised(count, ',')})" for kind, count in counts.items()), ", "
        ),
    )
    return Section(
        _("Widened limits"), [text, Table(_("Each widened limit"), listing, 12, 3, True)]
    )


def _check(limits: pd.DataFrame) -> Section:
    broken = limits["violation"] > 0
    rows = zip(
        limits["violation"], limits["unit"], limits["element"], limits["period"], strict=True
    )
    sizes, places = zip(
        *(
            (
                f"{violation:.0e} {unit}",
                _("{element}, period {period}", element=element_name(element), period=int(period)),
            )
            for violation, unit, element, period in rows
        ),
        strict=True,
    )
    shown = pd.DataFrame(
        {
            **({_("Rule"): limits["rule"].map(label)} if "rule" in limits else {}),
            _("Limit"): limits["limit"].map(lambda limit: _(limit)),
            _("Worst violation"): np.where(broken, sizes, _("none")),
            _("Where"): np.where(broken, places, ""),
            _("Times reached"): limits["times_reached"],
        }
    )
    text = _(
        "The AC balance and every limit, recomputed from the reported voltages and outputs. A limit "
        "is reached once for each element and period in which it binds."
    )
    table = Table(_("Balances and limits"), shown, len(shown))
    return Section(_("Independent check"), [text, table])
