"""Matplotlib's constrained layout, without its repeated measuring.

Laying out and saving a figure would place and measure each axis's ticks about ten times over,
though they seldom change.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox


def lay_out(figure: Figure) -> None:
    """Once and for all: left to itself, every save would draw the figure twice."""
    if engine := figure.get_layout_engine():
        # An aspect or a locator, as of a colour bar, moves the axes while they are measured.
        free = [a for a in figure.axes if a.get_aspect() == "auto" and a.get_axes_locator() is None]
        with ticks_remembered(figure), _replaced(free, "get_tightbbox", _remembering_margins):
            engine.execute(figure)
        figure.set_layout_engine(None)


@contextmanager
def ticks_remembered(figure: Figure) -> Iterator[None]:
    """For a block in which only the size of the axes may change."""
    every_axis = [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)]
    with (
        _replaced(every_axis, "_update_ticks", _remembering),
        _replaced(every_axis, "_get_ticklabel_bboxes", _remembering),
    ):
        yield


@contextmanager
def _replaced(owners: list[Any], method: str, make: Callable[[Any, Any], Any]) -> Iterator[None]:
    owners = [owner for owner in owners if hasattr(owner, method)]  # else it is only slower
    for owner in owners:
        vars(owner)[method] = make(owner, getattr(owner, method))
    try:
        yield
    finally:
        for owner in owners:
            del vars(owner)[method]


def _remembering(axis: Axis, method: Callable[..., Any]) -> Callable[..., Any]:
    last: list[Any] = [None, None]

    def remembered(*arguments: Any, **options: Any) -> Any:
        state = (*axis.get_view_interval(), *axis.axes.bbox.bounds, *arguments, *options.values())
        if state != last[0]:
            last[:] = state, method(*arguments, **options)
        return last[1]

    return remembered


def _remembering_margins(axes: Axes, measure: Callable[..., Any]) -> Callable[..., Any]:
    """The room that labels take around the axes stays the same while their ticks do."""
    last: list[Any] = [None, None]

    def extent(*arguments: Any, **options: Any) -> Any:
        ticks = [list(axis.get_majorticklocs()) for axis in (axes.xaxis, axes.yaxis)]
        if (
            ticks == last[0]
            and not axes.get_legend()
            and not any(t.get_in_layout() for t in axes.texts)
        ):
            return Bbox(axes.bbox.get_points() + last[1])
        if (box := measure(*arguments, **options)) is not None:
            last[:] = ticks, box.get_points() - axes.bbox.get_points()
        return box

    return extent
