"""smokeua.plot, as a notebook uses it."""

import re
import shutil
import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from docs.docstrings import run_examples
from matplotlib.colors import to_hex
from matplotlib.text import Text
from report.own_axes import own_axes, redraw

import smokeua
from smokeua import InputError, plot
from smokeua.report.figures.chart import shortened

ODD_NAME = "<b>$x_&"
# tests/calibration/test_study.py and tests/replication/ redraw these.
ELSEWHERE = {"fit", "residuals", "posterior", "bifurcation", "replication"}


@pytest.fixture(scope="module")
def close(analysed):
    return smokeua.open_results(analysed("close"))


@pytest.fixture(scope="module")
def reach(analysed):
    return smokeua.open_results(analysed("reach"))


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def bar_lengths(ax):
    return [path.vertices[1, 0] for path in ax.collections[0].get_paths()]


@pytest.mark.filterwarnings("ignore:.*too few samples")
def test_every_figure_is_drawn_on_a_users_axes_without_the_solver(analysed, monkeypatch):
    folders = {name: analysed(name) for name in ("close", "reach", "cohort")}
    for name in [name for name in sys.modules if name.startswith(("smokeua.solver", "smokeua.study.running", "numba"))]:
        monkeypatch.setitem(sys.modules, name, None)
    used = redraw(folders["close"]) | redraw(folders["cohort"], ["regret_programme"])
    used |= redraw(folders["reach"], ["schedule", "limit_target", "constraint_prcc", "constraint_sobol"])
    assert used == set(plot.__all__) - ELSEWHERE


@pytest.mark.slow
def test_importing_is_quick_and_drawing_loads_no_solver(analysed):
    program = """
import sys, smokeua
assert not {"numpy", "matplotlib", "sympy"} & set(sys.modules)
sys.modules.update(dict.fromkeys(["numba", "llvmlite", "smokeua.solver.codegen", "smokeua.study.running"]))
results = smokeua.open_results(sys.argv[1])
assert "matplotlib" not in sys.modules
smokeua.plot.schedule(results).figure.canvas.draw()
"""
    subprocess.run([sys.executable, "-c", program, analysed("reach")], check=True)


def test_the_bars_of_r0_are_its_closed_form_indices_beside_their_names(close):
    ax = own_axes()
    assert plot.indices(close, output="R0", top=2, ax=ax) is ax
    assert rows(ax) == ["β", r"\$\gamma\$"]  # which Matplotlib shows as typed
    assert bar_lengths(ax) == pytest.approx([1, -0.25 / 0.27], rel=1e-4)
    assert ax.get_title() == "R₀" and ax.get_legend() is None


def test_outputs_strategies_and_perspectives_are_chosen_by_name(close):
    left, right = plot.prcc(close, ["net_benefit", "J"], strategy="treatment", perspective="total", ax=own_axes(2))
    assert [left.get_title(), right.get_title()] == ["Net benefit, total", "Objective J"]
    stored = close["sensitivity"].to_dataset().sel(measure="prcc", strategy="treatment", perspective="total")
    for ax, output in ((left, "net_benefit"), (right, "J")):
        assert sorted(bar_lengths(ax), key=abs) == sorted(stored[output].values, key=abs)[-6:]
    assert left.get_legend().get_texts()[0].get_text() == "treatment"


def test_a_strategy_keeps_its_colour_when_it_is_drawn_alone(close):
    together, alone = own_axes(2)
    plot.paths(close, "smokers", ax=together)
    plot.paths(close, "smokers", strategy="treatment", ax=alone)
    assert to_hex(alone.lines[0].get_color()) == to_hex(together.lines[2].get_color())
    stored = close["paths"]["smokers_path"].sel(strategy="treatment", quantile=0.5)
    np.testing.assert_array_equal(alone.lines[0].get_ydata(), stored)


def test_nothing_changes_but_the_axes_that_was_given(close):
    with matplotlib.rc_context({"font.size": 19, "axes.titlesize": 23}):
        settings, (ax, other) = dict(matplotlib.rcParams), own_axes(2)
        figure, open_figures = ax.figure, plt.get_fignums()
        before = figure.get_children(), other.get_children(), ax.get_position().bounds
        plot.plane(close, ax=ax)
        assert dict(matplotlib.rcParams) == settings
    assert (figure.get_children(), other.get_children(), ax.get_position().bounds) == before
    assert figure.get_size_inches().tolist() == [8, 3] and figure.get_layout_engine() is None
    assert plt.get_fignums() == open_figures
    assert ax.xaxis.label.get_fontsize() == 19


@pytest.mark.parametrize("is_own", [True, False])
def test_names_stay_text_and_the_users_own_formulas_still_work(close, is_own):
    ax = plot.prcc(close, "J", ax=own_axes() if is_own else None)
    ax.set_xlabel(r"$\rho$")
    ax.figure.draw_without_rendering()
    formulas = [text.get_text() for text in ax.figure.findobj(Text) if text._preprocess_math(text.get_text())[1]]
    shown = [text._preprocess_math(text.get_text())[0] for text in ax.figure.findobj(Text)]
    plt.close("all")
    assert formulas == [r"$\rho$"]
    assert {ODD_NAME, r"$\gamma$"} <= set(shown)


def test_without_a_legend_the_users_own_still_finds_the_keys(close):
    ax = plot.acceptability(close, panel="probability", ax=own_axes(), legend=False)
    assert ax.get_legend() is None
    assert {"no control", "treatment", "best on average"} < {text.get_text() for text in ax.figure.legend().get_texts()}


def test_without_axes_pyplot_gets_the_reports_figure_and_a_mistake_leaves_none(analysed):
    plt.close("all")
    settings = {key: value for key, value in matplotlib.rcParams.items() if key != "backend"}
    with pytest.raises(InputError):
        plot.ranks(analysed("close"), panel="left")
    assert plt.get_fignums() == []
    axes = plot.ranks(analysed("close"))
    assert list(axes) == plt.gcf().axes and len(axes) == 2
    assert (axes[0].get_title(), axes[0].get_title("left")) == ("Rank by ICER", "")
    assert "close, programme perspective" in plt.gcf().get_supxlabel()
    assert {key: matplotlib.rcParams[key] for key in settings} == settings
    plt.close("all")


def test_spare_axes_are_left_empty(close):
    axes = own_axes(3)
    assert list(plot.acceptability(close, ax=axes)) == list(axes[:2])
    assert not axes[2].has_data()


@pytest.mark.parametrize(
    ("function", "choices", "message"),
    [
        (plot.prcc, {}, "Give 6 axes, or choose a panel: output='R0'; output="),
        (plot.acceptability, {}, "choose a panel: panel='probability'; panel='loss'."),
        (plot.prcc, {"output": "r0"}, "no output 'r0'. Did you mean 'R0'? Choose from: 'R0', "),
        (plot.distributions, {"output": "deaths"}, "no output 'deaths'. Choose from: 'R0', "),
        (plot.sobol, {"output": "J", "strategy": "both"}, f"Choose from: 'none', '{ODD_NAME}', 'treatment', "),
        (plot.paths, {"quantity": "Z"}, "Choose from: 'smokers', 'u', 'v', "),
        (plot.plane, {"perspective": "NHS"}, "Choose from: 'programme', 'total'."),
        (plot.plane, {"perspective": ["programme", "total"]}, "should be one name"),
        (plot.prcc, {"output": []}, "output is an empty list"),
        (plot.prcc, {"output": "R0", "top": 0}, "top should be a whole number"),
        (plot.prcc, {"output": "cases_averted", "strategy": "none"}, "counted against 'none'"),
        (plot.fit, {}, "has no 'calibration'"),
        (plot.limit, {}, "has no constraints"),
        (plot.schedule, {}, "'confidence'"),
    ],
)
def test_a_mistake_says_what_would_be_right_and_draws_nothing(close, function, choices, message):
    ax = own_axes()
    with pytest.raises(InputError, match=f"^close: .*{re.escape(message)}"):
        function(close, ax=ax, **choices)
    assert not ax.has_data()


def test_what_is_not_axes_or_not_results_is_refused(close):
    ax = own_axes()
    for wrong, message in ((ax.figure, "should be a Matplotlib Axes"), ([ax, ax], "twice")):
        with pytest.raises(InputError, match=message):
            plot.acceptability(close, ax=wrong)
    for wrong in (close["lhs"], close["lhs"].to_dataset()):
        with pytest.raises(InputError, match="open_results"):
            plot.prcc(wrong, "R0", ax=ax)


def test_a_figure_that_the_study_left_out_gives_the_studys_reason(analysed):
    with pytest.raises(InputError, match="the model has no controls"):
        plot.plane(analysed("decay"), ax=own_axes())


def test_a_shared_axis_cannot_put_bars_beside_the_wrong_names(close):
    with pytest.raises(InputError, match="sharey"):
        plot.prcc(close, ["R0", "spending"], ax=own_axes(2, sharey=True))
    plot.distributions(close, ["J", "final_smokers"], ax=own_axes(2, sharey=True))


def test_failed_solves_are_said_where_no_note_says_it(analysed):
    with pytest.warns(RuntimeWarning, match=r"failing: 200 Latin hypercube samples; \d+ solves failed") as caught:
        plot.distributions(analysed("failing"), "J", ax=own_axes())
    assert caught[0].filename == __file__


def with_schedule(results, level):
    """The results, as if that function of time were every schedule."""
    changed = results.copy(deep=True)
    for file, name in (("plans", "schedule"), ("nominal", "control_path")):
        node = changed[file].to_dataset().reindex(time=np.linspace(0, 1, 101), method="ffill")
        changed[file] = node.assign({name: 0 * node[name] + level(node["time"])})
    return changed


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_an_unused_control_is_shown_between_its_bounds(reach, noise):
    ax = plot.schedule(with_schedule(reach, lambda time: noise * time), strategy="sure", ax=own_axes())
    assert ax.get_ylim() == pytest.approx((0, 1.42), abs=0.06)
    assert [text.get_text() for text in ax.texts] == ["not used"]


@pytest.mark.parametrize(("until", "shown"), [(0.1, 0.125), (0.6, 1.015)])
def test_controls_that_act_early_are_shown_for_as_long_as_they_act(reach, until, shown):
    ax = plot.schedule(with_schedule(reach, lambda time: time < until - 1e-9), strategy="sure", ax=own_axes())
    assert ax.get_xlim() == pytest.approx((0, shown))
    assert ("then level until 1" in ax.get_xlabel()) == (shown < 1)


def test_long_names_are_cut_between_words(close):
    assert shortened("a longer trial in schools (group)") == "a longer trial … (group)"
    assert shortened("an_unbroken_name_of_many_letters_1")[-10:] == "_letters_1"
    name = "a longer trial in schools"
    renamed = close.copy()
    renamed["decision"] = close["decision"].to_dataset().assign_coords(group=[name])
    ax = plot.information(renamed, panel="bars", ax=own_axes())
    assert f"{name} (group)" in [" ".join(label.split()) for label in rows(ax)]


def test_the_examples_that_need_constraints_or_many_samples_run(analysed, tmp_path, monkeypatch):
    shutil.copytree(analysed("reach"), tmp_path / "results" / "reach")
    shutil.copytree(analysed("close"), tmp_path / "results" / "quitting")
    monkeypatch.chdir(tmp_path)
    run_examples(plot.losses)
    run_examples(plot.schedule)
    run_examples(plot.limit)
