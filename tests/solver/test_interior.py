"""The interior-point start, on its own: the sweep that follows it would hide any fault but its slowness."""

import numpy as np
import pytest

import smokeua
from smokeua.solver.integration.integrate import J, Samples
from smokeua.solver.interior.iteration import CAUTIOUS
from smokeua.solver.optimisation.strategy import Strategy

WALLS = np.array([0.09, 0.1, 0.11, 0.12, 0.13, 0.14, 0.15, 0.16, 0.125, -1.0])
NODES = np.linspace(0, 1, 201)


@pytest.fixture(scope="module")
def bryson(reference):
    model = smokeua.load_model(reference / "limits" / "bryson.yaml")
    strategy = Strategy(model, ("u",))
    start = strategy.attempt(strategy.nominal, NODES, strategy.as_iterate(strategy.rest)).iterate
    return strategy, Samples.from_values(model, WALLS[:, None]), start


def test_it_reaches_bryson_and_denhams_optimum_and_leaves_the_sweep_next_to_nothing(bryson):
    strategy, samples, start = bryson
    samples = samples.of(slice(-1))
    near, iterations = strategy.approach(samples, NODES, start)
    np.testing.assert_allclose(np.mean(near.controls[..., 1] ** 2, axis=1) / 2, 4 / (9 * WALLS[:-1]), rtol=3e-4)
    attempt = strategy.attempt(samples, NODES, near)
    np.testing.assert_allclose(attempt.run.outputs[:, J], 4 / (9 * WALLS[:-1]), rtol=3e-4)
    assert iterations.max() <= 35
    assert np.median(attempt.swept.iterations) <= 2


def test_from_a_near_neighbour_the_bold_pace_needs_fewer_iterations_for_the_same_optimum(bryson):
    strategy, samples, start = bryson
    neighbours, walls = strategy.approach(samples.of(slice(-1)), NODES, start)[0], 1.001 * WALLS[:-1]
    samples = Samples.from_values(strategy.model, walls[:, None])
    near, iterations = strategy.approach(samples, NODES, neighbours, 1e-7)
    np.testing.assert_allclose(np.mean(near.controls[..., 1] ** 2, axis=1) / 2, 4 / (9 * walls), rtol=3e-4)
    np.testing.assert_array_less(iterations, 0.8 * strategy.approach(samples, NODES, neighbours)[1])
    assert np.median(strategy.attempt(samples, NODES, near).swept.iterations) == 0


@pytest.mark.parametrize("barrier", [CAUTIOUS, 1e-7])
def test_a_sample_gets_the_same_start_in_any_batch_even_after_one_that_is_out_of_reach(bryson, barrier):
    strategy, samples, start = bryson
    forwards, _ = strategy.approach(samples, NODES, start, barrier)
    backwards, _ = strategy.approach(samples.of(slice(None, None, -1)), NODES, start, barrier)
    assert np.isfinite(forwards.controls).all()
    np.testing.assert_array_equal(forwards.controls, backwards.controls[::-1])
