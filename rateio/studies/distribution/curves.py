"""Each consumer's net load curves: measured, else from the neural network or a typical curve."""

from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rateio.base.arrays import Flags, Floats, Ints
from rateio.base.calendar import DAY_TYPES, day_type_counts
from rateio.base.errors import Problems, name_some, suggest
from rateio.base.journal import recording, warn
from rateio.base.language import N_, _
from rateio.feeders.distributor import FLAT, SOLAR, Distributor, Findings, built_in_shapes
from rateio.feeders.load_curves import (
    day_type_of,
    measured_curves,
    typical_curves,
    typical_day,
    with_own_use,
)
from rateio.formats.feeders.load_model import model_table, read_load_model
from rateio.formats.feeders.measurements import MeasuredDays, read_measurements, read_weather
from rateio.formats.tables.values import Dialect
from rateio.studies.distribution.predicted import Predictor, fit_of, samples_of, trained
from rateio.studies.distribution.schema import DistributionSection

SOURCES = ("typical", "neural", "measured")
_TYPICAL, _NEURAL, _MEASURED = range(3)
_LARGEST_LIKELY_RATIO = 3.0


@dataclass(frozen=True, eq=False)
class Curves:
    load_kw: Floats
    """(day types, consumers, 24), net of generation."""
    source: Ints
    """Positions in SOURCES."""
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    on_date_kw: Floats | None
    """(consumers, 24), where the study names a date."""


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
    typical = consumers["curve"].where(shaped, FLAT)
    load_kw = typical_curves(shapes, typical, distributor.consumption_kwh, year)
    summary: dict[str, Any] = {}
    tables, predictor = {}, None
    if weather and days:
        # A saved model does not learn from these days, so their faults are no finding.
        with recording() if model else nullcontext():
            samples = samples_of(distributor, days, weather, Findings() if model else findings)
        if model:
            sets = {"measured": samples.inputs["class"].isin(model.classes).to_numpy()}
        else:
            model, summary["load_model"], sets = trained(samples, weather, section.seed)
            tables["load_model"] = model_table(model)
        if all(members.any() for members in sets.values()):
            summary["load_fit"], tables["load_fit"] = fit_of(model, samples, sets)
    if weather and model:
        predictor = Predictor(model, distributor, weather, year)
        unseen = consumers["class"][~predictor.known].unique()
        findings.add(N_("Class that the load model never saw"), unseen, N_("given typical curves"))
        load_kw[:, predictor.known] = predictor.year_kw()
        source[predictor.known] = _NEURAL
    _subtract_generation(load_kw, distributor, year, findings)
    if days:
        source[_use_measurements(load_kw, names, days, findings)] = _MEASURED
    _require_shapes(distributor, "curve", (source == _TYPICAL) & ~shaped.to_numpy())
    if not section.day.date:
        return Curves(load_kw, source, summary, tables, None)

    date = pd.Timestamp(section.day.date)
    on_date_kw = typical_day(shapes, typical, distributor.consumption_kwh, year, date)
    summary["date"] = {"date": f"{date:%Y-%m-%d}", "day_type": DAY_TYPES[day_type_of(date)]}
    if predictor and predictor.known.any():
        on_date_kw[predictor.known], temperatures = predictor.date_kw(date, section.day)
        summary["date"] |= temperatures
    _subtract_generation_on(date, on_date_kw, distributor, typical, year)
    if days:
        on_date_kw[source == _MEASURED] = load_kw[day_type_of(date), source == _MEASURED]
        on_date_kw[days.consumer[days.dates == date]] = days.load_kw[days.dates == date]
    return Curves(load_kw, source, summary, tables, on_date_kw)


def _use_measurements(
    load_kw: Floats, names: "pd.Series[str]", days: MeasuredDays, findings: Findings
) -> Ints:
    """Replace the curves of those measured on every day type, and return their positions."""
    measured, means = measured_curves(days.consumer, days.dates, days.load_kw)
    whole = np.asarray(~np.isnan(means).any(axis=(0, 2)))
    partly = names.take(measured[~whole])
    findings.add(N_("Consumer not measured on every day type"), partly, N_("taken as unmeasured"))
    measured, means = measured[whole], means[:, whole]
    metered, billed = (np.abs(curves).mean(axis=(0, 2)) for curves in (means, load_kw[:, measured]))
    apart = np.maximum(metered, billed) > _LARGEST_LIKELY_RATIO * np.minimum(metered, billed)
    findings.add(
        N_("Consumer measured far from its billed energy"),
        names.take(measured[apart & (billed > 0)]),
        N_("taken as measured; check that the readings are mean kW"),
    )
    load_kw[:, measured] = means
    return measured


def _require_shapes(distributor: Distributor, column: str, lacking: Flags) -> None:
    problems = Problems()
    for curve, rows in distributor.consumers[lacking].groupby(column):
        problems.add(
            _(
                "Consumer {names} needs the {column} '{curve}', which is not in distribution.curves. "
                "{suggestion}",
                names=name_some(rows["consumer"], 4),
                column=column,
                curve=curve,
                suggestion=suggest(str(curve), distributor.shapes),
            )
        )
    problems.raise_any()


def _subtract_generation(
    load_kw: Floats, distributor: Distributor, year: int, findings: Findings
) -> None:
    generates, shapes = distributor.generates, distributor.shapes
    names = distributor.consumers["generation_curve"]
    _require_shapes(distributor, "generation_curve", generates & ~names.isin(shapes).to_numpy())
    made_kw = typical_curves(shapes, names[generates], distributor.generation_kwh[generates], year)
    if distributor.metered:
        on_load, on_generation, alike = _own_use(load_kw[:, generates], made_kw, year)
        findings.add(
            N_("Consumer whose load and generation have one shape"),
            distributor.consumers["consumer"][generates][alike],
            N_("priced on the difference between them"),
        )
        load_kw[:, generates] *= on_load
        made_kw *= on_generation
    load_kw[:, generates] -= made_kw
    if (names[generates] == SOLAR).any() and np.array_equal(
        shapes[SOLAR], built_in_shapes()[SOLAR]
    ):
        warn(
            _(
                "Rooftop generation follows an assumed half sine wave from 06:00 to 18:00. A curve "
                "named 'solar' in distribution.curves replaces it."
            )
        )


def _subtract_generation_on(
    date: pd.Timestamp,
    load_kw: Floats,
    distributor: Distributor,
    typical: "pd.Series[str]",
    year: int,
) -> None:
    generates, shapes = distributor.generates, distributor.shapes
    roofs = distributor.consumers["generation_curve"][generates]
    made_kwh = distributor.generation_kwh[generates]
    made_kw = typical_day(shapes, roofs, made_kwh, year, date)
    if distributor.metered:
        in_month = np.arange(made_kwh.shape[1]) == date.month - 1
        drawn_kwh = distributor.consumption_kwh[generates]
        on_load, on_generation, _alike = _own_use(
            typical_curves(shapes, typical[generates], drawn_kwh * in_month, year),
            typical_curves(shapes, roofs, made_kwh * in_month, year),
            year,
        )
        load_kw[generates] *= on_load
        made_kw *= on_generation
    load_kw[generates] -= made_kw


def _own_use(drawn_kw: Floats, exported_kw: Floats, year: int) -> tuple[Floats, Floats, Flags]:
    """Factors on the two curves, as columns, and the consumers for which there are none."""
    both = (drawn_kw.sum(axis=(0, 2)) > 0) & (exported_kw.sum(axis=(0, 2)) > 0)
    factors, days = np.ones((2, len(both))), day_type_counts(year).sum(axis=0)
    factors[:, both] = with_own_use(drawn_kw[:, both], exported_kw[:, both], days)
    on_load, on_generation = np.nan_to_num(factors, nan=1.0)[:, :, None]
    return on_load, on_generation, np.isnan(factors[0])
