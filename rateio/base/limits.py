"""Sizes beyond which input is refused at once. Each is well above real use."""

from rateio.base.errors import InputError
from rateio.base.language import _

MAX_STUDY_BYTES = 10_000_000
MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_TABLE_CELLS = 200_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_PERIODS = 1_000_000
MAX_PERIODS_TIMES_BUSES = 200_000_000
MAX_AC_JOINT_PERIODS_TIMES_BUSES = 1_000_000
MAX_PERIODS_TIMES_BRANCHES = 20_000_000
MAX_RESULT_ROWS = 30_000_000
MAX_SWEEP_POINTS = 100_000
MAX_KEPT_ROWS = 50_000
MAX_CONSUMERS = 5_000_000
MAX_BDGD_BYTES = 50_000_000_000
MAX_LAYER_ROWS = 2 * MAX_CONSUMERS


def require_within(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(
            _(
                "{what} is {size:,}, above the limit of {limit:,}. {remedy}",
                what=what,
                size=size,
                limit=limit,
                remedy=remedy,
            )
        )
