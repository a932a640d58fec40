"""Axes that look like Matplotlib's own, for a figure that is saved once and never edited.

Matplotlib makes five artists for each tick, and measures each label many times over, which is half
of a chart's time. Here one tick draws all those of its axis.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, XTick, YAxis, YTick
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform

_OVERRIDDEN = {
    Axis: ("_tick_class", "_update_ticks", "_get_ticklabel_bboxes"),
    Axes: ("_init_axis",),
}
_ACROSS = [0, 1, np.nan]  # a grid line, and the gap before the next
_MOST_EXTENTS = 10_000
_extents: dict[tuple[Any, ...], Any] = {}
"""Of each label measured so far, about its anchor."""


def light_figure(size_in: tuple[float, float]) -> Figure:
    """A plain one, if Matplotlib no longer has the private parts that this module overrides."""
    known = all(hasattr(kind, name) for kind, names in _OVERRIDDEN.items() for name in names)
    return (_LightFigure if known else Figure)(size_in, layout="constrained")


class _AllTicks:
    """Mixed into a tick. Its lines hold every place, and its two labels visit each in turn."""

    along: int
    tick1line: Any
    tick2line: Any
    gridline: Any
    label1: Text
    label2: Text
    _texts: list[tuple[float, str]]

    def place(self, texts: list[tuple[float, str]]) -> None:
        self._texts = [(place, text) for place, text in texts if text]
        places = np.array([place for place, _text in texts])
        for line, across in (self.tick1line, [0]), (self.tick2line, [1]), (self.gridline, _ACROSS):
            points = [places.repeat(len(across)), np.tile(across, len(places))]
            line.set_data(*(points[::-1] if self.along else points))

    def draw(self, renderer: Any) -> None:
        for line in (self.gridline, self.tick1line, self.tick2line):
            line.draw(renderer)
        for label in filter(Text.get_visible, (self.label1, self.label2)):
            for place, text in self._texts:
                (label.set_y if self.along else label.set_x)(place)
                label.set_text(text)
                label.draw(renderer)

    def extent(self, label: Text, renderer: Any) -> list[Bbox]:
        """One box round all of a label's texts, or none."""
        if not (self._texts and label.get_visible()):
            return []
        anchors = np.tile(np.array(label.get_position(), dtype=float), (len(self._texts), 1))
        anchors[:, self.along] = [place for place, _text in self._texts]
        anchors = label.get_transform().transform(anchors)
        style = (
            type(renderer), label.get_figure().dpi, hash(label.get_fontproperties()),  # type: ignore[union-attr]
            label.get_rotation(), label.get_rotation_mode(), label.get_parse_math(),
            label.get_horizontalalignment(), label.get_verticalalignment(),
        )  # fmt: skip
        if len(_extents) > _MOST_EXTENTS:
            _extents.clear()
        for _place, text in self._texts:
            if (text, style) not in _extents:
                _extents[text, style] = _corners_at_origin(label, text, renderer)
        corners = anchors[:, None] + [_extents[text, style] for _place, text in self._texts]
        return [Bbox([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])]


def _corners_at_origin(label: Text, text: str, renderer: Any) -> Any:
    """Measured in place, its last digits would depend on which chart had the text first."""
    position, transform = label.get_position(), label.get_transform()
    label.set(text=text, position=(0, 0), transform=IdentityTransform())
    corners = label.get_window_extent(renderer).get_points()
    label.set(position=position, transform=transform)
    return corners


class _XTicks(_AllTicks, XTick):
    along = 0


class _YTicks(_AllTicks, YTick):
    along = 1


class _OneTick:
    """Mixed into an axis."""

    def get_major_ticks(self: Any, numticks: int | None = None) -> Any:
        return self.majorTicks[:1]

    def get_minor_ticks(self: Any, numticks: int | None = None) -> Any:
        return self.minorTicks[:1]

    def _update_ticks(self: Any) -> list[_AllTicks]:
        scale, shown = self.get_transform(), []
        low, high = sorted(scale.transform(self.get_view_interval()))
        margin = 1e-10 * (high - low)
        for ticker, places, ticks in (
            (self.major, self.get_majorticklocs(), self.get_major_ticks),
            (self.minor, self.get_minorticklocs(), self.get_minor_ticks),
        ):
            if len(places):
                texts, at = ticker.formatter.format_ticks(places), scale.transform(places)
                inside = np.flatnonzero((at >= low - margin) & (at <= high + margin))
                if len(inside):
                    shown += ticks()
                    shown[-1].place([(places[k], texts[k]) for k in inside])
        return shown

    def _get_ticklabel_bboxes(self, ticks: list[_AllTicks], renderer: Any) -> Any:
        return (
            [box for tick in ticks for box in tick.extent(tick.label1, renderer)],
            [box for tick in ticks for box in tick.extent(tick.label2, renderer)],
        )


class _XAxis(_OneTick, XAxis):
    _tick_class = _XTicks


class _YAxis(_OneTick, YAxis):
    _tick_class = _YTicks


class _LightAxes(Axes):
    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _XAxis(self, clear=False), _YAxis(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.xaxis if side in ("bottom", "top") else self.yaxis)


class _LightFigure(Figure):
    def add_subplot(self, *place: Any, **options: Any) -> Any:
        return super().add_subplot(*place, axes_class=_LightAxes, **options)
