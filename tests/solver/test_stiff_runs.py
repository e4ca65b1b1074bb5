"""Simulation of stiff models, against closed forms and SciPy."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.solver.codegen.elimination import Factors, pivot_order
from smokeua.solver.integration import rosenbrock
from smokeua.solver.integration.explicit import Effort
from smokeua.solver.integration.integrate import compiled_system

# A drug passes from the gut to the blood at a fast rate, and a gauge follows the blood as fast.
DRUG = parse_model("""
name: drug
horizon: 10
parameters: {k: 1e6, clearance: 0.5}
initial: {gut: 1, blood: 0, gauge: 0}
equations: {gut: u - k*gut, blood: k*gut - clearance*blood, gauge: k*(blood - gauge)}
controls: {u: [0, 1]}
objective: {burden: gauge}
outputs: {most: {peak: gauge}}
""")
DOSES = pd.DataFrame({"u": [0, 1, 0, 0.5]}, index=[0, 2, 5, 7])


def exact(k, clearance=0.5):
    """The states, J, and a constant 1, at the ends of the doses."""
    rates = np.zeros((5, 5))
    rates[:4, :3] = [[-k, 0, 0], [k, -clearance, 0], [0, k, -k], [0, 0, 1]]
    path = [np.array([1.0, 0, 0, 0, 1])]
    for dose, length in zip(DOSES.u, np.diff([*DOSES.index, 10]), strict=True):
        rates[0, 4] = dose
        path.append(expm(rates * length) @ path[-1])
    return np.array(path)


@given(st.floats(2, 8), st.floats(0.1, 0.9))
def test_a_state_that_empties_and_is_filled_again_meets_its_closed_form(digits, clearance):
    k = 10**digits
    result = smokeua.simulate(DRUG, pd.DataFrame({"k": [k], "clearance": clearance}), controls=DOSES).isel(sample=0)
    np.testing.assert_allclose([*result.final_state, result.J], exact(k, clearance)[-1, :4], rtol=1e-6)


def test_the_peak_of_a_fast_state_is_not_magnified():
    result = smokeua.simulate(DRUG, pd.DataFrame({"k": [1e7, 1e9]}), controls=DOSES)
    np.testing.assert_allclose(result["most"], 2 + (np.exp(-1) - 2) * np.exp(-1.5), rtol=1e-6)


def test_a_fast_states_adjoint_forgets_its_last_value():
    times = np.array([0, 4, 9.5])
    result = smokeua.solve(DRUG, plan={"u": 1}, paths=["adjoint_path"], times=times)
    adjoints = result.adjoint_path.sel(strategy="u")[0]
    np.testing.assert_allclose(adjoints.sel(state="gauge"), 1e-6, rtol=1e-3)
    for state in ("gut", "blood"):
        np.testing.assert_allclose(adjoints.sel(state=state), -2 * np.expm1((times - 10) / 2), rtol=1e-3)


def test_a_run_does_not_depend_on_its_batch():
    samples = pd.DataFrame({"k": np.logspace(0, 8, 19)})
    together = smokeua.simulate(DRUG, samples, controls=DOSES).final_state
    for row in (0, 7, 8, 18):
        alone = smokeua.simulate(DRUG, samples.iloc[[row]], controls=DOSES).final_state
        np.testing.assert_array_equal(alone[0], together[row])


@pytest.mark.parametrize("k", [1e4, 1e6, 1e9])
def test_the_number_of_steps_does_not_grow_with_the_rate(k):
    run = np.array([[k, 0.5]]), np.array([[1.0, 0, 0]]), np.array([0.0, 10]), np.ones((1, 1, 1)), 1e-7, np.array([1])
    integrator = compiled_system(DRUG).integrator
    assert integrator(*run, Effort(most_steps=500))[1] == 0
    assert integrator(*run, Effort(most_steps=20))[1] != 0


def test_a_busy_run_that_is_not_stiff_compiles_no_stiff_integrator(model_of):
    lines = "initial: {x: 1, v: 0}", "equations: {x: w*v, v: -w*x}", "signed: true"
    model = model_of("horizon: 1", "parameters: {w: 3000}", *lines)
    np.testing.assert_allclose(smokeua.simulate(model).final_state[0], [np.cos(3000), -np.sin(3000)], atol=1e-3)
    assert "stiff" not in vars(compiled_system(model).integrator)


def test_van_der_pols_oscillator_meets_its_published_solution(model_of):
    lines = "initial: {x: 2, v: 0}", "equations: {x: v, v: k*((1 - x^2)*v - x)}", "signed: true"
    model = model_of("horizon: 2", "parameters: {k: 1e6}", *lines)
    # Hairer and Wanner's VDPOL, with the reference solution of the Test Set for IVP Solvers.
    published = [1.706167732170483, -0.8928097010247975]
    np.testing.assert_allclose(smokeua.simulate(model).final_state[0], published, rtol=1e-6)


def test_a_model_too_large_to_write_out_is_still_integrated(model_of, monkeypatch):
    monkeypatch.setattr(rosenbrock, "_MOST_WORK", 0)
    lines = "initial: {x: 1, y: 0}", "equations: {x: -x*y, y: k*(x - y^2)}", "outputs: {most: {peak: y}}"
    model = model_of("horizon: 1", "parameters: {k: 1e8}", *lines)
    result = smokeua.simulate(model).isel(sample=0)
    expected = solve_ivp(lambda _, z: [-z[0] * z[1], 1e8 * (z[0] - z[1] ** 2)], (0, 1), [1, 0], "LSODA", rtol=1e-10)
    np.testing.assert_allclose([*result.final_state, result["most"]], [*expected.y[:, -1], 1], rtol=1e-5)
    assert "_radau" in vars(compiled_system(model).integrator)


@given(st.integers(1, 9), st.integers(0, 10**6))
def test_sparse_elimination_solves_as_numpy_does(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(size, size)) * (random.random((size, size)) < 0.3) + 10 * np.eye(size)
    entries, side = {(i, j): matrix[i, j] for i, j in np.argwhere(matrix)}, random.normal(size=size)
    factors = Factors(entries, pivot_order(size, entries))
    np.testing.assert_allclose(factors.solve(side), np.linalg.solve(matrix, side), atol=1e-12)
    np.testing.assert_allclose(factors.solve_transposed(side), np.linalg.solve(matrix.T, side), atol=1e-12)
