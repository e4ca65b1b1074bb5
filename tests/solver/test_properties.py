"""What must hold of any solve."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smokeua
from smokeua.model.reading.load import bundled_models
from smokeua.solver.optimisation import search
from smokeua.study.running import solving


@pytest.mark.parametrize("name", ["pang2019", "herdiana2023"])
def test_a_sample_does_not_depend_on_its_batch(scatter, monkeypatch, name):
    model = smokeua.load_model(name)
    samples = scatter(model, 60, 0.5)
    whole = smokeua.solve(model, samples)
    assert (whole.steps > whole.steps.min("sample")).any(), "some samples should need a finer grid"
    xr.testing.assert_identical(smokeua.solve(model, samples.iloc[[17]]), whole.isel(sample=[17]))
    monkeypatch.setattr(solving, "_BLOCK", 13)
    monkeypatch.setattr(search, "_SHARING_A_SWEEP", 1)
    xr.testing.assert_identical(smokeua.solve(model, samples[::-1]).sortby("sample"), whole)


@pytest.mark.parametrize("name", bundled_models())
def test_more_controls_or_more_knowledge_never_cost_more(scatter, name):
    model = smokeua.load_model(name)
    samples = scatter(model, 200, 0.25)
    tailored, nominal = (smokeua.solve(model, samples, plan=plan).J for plan in ("tailored", "nominal"))
    assert (tailored <= nominal * (1 + 1e-6)).all()
    for fewer, some in model.strategies.items():
        for more, others in model.strategies.items():
            if set(some) < set(others):
                assert (tailored.sel(strategy=more) <= tailored.sel(strategy=fewer) * (1 + 1e-7)).all()


@settings(max_examples=20)
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=6))
def test_no_schedule_beats_the_optimum(levels):
    model = smokeua.load_model("zaman2011")
    schedule = pd.DataFrame(levels, np.linspace(0, 30, len(levels), endpoint=False), ["u1", "u2"])
    assert (smokeua.solve(model).J <= smokeua.solve(model, plan=schedule).J * (1 + 1e-7)).all()


def test_replaying_an_optimal_schedule_gives_its_outputs():
    model = smokeua.load_model("pang2019")
    solved = smokeua.solve(model, paths=True).sel(strategy="a", drop=True)
    replayed = smokeua.simulate(model, controls=solved.control_path)
    for output in ("J", "spending", "final_smokers", "cases_averted"):
        np.testing.assert_allclose(replayed[output], solved[output], rtol=1e-6)
    np.testing.assert_allclose(solved.state_path.isel(time=-1), solved.final_state, rtol=1e-6)


def test_the_first_adjoint_is_the_derivative_of_the_optimum_by_the_start():
    model = smokeua.load_model("qubatul2022")
    adjoint = smokeua.solve(model, paths=True).adjoint_path.sel(sample=0, time=0, state="L")
    costs = smokeua.solve(model, pd.DataFrame({"L(0)": [0.149, 0.151]})).J
    np.testing.assert_allclose(adjoint, (costs[1] - costs[0]) / 0.002, rtol=1e-3)


def test_where_doing_nothing_is_optimal_spending_and_effect_are_exactly_zero():
    samples = pd.DataFrame({"beta1": [0.02, 0.03, 0.04], "beta2": 0.03})
    result = smokeua.solve(smokeua.load_model("qubatul2022"), samples).sel(strategy="A")
    assert result.converged.all()
    for output in ("spending", "cases_averted"):
        assert list(result[output].values[:2]) == [0, 0]
        assert result[output][2] > 0


def test_a_useless_control_gives_a_tie_and_not_the_difference_of_two_grids(model_of):
    model = model_of(
        "horizon: 10",
        "parameters: {help: 0.5}",
        "initial: {x: 1}",
        "equations: {x: 0.1*x - u*x - help*v*x*(1 + sin(3*t))}",
        "controls: {u: [0, 1], v: [0, 1]}",
        "objective: {burden: x, spending: u^2 + v^2}",
        "strategies: {both: [u, v], one: [u]}",
    )
    result = smokeua.solve(model, pd.DataFrame({"help": [-0.5, 0.0, 0.5]}))
    assert result.steps.sel(strategy="both")[2] != result.steps.sel(strategy="one")[2]
    np.testing.assert_allclose(result.J.sel(strategy="both")[:2], result.J.sel(strategy="one")[:2], rtol=1e-9)


def test_a_sample_too_fast_for_the_usual_grid_is_solved_on_a_finer_one():
    model = smokeua.load_model("pang2019")
    result = smokeua.solve(model, pd.DataFrame({"omega": [0.03, 0.3]}), strategies=["c"]).sel(strategy="c")
    own_grid = smokeua.solve(model.replace(parameters={"omega": 0.3}), strategies=["c"]).sel(strategy="c")
    assert result.steps[1] > 4 * result.steps[0]
    assert result.J[1] == pytest.approx(own_grid.J.item(), rel=1e-4)


def test_steps_can_be_set():
    assert list(smokeua.solve(smokeua.load_model("zaman2011"), steps=77).steps.values[0]) == [0, 77, 77, 77]
