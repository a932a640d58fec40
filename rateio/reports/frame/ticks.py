"""Tick labels with thousands marks, in the language in which their chart was drawn."""

import re
from typing import Any

from matplotlib.axis import Axis
from matplotlib.category import StrCategoryFormatter
from matplotlib.ticker import (
    EngFormatter,
    FixedFormatter,
    FormatStrFormatter,
    Formatter,
    FuncFormatter,
    PercentFormatter,
    ScalarFormatter,
    StrMethodFormatter,
)

from rateio.base.language import current_language, with_local_marks
from rateio.base.speaking import speaking
from rateio.reports.frame.prose import visible

_NUMERIC = (ScalarFormatter, PercentFormatter, StrMethodFormatter, FormatStrFormatter, EngFormatter)
_GROUPED_FROM = 10_000  # years and most bus numbers stay as they are


def localise(axis: Axis) -> None:
    formatter = axis.get_major_formatter()
    if isinstance(formatter, (*_NUMERIC, FuncFormatter, FixedFormatter, StrCategoryFormatter)):
        axis.set_major_formatter(_Local(formatter))


class _Local(Formatter):
    def __init__(self, inner: Formatter) -> None:
        self._inner, self._language, self._grouped = inner, current_language(), False

    def set_locs(self, locs: Any) -> None:
        self._inner.set_locs(locs)
        large = max(map(abs, locs), default=0) >= _GROUPED_FROM
        self._grouped = large and isinstance(self._inner, ScalarFormatter)

    def get_offset(self) -> str:
        return self._inner.get_offset()

    def __call__(self, x: float, pos: int | None = None) -> str:
        with speaking(self._language):
            text = self._inner(x, pos)
            if not isinstance(self._inner, _NUMERIC):  # a chart's own function, or its own labels
                return visible(str(text))
            if self._grouped:
                text = re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", text)
            return with_local_marks(text)
