"""The ticks and labels of a finished axis, at a fraction of Matplotlib's cost.

Matplotlib builds five artists for each tick, and measures its label anew in every pass of the layout and of each file.
"""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.transforms import Bbox, ScaledTranslation

_boxes: dict[tuple[Any, ...], np.ndarray] = {}  # the corners of each tick label so far, in pixels from its anchor


class Ruler(Artist):
    """Takes the place of an axis that has only major ticks, on its usual side. One tick stands for them all."""

    def __init__(self, axis: Axis) -> None:
        super().__init__()
        self._axis: Any = axis  # Matplotlib's stubs are wrong on `get_pad` and `set_label_coords`
        self._tick: Any = self._axis.majorTicks[0]
        self._along = int(axis is axis.axes.yaxis)
        self.set(zorder=axis.get_zorder(), clip_on=False)
        axis.axes.add_artist(self)
        axis.set_visible(False)
        self._pin_label()

    def get_tightbbox(self, renderer: RendererBase | None = None) -> Bbox | None:
        corners = self._label_corners()
        if self._axis.get_label_text():
            title = self._axis.label.get_window_extent(renderer).get_points().copy()
            title[:, self._along] = title[:, self._along].mean()  # wider margins would not make a long one fit
            corners.append(title)
        return Bbox([np.min(corners, axis=(0, 1)), np.max(corners, axis=(0, 1))]) if corners else None

    def draw(self, renderer: RendererBase) -> None:
        tick, marks = self._tick, self._marks()
        for place, text in marks:
            tick.update_position(place)
            tick.gridline.draw(renderer)
            tick.label1.set_text(text)
            tick.label1.draw(renderer)
        if marks and tick.tick1line.get_markersize():
            places = [place for place, _ in marks], [0] * len(marks)
            line = tick.tick1line.get_data()
            tick.tick1line.set_data(*places[:: -1 if self._along else 1])
            tick.tick1line.draw(renderer)
            tick.tick1line.set_data(*line)
        self._axis.label.draw(renderer)

    def _marks(self) -> list[tuple[float, str]]:
        """The place and the label of each tick in view. They may change with the panel's size."""
        axis = self._axis
        places = axis.get_majorticklocs()
        labels = axis.get_major_formatter().format_ticks(places)
        first, last, *scaled = axis.get_transform().transform(np.array([*axis.get_view_interval(), *places]))
        reach = (0.5 + 1e-10) * abs(last - first)
        marks = zip(places, labels, scaled, strict=True)
        return [(place, label) for place, label, at in marks if abs(at - (first + last) / 2) <= reach]

    def _label_corners(self) -> list[np.ndarray]:
        label = self._tick.label1
        marks = [(place, text) for place, text in self._marks() if text] if label.get_visible() else []
        points = np.zeros((len(marks), 2))
        points[:, self._along] = [place for place, _ in marks]
        look = hash(label.get_fontproperties()), label.get_ha(), label.get_va(), label.get_rotation(), label.figure.dpi
        corners = []
        for (place, text), anchor in zip(marks, label.get_transform().transform(points), strict=True):
            if (text, *look) not in _boxes:
                self._tick.update_position(place)
                label.set_text(text)
                _boxes[text, *look] = np.round(label.get_window_extent().get_points() - anchor, 6)
            corners.append(anchor + _boxes[text, *look])
        return corners

    def _pin_label(self) -> None:
        """Beyond the ticks' labels, where the axis would have put it."""
        axis, across, inches = self._axis, 1 - self._along, np.zeros(2)
        figure = axis.axes.figure
        if axis.get_label_text():
            sizes = [high[across] - low[across] for low, high in self._label_corners()]
            points = axis.labelpad + self._tick.get_tick_padding() + self._tick.get_pad() * bool(sizes)
            inches[across] = -max(sizes, default=0) / figure.dpi - points / 72
        beyond = ScaledTranslation(inches[0], inches[1], figure.dpi_scale_trans)
        axis.set_label_coords(0.5 * across, 0.5 * self._along, axis.axes.transAxes + beyond)
