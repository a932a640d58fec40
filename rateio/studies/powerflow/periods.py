"""The one period that stands for a study, where only one state is wanted."""

import numpy as np

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.grid.schedule import Schedule


def chosen_period(schedule: Schedule, number: int | None, key: str) -> int:
    """The position of the period that the study's `key` numbers, or else of the one with most load."""
    if number is None:
        shapes = schedule.load_shapes
        mw_by_shape = np.bincount(schedule.shape_of_bus, schedule.base_load_mw, shapes.shape[1])
        return int((shapes @ mw_by_shape).argmax())
    if number > schedule.periods:
        raise InputError(
            _(
                "{key} is {number}, but the study's last period is {last}.",
                key=key,
                number=number,
                last=schedule.periods,
            )
        )
    return number - 1
