"""A series file's offsets from UTC, kept beside its times."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats


@dataclass(frozen=True)
class Offsets:
    """Only the changes, since pandas copies a table's `attrs` at every step."""

    since: tuple[pd.Timestamp, ...]
    hours: tuple[float, ...]

    @classmethod
    def of(cls, utc: pd.DatetimeIndex, hours: Floats) -> Self:
        by_time = pd.Series(hours, utc).sort_index()
        by_time = by_time[~by_time.index.duplicated()]
        changes = by_time[by_time.diff() != 0]
        return cls(tuple(changes.index), tuple(changes.tolist()))

    def at(self, utc: pd.DatetimeIndex) -> Floats:
        latest = pd.DatetimeIndex(self.since).searchsorted(utc, side="right") - 1
        return np.asarray(np.array(self.hours)[np.maximum(latest, 0)])
