"""Optimal control of stiff models, against their quasi-steady limits and CasADi."""

import json

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua.model.reading.load import parse_model
from smokeua.solver.optimisation.optimise import optimiser

# y follows u at once if k is large, though not linearly. Then x' = u, J = tanh(2)·start², and x ends at start/cosh(2).
STEER = parse_model("""
name: steer
horizon: 2
signed: true
parameters: {k: 1e6, start: 1}
initial: {x: start, y: 3}
equations: {x: y, y: k*(u - y)*(1 + y^2)}
controls: {u: [-2, 2]}
objective: {burden: x^2, spending: u^2}
smokers: x
""")
# The reference's `wards`, in which distancing and the infection pass through states of their own.
WARDS = parse_model("""
name: wards
horizon: 100
parameters: {beta: 0.5, gamma: 0.25, beds: 0.05, most: 0.6, k: 1e6}
initial: {S: 0.99, I: 0.01, air: 0, apart: 0}
equations:
  S: -(1 - apart)*beta*S*air
  I: (1 - apart)*beta*S*air - gamma*I
  air: k*(I - air)
  apart: k*(u - apart)
controls: {u: {bounds: [0, most]}}
objective: {spending: u}
strategies: {distance: [u]}
outputs: {spared: {final: S}}
constraints: {wards: {always: I <= beds}}
""")


def test_a_fast_state_gives_the_optimum_of_the_quasi_steady_limit():
    starts = np.linspace(0.5, 1.5, 9)
    samples = pd.DataFrame({"start": starts, "k": np.logspace(5.5, 9, 9)})
    result = smokeua.solve(STEER, samples).sel(strategy="u")
    np.testing.assert_allclose(result.J, np.tanh(2) * starts**2, rtol=1e-4)
    np.testing.assert_allclose(result.final_smokers, starts / np.cosh(2), rtol=1e-3)
    assert smokeua.solve(STEER, samples[4:5]).J.sel(strategy="u").item() == result.J[4]
    assert result.iterations.max() < 10  # as only exact second derivatives give


def test_samples_may_be_stiff_where_the_nominal_values_are_not():
    mild, samples = STEER.replace(parameters={"k": 10}), pd.DataFrame({"k": [10, 1e5, 12, 1e8]})
    result = smokeua.solve(mild, samples).sel(strategy="u")
    assert optimiser(mild, "u").strategy.sweep.method == "Newton sweep"
    np.testing.assert_allclose(result.J[[1, 3]], np.tanh(2), rtol=1e-4)
    assert result.J[0] == smokeua.solve(mild).J.sel(strategy="u").item() > 1.1 * np.tanh(2)


def test_the_steps_do_not_grow_with_the_rate():
    slow, fast = (optimiser(STEER.replace(parameters={"k": k}), "u") for k in (1e3, 1e6))
    assert slow.strategy.sweep.method == fast.strategy.sweep.method == "implicit Newton sweep"
    assert len(fast.grid.nodes) < 1.5 * len(slow.grid.nodes) < 200


def test_a_fast_state_may_empty_under_a_fractional_power(model_of):
    """The drug helps until t = 1, where u = 9/16 makes the least of u² - u^1.5, and then it harms."""
    model = model_of(
        "horizon: 2",
        "parameters: {k: 1e7}",
        "initial: {drug: 0.5}",
        "equations: {drug: k*(u - drug)}",
        "controls: {u: [0, 1]}",
        "objective: {burden: 'if(t < 1, -1, 1)*drug^1.5', spending: u^2}",
    )
    assert smokeua.solve(model).J.sel(strategy="u").item() == pytest.approx(-27 / 256, rel=1e-4)


def test_a_constraint_and_its_price_meet_casadi(reference):
    expected = json.loads((reference / "limits" / "answers.json").read_text())["wards"]["nominal"]["distance"]
    result = smokeua.solve(WARDS).sel(strategy="distance").isel(sample=0)
    assert result.feasible
    assert pytest.approx(expected["J"], rel=3e-4) == result.J
    assert result["spared"] == pytest.approx(expected["spared"], rel=1e-2)
    assert result.shadow_price.item() == pytest.approx(expected["shadow_price"]["wards"], rel=3e-2)


def test_one_schedule_for_all_samples_meets_casadi(reference):
    expected = json.loads((reference / "limits" / "robust.json").read_text())["wards"]
    plan = smokeua.robust_plan(WARDS, pd.DataFrame(expected["samples"]), "distance", confidence=1)
    assert plan.attrs["mean_J"] == pytest.approx(expected["robust"]["mean_J"], rel=3e-3)
    assert plan.attrs["share_kept"] == plan.attrs["converged"] == 1
