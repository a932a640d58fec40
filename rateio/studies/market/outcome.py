"""A solved market, checked and settled, as a summary and tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, by_period
from rateio.base.errors import SolveError
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.grid.market import Clearing, Market
from rateio.grid.violations import LIMITS, element_name, worst_by_limit
from rateio.models.ac.solving import MarketRun
from rateio.rules.rule import Rule
from rateio.rules.settlement import offered, paid_mvar, settle
from rateio.studies.market.movement import movement

_WARN_ABOVE_PU = 1e-5
_REFUSE_ABOVE_PU = 1e-3
_SETTLEMENT_GAP_SHARE = 1e-5


def outcome(
    run: MarketRun, clearing: Clearing, others: Sequence[Rule] = ()
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plants get the columns of `others` too, such as their region under a rule by regions."""
    market, point = run.market, clearing.point
    settlement = settle(market, run.rule, clearing)
    totals, limits = settlement.totals(), worst_by_limit(market, clearing)
    as_offered = offered(market, run.rule, clearing)
    markup = 0.0 if as_offered is None else totals["reactive"] - as_offered
    _vet(clearing, limits, totals["total"] - markup)

    tables = point.tables()
    by_plant = {
        "reserve_mw": clearing.reserve_mw,
        **{
            n: a for rule in (*others[::-1], run.rule) for n, a in rule.plant_columns(point).items()
        },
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
    summary = settled(market, run.rule, clearing) | {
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
    if market.steering_price_per_mwh:
        summary["steering_cost"] = clearing.steering_cost
    if clearing.settings is not None:
        tables["controls"] = _controls_table(market, clearing.settings)
        summary |= _rounding(run.name, tables["controls"], clearing)
    return summary, tables


def settled(market: Market, rule: Rule, clearing: Clearing) -> dict[str, Any]:
    hours = market.schedule.period_hours
    return settle(market, rule, clearing).totals() | {
        "losses_mwh": clearing.point.loss_mw.sum() * hours,
        "reactive_mvarh": abs(clearing.q_mvar[:, market.network.is_plant]).sum() * hours,
        "paid_mvarh": paid_mvar(market, rule, clearing).sum() * hours,
    }


def _controls_table(market: Market, settings: Floats) -> pd.DataFrame:
    controls = market.controls
    about = {
        "control": np.where(controls.is_tap, "tap", "bank"),
        "element": controls.elements,
        "controlled_bus": controls.group_bus[controls.group],
        "unit": np.where(controls.is_tap, "pu", "Mvar"),
        "lowest": controls.lowest,
        "highest": controls.highest,
        "has_steps": controls.has_steps,
        "stored": controls.stored,
    }
    chosen = np.where(controls.is_tap, settings.round(9), settings.round(5)) + 0.0
    return by_period(pd.DataFrame(about), {"chosen": chosen}).assign(
        on_step=controls.on_step(settings).ravel()
    )


def _rounding(rule: str, controls: pd.DataFrame, clearing: Clearing) -> dict[str, Any]:
    stepped = controls[controls["has_steps"]]
    between = int((~stepped["on_step"]).sum())
    if between and not clearing.rounding_cost:
        warn(
            _(
                "{rule}: no answer was found with the taps and banks on their steps, so the "
                "continuous one is kept.",
                rule=rule,
            )
        )
    elif between:
        warn(
            _(
                "{rule}: {between:,} of {count:,} settings of taps and banks stay continuous, since "
                "the steps next to them break a limit. controls.csv marks them.",
                rule=rule,
                between=between,
                count=len(stepped),
            )
        )
    return {"rounding_cost": clearing.rounding_cost, "settings_between_steps": between}


def _vet(clearing: Clearing, limits: pd.DataFrame, settled: float) -> None:
    worst = limits.iloc[0]
    finding = _(
        "The solver's answer misses the {limit} at {element} in period {period} by "
        "{amount:.3g} {unit}.",
        limit=_(LIMITS[worst["limit"]]),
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
