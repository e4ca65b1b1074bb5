"""Controls that are set once a period, and bounds that hold parameters, against closed forms."""

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.errors import InputError
from smokeua.model.reading.load import parse_model
from smokeua.study.reading.study_file import load_study

# The adjoint is w·(horizon − t), and a control is its mean over the period, divided by c.
PERIODS = """
name: periods
horizon: 5
parameters: {w: 1, c: 2}
initial: {x: 100}
equations: {x: -u - v - z}
controls:
  u: {bounds: [0, 9], period: 2}
  v: {bounds: [0, 9], period: 1.5}
  z: {bounds: [0, 9], period: 5}
objective: {burden: w*x, spending: c*(u^2 + v^2 + z^2)/2, terminal: z}
strategies: {all: [u, v, z]}
"""
# The control is 4 − t within its bounds.
BOUNDS = """
name: bounds
horizon: 4
parameters: {least: 1, reach: 3}
initial: {x: 100}
equations: {x: -u}
controls: {u: [least, reach]}
objective: {burden: x, spending: u^2/2}
smokers: x
"""


def best_levels(period, horizon, w, c):
    """The start and length of each period, and the control in it."""
    starts = np.arange(0, horizon, period)
    lengths = np.diff(starts, append=horizon)
    return starts, lengths, w * (horizon - starts - lengths / 2) / c


def bounded_optimum(least, reach):
    """J, and x at the horizon."""
    return 400 - (reach**3 - least**3) / 6 - 2 * reach * (4 - reach), 100 - 4 * reach + (reach**2 - least**2) / 2


@pytest.fixture(scope="module")
def bounds():
    return parse_model(BOUNDS)


@pytest.mark.parametrize("horizon", [5, 3.2])
def test_two_periods_with_short_last_ones_and_a_control_that_is_one_number(scatter, horizon):
    model = parse_model(PERIODS).replace(horizon=horizon)
    samples, times = scatter(model, 10, 0.3), np.arange(0.05, horizon, 0.1)
    result = smokeua.solve(model, samples, times=times).sel(strategy="all")
    w, c = samples.to_numpy().T[..., None]
    expected = 100 * horizon * w[:, 0]
    for name, period in model.periods.items():
        starts, lengths, levels = best_levels(period, horizon, w, c)
        levels -= (name == "z") / (c * horizon)  # its price at the horizon
        expected -= (c * levels**2 / 2 * lengths).sum(axis=1)
        np.testing.assert_allclose(result.control_path.sel(control=name), levels[:, starts.searchsorted(times) - 1])
    np.testing.assert_allclose(result.J, expected, rtol=1e-9)


def test_each_sample_keeps_to_its_own_bounds_and_rests_at_its_own_floor(bounds):
    samples = pd.DataFrame({"least": [0, 0.5, 1, 2, 2], "reach": [4, 1, 3, 3.9, 2]})
    least, reach = samples.to_numpy().T
    result = smokeua.solve(bounds, samples)
    np.testing.assert_allclose(result.J.sel(strategy="u"), bounded_optimum(least, reach)[0], rtol=1e-4)
    np.testing.assert_allclose(result.final_smokers.sel(strategy="u"), bounded_optimum(least, reach)[1], rtol=1e-3)
    np.testing.assert_allclose(result.J.sel(strategy="none"), 400 - 8 * least + 2 * least**2)


def test_a_fixed_schedule_is_cut_off_by_each_samples_bounds(bounds):
    samples = pd.DataFrame({"least": [1, 1, 3.8], "reach": [2, 4, 4]})
    result = smokeua.simulate(bounds, samples, controls={"u": 3.5}, times=[1])
    np.testing.assert_allclose(result.control_path.squeeze(), [2, 3.5, 3.8])
    np.testing.assert_allclose(result.final_smokers, 100 - 4 * np.array([2, 3.5, 3.8]))
    nominal = smokeua.solve(bounds, samples[:2], plan="nominal").J.sel(strategy="u")
    np.testing.assert_allclose(nominal, bounded_optimum(1, np.array([2, 3]))[0], rtol=1e-4)
    with pytest.raises(InputError, match=r"'u' is 3\.5 at time 0, outside its bounds \[-inf, 3\]"):
        smokeua.simulate(bounds, samples[["least"]], controls={"u": 3.5})


def test_a_studys_schedule_may_pass_only_a_bound_that_is_uncertain(tmp_path):
    (tmp_path / "model.yaml").write_text(BOUNDS.replace("reach]}", "reach], v: [least, 9]}"))
    (tmp_path / "plan.csv").write_text("time,u\n0,3.5\n")
    study = "models: [{model: model.yaml, schedule: plan.csv, uncertain: [least, reach]}]"
    (tmp_path / "study.yaml").write_text(study)
    assert load_study(tmp_path / "study.yaml").entries[0].schedule.to_dict("list") == {"u": [3.5]}
    (tmp_path / "study.yaml").write_text(study.replace(", reach", ""))
    with pytest.raises(InputError, match=r"line 2, column 'u': 3\.5 is outside the bounds"):
        load_study(tmp_path / "study.yaml")


def test_a_sample_whose_bounds_cross_is_flagged(bounds):
    result = smokeua.solve(bounds, pd.DataFrame({"least": [1, 3.5]}))
    assert result.converged.values.tolist() == [[True, True], [False, False]]
    assert "a control's bounds are not valid" in result.status[1, 1].item()
    assert result.J[1].isnull().all()


def test_indices_to_a_bound_meet_the_closed_form_and_differences_of_solves(bounds):
    samples = pd.DataFrame(np.array([[0.99, 1], [1.01, 1], [1, 0.99], [1, 1.01]]) * [1, 3], columns=["least", "reach"])
    solves = smokeua.solve(bounds, samples, steps=2000, tolerance=1e-12).sel(strategy="u")
    indices = smokeua.sensitivity_indices(bounds).sel(strategy="u")
    for name, exact in zip(("J", "final_smokers"), bounded_optimum(*samples.to_numpy().T), strict=True):
        for values in (solves[name].to_numpy(), exact):
            np.testing.assert_allclose(indices[name], np.diff(np.log(values))[::2] / 0.02, rtol=2e-3)


def test_a_copy_has_the_bounds_of_its_own_values(bounds):
    wider = bounds.replace(parameters={"reach": 3.5})
    assert (wider.controls["u"], wider.structure) == ((1, 3.5), bounds.structure)
    assert smokeua.solve(wider).J[0, 1] == pytest.approx(bounded_optimum(1, 3.5)[0], rel=1e-4)
    with pytest.raises(InputError, match=r"'u' has the bounds \[1, 0\.5\]"):
        bounds.replace(parameters={"reach": 0.5})
    with pytest.raises(InputError, match="'u' has more than the limit of 10,000 periods"):
        parse_model(PERIODS).replace(horizon=1e6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PERIODS.replace("period: 2", "period: 0"), "line 8: the period of 'u' is 0, but must be positive"),
        (PERIODS.replace("period: 1.5", "period: -1"), "line 9: the period of 'v' is -1, but must be positive"),
        (PERIODS.replace("period: 2", "period: 1e-6"), "line 8: 'u' has more than the limit of 10,000 periods"),
        (PERIODS.replace("period: 2", "period: w"), "line 8: 'controls.u.period' cannot depend on the parameter 'w'"),
        (PERIODS.replace(", period: 5", ""), "line 11: 'objective.terminal' cannot depend on the control 'z', unless"),
        (BOUNDS.replace("reach]", "x]"), "line 7: 'controls.u' cannot depend on the state 'x'. .* 'always'"),
        (BOUNDS.replace("reach]", "reech]"), "line 7: .*'reech' is not defined. Did you mean 'reach'"),
        (BOUNDS.replace("least: 1", "least: 4"), r"line 7: 'u' has \[4, 3\], but low must be below high"),
        (BOUNDS.replace("reach]", "1/(reach - 3)]"), "line 7: .*'u' .* finite"),
        (BOUNDS.replace("reach]", "sqrt(-reach)]"), "line 7: .*'u' .* finite"),
    ],
)
def test_bad_input_gets_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_model(text)


@pytest.mark.parametrize("dynamics", ["next: {x: x - u}", "equations: {x: -u}"])
def test_an_index_is_that_of_the_nominal_values_though_a_bound_is_near_on_either_side(dynamics):
    """The control is w, between its bounds."""
    model = parse_model(
        "name: narrow\nhorizon: 1\nparameters: {w: 1}\ninitial: {x: 9}\nobjective: {spending: u^2/2, terminal: w*x}\n"
        f"controls: {{u: {{bounds: [0.995, 1.005], period: 1}}}}\nstrategies: {{act: [u]}}\n{dynamics}"
    )
    assert smokeua.sensitivity_indices(model)["spending"].sel(strategy="act").item() == pytest.approx(2, rel=1e-4)
