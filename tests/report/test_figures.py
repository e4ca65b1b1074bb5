import json
import shutil
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from PIL import Image

from smokeua.report.figures.catalogue import draw, figure_names
from smokeua.report.figures.chart import strategy_keys
from smokeua.report.figures.limits import limit_figures
from smokeua.report.results import Results
from smokeua.report.ruler import Ruler
from smokeua.report.style import lay_out, styled
from smokeua.report.write import draw_model

ODD_NAME = "<b>$x_&"
NAMES = figure_names(["programme", "total"])


@pytest.fixture(scope="module")
def laid_out(analysed):
    """Each figure with Matplotlib's own axes put back, and the share of its pixels that this changed."""
    made = {}
    for entry in ("close", "cascade", "cohort", "reach"):
        results = Results(analysed(entry))
        names = NAMES if entry != "cohort" else figure_names(results.perspectives[:1])
        if entry == "reach":
            names = [*limit_figures(results), "constraint_prcc", "distributions", "plane_total", "schedule"]
        made |= {(entry, name): chart.figure for name in names if (chart := draw(results, name))}
    changed = {}
    with styled():
        for name, figure in made.items():
            lay_out(figure)
            saved = pixels(figure)
            for ruler in figure.findobj(Ruler):
                ruler.axes.xaxis.set_visible(True)
                ruler.axes.yaxis.set_visible(True)
                ruler.remove()
            changed[name] = np.mean(np.abs(pixels(figure) - saved) > 8)
    return made, changed


@pytest.fixture(scope="module")
def figures(laid_out):
    return laid_out[0]


def pixels(figure):
    figure.canvas.draw()
    return np.array(figure.canvas.buffer_rgba(), dtype=int)


def test_rulers_look_like_matplotlibs_own_axes(laid_out):
    assert not {name: share for name, share in laid_out[1].items() if share}


def written(figure):
    """The texts that are drawn. An axis also holds labels for ticks that it does not show."""
    shown = []
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            shown += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    ticks = {
        text for ax in figure.axes for axis in (ax.xaxis, ax.yaxis) for t in axis.majorTicks for text in t.findobj(Text)
    }
    return [text for text in [*shown, *set(figure.findobj(Text)) - ticks] if text.get_visible() and text.get_text()]


def test_no_text_is_clipped_or_overlaps_another(figures):
    for name, figure in figures.items():
        with styled():
            boxes = [(text.get_text(), text.get_window_extent().padded(-1)) for text in written(figure)]
        assert len(boxes) > 5
        for words, box in boxes:
            assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), (name, words)
        for (first, box), (second, other) in combinations(boxes, 2):
            assert not box.overlaps(other), (name, first, second)


def test_a_legend_names_a_strategys_controls_only_where_that_says_more(analysed, monkeypatch):
    results = Results(analysed("close"))
    for label, shown in (("b", "b (v)"), ("v", "v")):
        monkeypatch.setattr(results, "strategy", lambda name, label=label: label)
        assert strategy_keys(results, ["treatment"])[0][0] == shown


def test_a_strategy_named_for_its_controls_is_not_explained_by_them(analysed, monkeypatch):
    results = Results(analysed("close"))
    both = results.strategies[-1]
    monkeypatch.setattr(results, "strategy", lambda name: "u+v")
    assert results.strategy_meaning(both) == "distancing + treatment"
    monkeypatch.setattr(results, "meaning", lambda name: "")
    assert results.strategy_meaning(both) == ""


def test_names_appear_in_the_figures_as_typed(figures):
    for name in ("paths", "distributions", "prcc", "plane_programme", "ranks_total", "acceptability_programme"):
        texts = [text for text in written(figures["close", name]) if text.get_text() == ODD_NAME]
        assert texts, name
    # Two dollar signs would otherwise make a formula.
    labels = [text for text in written(figures["close", "prcc"]) if text.get_text() == r"$\gamma$"]
    assert labels
    assert not any(text.get_parse_math() for text in labels)


def test_figures_use_the_models_own_word_for_smokers(figures):
    words = " ".join(text.get_text() for figure in figures.values() for text in written(figure)).lower()
    assert "litres at the horizon" in words
    assert "smok" not in words


def test_drawing_leaves_a_notebooks_settings_alone(analysed):
    with matplotlib.rc_context({"font.size": 33}):
        draw(Results(analysed("decay")), "paths")
        assert matplotlib.rcParams["font.size"] == 33


def test_every_figure_comes_as_png_and_pdf_with_its_numbers(drawn):
    folder = drawn("close") / "figures"
    names = set(json.loads((folder / "captions.json").read_text(encoding="utf-8")))
    of_constraints = {"schedule", *(name for name in NAMES if name.startswith("constraint_"))}
    of_others = {"regret_programme", "fit", "residuals", "posterior", *of_constraints}
    assert {name for name in NAMES if "total" not in name} - of_others <= names
    assert {path.stem for path in (drawn("reach") / "figures").glob("*.png")} >= of_constraints
    for name in names:
        with Image.open(folder / f"{name}.png") as image:
            assert image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
            assert len(image.getcolors()) > 10
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert len(pd.read_csv(folder / f"{name}.csv")) > 0


def test_the_bars_of_r0_are_its_closed_form_indices(drawn):
    bars = pd.read_csv(drawn("close") / "figures" / "indices.csv").query("output == 'R0'")
    assert bars["parameter"].tolist() == ["beta", "gamma", "mu"]
    assert bars["index"].tolist() == pytest.approx([1, -0.25 / 0.27, -0.02 / 0.27], rel=1e-4)


def test_the_dots_on_the_plane_are_the_samples(drawn):
    folder = drawn("close")
    dots = pd.read_csv(folder / "figures" / "plane_programme.csv").query("strategy == @ODD_NAME and sample != 'mean'")
    lhs = xr.load_dataset(folder / "lhs.nc").sel(strategy=ODD_NAME, sample=dots["sample"].astype(int).to_numpy())
    assert len(dots) == 600
    np.testing.assert_allclose(dots["effect"], lhs["cases_averted"])
    np.testing.assert_allclose(dots["cost"], lhs["spending"])


def test_a_model_with_only_equations_gets_its_course_over_time(drawn):
    bands = pd.read_csv(drawn("decay") / "figures" / "paths.csv")
    np.testing.assert_allclose(bands["q0.5"], np.exp(-bands["time"]), rtol=0.05)
    assert (bands["q0.975"] <= np.exp(-0.75 * bands["time"]) + 1e-6).all()


def test_drawing_removes_no_file_even_under_the_name_of_a_figure_that_is_left_out(drawn, tmp_path):
    folder = shutil.copytree(drawn("decay"), tmp_path / "decay")
    names = ("figures/plane_total.png", "tables/frontier.csv", "tables/schedule.csv", "figures/mine.png")
    own = [folder / name for name in names]
    for path in own:
        path.write_text("mine")
    draw_model(folder)
    assert [path.read_text() for path in own] == ["mine"] * 4
