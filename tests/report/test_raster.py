import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from smokeua.report.raster import Canvas, indexed
from smokeua.report.style import styled


def written(canvas, **style):
    with styled():
        figure = Figure((2, 2), dpi=200)
        canvas(figure)
        figure.text(0.25, 0.25, "jÅ β₁ −5×10¹⁰ f", va="baseline", rotation_mode="anchor", **style)
        figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba())


@pytest.mark.parametrize(
    "style", [{}, {"rotation": 90}, {"rotation": 30}, {"style": "italic", "color": "#0072b2"}, {"alpha": 0.5}]
)
def test_a_remembered_text_has_the_pixels_that_matplotlib_would_draw(style):
    expected = written(FigureCanvasAgg, **style).astype(int)
    for _ in range(2):
        assert np.abs(written(Canvas, **style) - expected).max() <= 2


def test_a_palette_keeps_flat_colours_exactly_and_blends_closely():
    image = np.full((60, 300, 4), 255, dtype=np.uint8)
    image[10:20, 5:200, :3], image[20:30, 5:200, :3] = (0, 114, 178), (254, 254, 254)
    image[40:, :, :3] = np.random.default_rng(0).integers(0, 256, (20, 300, 1))
    shown = np.array(indexed(image).convert("RGBA"), dtype=int)
    np.testing.assert_array_equal(shown[:40], image[:40])
    assert np.abs(shown - image).max() < 16


def test_an_image_of_one_colour_keeps_it():
    assert indexed(np.full((4, 4, 4), 255, dtype=np.uint8)).convert("RGB").getcolors() == [(16, (255, 255, 255))]
