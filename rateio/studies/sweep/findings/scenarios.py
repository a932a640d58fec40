"""What a sweep's points say together: scenarios against their base, and sites in order."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from rateio.base.errors import name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.diff import changes
from rateio.studies.scenarios import BASE, Scenario
from rateio.studies.sweep.design.points import Point
from rateio.studies.sweep.outcome import Outcome
from rateio.studies.sweep.tables import stacked

_SITE = ["bus", "name", "submarket", "mw", "tariff", "final_tariff", "final_charge"]


def reference_of(scenarios: Sequence[Scenario]) -> str:
    """The one called `base`; else one that changes nothing; else a table's first row."""
    return min(scenarios, key=lambda each: (each.name != BASE, bool(each.changes))).name


def against_reference(
    reference: str,
    points: Sequence[Point],
    outcomes: Sequence[Outcome],
    digests: Sequence[changes.Digests],
    labels: pd.DataFrame,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Each point is set against the reference's at the same values of the varied keys.

    `labels` has each point's scenario and varied keys. Returns tables, and what is not comparable.
    The table `scenarios` has each point's position as its index.
    """
    at = {repr(point.varied): k for k, point in enumerate(points) if point.scenario == reference}
    rows, positions = list[dict[str, Any]](), list[int]()
    pieces: dict[str, dict[str, pd.DataFrame]] = {"differences": {}, "parties": {}}
    mismatches, unchanged = list[str](), dict[str, bool]()
    for k, (point, label) in enumerate(zip(points, labels.to_dict("records"), strict=True)):
        base, name = at[repr(point.varied)], str(point.scenario)
        before, own = digests[base], digests[k]
        rows += [{**label, **changes.standing(own[each], before.get(each))} for each in own]  # type: ignore[dict-item]
        positions += [k] * len(own)
        if k == base or not (own and before):
            continue
        mismatches += changes.mismatches(before, own, (reference, name))
        both = outcomes[base], outcomes[k]
        is_same = all(both[0].get(n) == both[1].get(n) for n in ("results", "accounts", "tables"))
        unchanged[name] = unchanged.get(name, True) and is_same
        if not point.varied:
            pieces["differences"][name] = changes.differences(*(own["results"] for own in both))
            if (gains := changes.gains(before, own)) is not None:
                pieces["parties"][name] = gains
    if any(unchanged.values()):
        warn(
            _(
                "Scenario {names} gives the same results as {reference}. Check that the command "
                "uses its keys.",
                names=name_some(name for name, is_same in unchanged.items() if is_same),
                reference=reference,
            )
        )
    tables = {name: stacked(own, "scenario") for name, own in pieces.items() if own}
    standings = {"scenarios": changes.standings_table(rows).set_axis(positions)} if rows else {}
    return standings | tables, list(dict.fromkeys(mismatches))


def ranked_sites(digests: Sequence[changes.Digests], labels: pd.DataFrame) -> pd.DataFrame | None:
    """Where points put one new plant at different buses: the lowest tariff that it pays is first."""
    found = {
        k: own["tust"].facts["new_plant"]
        for k, own in enumerate(digests)
        if "tust" in own and "new_plant" in own["tust"].facts
    }
    if len({plant["bus"] for plant in found.values()}) < 2:
        return None
    sites = pd.DataFrame.from_dict(found, orient="index")[_SITE]
    others = labels.loc[
        sites.index, ~labels.columns.str.startswith(("tust.site", "tust.new_plants"))
    ]
    table = sites.join(others).sort_values(["final_tariff", "tariff"], kind="stable")
    table.insert(0, "rank", table["final_tariff"].round(6).rank(method="min").astype(int))
    return table.reset_index(drop=True)
