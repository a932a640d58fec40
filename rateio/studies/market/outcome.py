"""A solved market, checked and settled, as a summary and tables."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rateio.base.arrays import floats
from rateio.base.errors import InputError, SolveError, name_some
from rateio.base.journal import warn
from rateio.base.language import _, joined
from rateio.grid.costs import cost_curves
from rateio.grid.market import Clearing
from rateio.models.ac.solving import Answer, MarketRun
from rateio.models.features.feature import System, with_findings
from rateio.models.shared.additions import Additions, added_cost
from rateio.models.shared.check import vetted_limits
from rateio.models.shared.settlement import minimised, offered, paid_mvar, settle, totals
from rateio.rules.rule import Rule
from rateio.studies.market.schema import MarketSection
from rateio.studies.market.verdict.movement import movement

if TYPE_CHECKING:
    from rateio.studies.security.guard import Guard

_AT_LIMIT_PU, _AT_LIMIT_MVAR = 1e-4, 0.1
_SETTLEMENT_GAP_SHARE = 1e-5
_LEAST_MONEY = 100  # for each plant and period: a solver's noise does not vanish with the cost


def outcome(
    run: MarketRun, answer: Answer, others: Sequence[Rule] = (), guard: "Guard | None" = None
) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Plants get the columns of `others` too, such as their region under a rule by regions."""
    market, clearing, point = run.system, answer.clearing, answer.clearing.point
    money, limits = settle(market, run.rule, clearing), vetted_limits(market, clearing)
    sums, as_offered = settled(market, run.rule, clearing), offered(market, run.rule, clearing)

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
    assert point.vm_pu is not None
    summary = sums | {
        **run.rule.facts(),
        **movement(market, run.name, run.rule, clearing),
        **({} if as_offered is None else {"reactive_offered": as_offered}),
        "objective": clearing.objective,
        "vm_min_pu": point.vm_pu[point.vm_pu > 0].min(initial=point.vm_pu.max()),
        "vm_max_pu": point.vm_pu.max(),
        "worst_violation_pu": limits["violation_pu"].iloc[0],
        "status": clearing.status,
        "solver": answer.solver,
        "solves": answer.solves,
    }
    if any(feature.leaves_q_open for feature in market.features):
        summary["steering_cost"] = clearing.steering_cost
    if market.is_scheduled or answer.failing is not None:
        summary |= at_limits(market, clearing)
    if available := np.sum(run.rule.availability_per_hour):
        summary["reactive_availability"] = available * point.period_hours
    if guard:
        found = guard.findings(run, answer, pd.Series(money["reactive"].sum(axis=0), market.plants))
        summary, tables = summary | found.summary, tables | found.tables
    return summary | of_features, tables


def settled(market: System, rule: Rule, clearing: Clearing) -> dict[str, Any]:
    hours = market.schedule.period_hours
    return totals(market, rule, clearing) | {
        "losses_mwh": clearing.point.loss_mw.sum() * hours,
        "reactive_mvarh": abs(clearing.q_mvar[:, market.network.is_plant]).sum() * hours,
        "paid_mvarh": paid_mvar(market, rule, clearing).sum() * hours,
    }


def require_settlement_as_modelled(run: MarketRun, clearing: Clearing) -> None:
    """Otherwise the dispatch was chosen for a payment that nobody gets, and no verdict is safe."""
    system, objective = run.system, clearing.objective - added_cost(clearing)
    due = minimised(system, run.rule, clearing)
    gross = sum(abs(money).sum() for money in settle(system, run.rule, clearing).values())
    hours = system.schedule.period_hours if system.is_scheduled else 1.0
    if abs(due - objective) <= _SETTLEMENT_GAP_SHARE * max(
        gross, _LEAST_MONEY * hours * system.p_min_mw.size
    ):
        return
    finding = _(
        "Settlement gives {settled:,.2f}, but the solver's objective is {objective:,.2f}.",
        settled=due,
        objective=objective,
    )
    if run.rule.is_built_in and not system.feature(Additions):
        remedy = _(
            "So no result is given. If solver.options loosens the tolerances, remove that. "
            "Otherwise the fault is Rateio's: please report it with this study."
        )
        raise SolveError(joined([finding, remedy]))
    warn(finding)


def warn_of_unused_costs(section: MarketSection, system: System, clearing: Clearing) -> None:
    if section.energy_price is None or section.is_scheduled:
        return
    with suppress(InputError):  # costs that are not used need not be valid
        curves, p_mw = cost_curves(system.network), clearing.point.generation_mw
        costed, hours = (
            curves.given & (system.energy_price != 0).any(axis=0),
            system.schedule.period_hours,
        )
        if costed.any():
            warn(
                _(
                    "market.energy_price is paid in place of the own costs of plant {names}, so "
                    "those costs change nothing. Their energy costs {paid:,.2f} at that price, and "
                    "would cost {own:,.2f} at their own. Remove the key to dispatch by their costs.",
                    names=name_some(system.plants[costed], 4),
                    paid=(system.energy_price * p_mw)[:, costed].sum() * hours,
                    own=curves.per_hour(p_mw, system.available)[:, costed].sum() * hours,
                )
            )


def at_limits(market: System, clearing: Clearing) -> dict[str, int]:
    """How many buses and static compensators have no room left, in the period with most."""
    network, vm_pu = market.network, np.asarray(clearing.point.vm_pu)
    low, high = market.q_limits_mvar
    room_mvar = np.minimum(clearing.q_mvar - low, high - clearing.q_mvar)
    reached = {
        "buses_at_ceiling": vm_pu > floats(network.buses, "vm_max_pu") - _AT_LIMIT_PU,
        "buses_at_floor": (vm_pu > 0) & (vm_pu < floats(network.buses, "vm_min_pu") + _AT_LIMIT_PU),
        "saturated_compensators": network.is_compensator & (room_mvar < _AT_LIMIT_MVAR),
    }
    return {name: int(flags.sum(axis=1).max()) for name, flags in reached.items()}
