"""Pivotal plants: those whose Mvar the grid cannot do without.

A plant keeps its MW and gives no Mvar, in the intact network and after the outages that load it
most. Nothing is dispatched again, so this shows dependence, and does not prove market power.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.language import _
from rateio.grid.outages.limits import Limits
from rateio.grid.outages.names import LOADING
from rateio.grid.outages.outage import Outage
from rateio.grid.outages.screen import Finding, Screen

_OUTAGES_TRIED = 2
_LEAST_OUTPUT_PU = 0.01


def pivotal_plants(
    screen: Screen, outages: Sequence[Outage], findings: Sequence[Finding]
) -> pd.DataFrame:
    """A row for each plant that was tried, the most needed first, indexed by its position.

    `findings` are the screen's, of these outages. `added_pu` is the most by which a watched voltage
    then goes further past its limit, at `worst_bus` and after `outage` (blank if intact).
    """
    state, trials = screen.state, _trials(screen, outages, findings)
    muted = [replace(outage, muted=(plant,)) for plant, outage, _before in trials]
    rows = [
        (plant, outage.name, *_harm(screen.limits, before, after))
        for (plant, outage, before), after in zip(
            trials, screen.findings(muted, _("Pivotal plants")), strict=True
        )
    ]
    tried = pd.DataFrame(rows, columns=["plant", "outage", "no_solution", "added_pu", "at"])
    tried = tried.astype({"plant": "int64", "no_solution": bool, "added_pu": float, "at": "int64"})
    tried = tried.sort_values(["no_solution", "added_pu"], ascending=False, kind="stable")
    worst = tried.drop_duplicates("plant").set_index("plant").rename_axis(None)
    pivotal = worst["no_solution"] | (worst["at"] >= 0)
    plants = state.generators.assign(name=state.buses["name"].array[state.generator_at])
    return plants.loc[worst.index, ["generator", "bus", "name", "source", "q_mvar"]].assign(
        pivotal=pivotal,
        no_solution=worst["no_solution"],
        added_pu=worst["added_pu"],
        worst_bus=worst["at"].map(state.buses["bus"].astype(str)).fillna("").astype("str"),
        outage=worst["outage"].where(pivotal, "").astype("str"),
    )


def _trials(
    screen: Screen, outages: Sequence[Outage], findings: Sequence[Finding]
) -> list[tuple[int, Outage, Finding]]:
    """Each plant with each outage to try it in, and what that outage does while the plant helps."""
    state, intact = screen.state, screen.finding(Outage())
    giving = abs(floats(state.generators, "q_mvar")) >= _LEAST_OUTPUT_PU * state.base_mva
    trials = [(k, Outage(), intact) for k in np.flatnonzero(state.is_plant & giving).tolist()]
    duties = defaultdict(list)
    for position, finding in enumerate(findings):
        for bus, mvar in finding.moved_mvar.items():
            duties[bus].append((-abs(mvar), position))
    for plant in np.flatnonzero(state.is_plant & screen.intact.regulates).tolist():
        loading = [k for _mvar, k in sorted(duties[state.generator_at[plant]])]
        others = [k for k in loading if plant not in outages[k].generators]
        trials += [(plant, outages[k], findings[k]) for k in others[:_OUTAGES_TRIED]]
    return trials


def _harm(limits: Limits, before: Finding, after: Finding) -> tuple[bool, float, int]:
    """Whether the flow has no solution, the added excess, and its bus, or -1 within tolerance."""
    if after.outcome != "solved":
        return True, np.nan, -1
    passed, added = after.beyond(limits, before)
    voltages = np.flatnonzero(limits.kind[passed] != LOADING)
    if not len(voltages):
        return False, 0.0, -1
    return False, added[voltages[0]], limits.at[passed[voltages[0]]]
