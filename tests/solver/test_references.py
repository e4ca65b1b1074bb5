"""The five bundled models against answers from CasADi, at the tolerances in tests/reference/README.md."""

import json

import numpy as np
import pandas as pd
import pytest

import smokeua
from benchmarks.peer import OUTPUTS, Settings, Shooting
from smokeua.model.reading.load import bundled_models

TOLERANCES = {"J": 1e-4, "spending": 1e-2, "final_smokers": 1e-2, "smoker_time": 1e-2}


def reference_samples(reference, model):
    table = pd.read_csv(reference / f"{model.name}_samples.csv")
    return table[list(model.parameters)], table


@pytest.mark.parametrize("name", bundled_models())
def test_nominal_values_meet_the_reference(reference, name):
    expected = json.loads((reference / f"{name}.json").read_text())
    result = smokeua.solve(smokeua.load_model(name)).isel(sample=0)
    assert list(result.strategy.values) == list(expected["strategies"])
    assert result.R0.item() == pytest.approx(expected["R0"], rel=1e-7)
    assert (result.gap <= 1e-9).all()
    for strategy, outputs in expected["strategies"].items():
        ours = result.sel(strategy=strategy)
        for output, tolerance in TOLERANCES.items():
            assert ours[output] == pytest.approx(outputs[output], rel=tolerance), (strategy, output)
        final = pd.Series(outputs["final_state"])
        np.testing.assert_allclose(
            ours.final_state.sel(state=list(final.index)), final, rtol=0, atol=1e-3 * final.sum()
        )


@pytest.mark.parametrize("name", bundled_models())
def test_twenty_samples_meet_the_reference(reference, name):
    model = smokeua.load_model(name)
    samples, expected = reference_samples(reference, model)
    result = smokeua.solve(model, samples)
    np.testing.assert_allclose(result.R0, expected.R0, rtol=1e-7)
    for strategy in model.strategies:
        ours = result.sel(strategy=strategy)
        for output, tolerance in TOLERANCES.items():
            # Where doing nothing is optimal, the reference's barrier leaves a trace of spending and we leave none.
            trace = 1e-9 * ours.J.max().item() if output == "spending" else 0
            wanted = expected[f"{output}:{strategy}"]
            np.testing.assert_allclose(ours[output], wanted, rtol=tolerance, atol=trace, err_msg=f"{strategy} {output}")


@pytest.mark.parametrize("plan", ["tailored", "nominal"])
@pytest.mark.parametrize("name", ["zaman2011", "qubatul2022", "smouni2023"])
def test_mean_cost_of_each_plan_meets_the_reference(reference, name, plan):
    expected = json.loads((reference / "plans.json").read_text())[name]
    model = smokeua.load_model(name)
    result = smokeua.solve(model, reference_samples(reference, model)[0], plan=plan)
    assert result.J.sel(strategy=expected["strategy"]).mean() == pytest.approx(expected["mean_J"][plan], rel=1e-4)


@pytest.mark.parametrize(("name", "optimum"), [("aly", 0.376992), ("cancer", 20.57), ("fishing", 1.34408)])
def test_published_problems_reach_their_optima(reference, name, optimum):
    result = smokeua.solve(smokeua.load_model(reference / "textbook" / f"{name}.yaml"))
    assert result.J[0, 1] == pytest.approx(optimum, rel=1e-3)


def test_casadi_agrees_on_a_model_with_time_discounting_a_terminal_cost_and_a_floor(model_of, scatter):
    model = model_of(
        "horizon: 12",
        "parameters: {beta: 0.9, gamma: 0.3, price: 0.4, rate: 0.05}",
        "initial: {S: 0.95, I: 0.05}",
        "equations:",
        "  S: gamma*I/2 - beta*(1 + sin(t)/2)*(1 - u)*S*I",
        "  I: beta*(1 + sin(t)/2)*(1 - u)*S*I - (gamma + tanh(v))*I",
        "controls: {u: [0.1, 0.8], v: [0, 2]}",
        "objective: {burden: exp(-rate*t)*I, spending: price*exp(-rate*t)*(u^2 + v^2 + u*v), terminal: 3*I^2}",
        "smokers: I",
        "strategies: {both: [u, v]}",
    )
    samples = scatter(model, 3, 0.3)
    peer = Shooting(model, "both", np.linspace(0, 12, 301))
    expected = peer.outputs(samples.to_numpy(), peer.solve(peer.solver(Settings()), samples.to_numpy()))
    ours = smokeua.solve(model, samples).sel(strategy="both")
    for output, column in zip(OUTPUTS, expected.T, strict=True):
        np.testing.assert_allclose(ours[output], column, rtol=TOLERANCES[output])


@pytest.mark.parametrize("name", bundled_models())
def test_all_solves_converge_far_from_the_nominal_values(scatter, name):
    model = smokeua.load_model(name)
    assert (smokeua.solve(model, scatter(model, 2000, 0.5)).converged.mean("sample") >= 0.999).all()


def test_the_textbook_sweep_agrees_where_it_converges_and_says_where_it_does_not():
    model = smokeua.load_model("zaman2011")
    newton, textbook = (smokeua.solve(model, method=method).isel(sample=0) for method in ("newton", "textbook"))
    easy, hard = textbook.sel(strategy="education"), textbook.sel(strategy="treatment")
    assert easy.J.item() == pytest.approx(newton.J.sel(strategy="education").item(), rel=1e-7)
    assert easy.iterations > 3 * newton.iterations.max()
    assert not hard.converged
    assert np.isnan(hard.J)
    assert hard.iterations == 1000
    assert "default method" in hard.status.item()
