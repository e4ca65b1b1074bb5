"""A figure's pixels: a canvas that draws each text once, and the palette of a PNG file."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.font_manager import FontProperties
from PIL import Image

_EXACT_COLOURS = 64  # of the 256


class Canvas(FigureCanvasAgg):
    """For figures in the report's style. A study's figures repeat the same few hundred words and numbers."""

    def get_renderer(self) -> RendererAgg:
        size = (*self.get_width_height(physical=True), self.figure.dpi)
        last = getattr(self, "renderer", None)
        if last is None or (last.width, last.height, last.dpi) != size:
            self.renderer = _Renderer(*size)
        return self.renderer


class _Renderer(RendererAgg):
    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> tuple[float, float, float]:
        if ismath:
            return super().get_text_width_height_descent(s, prop, ismath)
        return _measured(s, prop.copy(), self.dpi)

    def draw_text(
        self,
        gc: GraphicsContextBase,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        if ismath or angle not in (0, 90) or gc.get_forced_alpha():
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        stamp, left, below = _stamp(s, prop.copy(), angle, tuple(gc.get_rgb()), self.dpi)
        self.draw_image(gc, round(x) - left, int(self.height) - round(y) - below, stamp)


@lru_cache(maxsize=4096)
def _measured(text: str, font: FontProperties, dpi: float) -> tuple[float, float, float]:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, False)


@lru_cache(maxsize=1024)
def _stamp(text: str, font: FontProperties, angle: float, colour: Any, dpi: float) -> tuple[np.ndarray, int, int]:
    """A line of text on a clear ground, from the bottom row up; and the pixels left of its anchor and below it."""
    width, height, descent = map(math.ceil, _measured(text, font, dpi))
    margin = math.ceil(font.get_size_in_points() * dpi / 72 / 2)  # for letters that overhang
    length, depth = width + 2 * margin, height + 2 * margin
    if angle:
        renderer, left, below = RendererAgg(depth, length, dpi), depth - margin - descent, margin
    else:
        renderer, left, below = RendererAgg(length, depth, dpi), margin, margin + descent
    gc = renderer.new_gc()
    gc.set_foreground(colour)
    renderer.clear()
    renderer.draw_text(gc, left, renderer.height - below, text, font, angle)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), left, below


def indexed(rgba: np.ndarray) -> Image.Image:
    """An opaque image in 256 colours: enough for a chart, and a third of the bytes for the report to embed."""
    # A chart is mostly flat, so it has far fewer runs of one colour than pixels.
    pixels = rgba.view(np.uint32).ravel()
    starts = np.append(0, np.flatnonzero(pixels[1:] != pixels[:-1]) + 1)
    runs, lengths = pixels[starts], np.diff(starts, append=pixels.size)
    # Averaging would leave the paper slightly grey, so the colours that fill the most keep their own places.
    flat, which = np.unique(runs[lengths > 3], return_inverse=True)
    exact = np.sort(flat[np.argsort(-np.bincount(which, lengths[lengths > 3]), kind="stable")[:_EXACT_COLOURS]])
    places = np.searchsorted(exact, runs)
    mixed = np.append(exact, 0)[places] != runs
    palette = _rgb(exact).ravel().tolist()
    if mixed.any():
        blends = Image.fromarray(_rgb(runs[mixed])[None]).quantize(256 - exact.size, Image.Quantize.FASTOCTREE)
        places[mixed] = np.asarray(blends, dtype=int)[0] + exact.size
        palette += (blends.getpalette() or [])[: 768 - len(palette)]
    image = Image.fromarray(np.repeat(places.astype(np.uint8), lengths).reshape(rgba.shape[:2]))
    image.putpalette(palette)
    return image


def _rgb(colours: np.ndarray) -> np.ndarray:
    return colours.view(np.uint8).reshape(-1, 4)[:, :3]
