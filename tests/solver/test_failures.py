"""A failed solve is flagged and leaves its neighbours alone. A wrong argument is named."""

import numpy as np
import pandas as pd
import pytest

import smokeua


@pytest.mark.parametrize(
    ("start", "rate", "cause"),
    [
        ("1", "k*x^2 - u*x/10", "infinite or undefined"),
        ("1", "-k - u/10", "turned negative"),
        ("0", "0.5 - k + u/10", "turned negative"),
        ("1", "sqrt(1 - k*t) - u/10", "infinite or undefined"),
        ("1 - k", "-u*x", "starting value"),
        ("1", "1e7*(1 - k*t - x) - u/10", "turned negative"),
    ],
)
def test_a_failure_names_its_cause_and_has_no_numbers(model_of, start, rate, cause):
    model = model_of(
        "horizon: 1",
        "parameters: {k: 0.2}",
        f"initial: {{x: {start}}}",
        f"equations: {{x: {rate}}}",
        "controls: {u: [0, 1]}",
        "objective: {burden: x, spending: u^2}",
        "smokers: x",
    )
    result = smokeua.solve(model, pd.DataFrame({"k": [0.2, 3.0]}), paths=["state_path"])
    good, bad = result.isel(sample=0), result.isel(sample=1)
    assert good.converged[0]
    assert good.J[0] == smokeua.simulate(model).J.item()
    assert not bad.converged.any()
    assert cause in bad.status.values[0]
    for output in ("J", "spending", "final_smokers", "smoker_time", "cases_averted", "final_state", "state_path"):
        assert bad[output].isnull().all()


def test_a_solve_that_fails_at_the_nominal_values_gives_no_plan(model_of):
    model = model_of(
        "horizon: 1",
        "parameters: {k: 0.2}",
        "initial: {x: 1}",
        "equations: {x: -k - u/10}",
        "controls: {u: [0, 100]}",
        "objective: {burden: 1000*x, spending: u^2}",
    )
    tailored, nominal = (smokeua.solve(model, plan=plan).isel(sample=0) for plan in ("tailored", "nominal"))
    assert tailored.J[0] == pytest.approx(900, rel=1e-6)
    assert "turned negative" in tailored.status.values[1]
    assert "no schedule" in nominal.status.values[1]
    assert np.isnan([tailored.J[1], nominal.J[1]]).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": pd.DataFrame({"betta1": [1.0]})}, "no parameter 'betta1'. Did you mean 'beta1'"),
        ({"samples": pd.DataFrame({"mu": [0.1, np.nan]})}, "row 1: 'mu' should be a finite number"),
        ({"samples": pd.DataFrame({"mu": ["a lot"]})}, "row 0: 'mu' should be a finite number, but is 'a lot'"),
        ({"samples": pd.DataFrame({"mu": [-1.0]})}, "row 0: 'mu' is -1, outside its valid range"),
        ({"samples": pd.DataFrame({"mu": []})}, "no rows"),
        ({"samples": pd.DataFrame([[1, 2]], columns=["mu", "mu"])}, "'mu' appears twice"),
        ({"strategies": ["combnied"]}, "Did you mean 'combined'"),
        ({"plan": "nominl"}, "Did you mean 'nominal'"),
        ({"plan": {"u3": 1}}, "no control 'u3'"),
        ({"plan": {"u1": 2}}, "'u1' is 2 at time 0, outside its bounds"),
        ({"plan": pd.DataFrame({"u1": [1, 0]}, index=[5, 10])}, "must start at 0"),
        ({"method": "euler"}, "Choose from: newton, textbook"),
        ({"steps": 0}, "steps: give a whole number"),
        ({"tolerance": -1}, "tolerance: give a number"),
        ({"times": [0, 31]}, "from 0 to the horizon, 30"),
        ({"paths": ["states"]}, "Did you mean 'state_path'"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises(smokeua.InputError, match=message):
        smokeua.solve(smokeua.load_model("zaman2011"), **arguments)
