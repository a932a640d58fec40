"""Every limit, recomputed from a result's numbers without the Pyomo model."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from rateio.base.errors import SolveError
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.grid.market import Clearing
from rateio.grid.network import Network
from rateio.grid.operating_point import OperatingPoint
from rateio.grid.violations import Excess, ac_excesses, element_name, plant_excesses
from rateio.models.features.feature import System

NetworkCheck = Callable[[Network, OperatingPoint], Iterable[Excess]]
REACHED_PU = _WARN_ABOVE_PU = 1e-5
_REFUSE_ABOVE_PU = 1e-3


def excesses(system: System, clearing: Clearing, of_network: NetworkCheck) -> list[Excess]:
    point = clearing.point
    runs = [
        of_network(network, point.window(periods.start, periods.stop))
        for periods, network in system.networks(clearing.found)
    ]
    return [
        *map(_one_after_another, zip(*runs, strict=True)),
        *plant_excesses(system, point, clearing.committed_mw),
        *(excess for feature in system.features for excess in feature.excesses(system, clearing)),
    ]


def worst_by_limit(
    system: System, clearing: Clearing, of_network: NetworkCheck = ac_excesses
) -> pd.DataFrame:
    """One row for each kind of limit that the study has, the worst first."""
    rows = []
    for excess in excesses(system, clearing, of_network):
        amount, amount_pu = excess.amount, excess.per_unit(system.network.base_mva)
        if not np.isfinite(amount).any():
            continue
        worst = np.unravel_index(np.nanargmax(amount), amount.shape)
        rows.append(
            {
                "limit": str.__str__(excess.limit),
                "element": excess.element_at(int(worst[1])),
                "period": system.schedule.first_period + int(worst[0]),
                "violation": max(0.0, amount[worst]),
                "unit": excess.unit,
                "violation_pu": max(0.0, amount_pu[worst]),
                "times_reached": int((amount_pu > -REACHED_PU).sum()),
            }
        )
    return pd.DataFrame(sorted(rows, key=lambda row: row["violation_pu"], reverse=True))


def vetted_limits(
    system: System, clearing: Clearing, of_network: NetworkCheck = ac_excesses
) -> pd.DataFrame:
    """`worst_by_limit`, with a warning or an error where the answer misses a limit."""
    limits = worst_by_limit(system, clearing, of_network)
    worst = limits.iloc[0]
    finding = _(
        "The solver's answer misses the {limit} at {element} in period {period} by "
        "{amount:.3g} {unit}.",
        limit=_(worst["limit"]),
        element=element_name(worst["element"]),
        period=int(worst["period"]),
        amount=worst["violation"],
        unit=worst["unit"],
    )
    if worst["violation_pu"] > _REFUSE_ABOVE_PU:
        remedy = _("Tighten solver.options, or try another --solver.")
        if "duals" in clearing.found:
            remedy = _(
                "Leave the model's own constraints and bounds as they are, and solve it in full."
            )
        raise SolveError(joined([finding, remedy]))
    if worst["violation_pu"] > _WARN_ABOVE_PU:
        warn(finding)
    if clearing.status == "acceptable":
        warn(
            _(
                'Ipopt met only its looser, "acceptable" tolerances. Prices may be less exact than costs.'
            )
        )
    return limits


def _one_after_another(runs: Iterable[Excess]) -> Excess:
    first, *later = runs
    return replace(first, amount=np.concatenate([run.amount for run in (first, *later)]))
