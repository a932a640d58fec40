"""Seeded synthetic distributors of any size, as the plain tables that a user would bring.

The proportions are those of a small Brazilian town: about 50 consumers, 15 LV spans and 8 MV spans
to a transformer, two consumers to a service drop, and 7,000 consumers to a feeder.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.random import Generator

from rateio.base import calendar
from rateio.base.arrays import Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS
from rateio.feeders.distributor import ROOT
from rateio.feeders.tree import NONE, sum_by

CENTRE_DEG = np.array([-22.0, -47.0])
_KM_PER_DEG = 111.0
_CONSUMERS_A_TRANSFORMER, _TRANSFORMERS_A_FEEDER, _FEEDERS_A_SUBSTATION = 50, 140, 4
_MV_SPANS, _LV_STREETS, _LV_SPANS = 8, 3, 5
_SIZES_KVA = np.array([15, 30, 45, 75, 112.5, 150, 225, 300, 500, 750, 1000])
_HOURS_A_MONTH = 730
_LINES = {  # prefix, kVA, loss at that rating in kW/km, mean span in km
    "mv_line": ("M", 5500.0, 95.0, 0.045),
    "lv_line": ("L", 110.0, 60.0, 0.030),
    "service_drop": ("D", 20.0, 18.0, 0.015),
}
# Class, share, median kWh a month, base, weekend factors, and humps of (hour, width, height).
_CURVES: dict[str, tuple[str, float, float, float, Sequence[float], Sequence[Sequence[float]]]] = {
    "evening": ("residential", 0.46, 160, 0.35, (1.05, 1.0), [(7, 1, 0.2), (19.5, 1.8, 1)]),
    "late": ("residential", 0.22, 190, 0.4, (1.0, 0.95), [(12, 1.5, 0.25), (22, 1.7, 0.9)]),
    "at home": ("residential", 0.18, 210, 0.35, (1.0, 1.05), [(12, 2.5, 0.8), (18.5, 1.6, 0.7)]),
    "shop": ("commercial", 0.10, 550, 0.2, (0.6, 0.1), [(10.5, 1.8, 0.8), (15, 2.2, 1)]),
    "bar": ("commercial", 0.026, 700, 0.35, (1.2, 0.8), [(12, 1.2, 0.5), (21, 2, 1)]),
    "workshop": ("industrial", 0.011, 1200, 0.1, (0.4, 0.0), [(9.5, 1.6, 1), (15, 1.6, 1)]),
    "factory": ("industrial", 0.003, 25000, 0.5, (0.5, 0.1), [(10, 2.5, 0.8), (15, 2.2, 0.7)]),
}
_AT_MEDIUM_VOLTAGE, _LIGHTS = "factory", "street lighting"


def synthetic_distributor(consumers: int, seed: int) -> dict[str, pd.DataFrame]:
    """The tables `elements`, `consumers` and `curves`."""
    random = np.random.default_rng(seed)
    count = -(-consumers // _CONSUMERS_A_TRANSFORMER)
    people = _consumers(random, consumers, count)
    transformer = people.pop("transformer").to_numpy()
    at_mv, lights = ((people["curve"] == name).to_numpy() for name in (_AT_MEDIUM_VOLTAGE, _LIGHTS))
    mean_kw = people["energy_kwh"].to_numpy() / _HOURS_A_MONTH

    feeder = np.arange(count) // _TRANSFORMERS_A_FEEDER
    substation = feeder // _FEEDERS_A_SUBSTATION
    rating_kva = 100 * np.ceil(2.4 * np.bincount(substation[transformer], mean_kw) / 100)
    substations = _units("substation", "S", pd.Series(ROOT, range(len(rating_kva))), rating_kva)
    upstream, position_deg = _layout(random, feeder, substation)
    mv_end = _names("M", (np.arange(count) + 1) * _MV_SPANS - 1)
    start = _names("M", (upstream + 1) * _MV_SPANS - 1).mask(
        upstream == NONE, _names("S", substation)
    )
    mv_lines = _chains(random, "mv_line", start, _MV_SPANS)

    needed_kva = sum_by(mean_kw * ~at_mv, transformer, count) * random.uniform(2.2, 5, count)
    size = np.searchsorted(_SIZES_KVA[:-1], needed_kva)
    transformers = _units("transformer", "T", mv_end, _SIZES_KVA[size])
    transformers[["latitude", "longitude"]] = position_deg.round(5)
    streets = _names("T", np.arange(count).repeat(_LV_STREETS))
    lv_lines = _chains(random, "lv_line", streets, _LV_SPANS)

    # Consumers come in order of transformer, and neighbours often share a service drop.
    served = np.flatnonzero(~at_mv & ~lights)
    new_drop = (random.random(len(served)) < 0.53) | (np.diff(transformer[served], prepend=-1) > 0)
    spans = _LV_STREETS * _LV_SPANS
    pole = transformer[served][new_drop] * spans + random.integers(spans, size=new_drop.sum())
    drops = _chains(random, "service_drop", _names("L", pole), 1)
    drop = np.zeros(consumers, dtype=np.int64)
    drop[served] = new_drop.cumsum() - 1
    element = _names("D", drop).mask(lights, _names("T", transformer))
    people.insert(
        1, "element", element.mask(at_mv, mv_end.take(transformer).set_axis(people.index))
    )
    elements = pd.concat([substations, mv_lines, transformers, lv_lines, drops], ignore_index=True)
    return {"elements": elements, "consumers": _with_contracts(random, people), "curves": _curves()}


def synthetic_temperature_c(points_deg: Floats, stamps: pd.DatetimeIndex, seed: int) -> Floats:
    """(points, stamps): seasons, a daily cycle, and waves of weather some 400 km long."""
    random = np.random.default_rng(seed)
    day = stamps.day_of_year.to_numpy()
    waves = random.normal(0, 2 * np.pi / 500 * _KM_PER_DEG, (2, 367))[:, day]
    weather = 3 * np.sin((points_deg - CENTRE_DEG) @ waves + random.uniform(0, 7, 367)[day])
    season = 4 * np.cos(2 * np.pi * (day - 20) / 365)
    cycle = 5 * np.cos(2 * np.pi * (stamps.hour.to_numpy() - 15) / HOURS)
    return np.asarray(22 + season + cycle + weather)


def synthetic_campaign(
    consumers: pd.DataFrame, meters: int, days: pd.DatetimeIndex, seed: int
) -> dict[str, pd.DataFrame]:
    """The tables `measurements` and `weather`. Load is the typical curve, cooling and noise."""
    random = np.random.default_rng(seed)
    stamps = days.repeat(HOURS) + pd.to_timedelta(np.tile(np.arange(HOURS), len(days)), unit="h")
    stations_deg = (CENTRE_DEG + random.uniform(-0.5, 0.5, (5, 2))).round(2)
    read = stamps[::3]
    weather = {
        "station": _names("W", np.arange(5).repeat(len(read))),
        "latitude": stations_deg[:, 0].repeat(len(read)),
        "longitude": stations_deg[:, 1].repeat(len(read)),
        "timestamp": np.tile(read.strftime("%Y-%m-%d %H:%M"), 5),
        "temperature_c": synthetic_temperature_c(stations_deg, read, seed).ravel().round(1),
    }
    plain = consumers["class"].isin(["residential", "commercial"]) & (
        consumers["generation_kwh"] == 0
    )
    chosen = consumers[plain].sample(meters, random_state=seed).sort_index()
    day_type = calendar.TYPE_OF_WEEKDAY[calendar.weekdays(days)]
    shape = np.array([_shape(name)[day_type].ravel() for name in chosen["curve"]])
    cooling = (synthetic_temperature_c(CENTRE_DEG[None], stamps, seed) - 24).clip(min=0)
    shape = (shape + 0.06 * cooling) * random.lognormal(0, 0.15, shape.shape)
    mean_kw = chosen[["energy_kwh"]].to_numpy() / _HOURS_A_MONTH
    measurements = {
        "consumer": chosen["consumer"].repeat(len(stamps)).to_numpy(),
        "timestamp": np.tile(stamps.strftime("%Y-%m-%d %H:%M"), meters),
        "load_kw": (mean_kw * shape / shape.mean(axis=1, keepdims=True)).ravel().round(3),
    }
    return {"measurements": pd.DataFrame(measurements), "weather": pd.DataFrame(weather)}


def _names(prefix: str, numbers: Ints) -> "pd.Series[str]":
    return prefix + pd.Series(numbers + 1, dtype="int64[pyarrow]").astype("str")


def _consumers(random: Generator, consumers: int, transformers: int) -> pd.DataFrame:
    """Each transformer's first consumer is its street lights."""
    classes, shares, median_kwh, *_ = zip(*_CURVES.values(), strict=True)
    crowding = random.gamma(5, size=transformers)
    others = random.choice(transformers, consumers - transformers, p=crowding / crowding.sum())
    transformer = np.sort(np.concatenate([np.arange(transformers), others]))
    kind = random.choice(len(_CURVES), consumers, p=shares)
    # Shops gather in some streets.
    in_high_street = (random.random(transformers) < 0.12)[transformer]
    kind[in_high_street & (random.random(consumers) < 0.5)] = list(_CURVES).index("shop")
    kind[np.diff(transformer, prepend=-1) > 0] = len(_CURVES)
    energy_kwh = np.array([*median_kwh, 400])[kind] * random.lognormal(0, 0.55, consumers)
    has_roof = (random.random(consumers) < 0.07) & (kind < list(_CURVES).index("workshop"))
    return pd.DataFrame(
        {
            "consumer": _names("C", np.arange(consumers)),
            "class": pd.array([*classes, _LIGHTS], dtype="str").take(kind),
            "curve": pd.array([*_CURVES, _LIGHTS], dtype="str").take(kind),
            "energy_kwh": energy_kwh.round(),
            "generation_kwh": (has_roof * energy_kwh * random.uniform(0.5, 1.1, consumers)).round(),
            "transformer": transformer,
        }
    )


def _with_contracts(random: Generator, people: pd.DataFrame) -> pd.DataFrame:
    """Larger consumers have more phases, and a fifth of the smaller homes are low-income."""
    energy_kwh, home = people["energy_kwh"].to_numpy(), people["class"] == "residential"
    small_home = home & (energy_kwh < 220) & (people["generation_kwh"] == 0)
    subgroups = {
        "B1BR": small_home & (random.random(len(people)) < 0.2),
        "B1": home,
        "B4a": people["curve"] == _LIGHTS,
        "B3": people["curve"] != _AT_MEDIUM_VOLTAGE,
        "A4": people["curve"] == _AT_MEDIUM_VOLTAGE,
    }
    first = np.argmax(list(subgroups.values()), axis=0)
    return people.assign(
        subgroup=pd.array(list(subgroups), dtype="str").take(first),
        phases=1 + np.searchsorted([300, 600], energy_kwh),
    )


def _layout(random: Generator, feeder: Ints, substation: Ints) -> tuple[Ints, Floats]:
    """For each transformer, the one before it on its feeder, and its position.

    A feeder grows outward from its substation, and often branches from a few transformers back.
    """
    count = len(feeder)
    upstream = np.arange(count) - random.geometric(0.3, count)
    upstream[upstream < feeder * _TRANSFORMERS_A_FEEDER] = NONE
    heading = 2 * np.pi * feeder / _FEEDERS_A_SUBSTATION + random.normal(0, 1.0, count)
    step_km = _MV_SPANS * _LINES["mv_line"][3] * np.column_stack([np.sin(heading), np.cos(heading)])
    side = int(np.ceil(np.sqrt(substation[-1] + 1)))
    position_km = 16.0 * (np.column_stack(np.divmod(substation, side)) - (side - 1) / 2)
    for rank in range(_TRANSFORMERS_A_FEEDER):
        at = np.arange(rank, count, _TRANSFORMERS_A_FEEDER)
        position_km[at] = (
            position_km[np.where(upstream[at] == NONE, at, upstream[at])] + step_km[at]
        )
    return upstream, CENTRE_DEG + position_km / _KM_PER_DEG


def _units(kind: str, prefix: str, parent: "pd.Series[str]", rating_kva: Floats) -> pd.DataFrame:
    """Larger transformers lose a smaller share of their rating."""
    return pd.DataFrame(
        {
            "element": _names(prefix, np.arange(len(parent))),
            "parent": parent,
            "kind": kind,
            "rating_kva": rating_kva,
            "load_loss_kw": (0.045 * rating_kva**0.75).round(2),
            "no_load_loss_kw": (0.011 * rating_kva**0.75).round(2),
        }
    )


def _chains(random: Generator, kind: str, start: "pd.Series[str]", spans: int) -> pd.DataFrame:
    """A run of spans from each starting element."""
    prefix, rating_kva, loss_kw_per_km, span_km = _LINES[kind]
    number = np.arange(len(start) * spans)
    length_km = (span_km * random.uniform(0.5, 1.5, len(number))).round(3)
    first = start.repeat(spans).reset_index(drop=True)
    return pd.DataFrame(
        {
            "element": _names(prefix, number),
            "parent": _names(prefix, number - 1).mask(number % spans == 0, first),
            "kind": kind,
            "rating_kva": rating_kva,
            "length_km": length_km,
            "load_loss_kw": (loss_kw_per_km * length_km).round(3),
            "no_load_loss_kw": 0.0,
        }
    )


def _shape(name: str) -> Floats:
    hour = np.arange(HOURS)
    if name == _LIGHTS:
        return np.tile((hour < 6) | (hour >= 18), (len(DAY_TYPES), 1)).astype(float)
    *_, base, weekend, humps = _CURVES[name]
    active = sum(
        height * np.exp(-0.5 * (((hour - centre + 12) % HOURS - 12) / width) ** 2)
        for centre, width, height in humps
    )
    return np.asarray(base + np.outer([1, *weekend], active)).round(3)


def _curves() -> pd.DataFrame:
    names = [*_CURVES, _LIGHTS]
    cells = pd.MultiIndex.from_product(
        [names, DAY_TYPES, range(HOURS)], names=["curve", "day_type", "hour"]
    )
    return cells.to_frame(index=False).assign(load=np.ravel([_shape(name) for name in names]))
