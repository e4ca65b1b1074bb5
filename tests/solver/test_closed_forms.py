"""Control problems that can be solved by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smokeua
from smokeua.model.reading.load import parse_model

REGULATOR = parse_model("""
name: regulator
horizon: 2
signed: true
parameters: {q: 1}
initial: {x: 1}
equations: {x: u}
controls: {u: [-50, 50]}
objective: {burden: q*x^2, spending: u^2}
""")


@given(st.floats(0.1, 20), st.floats(0.2, 3), st.sampled_from([-1, 1]))
def test_the_linear_quadratic_regulator_costs_what_riccati_says(q, size, sign):
    result = smokeua.solve(REGULATOR, pd.DataFrame({"q": [q], "x(0)": [sign * size]}))
    assert result.J[0, 1] == pytest.approx(size**2 * np.sqrt(q) * np.tanh(2 * np.sqrt(q)), rel=1e-4)


def test_the_regulators_paths_and_adjoint_are_hyperbolic():
    result = smokeua.solve(REGULATOR, paths=True, steps=400).isel(sample=0, state=0, control=0)
    left = 2 - result.time.values
    np.testing.assert_allclose(result.state_path[1], np.cosh(left) / np.cosh(2), atol=1e-5)
    np.testing.assert_allclose(result.control_path[1], -np.sinh(left) / np.cosh(2), atol=5e-3)
    np.testing.assert_allclose(result.adjoint_path[1], 2 * np.sinh(left) / np.cosh(2), atol=1e-5)
    np.testing.assert_allclose(result.adjoint_path[0], 2 * left, atol=1e-9)


def test_a_terminal_cost_alone_can_reach_zero(model_of):
    model = model_of(
        "horizon: 1",
        "parameters: {goal: 0.5}",
        "initial: {x: 1}",
        "equations: {x: -u*x}",
        "controls: {u: [0, 1]}",
        "objective: {terminal: (x - goal)^2}",
    )
    result = smokeua.solve(model, pd.DataFrame({"goal": [0.5, 0.7, 0.1]})).sel(strategy="u")
    assert result.converged.all()
    np.testing.assert_allclose(result.final_state[:, 0], [0.5, 0.7, np.exp(-1)], rtol=1e-4)


def test_a_linear_cost_gives_a_switch_at_the_right_time(model_of):
    # A unit of u at time t saves 3 - t and costs the price, so u is 1 until 3 - price.
    model = model_of(
        "horizon: 3",
        "parameters: {price: 1}",
        "initial: {x: 4}",
        "equations: {x: -u}",
        "controls: {u: [0, 1]}",
        "objective: {burden: x, spending: price*u}",
    )
    price = np.linspace(0.2, 2.5, 24)
    result = smokeua.solve(model, pd.DataFrame({"price": price})).sel(strategy="u")
    np.testing.assert_allclose(result.J, 12 - (3 - price) ** 2 / 2, rtol=1e-4)
    np.testing.assert_allclose(result.spending, price * (3 - price), rtol=1e-2)


@pytest.mark.parametrize(
    ("effect", "cost", "gain"), [("sqrt(u)", "u", 1 / 12), ("u", "u^1.5", 1 / 27), ("log(1 + u)", "u/2", None)]
)
def test_controls_may_enter_through_roots_and_logarithms(model_of, effect, cost, gain):
    model = model_of(
        "horizon: 1",
        "parameters: {start: 2}",
        "initial: {x: start}",
        f"equations: {{x: -{effect}}}",
        "controls: {u: [0, 1]}",
        f"objective: {{burden: x, spending: {cost}}}",
    )
    gain = gain or np.log(2) / 2 - 5 / 16  # the integral of s·log(2s) - s + 1/2 from 1/2 to 1
    result = smokeua.solve(model)
    assert result.J[0, 0] - result.J[0, 1] == pytest.approx(gain, rel=1e-3)


def test_a_control_outside_the_strategy_rests_at_its_lower_bound(model_of):
    model = model_of(
        "horizon: 1",
        "parameters: {c: 1}",
        "initial: {x: 2}",
        "equations: {x: -u - v}",
        "controls: {u: [0, 1], v: [0.25, 1]}",
        "objective: {burden: x, spending: c*(u^2 + v^2)}",
    )
    result = smokeua.solve(model, strategies=["u"], paths=True).isel(sample=0)
    assert (result.control_path.sel(control="v") == 0.25).all()
    np.testing.assert_allclose(result.J, np.array([0, -1 / 12]) + 2 - 1 / 8 + 1 / 16, rtol=1e-4)


def test_the_better_of_two_local_optima_is_found_on_either_side_of_the_tie(model_of):
    # Going downhill from u = 0 stays there, and from u = 1 stays there.
    model = model_of(
        "horizon: 1",
        "parameters: {tilt: 1.05}",
        "initial: {x: 1}",
        "equations: {x: 0}",
        "controls: {u: [0, 1]}",
        "objective: {burden: x, spending: u - tilt*u^2}",
    )
    tilt = np.array([0.8, 0.95, 1.05, 1.3])
    result = smokeua.solve(model, pd.DataFrame({"tilt": tilt}))
    np.testing.assert_allclose(result.J[:, 1], np.minimum(1, 2 - tilt), rtol=1e-6)


def test_without_an_objective_the_controls_rest(model_of):
    model = model_of(
        "horizon: 1", "parameters: {k: 1}", "initial: {x: 1}", "equations: {x: -(k + u)*x}", "controls: {u: [0, 1]}"
    )
    np.testing.assert_allclose(smokeua.solve(model).final_state, np.exp(-1), rtol=1e-6)


def test_with_nobody_to_help_the_optimum_is_zero(model_of):
    model = model_of(
        "horizon: 3",
        "parameters: {k: 1}",
        "initial: {x: 0}",
        "equations: {x: (k - u)*x}",
        "controls: {u: [0, 1]}",
        "objective: {burden: x, spending: u^2}",
    )
    assert smokeua.solve(model).J.values.tolist() == [[0, 0]]


@pytest.mark.parametrize("power", [0.5, 1, 2.5])
def test_a_power_of_a_state_that_starts_at_zero_is_solved(model_of, power):
    # x = t, so the best u is t^k / 2, which gains the integral of t^2k / 4.
    model = model_of(
        "horizon: 1",
        f"parameters: {{k: {power}}}",
        "initial: {x: 0}",
        "equations: {x: 1}",
        "controls: {u: [0, 1]}",
        "objective: {burden: 1 - u*x^k, spending: u^2}",
    )
    assert smokeua.solve(model).J[0, 1] == pytest.approx(1 - 1 / (8 * power + 4), rel=1e-4)
