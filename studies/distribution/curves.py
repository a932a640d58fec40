"""Each consumer's net load curves: measured, else from the neural network or a typical curve."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from rateio.base import calendar
from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS, TYPE_OF_WEEKDAY
from rateio.base.errors import InputError, Problems, name_some, suggest
from rateio.base.journal import tracked, warn
from rateio.feeders.distributor import FLAT, SOLAR, Distributor, Findings, built_in_shapes
from rateio.feeders.kriging import Weather, krige, leave_one_out_error
from rateio.feeders.load_curves import measured_curves, typical_curves
from rateio.feeders.load_model import WEEKDAYS, LoadModel, train
from rateio.formats.feeders.load_model import model_table, read_load_model
from rateio.formats.feeders.measurements import MeasuredDays, read_measurements, read_weather
from rateio.formats.tables.values import Dialect
from rateio.studies.distribution.schema import DistributionSection

SOURCES = ("typical", "neural", "measured")
_TYPICAL, _NEURAL, _MEASURED = range(3)
_HELD_OUT_SHARE = 0.2
_LEAST_TRAINING_DAYS = 50
_LARGEST_LIKELY_RATIO = 3.0


@dataclass(frozen=True, eq=False)
class Curves:
    load_kw: Floats
    """(day types, consumers, 24), net of generation."""
    source: Ints
    """Positions in SOURCES."""
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]


def load_curves(
    distributor: Distributor,
    section: DistributionSection,
    year: int,
    dialect: Dialect,
    findings: Findings,
) -> Curves:
    consumers, shapes = distributor.consumers, distributor.shapes
    names, source = consumers["consumer"], np.full(len(consumers), _TYPICAL)
    problems, days, weather, model = Problems(), None, None, None
    with problems.catching():
        if section.measurements and not section.synthetic:
            days = read_measurements(section.measurements, names, dialect, findings)
    with problems.catching():
        if section.weather and section.unmeasured == "neural":
            weather = read_weather(section.weather, dialect, findings)
    with problems.catching():
        model = read_load_model(section.model, dialect) if section.model else None
    problems.raise_any()

    # Every consumer starts from a typical curve, and better ones replace it.
    shaped = consumers["curve"].isin(shapes)
    load_kw = typical_curves(
        shapes, consumers["curve"].where(shaped, FLAT), distributor.consumption_kwh, year
    )
    summary, tables = {}, {}
    if weather and days and not model:
        model, summary["load_model"] = _train(distributor, days, weather, section.seed, findings)
        tables["load_model"] = model_table(model)
    if weather and model:
        known = consumers["class"].isin(model.classes).to_numpy()
        unseen = consumers["class"][~known].unique()
        findings.add("class that the load model never saw", unseen, "given typical curves")
        load_kw[:, known] = _predict(model, distributor, known, weather, year)
        source[known] = _NEURAL
    _subtract_generation(load_kw, distributor, year)
    if days:
        source[_use_measurements(load_kw, names, days, findings)] = _MEASURED
    _require_shapes(distributor, "curve", (source == _TYPICAL) & ~shaped.to_numpy())
    return Curves(load_kw, source, summary, tables)


def _use_measurements(
    load_kw: Floats, names: "pd.Series[str]", days: MeasuredDays, findings: Findings
) -> Ints:
    """Replace the curves of those measured on every day type, and return their positions."""
    measured, means = measured_curves(days.consumer, days.dates, days.load_kw)
    whole = np.asarray(~np.isnan(means).any(axis=(0, 2)))
    partly = names.take(measured[~whole])
    findings.add("consumer not measured on every day type", partly, "taken as unmeasured")
    measured, means = measured[whole], means[:, whole]
    metered, billed = (np.abs(curves).mean(axis=(0, 2)) for curves in (means, load_kw[:, measured]))
    apart = np.maximum(metered, billed) > _LARGEST_LIKELY_RATIO * np.minimum(metered, billed)
    findings.add(
        "consumer measured far from its billed energy",
        names.take(measured[apart & (billed > 0)]),
        "taken as measured; check that the readings are mean kW",
    )
    load_kw[:, measured] = means
    return measured


def _require_shapes(distributor: Distributor, column: str, lacking: Flags) -> None:
    problems = Problems()
    for curve, rows in distributor.consumers[lacking].groupby(column):
        problems.add(
            f"Consumer {name_some(rows['consumer'], 4)} needs the {column} '{curve}', which is not "
            f"in distribution.curves. {suggest(str(curve), distributor.shapes)}"
        )
    problems.raise_any()


def _subtract_generation(load_kw: Floats, distributor: Distributor, year: int) -> None:
    generates, shapes = distributor.generates, distributor.shapes
    names = distributor.consumers["generation_curve"]
    _require_shapes(distributor, "generation_curve", generates & ~names.isin(shapes).to_numpy())
    load_kw[:, generates] -= typical_curves(
        shapes, names[generates], distributor.generation_kwh[generates], year
    )
    if (names[generates] == SOLAR).any() and np.array_equal(
        shapes[SOLAR], built_in_shapes()[SOLAR]
    ):
        warn(
            "Rooftop generation follows an assumed half sine wave from 06:00 to 18:00. A curve "
            f"named '{SOLAR}' in distribution.curves replaces it."
        )


def _places(distributor: Distributor, weather: Weather) -> tuple[Floats, Ints]:
    """The distinct positions of consumers, which are far fewer, and each consumer's."""
    positions_deg = distributor.consumer_positions_deg()
    if np.isnan(positions_deg).any():
        warn("No element has a position, so every consumer is put amid the weather stations.")
        positions_deg[:] = weather.stations_deg.mean(axis=0)
    places, place = np.unique(positions_deg, axis=0, return_inverse=True)
    return places, place.ravel()


def _mean_kw(distributor: Distributor, year: int) -> Floats:
    """(consumers, 12). Energy given for the whole year is spread evenly over its hours."""
    hours = HOURS * calendar.weekday_counts(year).sum(axis=1)
    energy_kwh = distributor.consumption_kwh
    mean_kw = energy_kwh / (hours if energy_kwh.shape[1] > 1 else hours.sum())
    return np.broadcast_to(mean_kw, (len(mean_kw), len(hours)))


def _train(
    distributor: Distributor, days: MeasuredDays, weather: Weather, seed: int, findings: Findings
) -> tuple[LoadModel, dict[str, Any]]:
    consumers = distributor.consumers
    mean_kw = _mean_kw(distributor, days.dates[0].year)[days.consumer, days.dates.month - 1]
    date = weather.dates.get_indexer(days.dates)
    reasons = {
        "with generation, which hides its load": distributor.generates[days.consumer],
        "with no energy in a measured month": mean_kw <= 0,
        "with no temperature on a measured day": date < 0,
    }
    for reason, left_out in reasons.items():
        names = consumers["consumer"].take(np.unique(days.consumer[left_out]))
        findings.add(f"measured consumer {reason}", names, "those days left out of training")
    usable = ~np.any(list(reasons.values()), axis=0)
    if usable.sum() < _LEAST_TRAINING_DAYS:
        raise InputError(
            f"Only {usable.sum()} measured days have a temperature, billed energy and no "
            f"generation, and training needs {_LEAST_TRAINING_DAYS}. Add measurements or weather."
        )
    consumer, date, mean_kw = days.consumer[usable], date[usable], mean_kw[usable]
    places, place = _places(distributor, weather)
    sampled, place = np.unique(place[consumer], return_inverse=True)
    places, stations = places[sampled], weather.stations_deg
    inputs = pd.DataFrame(
        {
            "class": consumers["class"].to_numpy()[consumer],
            "weekday": calendar.weekdays(days.dates[usable]),
            "latitude": places[place, 0],
            "longitude": places[place, 1],
            "mean_c": krige(stations, weather.mean_c, places)[place, date],
            "max_c": krige(stations, weather.max_c, places)[place, date],
            "log_mean_kw": np.log(mean_kw),
        }
    )
    held_out, unit = _hold_out(inputs["class"], consumer, seed)
    model, errors = train(inputs, days.load_kw[usable] / mean_kw[:, None], held_out, seed)
    if errors.network_percent > errors.class_mean_percent:
        warn(
            f"On held-out {unit} the neural network errs by {errors.network_percent:.1f}% and the "
            f"plain class mean by {errors.class_mean_percent:.1f}%. Typical curves may serve better."
        )
    kriging_c = leave_one_out_error(stations, weather.mean_c)
    return model, {"held_out": unit, **asdict(errors), "kriging_error_c": kriging_c}


def _hold_out(classes: "pd.Series[str]", consumer: Ints, seed: int) -> tuple[Flags, str]:
    """A fifth of each class's consumers, or of its days where no class has five consumers."""
    for unit, key in (("consumers", consumer), ("days", np.arange(len(consumer)))):
        units = classes.groupby(key).first().sample(frac=1, random_state=seed)
        by_class = units.groupby(units)
        chosen = by_class.cumcount() + 1 <= _HELD_OUT_SHARE * by_class.transform("size")
        if chosen.any():
            return np.isin(key, units.index[chosen]), unit
    raise InputError("No class has five measured days, so none can be held out. Add measurements.")


def _predict(
    model: LoadModel, distributor: Distributor, known: Flags, weather: Weather, year: int
) -> Floats:
    """Each weekday of each month at that month's temperature, scaled to the month's energy."""
    places, place = _places(distributor, weather)
    place, mean_kw = place[known], _mean_kw(distributor, year)[known]
    inputs = pd.DataFrame(
        {
            "class": pd.Categorical(distributor.consumers["class"][known]),
            "latitude": places[place, 0],
            "longitude": places[place, 1],
        }
    )
    if lacking := sorted(set(range(1, 13)) - set(weather.dates.month)):
        warn(f"Month {name_some(lacking, 12)} has no temperatures, and takes the mean of all days.")
    counts = calendar.weekday_counts(year)
    total_kw = np.zeros((len(DAY_TYPES), len(inputs), HOURS))
    for month in tracked(range(12), "Load curves by month"):
        dates = (weather.dates.month == month + 1) | (month + 1 in lacking)
        for name, values in (("mean_c", weather.mean_c), ("max_c", weather.max_c)):
            inputs[name] = krige(weather.stations_deg, values[:, dates], places).mean(axis=1)[place]
        inputs["log_mean_kw"] = np.log(mean_kw[:, month].clip(min=1e-9))
        shape = np.zeros_like(total_kw)
        for weekday in range(WEEKDAYS):
            day = model.predict(inputs.assign(weekday=weekday))
            shape[TYPE_OF_WEEKDAY[weekday]] += counts[month, weekday] * day
        shape[:, ~shape.any(axis=(0, 2))] = calendar.day_type_counts(year)[month, :, None, None]
        energy_kwh = mean_kw[:, month] * HOURS * counts[month].sum()
        total_kw += shape * (energy_kwh / shape.sum(axis=(0, 2)))[:, None]
    return np.asarray(total_kw / calendar.day_type_counts(year).sum(axis=0)[:, None, None])
