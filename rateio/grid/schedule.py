"""What changes from period to period: loads, and the output of series-driven plants."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rateio.base.arrays import Floats, Ints, floats
from rateio.base.language import _
from rateio.grid.network import Network


@dataclass(frozen=True, eq=False)
class Schedule:
    """Loads are held as a few shapes, so that a year of a large network can be taken in windows."""

    period_hours: float
    base_load_mw: Floats
    base_load_mvar: Floats
    load_shapes: Floats
    """(periods, shapes): factors on the base loads."""
    shape_of_bus: Ints
    driven_at: Ints
    """Positions of the plants that follow a series."""
    driven_mw: Floats
    """(periods, driven plants): the output that each has available."""
    timestamps: pd.DatetimeIndex | None = None
    first_period: int = 1

    @classmethod
    def steady(cls, network: Network, periods: int = 1, period_hours: float = 1.0) -> "Schedule":
        """The network's own loads in every period."""
        return cls(
            period_hours,
            floats(network.buses, "load_mw"),
            floats(network.buses, "load_mvar"),
            np.ones((periods, 1)),
            np.zeros(len(network.buses), dtype=np.int64),
            np.zeros(0, dtype=np.int64),
            np.zeros((periods, 0)),
        )

    @property
    def periods(self) -> int:
        return len(self.load_shapes)

    @cached_property
    def load_mw(self) -> Floats:
        """(periods, buses)"""
        return self.load_shapes[:, self.shape_of_bus] * self.base_load_mw

    @cached_property
    def load_mvar(self) -> Floats:
        return self.load_shapes[:, self.shape_of_bus] * self.base_load_mvar

    def window(self, start: int, stop: int) -> "Schedule":
        return replace(
            self,
            load_shapes=self.load_shapes[start:stop],
            driven_mw=self.driven_mw[start:stop],
            timestamps=None if self.timestamps is None else self.timestamps[start:stop],
            first_period=self.first_period + start,
        )

    def describe(self, position: int) -> str:
        """'period 7', with its date and time where known, for messages."""
        number = self.first_period + position
        if self.timestamps is None:
            return _("period {number}", number=number)
        return _("period {number} ({time})", number=number, time=self.timestamps[position])
