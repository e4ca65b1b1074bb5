"""Problems with many optima, and the steps that stretch for them: against a closed form and CasADi."""

import json

import numpy as np
import pandas as pd
import pytest

import smokeua
from benchmarks.common import hypercube
from smokeua.model.reading.load import parse_model
from smokeua.solver.optimisation.elastic import ElasticSweep, OwnSteps, can_stretch
from smokeua.solver.optimisation.strategy import Strategy


@pytest.fixture(scope="module")
def hiv(reference):
    folder = reference / "forms"
    return smokeua.load_model(folder / "hiv.yaml"), json.loads((folder / "hiv.json").read_text())


def _switching(model_of, burden="u*(t - switch)", control="[0, 1]"):
    return model_of(
        "horizon: 1",
        "parameters: {switch: 0.5}",
        "initial: {x: 1}",
        "equations: {x: -x}",
        f"controls: {{u: {control}}}",
        f"objective: {{burden: '{burden}', terminal: x}}",
    )


def test_a_node_moves_to_each_samples_own_switch(model_of):
    """The control is 1 until the switch and then 0, which takes switch²/2 off J."""
    strategy, switches = Strategy(_switching(model_of), ("u",)), np.array([0.23, 0.37, 0.55, 0.84])
    samples, sweep = strategy.nominal.from_values(strategy.model, switches[:, None]), ElasticSweep(strategy)
    start, best = OwnSteps(np.full((4, 5), 0.2), np.zeros((4, 5, 1))), np.exp(-1) - switches**2 / 2
    fixed, pinned, _ = sweep(samples, start, 1e-9)
    np.testing.assert_allclose(fixed.widths, 0.2)
    np.testing.assert_allclose(pinned.cost - best, (switches - (switches * 5).round() / 5) ** 2 / 2, atol=1e-6)

    moved = fixed
    for _ in range(2):  # the price of pace holds each sweep a little short
        moved, _, _ = sweep(samples, moved, 1e-9, pinned.scale)
    np.testing.assert_allclose((moved.widths * moved.controls[..., 0]).sum(axis=1), switches, atol=1e-3)
    np.testing.assert_allclose(sweep(samples, moved, 1e-9)[1].cost, best, atol=1e-6)


def test_steps_stay_where_a_jump_or_a_period_ties_them(model_of):
    tied = (
        _switching(model_of, burden="u*if(t < 0.3, -1, 1)"),
        _switching(model_of, control="{bounds: [0, 1], period: 0.5}"),
    )
    assert not any(can_stretch(Strategy(model, ("u",))) for model in tied)


def test_hiv_reaches_the_best_of_casadis_optima(hiv):
    model, expected = hiv
    result = smokeua.solve(model).sel(strategy="both")
    assert result.J.item() == pytest.approx(expected["J"], rel=1e-4)
    assert result.spending.item() == pytest.approx(expected["spending"], rel=1e-2)


def test_schedules_with_several_pauses_are_optima_for_casadi_too(hiv):
    model, expected = hiv[0], pd.DataFrame(hiv[1]["with_pauses"])
    samples = pd.DataFrame(list(expected.changes))
    result = smokeua.solve(model, samples).sel(strategy="both")
    np.testing.assert_allclose(result.J, expected.J, rtol=1e-4)
    np.testing.assert_allclose(result.spending, expected.spending, rtol=1e-2)
    assert smokeua.solve(model, samples[1:2]).J.sel(strategy="both").item() == result.J[1]


def test_more_steps_lead_to_the_same_optimum(hiv):
    """A study's paths and indices are solved on steps that it sets."""
    expected = hiv[1]["with_pauses"][0]
    result = smokeua.solve(hiv[0], pd.DataFrame([expected["changes"]]), steps=1000).sel(strategy="both")
    assert result.steps.item() >= 1000
    assert result.J.item() == pytest.approx(expected["J"], rel=1e-4)


def test_one_drug_alone_converges_everywhere_and_never_beats_both(hiv):
    """Its flares outgrow some steps, which then have no solution until they are split."""
    model = parse_model(hiv[0].text.replace("{both: [e1, e2]}", "{one: [e1], both: [e1, e2]}"))
    samples = hypercube(model, 40, 0.1)[["bE", "k1", "deltaE"]]
    one = smokeua.solve(model, samples, strategies=["one"]).sel(strategy="one")
    assert one.converged.all()
    assert (one.J[:8] > smokeua.solve(hiv[0], samples[:8]).J.sel(strategy="both")).all()


def test_a_rugged_sample_that_cannot_be_solved_is_flagged_alone(hiv):
    result = smokeua.solve(hiv[0], pd.DataFrame({"bE": [0.3, 30]})).sel(strategy="both")
    assert result.converged.values.tolist() == [True, False]
    assert np.isnan(result.J[1])
