"""The market and its rules, from a study's `[market]` section."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel

from rateio.base.arrays import Floats, floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.sections import PlantSeries, Series
from rateio.formats.tables.reader import plain_name
from rateio.grid.capability import Sides, capability_sides, outlines
from rateio.grid.costs import cost_curves, require_costs
from rateio.grid.market import SIDE_SIGNS, Custo1, Custo2, Market
from rateio.grid.network import Network
from rateio.grid.schedule import Schedule
from rateio.studies.job import Job
from rateio.studies.market.schema import MarketSection
from rateio.studies.schedule import build_schedule, schedule_series

_MAY_BE_NEGATIVE = ("market.energy_price", "market.pld")


@dataclass(frozen=True)
class MarketInputs:
    market: Market
    custo1: Custo1
    custo2: Custo2


def market_inputs(job: Job) -> MarketInputs:
    section, network = job.study.market, job.network
    if network.generators.empty:
        raise InputError("The network has no plant in service, so there is nothing to dispatch.")
    schedule, values = _resolve(job)
    sides = capability_sides(network)
    market = _market(section, network, schedule, sides, values)
    return MarketInputs(
        market, Custo1(values["market.custo1.tsa"]), _custo2(section, market, values)
    )


def warn_of_assumed_prices(section: MarketSection, rules: tuple[str, ...]) -> None:
    prices = {"custo1": ("tsa",), "custo2": ("loss_price", "opportunity_price")}
    for rule in set(rules) & set(prices):
        given = getattr(section, rule)
        for key in prices[rule]:
            if key not in given.model_fields_set:
                warn(f"market.{rule}.{key} is not set, so {getattr(given, key):g} is assumed.")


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
    if section.reserve.response_time_h is not None:
        ramped = np.isfinite(rise)
        reserve_max[:, ramped] = np.minimum(
            reserve_max[:, ramped], section.reserve.response_time_h * rise[ramped]
        )
    rise[driven] = fall[driven] = np.inf  # the series says how these move

    own_costs = {}
    if section.energy_price is None:
        require_costs(network, ~np.isin(np.arange(len(generators)), driven))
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
        values.get("market.energy_price", np.zeros_like(p_min)),
        own_costs,
        _reserve_price(values),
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


def _custo2(section: MarketSection, market: Market, values: dict[str, Floats]) -> Custo2:
    own = {key.removeprefix("market.custo2."): array for key, array in values.items()}

    def both_sides(absorbing: str, supplying: str) -> Floats:
        return np.stack([own.get(absorbing, own[supplying]), own[supplying]], axis=-1)

    dead_band = both_sides("dead_band_absorbing_mvar", "dead_band_mvar")
    reference = np.broadcast_to(
        _default_references(market, section.custo2.form), dead_band.shape
    ).copy()
    for side, key in enumerate(("reference_absorbing_mvar", "reference_supplying_mvar")):
        if key in own:
            reference[..., side] = own[key]
            if section.custo2.form == "paper" and np.ptp(own[key], axis=0).any():
                raise InputError(
                    f"market.custo2.{key} only starts the `paper` form, so it cannot vary by period."
                )
    return Custo2(
        section.custo2.form,
        dead_band,
        both_sides("loss_price_absorbing", "loss_price"),
        both_sides("opportunity_price_absorbing", "opportunity_price"),
        np.maximum(reference, dead_band),
    )


def _default_references(market: Market, form: str) -> Floats:
    """(plants, sides), from each plant's outline."""
    corners = outlines(market.network, market.capability)
    if form == "zhong":
        full_power = corners.groupby("generator")["p_mw"].transform("max")
        corners = corners[corners["p_mw"] >= full_power - 1e-7]
    limits = (
        corners.groupby("generator", sort=False)["q_mvar"].agg(["min", "max"]).to_numpy()
        * SIDE_SIGNS
    )
    return np.asarray(limits if form == "zhong" else limits * [0, 1])


def _resolve(job: Job) -> tuple[Schedule, dict[str, Floats]]:
    """The schedule, and every varying key as an array of shape (periods, plants)."""
    plants = job.network.generators["generator"].tolist()
    given = dict(_varying_keys(job.study.market, "market"))
    problems, sources = Problems(), {}
    for key, value in given.items():
        with problems.catching():
            sources[key] = _by_plant(job, key, value, plants)
    problems.raise_any()

    series = {
        name: spec for row in sources.values() for name, spec in row if isinstance(spec, Series)
    }
    timeline, read = job.series.read_all(schedule_series(job.study) | series)
    schedule = build_schedule(job.study, job.network, timeline, read)
    values = {}
    for key, row in sources.items():
        columns = [
            read[name] if isinstance(spec, Series) else np.full(timeline.periods, spec)
            for name, spec in row
        ]
        values[key] = array = np.column_stack(columns)
        if key not in _MAY_BE_NEGATIVE and (array < 0).any():
            period, plant = np.argwhere(array < 0)[0]
            problems.add(
                f"{key} is {array[period, plant]:g} for plant {plants[plant]} in "
                f"{schedule.describe(period)}. It must be 0 or more."
            )
    problems.raise_any()
    return schedule, values


def _varying_keys(section: BaseModel, prefix: str) -> Iterator[tuple[str, float | Series]]:
    for name, value in section:
        if isinstance(value, float | Series):
            yield f"{prefix}.{name}", value
        elif isinstance(value, BaseModel):
            yield from _varying_keys(value, f"{prefix}.{name}")


def _by_plant(
    job: Job, key: str, value: float | Series, plants: list[str]
) -> list[tuple[str, float | Series]]:
    """For each plant a constant, or a series under the name that its errors will carry."""
    if not isinstance(value, PlantSeries):
        return [(key, value)] * len(plants)
    job.network.generator_positions(list(value.plants))
    found: dict[str, tuple[str, float | Series]] = {}
    table = job.series.table(value.file, value.sheet) if value.file else pd.DataFrame()
    columns = _plant_columns(table, value.column, plants)
    if columns and value.normalise != "none":
        raise InputError(f"{key} varies by plant, so it cannot be normalised.")
    for plant, column in columns.items():
        if len(table) > 1 or table.index.name != "row":
            found[plant] = f"{key} for plant {plant}", value.model_copy(update={"column": column})
        elif np.isfinite(constant := table[column].iloc[0]):
            found[plant] = key, constant * value.scale
    if not columns and (value.file or value.values):
        found = dict.fromkeys(plants, (key, value))
    found |= {plant: (key, constant) for plant, constant in value.plants.items()}
    if value.others is not None:
        found = dict.fromkeys(plants, (key, value.others)) | found
    if missing := [plant for plant in plants if plant not in found]:
        raise InputError(
            f"{key} has no value for plant {name_some(missing)}. Add it, or set {key}.others."
        )
    if columns and (unknown := [c for c in table if _is_rival(c, columns)]):
        warn(f"{key}: {name_some(unknown)} matches no plant in service, and is not used.")
    return [found[plant] for plant in plants]


def _plant_columns(table: pd.DataFrame, column: str | None, plants: list[str]) -> dict[str, str]:
    """The table's series for each plant, or nothing if the table is not by plant."""
    wanted = plain_name(column or "")
    columns = {}
    for name in table.columns:
        quantity, _, plant = name.rpartition(":")
        if plant in plants and wanted in (
            plain_name(quantity),
            plain_name(quantity or table.attrs.get("quantity", "")),
        ):
            columns[plant] = name
    return columns


def _is_rival(name: object, columns: dict[str, str]) -> bool:
    """Whether a series holds the same quantity as the chosen ones, for some other name."""
    quantity = next(iter(columns.values())).rpartition(":")[0]
    return name not in columns.values() and str(name).rpartition(":")[0] == quantity
