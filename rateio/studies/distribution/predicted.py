"""Load curves from the neural network: training it, how well it fits, and what it predicts."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from rateio.base import calendar
from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, HOURS, TYPE_OF_WEEKDAY
from rateio.base.errors import InputError, name_some
from rateio.base.journal import tracked, warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import Distributor, Findings
from rateio.feeders.kriging import Weather, krige, leave_one_out_error
from rateio.feeders.load_model import NUMERIC_INPUTS, WEEKDAYS, LoadModel, train
from rateio.formats.feeders.measurements import MeasuredDays
from rateio.studies.distribution.schema import Day

_HELD_OUT_SHARE = 0.2
_LEAST_TRAINING_DAYS = 50
_MOST_DAYS_KEPT = 2000


@dataclass(frozen=True, eq=False)
class Samples:
    """The measured days that the network can learn from, or be judged on."""

    inputs: pd.DataFrame
    labels: pd.DataFrame
    """`consumer, date, mean_kw`"""
    consumer: Ints
    curves: Floats
    """Over the month's mean load."""


def samples_of(
    distributor: Distributor, days: MeasuredDays, weather: Weather, findings: Findings
) -> Samples:
    consumers = distributor.consumers
    mean_kw = _mean_kw(distributor, days.dates[0].year)[days.consumer, days.dates.month - 1]
    date = weather.dates.get_indexer(days.dates)
    reasons = {
        N_("Measured consumer with generation, which hides its load"): distributor.generates[
            days.consumer
        ],
        N_("Measured consumer with no energy in a measured month"): mean_kw <= 0,
        N_("Measured consumer with no temperature on a measured day"): date < 0,
    }
    for reason, left_out in reasons.items():
        names = consumers["consumer"].take(np.unique(days.consumer[left_out]))
        findings.add(reason, names, N_("those days left out of training"))
    usable = ~np.any(list(reasons.values()), axis=0)
    consumer, date, mean_kw = days.consumer[usable], date[usable], mean_kw[usable]
    places, place = _places(distributor, weather)
    sampled, place = np.unique(place[consumer], return_inverse=True)
    places, stations = places[sampled], weather.stations_deg
    inputs = {
        "class": consumers["class"].to_numpy()[consumer],
        "weekday": calendar.weekdays(days.dates)[usable],
        "latitude": places[place, 0],
        "longitude": places[place, 1],
        "mean_c": krige(stations, weather.mean_c, places)[place, date],
        "max_c": krige(stations, weather.max_c, places)[place, date],
        "log_mean_kw": np.log(mean_kw),
    }
    labels = {
        "consumer": consumers["consumer"].to_numpy()[consumer],
        "date": days.dates[usable].strftime("%Y-%m-%d"),
        "mean_kw": mean_kw,
    }
    curves = days.load_kw[usable] / mean_kw[:, None]
    return Samples(pd.DataFrame(inputs), pd.DataFrame(labels), consumer, curves)


def trained(
    samples: Samples, weather: Weather, seed: int
) -> tuple[LoadModel, dict[str, Any], dict[str, Flags]]:
    """The model, its errors, and which days were for training and which were held out."""
    if len(samples.curves) < _LEAST_TRAINING_DAYS:
        raise InputError(
            _(
                "Only {days} measured days have a temperature, billed energy and no generation, and "
                "training needs {least}. Add measurements or weather.",
                days=len(samples.curves),
                least=_LEAST_TRAINING_DAYS,
            )
        )
    held_out, unit = _hold_out(samples.inputs["class"], samples.consumer, seed)
    model, errors = train(samples.inputs, samples.curves, held_out, seed)
    if errors.network_percent > errors.class_mean_percent:
        warn(
            _(
                "On held-out data the neural network errs by {network:.1f}% and the plain class mean "
                "by {plain:.1f}%. Typical curves may serve better.",
                network=errors.network_percent,
                plain=errors.class_mean_percent,
            )
        )
    kriging_c = leave_one_out_error(weather.stations_deg, weather.mean_c)
    summary = {"held_out": unit, **asdict(errors), "kriging_error_c": kriging_c}
    return model, summary, {"training": ~held_out, "held_out": held_out}


def fit_of(
    model: LoadModel, samples: Samples, sets: dict[str, Flags]
) -> tuple[dict[str, dict[str, float]], pd.DataFrame]:
    """The paper's Figure 2: for each set of days the line of predicted on measured load, and points.

    Loads are over the month's mean, or large consumers alone would make the correlation high.
    """
    predicted, lines, parts = model.predict(samples.inputs), {}, []
    for name, members in sets.items():
        x, y = samples.curves[members].ravel(), predicted[members].ravel()
        (var_x, covariance), (_same, var_y) = np.cov(x, y)
        with np.errstate(divide="ignore", invalid="ignore"):
            slope, r = covariance / var_x, covariance / np.sqrt(var_x * var_y)
        lines[name] = {"r": r, "slope": slope, "intercept": y.mean() - slope * x.mean()}
        kept = np.sort(
            np.random.default_rng(0).permutation(np.flatnonzero(members))[:_MOST_DAYS_KEPT]
        )
        rows = samples.labels.take(kept.repeat(HOURS))
        parts.append(
            rows.assign(
                set=name,
                hour=np.tile(np.arange(HOURS), len(kept)),
                measured_kw=samples.curves[kept].ravel() * rows["mean_kw"],
                predicted_kw=predicted[kept].ravel() * rows["mean_kw"],
            )
        )
    columns = ["set", "consumer", "date", "hour", "measured_kw", "predicted_kw", "mean_kw"]
    return lines, pd.concat(parts, ignore_index=True)[columns]


class Predictor:
    """Curves for the consumers whose class the model knows."""

    def __init__(
        self, model: LoadModel, distributor: Distributor, weather: Weather, year: int
    ) -> None:
        self.known = distributor.consumers["class"].isin(model.classes).to_numpy()
        self._model, self._weather, self._year = model, weather, year
        self._places, place = _places(distributor, weather)
        self._place, self._mean_kw = place[self.known], _mean_kw(distributor, year)[self.known]
        self._classes = pd.Categorical(distributor.consumers["class"][self.known])

    def year_kw(self) -> Floats:
        """Each weekday of each month at that month's temperature, scaled to the month's energy."""
        if lacking := sorted(set(range(1, 13)) - set(self._weather.dates.month)):
            warn(
                _(
                    "Month {months} has no temperatures, and takes the mean of all days.",
                    months=name_some(lacking, 12),
                )
            )
        total_kw = np.zeros((len(DAY_TYPES), len(self._place), HOURS))
        for month in tracked(range(12), _("Load curves by month")):
            shape, scale_kw = self._month(month)
            total_kw += shape * scale_kw[:, None]
        return np.asarray(
            total_kw / calendar.day_type_counts(self._year).sum(axis=0)[:, None, None]
        )

    def date_kw(self, date: pd.Timestamp, day: Day) -> tuple[Floats, dict[str, float]]:
        """At the date's temperatures and its month's scale, so that a hot day uses more."""
        measured = self._weather.dates == date
        if day.mean_c is None and not measured.any():
            raise InputError(
                _(
                    "distribution.weather has no temperatures on {date}. Choose a date that it has, "
                    "or set distribution.day.mean_c and max_c.",
                    date=date.date(),
                )
            )
        given = {} if day.mean_c is None else {"mean_c": day.mean_c, "max_c": day.max_c}
        inputs = self._inputs(date.month - 1, measured | bool(given)).assign(**given)
        means = {name: float(inputs[name].mean()) for name in ("mean_c", "max_c")}
        for name, value in means.items():
            least, most = self._model.span[:, NUMERIC_INPUTS.index(name)]
            if not least <= value <= most:
                warn(
                    _(
                        "The date's {key} is {value:.1f} °C, but the load model learnt from "
                        "{least:.1f} to {most:.1f} °C, and takes the nearer of those.",
                        key=name,
                        value=value,
                        least=least,
                        most=most,
                    )
                )
        weekday = calendar.weekdays(pd.DatetimeIndex([date]))[0]
        curves = self._model.predict(inputs.assign(weekday=weekday))
        return curves * self._month(date.month - 1)[1][:, None], means

    def _month(self, month: int) -> tuple[Floats, Floats]:
        """The sum of its days of each type, and the factor that gives them the month's energy."""
        dates = self._weather.dates.month == month + 1
        inputs = self._inputs(month, dates | ~dates.any())
        counts = calendar.weekday_counts(self._year)[month]
        shape = np.zeros((len(DAY_TYPES), len(inputs), HOURS))
        for weekday in range(WEEKDAYS):
            day = self._model.predict(inputs.assign(weekday=weekday))
            shape[TYPE_OF_WEEKDAY[weekday]] += counts[weekday] * day
        shape[:, ~shape.any(axis=(0, 2))] = np.bincount(TYPE_OF_WEEKDAY, counts)[:, None, None]
        return shape, self._mean_kw[:, month] * HOURS * counts.sum() / shape.sum(axis=(0, 2))

    def _inputs(self, month: int, dates: Flags) -> pd.DataFrame:
        weather, places, place = self._weather, self._places, self._place
        temperatures = {
            name: krige(weather.stations_deg, values[:, dates], places).mean(axis=1)[place]
            for name, values in (("mean_c", weather.mean_c), ("max_c", weather.max_c))
        }
        return pd.DataFrame(
            {
                "class": self._classes,
                "latitude": places[place, 0],
                "longitude": places[place, 1],
                "log_mean_kw": np.log(self._mean_kw[:, month].clip(min=1e-9)),
                **temperatures,
            }
        )


def _places(distributor: Distributor, weather: Weather) -> tuple[Floats, Ints]:
    """The distinct positions of consumers, which are far fewer, and each consumer's."""
    positions_deg = distributor.consumer_positions_deg()
    if np.isnan(positions_deg).any():
        warn(_("No element has a position, so every consumer is put amid the weather stations."))
        positions_deg[:] = weather.stations_deg.mean(axis=0)
    places, place = np.unique(positions_deg, axis=0, return_inverse=True)
    return places, place.ravel()


def _mean_kw(distributor: Distributor, year: int) -> Floats:
    """(consumers, 12). Energy given for the whole year is spread evenly over its hours."""
    hours = HOURS * calendar.weekday_counts(year).sum(axis=1)
    energy_kwh = distributor.consumption_kwh
    mean_kw = energy_kwh / (hours if energy_kwh.shape[1] > 1 else hours.sum())
    return np.broadcast_to(mean_kw, (len(mean_kw), len(hours)))


def _hold_out(classes: "pd.Series[str]", consumer: Ints, seed: int) -> tuple[Flags, str]:
    """A fifth of each class's consumers, or of its days where no class has five consumers."""
    for unit, key in (("consumers", consumer), ("days", np.arange(len(consumer)))):
        units = classes.groupby(key).first().sample(frac=1, random_state=seed)
        by_class = units.groupby(units)
        chosen = by_class.cumcount() + 1 <= _HELD_OUT_SHARE * by_class.transform("size")
        if chosen.any():
            return np.isin(key, units.index[chosen]), unit
    raise InputError(
        _("No class has five measured days, so none can be held out. Add measurements.")
    )
