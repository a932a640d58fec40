"""A solved market, checked and settled, as a summary and tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import SolveError
from rateio.base.journal import warn
from rateio.grid.market import Clearing
from rateio.grid.violations import worst_by_limit
from rateio.models.ac.solving import MarketRun
from rateio.rules.rule import Rule
from rateio.rules.settlement import paid_mvar, settle

_WARN_ABOVE_PU = 1e-5
_REFUSE_ABOVE_PU = 1e-3
_SETTLEMENT_GAP_SHARE = 1e-5


def outcome(
    run: MarketRun, clearing: Clearing, others: Iterable[Rule] = ()
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plants get the columns of `others` too, such as their region under a rule by regions."""
    market, point = run.market, clearing.point
    settlement = settle(market, run.rule, clearing)
    totals, limits = settlement.totals(), worst_by_limit(market, clearing)
    _vet(clearing, limits, totals["total"])

    tables = point.tables()
    by_plant = {
        "reserve_mw": clearing.reserve_mw,
        **{n: a for rule in (*others, run.rule) for n, a in rule.plant_columns(point).items()},
        "energy_cost": settlement.energy,
        "reserve_payment": settlement.reserve,
        "reactive_payment": settlement.reactive,
    }
    tables["generators"] = tables["generators"].assign(
        **{n: a.ravel() for n, a in by_plant.items()}
    )
    parts = {name: amounts.sum(axis=1) for name, amounts in vars(settlement).items()}
    tables["periods"] = pd.DataFrame(
        {
            "period": np.arange(1, point.periods + 1),
            "load_mw": market.schedule.load_mw.sum(axis=1),
            "load_mvar": market.schedule.load_mvar.sum(axis=1),
            "loss_mw": point.loss_mw.sum(axis=1),
            "reserve_mw": market.reserve_required_mw,
            "reserve_price_per_mwh": clearing.reserve_price_per_mwh,
            **parts,
            "total": sum(parts.values()),
        }
    )
    tables["limits"] = limits
    assert point.vm_pu is not None and run.built.solver is not None
    summary = totals | {
        **run.rule.facts(),
        "objective": clearing.objective,
        "losses_mwh": point.loss_mw.sum() * point.period_hours,
        "reactive_mvarh": abs(clearing.q_mvar).sum() * point.period_hours,
        "paid_mvarh": paid_mvar(market, run.rule, clearing).sum() * point.period_hours,
        "vm_min_pu": point.vm_pu.min(),
        "vm_max_pu": point.vm_pu.max(),
        "worst_violation_pu": limits["violation_pu"].iloc[0],
        "status": clearing.status,
        "solver": run.built.solver.name,
        "solves": run.solves,
    }
    return summary, tables


def _vet(clearing: Clearing, limits: pd.DataFrame, settled: float) -> None:
    worst = limits.iloc[0]
    finding = (
        f"The solver's answer misses the {worst['limit']} at {worst['element']} in period "
        f"{worst['period']} by {worst['violation']:.3g} {worst['unit']}."
    )
    if worst["violation_pu"] > _REFUSE_ABOVE_PU:
        raise SolveError(f"{finding} Tighten solver.options, or try another --solver.")
    if worst["violation_pu"] > _WARN_ABOVE_PU:
        warn(finding)
    if clearing.status == "acceptable":
        warn(
            'Ipopt met only its looser, "acceptable" tolerances. Prices may be less exact than costs.'
        )
    if abs(settled - clearing.objective) > _SETTLEMENT_GAP_SHARE * max(abs(settled), 100):
        warn(
            f"Settlement gives {settled:,.2f}, but the solver's objective is {clearing.objective:,.2f}."
        )
