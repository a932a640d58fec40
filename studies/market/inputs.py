"""The market and its rules, from a study's `[market]` section."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError
from rateio.base.journal import warn
from rateio.grid.capability import Sides, capability_sides
from rateio.grid.controls import controls_of
from rateio.grid.costs import cost_curves, require_costs
from rateio.grid.market import Market
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.rules.rule import Rule
from rateio.studies.job import Job
from rateio.studies.market.prices import varying_values
from rateio.studies.market.schema import PAPER_RULES, MarketSection


@dataclass(frozen=True)
class MarketInputs:
    market: Market
    rules: dict[str, Rule]


def market_inputs(job: Job) -> MarketInputs:
    section, network = job.study.market, job.network
    if network.generators.empty:
        raise InputError("The network has no plant in service, so there is nothing to dispatch.")
    schedule, values = varying_values(job)
    market = _market(section, network, schedule, capability_sides(network), values)
    rules = {}
    for name, (key, keys) in section.rule_sections().items():
        own = {k.removeprefix(f"{key}."): v for k, v in values.items() if k.startswith(f"{key}.")}
        rules[name] = keys.rule(market, own, key)
    return MarketInputs(market, rules)


def warn_of_prices(section: MarketSection, names: Iterable[str]) -> None:
    """Of these rules' assumed prices, and of any given in vain."""
    for key, keys in map(section.rule_sections().__getitem__, names):
        for name in keys.assumed:
            if name not in keys.model_fields_set:
                warn(f"{key}.{name} is not set, so {getattr(keys, name):g} is assumed.")
    for name in PAPER_RULES:
        if section.rules and name in section.model_fields_set:
            warn(f"market.{name} is not used, since the study names its rules in market.rules.")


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
    reserve_max = np.minimum(floats(generators, "reserve_max_mw"), p_max - p_min) * network.is_plant
    if section.reserve.response_time_h is not None:
        ramped = np.isfinite(rise)
        reserve_max[:, ramped] = np.minimum(
            reserve_max[:, ramped], section.reserve.response_time_h * rise[ramped]
        )
    rise[driven] = fall[driven] = np.inf  # the series says how these move

    own_costs = {}
    if section.energy_price is None:
        require_costs(network, ~np.isin(np.arange(len(generators)), driven) & network.is_plant)
        own_costs = {"p": cost_curves(network, "p"), "q": cost_curves(network, "q")}
    required = values["market.reserve.required_mw"][:, 0]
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
        values.get("market.energy_price", np.zeros_like(p_min)) * network.is_plant,
        own_costs,
        _reserve_price(values),
        controls_of(network, taps=False, banks=False),
        np.zeros(len(generators)),
        0.0,
    )


def _reserve_price(values: dict[str, Floats]) -> Floats:
    """(8), (9)"""
    satisfactory, price = values["market.reserve.satisfactory"], values["market.reserve.offer"]
    if not np.isin(satisfactory, (0, 1)).all():
        raise InputError("market.reserve.satisfactory takes only 1 and 0.")
    if not satisfactory.all():
        if "market.reserve.declared_cost" not in values:
            raise InputError(
                "A plant's service is not satisfactory, so set market.reserve.declared_cost."
            )
        price = np.where(satisfactory, price, values["market.reserve.declared_cost"])
    return np.maximum(0, price - values["market.pld"])
