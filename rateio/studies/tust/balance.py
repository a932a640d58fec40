"""ONS's hourly energy balance, as the totals that the hourly TUST follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats
from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _, plural
from rateio.studies.inputs.context import Context
from rateio.studies.tust.schema import TustStudy
from rateio.tariffs.tust.hourly import SOURCES

_MISMATCH = 0.2
"""Imports and rounding leave a few percent between the totals of a sound hour."""


@dataclass(frozen=True)
class Balance:
    timestamps: pd.DatetimeIndex
    totals_mw: Floats
    """(hours, sources, submarkets)"""
    load_mw: Floats
    """(hours, submarkets)"""


def read_balance(job: Context[TustStudy], path: Path, submarkets: Sequence[str]) -> Balance:
    """Hours do not depend on each other, so one that lacks a value is left out."""
    table, name, time = job.series.table(path), path.name, job.study.time
    columns = [f"{kind}:{submarket}" for kind in (*SOURCES, "load") for submarket in submarkets]
    lacking = [column for column in columns if column not in table]
    if lacking or not isinstance(table.index, pd.DatetimeIndex):
        raise InputError(
            _(
                "{name} is not ONS's energy balance by subsystem (Balanço de Energia nos "
                "Subsistemas): it lacks {series}.",
                name=name,
                series=name_some(lacking or ["din_instante"], 5),
            )
        )
    if time.start:
        table = table[table.index >= pd.Timestamp(time.start).tz_localize(None)]
    table = table.iloc[: time.periods]
    if time.periods and len(table) < time.periods:
        warn(_("{name} has fewer hours than time.periods asks for.", name=name))
    whole = np.isfinite(table[columns].to_numpy()).all(axis=1)
    if not whole.any():
        raise InputError(
            _("{name} has no hour with all its values. Check it, and time.start.", name=name)
        )
    if not whole.all():
        warn(
            plural(
                "{name}: {count} hour lacks a value and is left out, at {first}.",
                "{name}: {count:,} hours lack a value and are left out, the first at {first}.",
                int((~whole).sum()),
                name=name,
                first=table.index[~whole][0],
            )
        )
    table = table[whole]
    values = table[columns].to_numpy().reshape(len(table), -1, len(submarkets))
    if (values < -1).any():  # a plant's own use shows as a fraction of a MW
        first = table.index[(values < -1).any(axis=(1, 2))][0]
        warn(
            _(
                "{name}: negative values count as zero, the first at {first}.",
                name=name,
                first=first,
            )
        )
    values = values.clip(min=0)
    load_mw = values[:, -1] * _mending(name, table)[:, None]
    return Balance(pd.DatetimeIndex(table.index), values[:, :-1], load_mw)


def _mending(name: str, table: pd.DataFrame) -> Floats:
    """ONS has published hours in which each subsystem's load is doubled and the SIN's is right."""
    own = [column for column in table if str(column).startswith("load:") and column != "load:SIN"]
    sum_mw = table[own].sum(axis="columns")
    factor = (table.get("load:SIN", sum_mw) / sum_mw.where(sum_mw > 0)).to_numpy()
    wrong = (abs(factor - 1) > _MISMATCH) & (factor > 0)
    if wrong.any():
        warn(
            plural(
                "{name}: in {count} hour, at {first}, the subsystems' loads are far from adding "
                "up to the SIN's, and are scaled to it.",
                "{name}: in {count:,} hours, the first at {first}, the subsystems' loads are far "
                "from adding up to the SIN's, and are scaled to it.",
                int(wrong.sum()),
                name=name,
                first=table.index[wrong][0],
            )
        )
    return np.where(wrong, factor, 1.0)
