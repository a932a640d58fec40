"""The market and its rules, from a study's `[market]` section."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.capability import Sides, capability_sides
from rateio.grid.controls import controls_of
from rateio.grid.costs import CostCurves, cost_curves, require_costs
from rateio.grid.market import Clearing, Market
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.rules.rule import Rule
from rateio.studies.inputs.context import Context
from rateio.studies.market.prices import varying_values
from rateio.studies.market.schema import MarketSection, MarketStudy

_USUAL_PRICE_PER_MWH = 20.0  # sizes the steering cost where energy has no single price


@dataclass(frozen=True)
class MarketInputs:
    market: Market
    rules: dict[str, Rule]
    as_operated: Clearing | None = None
    """Under a schedule, the case's own power flow."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def market_inputs(job: Context[MarketStudy], rules: Iterable[str] | None = None) -> MarketInputs:
    """With these of the study's rules, by default all."""
    section = job.study.market
    if job.network.generators.empty:
        raise InputError(_("The network has no plant in service, so there is nothing to dispatch."))
    schedule, values = varying_values(job)
    if section.is_scheduled:
        inputs = _scheduled(job, schedule, values)
    else:
        sides = capability_sides(job.network)
        inputs = MarketInputs(_market(section, job.network, schedule, sides, values), {})
    sections = section.rule_sections()
    for name in sections if rules is None else rules:
        key, keys = sections[name]
        own = {k.removeprefix(f"{key}."): v for k, v in values.items() if k.startswith(f"{key}.")}
        inputs.rules[name] = keys.rule(inputs.market, own, key)
    return inputs


def _scheduled(
    job: Context[MarketStudy], schedule: Schedule, values: dict[str, Floats]
) -> MarketInputs:
    from rateio.studies.market.scheduled import energised, operated

    section, study = job.study.market, job.study
    if schedule.periods > 1 or study.load or study.generation:
        raise InputError(
            _(
                "A scheduled market takes one solved state, not series or several periods. "
                "Give a case for each load level in market.cases."
            )
        )
    if section.reserve.share_of_load or values["market.reserve.required_mw"].any():
        raise InputError(_("A scheduled market has no reserve. Remove market.reserve."))
    network = energised(job.network)
    schedule = Schedule.steady(network, 1, schedule.period_hours)
    state = operated(network, schedule, study.powerflow.balance)
    point, shares = state.point, state.loss_shares
    market = _market(section, point.network, schedule, state.capability, values)
    p_mw, free = point.generation_mw, np.full(len(shares), np.inf)
    market = replace(
        market,
        p_min_mw=np.where(shares > 0, market.p_min_mw, p_mw),
        p_max_mw=np.where(shares > 0, market.p_max_mw, p_mw),
        rise_max_mw=free,
        fall_max_mw=free,
        energy_price=0 * market.energy_price,
        own_costs=_cost_of_losses(market, shares, values["market.energy_price"][0]),
        loss_shares=shares,
    )
    clearing = Clearing(point, 0 * p_mw, np.full(1, np.nan), np.nan, "converged")
    return MarketInputs(market, {}, clearing, {"widened": state.widened})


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
    generators, driven = network.generators, schedule.driven_at
    p_min, p_max = (
        np.tile(floats(generators, c), (schedule.periods, 1)) for c in ("p_min_mw", "p_max_mw")
    )
    p_max[:, driven] = schedule.driven_mw
    p_min[:, driven] = (
        np.minimum(p_min[:, driven], schedule.driven_mw)
        if section.curtailment
        else schedule.driven_mw
    )
    rise, fall = (floats(generators, f"ramp_{way}_mw_per_h").copy() for way in ("up", "down"))
    reserve_max = np.minimum(floats(generators, "reserve_max_mw"), p_max - p_min)
    reserve_max[:, ~network.is_plant] = 0
    if section.reserve.response_time_h is not None:
        ramped = np.isfinite(rise)
        reserve_max[:, ramped] = np.minimum(
            reserve_max[:, ramped], section.reserve.response_time_h * rise[ramped]
        )
    rise[driven] = fall[driven] = np.inf  # the series says how these move

    required = values["market.reserve.required_mw"][:, 0]
    energy_price = values.get("market.energy_price", np.zeros_like(p_min))
    controls = controls_of(network, taps=bool(section.taps), banks=bool(section.banks))
    steering_price = float(abs(energy_price).mean()) or _USUAL_PRICE_PER_MWH
    return Market(
        network,
        schedule,
        sides,
        p_min,
        p_max,
        required + section.reserve.share_of_load * schedule.load_mw.sum(axis=1).clip(min=0),
        reserve_max,
        rise * schedule.period_hours,
        fall * schedule.period_hours,
        floats(generators, "initial_mw"),
        energy_price * network.is_plant,
        _own_costs(network, schedule) if section.energy_price is None else {},
        _reserve_price(values),
        controls if section.round_to_steps else controls.without_steps(),
        np.zeros(len(generators)),
        steering_price * (section.is_scheduled or len(controls) > 0),
    )


def _own_costs(network: Network, schedule: Schedule) -> dict[str, CostCurves]:
    needed = ~np.isin(np.arange(len(network.generators)), schedule.driven_at) & network.is_plant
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


def _reserve_price(values: dict[str, Floats]) -> Floats:
    """(8), (9)"""
    satisfactory, price = values["market.reserve.satisfactory"], values["market.reserve.offer"]
    if not np.isin(satisfactory, (0, 1)).all():
        raise InputError(_("market.reserve.satisfactory takes only 1 and 0."))
    if not satisfactory.all():
        if "market.reserve.declared_cost" not in values:
            raise InputError(
                _("A plant's service is not satisfactory, so set market.reserve.declared_cost.")
            )
        price = np.where(satisfactory, price, values["market.reserve.declared_cost"])
    return np.maximum(0, price - values["market.pld"])
