import io

import numpy as np
import pytest
from matplotlib.patches import Circle
from PIL import Image

from smokeua.report.recording import Recording
from smokeua.report.style import lay_out, new_figure, styled


@pytest.fixture
def figure():
    with styled():
        figure, (left, right) = new_figure(2, 2, height=2.2)
        left.plot([0, 1, 9], [0, 1, 5], "o--")
        left.scatter([0.2, 0.4, 1.5], [1.5, 1, 0.2], s=[20, 50, 90], rasterized=True)
        left.fill_between([0, 2], 0.3, 0.6, alpha=0.4).set_clip_path(Circle((1, 0.5), 0.5, transform=left.transData))
        left.set(xlim=(0, 2), ylim=(0, 2), ylabel="Two\nlines", title="β")
        right.pcolormesh(np.eye(3), edgecolors="white")
        lay_out(figure)
        yield figure


def saved(figure, **options):
    file = io.BytesIO()
    figure.savefig(file, **options)
    return file


def test_a_recording_looks_like_its_figure_at_another_resolution(figure):
    both = Recording(figure).as_figure(), figure
    played, drawn = (Image.open(saved(each, format="png", dpi=600)).convert("L").reduce(12) for each in both)
    assert np.abs(np.array(played, dtype=int) - drawn).max() < 48  # a text may stand a pixel or two aside


def test_a_recordings_pdf_has_fonts_for_its_text_and_an_image_of_what_is_rasterised(figure):
    recording = Recording(figure)
    played, drawn = (saved(each, format="pdf", dpi=300).getvalue() for each in (recording.as_figure(), figure))
    assert {"β", "Two", "lines", "0.5"} <= set(recording.texts)
    for word in (b"/Subtype /Image", b"/Type /Font"):
        assert played.count(word) == drawn.count(word) > 0
