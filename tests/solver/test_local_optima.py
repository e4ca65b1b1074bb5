"""The optimum is the best that can be found, and a doubt is said."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smokeua
from benchmarks.accuracy import shares_of_tolerance
from benchmarks.common import hypercube
from smokeua.model.reading.load import bundled_models
from smokeua.solver.optimisation.optimise import optimiser

FAULTS = Path(__file__).parent / "faults"


def test_luuss_reactor_reaches_its_global_optimum_in_every_sample():
    """Luus (2000) gives 0.1331, and a local optimum of 0.2444."""
    model = smokeua.load_model(FAULTS / "local_optimum.yaml")
    result = smokeua.solve(model, pd.DataFrame({"k": [0.1, 0.05, 0.14]})).sel(strategy="u")
    assert result.J[0] == pytest.approx(0.1331, abs=1e-4)
    assert result.J[1] < result.J[0] < result.J[2] < 1.4 * result.J[0]
    assert not result.tied.any()


def test_a_concave_cost_gives_all_or_nothing_with_the_best_switch():
    """Spending √u makes every mix of 0 and 1 a local optimum. Under u = 1 and then 0, x has a closed form."""

    def cost(switch):
        treated = 2 * np.log(2 - np.exp(-switch / 2))
        left = 1 / (2 * np.exp(switch / 2) - 1)
        return treated + switch / 2 + 2 * np.log(1 + left * (np.exp((3 - switch) / 2) - 1))

    result = smokeua.solve(smokeua.load_model(FAULTS / "concave_cost.yaml")).sel(sample=0, strategy="u")
    best = cost(np.linspace(0, 3, 3001)).min()
    assert best <= cost(1.5) == pytest.approx(2.1908, abs=1e-4)
    assert result.J.item() == pytest.approx(best, rel=1e-4)


def test_two_schedules_with_one_cost_are_tied_and_a_clear_winner_is_not(model_of):
    # x ends at 1 ± 1/2, and at tilt 0 either is as good as the other.
    model = model_of(
        "horizon: 1",
        "parameters: {tilt: 0.01}",
        "initial: {x: 1}",
        "equations: {x: u}",
        "controls: {u: [-0.5, 0.5]}",
        "objective: {spending: u^2/10, terminal: 2 - (x - 1)^2 + tilt*x}",
        "smokers: x",
    )
    result = smokeua.solve(model, pd.DataFrame({"tilt": [-0.2, -1e-5, 1e-5, 0.2]})).sel(strategy="u")
    np.testing.assert_allclose(result.final_smokers, [1.5, 1.5, 0.5, 0.5], rtol=1e-6)
    assert result.tied.values.tolist() == [False, True, True, False]


def test_pangs_doubtful_samples_are_flagged_and_few_others():
    model = smokeua.load_model("pang2019")
    usual, shares = shares_of_tolerance(model, "a", hypercube(model, 600, 0.5))
    beyond, tied = (shares > 1).any(axis=1), usual.tied.to_numpy()
    assert beyond.any()
    assert tied[beyond].mean() >= 0.95
    assert tied[~beyond].mean() <= 0.1


def test_only_a_problem_with_several_optima_pays_for_more_starts():
    models = map(smokeua.load_model, bundled_models())
    pairs = [(model, name) for model in models for name, controls in model.strategies.items() if controls]
    assert [(model.name, name) for model, name in pairs if optimiser(model, name).grid.rivals] == [("pang2019", "a")]
