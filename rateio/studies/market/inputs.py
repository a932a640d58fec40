"""The market and its rules, from a study's `[market]` section."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.capability import Sides, capability_sides
from rateio.grid.costs import CostCurves, cost_curves, require_costs
from rateio.grid.market import Clearing, Market, output_limits_mw
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.models.features.feature import System
from rateio.models.features.kinds import system_of
from rateio.models.shared.additions import Additions
from rateio.rules.rule import Rule
from rateio.studies.inputs.context import Context
from rateio.studies.market.prices import varying_values
from rateio.studies.market.schema import MarketSection, MarketStudy

if TYPE_CHECKING:
    from rateio.studies.security.guard import Guard

_USUAL_PRICE_PER_MWH = 20.0  # sizes the steering cost where energy has no single price


@dataclass(frozen=True)
class MarketInputs:
    market: System
    rules: dict[str, Rule]
    as_operated: Clearing | None = None
    """Under a schedule, the case's own power flow."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    guard: "Guard | None" = None
    """Where answers are secured against outages, or screened for their pivotal plants."""


def market_inputs(job: Context[MarketStudy], rules: Iterable[str] | None = None) -> MarketInputs:
    """With these of the study's rules, by default all."""
    section = job.study.market
    if job.network.generators.empty:
        raise InputError(_("The network has no plant in service, so there is nothing to dispatch."))
    schedule, values = varying_values(job, ac=True)
    if section.is_scheduled:
        inputs = _scheduled(job, schedule, values)
    else:
        sides = capability_sides(job.network)
        market = _market(section, job.network, schedule, sides, values)
        inputs = MarketInputs(system_of(job.study, market, values), {})
    if job.extend:
        inputs = replace(inputs, market=inputs.market.with_feature(Additions(every_dual=False)))
    sections = section.rule_sections()
    for name in sections if rules is None else rules:
        key, keys = sections[name]
        own = {k.removeprefix(f"{key}."): v for k, v in values.items() if k.startswith(f"{key}.")}
        inputs.rules[name] = keys.in_market(inputs.market, own, key)
    return _guarded(job, inputs) if section.secure or section.security.pivotal else inputs


def _guarded(job: Context[MarketStudy], inputs: MarketInputs) -> MarketInputs:
    from rateio.studies.market.operated.state import energised
    from rateio.studies.security.guard import Guard
    from rateio.studies.security.watch import Watch

    section = job.study.market
    given = energised(job.network) if inputs.as_operated else inputs.market.network
    watch = Watch.of(section.security, job, inputs.market, given, inputs.as_operated)
    return replace(inputs, guard=Guard(watch, section.secure))


def _scheduled(
    job: Context[MarketStudy], schedule: Schedule, values: dict[str, Floats]
) -> MarketInputs:
    from rateio.studies.market.operated.state import energised, operated

    section, study = job.study.market, job.study
    if schedule.periods > 1 or study.load or study.generation:
        raise InputError(
            _(
                "A scheduled market takes one solved state, not series or several periods. "
                "Give a case for each load level in market.cases."
            )
        )
    network = energised(job.network)
    schedule = Schedule.steady(network, 1, schedule.period_hours)
    state = operated(network, schedule, study.powerflow.balance)
    point, shares = state.point, state.loss_shares
    market = _market(section, point.network, schedule, state.capability, values)
    p_mw = point.generation_mw
    market = replace(
        market,
        p_min_mw=np.where(shares > 0, market.p_min_mw, p_mw),
        p_max_mw=np.where(shares > 0, market.p_max_mw, p_mw),
        energy_price=0 * market.energy_price,
        own_costs=_cost_of_losses(market, shares, values["market.energy_price"][0]),
        loss_shares=shares,
    )
    clearing = Clearing(point, np.nan, "converged")
    return MarketInputs(system_of(study, market, values), {}, clearing, {"widened": state.widened})


def _cost_of_losses(market: Market, shares: Floats, price_per_mwh: Floats) -> dict[str, CostCurves]:
    """Each sharing plant is paid for its share of the losses: price·(P − the rest of its P)."""
    network = market.network
    island, p_mw = network.island_of_bus[network.generator_at], floats(network.generators, "p_mw")
    load_mw = np.bincount(network.island_of_bus, market.schedule.load_mw[0])
    losses_mw = np.bincount(island, p_mw, len(load_mw)) - load_mw
    slope = price_per_mwh * (shares > 0)
    polynomial = np.column_stack([slope * (shares * losses_mw[island] - p_mw), slope])
    none = np.zeros(0)
    curves = CostCurves(polynomial, none.astype(int), none, none, np.zeros((2, 0)), shares > 0)
    return {"p": curves, "q": replace(curves, polynomial=0 * polynomial)}


def _market(
    section: MarketSection,
    network: Network,
    schedule: Schedule,
    sides: Sides,
    values: dict[str, Floats],
) -> Market:
    p_min_mw, p_max_mw = output_limits_mw(network, schedule, curtailed=section.curtailment)
    energy_price = values.get("market.energy_price", np.zeros_like(p_min_mw))
    return Market(
        network,
        schedule,
        True,
        sides,
        p_min_mw,
        p_max_mw,
        energy_price * network.is_plant * ~network.is_store,
        _own_costs(network, schedule) if section.energy_price is None else {},
        np.zeros(len(network.generators)),
        float(abs(energy_price).mean()) or _USUAL_PRICE_PER_MWH,
    )


def _own_costs(network: Network, schedule: Schedule) -> dict[str, CostCurves]:
    needed = ~np.isin(np.arange(len(network.generators)), schedule.driven_at) & network.is_plant
    needed &= ~network.is_store
    curves = {"p": cost_curves(network, "p"), "q": cost_curves(network, "q")}
    if needed.any() and not curves["p"].given[needed].any():
        raise InputError(
            _(
                "The network has no costs. To keep its active power as it stands, as suits a case "
                "from ONS or EPE, add --scheduled. To dispatch it, set market.energy_price, or give "
                "cost_per_mwh in the table that the study names under network.generators."
            )
        )
    require_costs(network, needed)
    return curves
