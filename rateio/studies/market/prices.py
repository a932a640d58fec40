"""A study's numeric keys, each as a value for every period and plant."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, Problems, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.sections import PlantSeries, Series
from rateio.formats.tables.reader import plain_name
from rateio.grid.market import require_joint_size
from rateio.grid.schedule import Schedule
from rateio.models.features.kinds import kinds_in
from rateio.rules.rule import RuleSection
from rateio.studies.inputs.context import Context
from rateio.studies.inputs.schedule import build_schedule, schedule_series
from rateio.studies.market.schema import MarketStudy

_MAY_BE_NEGATIVE = ("market.energy_price", "market.pld")


def varying_values(job: Context[MarketStudy], *, ac: bool) -> tuple[Schedule, dict[str, Floats]]:
    """The schedule, and every varying key that the model needs, as (periods, plants)."""
    plants = job.network.generators["generator"].tolist()
    parts: dict[str, Any] = {}
    if ac:
        parts = {"market": job.study.market, **dict(job.study.market.rule_sections().values())}
    for kind in kinds_in(job.study, job.network, ac=ac):
        parts |= kind.varying(job.study)
    given = dict(found for key, part in parts.items() for found in _varying_keys(part, key))
    problems, sources = Problems(), {}
    for key, value in given.items():
        with problems.catching():
            sources[key] = _by_plant(job, key, value, plants)
    problems.raise_any()

    series = {
        name: spec for row in sources.values() for name, spec in row if isinstance(spec, Series)
    }
    timeline, read = job.series.read_all(schedule_series(job.study) | series)
    if ac and job.study.market.horizon == "joint":
        require_joint_size(timeline.periods, len(job.network.buses))
    schedule = build_schedule(job.study, job.network, timeline, read)
    values = {}
    for key, row in sources.items():
        columns = [
            read[name] if isinstance(spec, Series) else np.full(timeline.periods, spec)
            for name, spec in row
        ]
        values[key] = array = np.broadcast_to(
            np.column_stack(columns), (timeline.periods, len(plants))
        )
        if key.startswith("market.") and key not in _MAY_BE_NEGATIVE and (array < 0).any():
            period, plant = np.argwhere(array < 0)[0]
            problems.add(
                _(
                    "{key} is {value:g} for plant {plant} in {period}. It must be 0 or more.",
                    key=key,
                    value=array[period, plant],
                    plant=plants[plant],
                    period=schedule.describe(period),
                )
            )
    problems.raise_any()
    return schedule, values


def _varying_keys(part: object, key: str) -> Iterator[tuple[str, float | Series]]:
    """Rules inside a section are left out, as a study runs only some of those that it holds."""
    if isinstance(part, float | Series):
        yield key, part
    elif isinstance(part, BaseModel | dict):
        for name, inner in dict(part).items():
            if not isinstance(inner, RuleSection):
                yield from _varying_keys(inner, f"{key}.{name}")


def _by_plant(
    job: Context[MarketStudy], key: str, value: float | Series, plants: list[str]
) -> list[tuple[str, float | Series]]:
    """For each plant, or once for all, a constant or a series under the name that its errors will carry."""
    if not isinstance(value, PlantSeries):
        return [(key, value)]
    job.network.generator_positions(list(value.plants))
    found: dict[str, tuple[str, float | Series]] = {}
    table = job.series.as_read(value.file, value.sheet) if value.file else pd.DataFrame()
    columns = _plant_columns(table, value.column, plants)
    if columns and value.normalise != "none":
        raise InputError(_("{key} varies by plant, so it cannot be normalised.", key=key))
    for plant, column in columns.items():
        if len(table) > 1 or table.index.name != "row":
            name = _("{key} for plant {plant}", key=key, plant=plant)
            found[plant] = name, value.model_copy(update={"column": column})
        elif np.isfinite(table[column].iloc[0]):
            own = value.model_copy(update={"column": column})
            found[plant] = key, job.series.first_value(key, own)
    if not columns and (value.file or value.values):
        found = dict.fromkeys(plants, (key, value))
    found |= {plant: (key, constant) for plant, constant in value.plants.items()}
    if value.others is not None:
        found = dict.fromkeys(plants, (key, value.others)) | found
    if missing := [plant for plant in plants if plant not in found]:
        raise InputError(
            _(
                "{key} has no value for plant {plants}. Add it, or set {key}.others.",
                key=key,
                plants=name_some(missing),
            )
        )
    if columns and (unknown := [c for c in table if _is_rival(c, columns)]):
        warn(
            _(
                "{key}: {names} matches no plant in service, and is not used.",
                key=key,
                names=name_some(unknown),
            )
        )
    return [found[plant] for plant in plants]


def _plant_columns(table: pd.DataFrame, column: str | None, plants: list[str]) -> dict[str, str]:
    """The table's series for each plant, or nothing if the table is not by plant."""
    wanted = plain_name(column or "")
    columns = {}
    for name in table.columns:
        quantity, _colon, plant = name.rpartition(":")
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
