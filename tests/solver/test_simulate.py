import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import smokeua
from smokeua.model.reading.load import parse_model

DECAY = parse_model("""
name: decay
horizon: 4
parameters: {k: 0.5}
initial: {x: 1, y: 0}
equations: {x: -(k + u)*x, y: (k + u)*x}
controls: {u: [0, 1]}
smokers: x
""")
INDONESIA = {"P": 120e6, "BU": 3.4e6, "BT": 3e6, "SU": 51.2e6, "ST": 12.8e6, "Q": 9.6e6}


@given(st.floats(1e-3, 100), st.floats(0, 1))
@example(100, 1)
def test_decay_is_accurate_however_little_is_left(k, u):
    result = smokeua.simulate(DECAY, pd.DataFrame({"k": [k]}), controls={"u": u}).isel(sample=0)
    folds = 4 * (k + u)  # each fall by a factor of e adds the same share to the error
    assert result.final_smokers == pytest.approx(np.exp(-folds), rel=3e-8 * (1 + folds), abs=0)
    assert result.smoker_time == pytest.approx(-np.expm1(-4 * (k + u)) / (k + u), rel=1e-7)
    assert result.cases_averted == pytest.approx(-np.expm1(-4 * k) / k - result.smoker_time.item(), abs=1e-7)


@pytest.mark.parametrize(
    ("controls", "dose"),
    [
        ({"u": lambda t: np.sin(t) ** 2}, 2 - np.sin(8) / 4),
        ({"u": lambda t: t > np.pi}, 4 - np.pi),
        (pd.DataFrame({"u": [1, 0, 0.5, 1]}, index=[0, 1, 3, 9]), 1.5),
    ],
)
def test_controls_may_be_functions_or_tables(controls, dose):
    assert smokeua.simulate(DECAY, controls=controls).final_smokers == pytest.approx(np.exp(-2 - dose), rel=1e-6)


def test_paths_come_at_the_times_asked_for():
    result = smokeua.simulate(DECAY, times=[3, 0, 0.5])
    np.testing.assert_allclose(result.smokers_path[0], np.exp(-0.5 * np.array([3, 0, 0.5])), rtol=1e-7)
    assert "strategy" not in result.dims


@pytest.mark.parametrize(
    ("changes", "level", "expected"),
    [
        ({"horizon": 30_000}, 0, [1664.2566, 0, 2778.4374, 0, 1792.2463, 15.05971]),
        ({"horizon": 100_000, "parameters": {"alpha": 1.4e-5}}, 0, [6135.490, 0, 4.637134, 0, 108.95709, 0.915782]),
        (
            {"horizon": 10, "initial": INDONESIA},
            1,
            [249.9888, 83.3293, 152.8077, 1.9670009e7, 9.8344935e6, 1.7041503e8],
        ),
        ({"horizon": 10_000, "initial": INDONESIA}, 1, [2230.589, 0, 0, 0, 0, 1.3406384e8]),
    ],
)
def test_stiff_and_long_runs_meet_their_reference(changes, level, expected):
    model = smokeua.load_model("herdiana2023").replace(**changes)
    result = smokeua.simulate(model, controls={"v1": level, "v2": level}, paths=True)
    np.testing.assert_allclose(result.final_state[0], expected, rtol=1e-4, atol=1e-9)
    assert (result.state_path >= 0).all()


def test_robertsons_stiff_reaction_from_empty_states_agrees_with_scipy(model_of):
    model = model_of(
        "horizon: 4000",
        "parameters: {a: 0.04, b: 1e4, c: 3e7}",
        "initial: {x: 1, y: 0, z: 0, never: 0}",
        "equations: {x: b*y*z - a*x, y: a*x - b*y*z - c*y^2, z: c*y^2, never: x*never}",
    )

    def rates(_, state):
        x, y, z = state
        return [1e4 * y * z - 0.04 * x, 0.04 * x - 1e4 * y * z - 3e7 * y**2, 3e7 * y**2]

    expected = solve_ivp(rates, (0, 4000), [1, 0, 0], "BDF", rtol=1e-9, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(smokeua.simulate(model).final_state[0], [*expected, 0], rtol=1e-5)


def test_a_state_comes_back_from_far_below_the_smallest_float(model_of):
    # log x = t² - 100 t, which is -2500 halfway.
    model = model_of("horizon: 100", "parameters: {k: 100}", "initial: {x: 1}", "equations: {x: (2*t - k)*x}")
    assert smokeua.simulate(model).final_state.item() == pytest.approx(1, rel=1e-4)


def test_a_model_gives_only_what_it_defines(model_of):
    result = smokeua.solve(model_of("horizon: 1", "parameters: {k: 1}", "initial: {x: 1}", "equations: {x: -k*x}"))
    assert not {"J", "R0", "final_smokers", "cases_averted"} & set(result)
    assert result.final_state.item() == pytest.approx(np.exp(-1))


@pytest.mark.parametrize("rate", [0, 1e6])
def test_a_brief_pulse_in_time_is_not_stepped_over(model_of, rate):
    model = model_of(
        "horizon: 100",
        f"parameters: {{k: {rate}}}",
        "initial: {x: 1, fast: 1}",
        "equations: {x: exp(-((t - 43)/0.1)^2), fast: k*(2 - fast)}",
    )
    assert smokeua.simulate(model).final_state[0, 0] == pytest.approx(1 + 0.1 * np.sqrt(np.pi), rel=1e-5)
