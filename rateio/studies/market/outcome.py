"""A solved market, checked and settled, as a summary and tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.errors import SolveError
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.grid.market import Clearing
from rateio.grid.violations import element_name
from rateio.models.ac.solving import MarketRun
from rateio.models.features.feature import System
from rateio.models.shared.check import worst_by_limit
from rateio.models.shared.settlement import offered, paid_mvar, settle, totals
from rateio.rules.rule import Rule
from rateio.studies.market.movement import movement

_WARN_ABOVE_PU = 1e-5
_REFUSE_ABOVE_PU = 1e-3
_SETTLEMENT_GAP_SHARE = 1e-5


def outcome(
    run: MarketRun, clearing: Clearing, others: Sequence[Rule] = ()
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plants get the columns of `others` too, such as their region under a rule by regions."""
    market, point = run.system, clearing.point
    money, limits = settle(market, run.rule, clearing), worst_by_limit(market, clearing)
    sums, as_offered = settled(market, run.rule, clearing), offered(market, run.rule, clearing)
    markup = 0.0 if as_offered is None else sums["reactive"] - as_offered
    _vet(clearing, limits, sums["total"] - markup)

    periods = {
        "period": np.arange(1, point.periods + 1),
        "load_mw": point.load_mw.sum(axis=1),
        "load_mvar": np.asarray(point.load_mvar).sum(axis=1),
        "loss_mw": point.loss_mw.sum(axis=1),
    }
    tables = point.tables() | {"periods": pd.DataFrame(periods), "limits": limits}
    of_features = with_findings(tables, market, clearing, run.name)
    by_plant = {
        **{
            n: a for rule in (*others[::-1], run.rule) for n, a in rule.plant_columns(point).items()
        },
        "energy_cost": money["energy"],
        "reserve_payment": money["reserve"],
        "reactive_payment": money["reactive"],
    }
    tables["generators"] = tables["generators"].assign(
        **{n: a.ravel() for n, a in by_plant.items()}
    )
    parts = {name: amounts.sum(axis=1) for name, amounts in money.items()}
    tables["periods"] = tables["periods"].assign(**parts, total=sum(parts.values()))
    assert point.vm_pu is not None and run.built.solver is not None
    summary = sums | {
        **run.rule.facts(),
        **movement(market, run.name, run.rule, clearing),
        **({} if as_offered is None else {"reactive_offered": as_offered}),
        "objective": clearing.objective,
        "vm_min_pu": point.vm_pu.min(),
        "vm_max_pu": point.vm_pu.max(),
        "worst_violation_pu": limits["violation_pu"].iloc[0],
        "status": clearing.status,
        "solver": run.built.solver.name,
        "solves": run.solves,
    }
    if any(feature.leaves_q_open for feature in market.features):
        summary["steering_cost"] = clearing.steering_cost
    return summary | of_features, tables


def with_findings(
    tables: dict[str, pd.DataFrame], system: System, clearing: Clearing, rule: str
) -> dict[str, Any]:
    """Adds each feature's tables and columns to these, and gives what they add to the summary."""
    summary: dict[str, Any] = {}
    for feature in system.features:
        findings = feature.findings(system, clearing, rule)
        summary |= findings.summary
        tables |= findings.tables
        for name, columns in findings.columns.items():
            tables[name] = tables[name].assign(**{n: a.ravel() for n, a in columns.items()})
    return summary


def settled(market: System, rule: Rule, clearing: Clearing) -> dict[str, Any]:
    hours = market.schedule.period_hours
    return totals(market, rule, clearing) | {
        "losses_mwh": clearing.point.loss_mw.sum() * hours,
        "reactive_mvarh": abs(clearing.q_mvar[:, market.network.is_plant]).sum() * hours,
        "paid_mvarh": paid_mvar(market, rule, clearing).sum() * hours,
    }


def _vet(clearing: Clearing, limits: pd.DataFrame, settled: float) -> None:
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
        raise SolveError(joined([finding, _("Tighten solver.options, or try another --solver.")]))
    if worst["violation_pu"] > _WARN_ABOVE_PU:
        warn(finding)
    if clearing.status == "acceptable":
        warn(
            _(
                'Ipopt met only its looser, "acceptable" tolerances. Prices may be less exact than costs.'
            )
        )
    if abs(settled - clearing.objective) > _SETTLEMENT_GAP_SHARE * max(abs(settled), 100):
        warn(
            _(
                "Settlement gives {settled:,.2f}, but the solver's objective is {objective:,.2f}.",
                settled=settled,
                objective=clearing.objective,
            )
        )
