"""Starts from solved probes, on their own: the sweep that follows would hide any fault but its slowness."""

import numpy as np
import pytest

from smokeua.solver.integration.integrate import Samples, Schedule
from smokeua.solver.optimisation.guesses import Terms, from_neighbours, on_surface

VALUES, NODES = np.array([2.0, 0.0, -5.0, 0.1]), np.linspace(0, 1, 41)
TERMS = Terms.of(VALUES, np.flatnonzero(VALUES), curved=True)


def scattered(count, seed, spread=0.3):
    values = VALUES * (1 + np.random.default_rng(seed).uniform(-spread, spread, (count, len(VALUES))))
    return Samples(values, np.empty((count, 0)))


def smooth(samples):
    """A control, and a multiplier of quite another size."""
    (a, _, b, c), t = samples.values.T[..., None], NODES[1:]
    return Schedule(NODES, np.stack([a * b * t + c * np.sin(9 * t), 1e8 * (a**2 + c * b * t**2)], axis=2))


def switching(samples):
    a, _, b, _ = samples.values.T[..., None]
    return Schedule(NODES, (NODES[1:] < a * b / -20)[..., None].astype(float))


def test_the_surface_is_exact_where_the_optimum_is_a_quadratic():
    known, fresh = scattered(60, 0), scattered(20, 1)
    guess = on_surface(smooth(scattered(1, 0, 0)), TERMS, known, smooth(known))
    np.testing.assert_allclose(guess(fresh).controls, smooth(fresh).controls, rtol=1e-6, atol=1e-6)


def test_a_neighbour_has_a_sharp_switch_at_nearly_the_right_time():
    known, fresh = scattered(300, 0), scattered(50, 1, 0.2)
    controls = from_neighbours(switching(scattered(1, 0, 0)), TERMS, known, switching(known), 1)(fresh).controls
    assert np.isin(controls, (0, 1)).all()
    assert np.abs(controls - switching(fresh).controls).sum(axis=1).max() <= 2


@pytest.mark.parametrize("learn", [on_surface, lambda *known: from_neighbours(*known, 1)])
def test_optima_that_never_move_are_guessed_as_they_are(learn):
    still = Schedule(NODES, np.full((60, 40, 2), 0.25))
    guess = learn(still.of(slice(1)), TERMS, scattered(60, 0), still)
    np.testing.assert_array_equal(guess(scattered(3, 1)).controls, still.controls[:3])


def test_a_guess_does_not_depend_on_its_batch():
    known, fresh = scattered(60, 0), scattered(37, 1)
    guess = on_surface(switching(scattered(1, 0, 0)), TERMS, known, switching(known))
    alone = [guess(fresh.of([row])).controls[0] for row in range(len(fresh))]
    np.testing.assert_array_equal(guess(fresh).controls, alone)
