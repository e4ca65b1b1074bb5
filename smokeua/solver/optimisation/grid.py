"""Chooses a strategy's time steps, and where its sweeps start, from trial solves around the nominal values.

The choice follows from the model alone, so that a sample's result cannot depend on which others are solved with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smokeua.model.model import Model
from smokeua.solver.integration.integrate import J, Samples, Schedule, integrate, integration_tolerance
from smokeua.solver.optimisation.spacing import Spacing
from smokeua.solver.optimisation.strategy import STABLE, Attempt, Strategy
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.solver.optimisation.warm_start import WarmStart, choose_warm_start, fixed
from smokeua.solver.status import Status

MOST_STEPS = 16_384
_FEWEST_STEPS, _GROWTH = 20.0, 1.1
# By output: about a third of the errors that we promise, since other samples will do worse than these few.
_ALLOWED_IN_PROBES = np.array([4e-5, 3e-3, 3e-3, 3e-3, 3e-3])
_PROBES, _SPREAD = 48, 0.35
_PILOT_STEPS = 512
_COARSER = 4


@dataclass(frozen=True)
class Grid:
    """Every sample is swept on `nodes` from its warm start and from any `rivals`, and keeps the lowest J."""

    nodes: np.ndarray
    nominal: Schedule  # the optimum at the nominal values, or rest if there is none
    warm_start: WarmStart
    rivals: Sequence[Schedule] = ()
    usual_loss: float = np.inf  # the probes' outputs were accurate with a loss well below this


def choose_grid(strategy: Strategy, steps: int | None = None) -> Grid:
    """The fewest steps that give the probes their accuracy, or `steps` of them; short where they need to be."""
    probes = _probes(strategy.model)
    pilot = _pilot(strategy)
    if pilot is None:
        nodes = np.linspace(0, strategy.model.horizon, (steps or _PILOT_STEPS) + 1)
        return Grid(nodes, strategy.rest, fixed(strategy.rest))
    start = pilot.schedule
    warm = strategy.attempt(probes, start.nodes, start)
    if (sound := np.flatnonzero(_is_sound(warm))).size < len(probes):
        probes = probes.of(sound)
        warm = strategy.attempt(probes, start.nodes, start)
    spacing = Spacing(strategy, probes, warm)
    counts = _fewest_counts(strategy, probes, spacing, start)
    if steps:
        counts *= steps / len(spacing.nodes(counts))
    nodes = spacing.nodes(counts, steps)
    nominal = strategy.attempt(strategy.nominal, nodes, start)
    start = nominal.schedule if nominal.status[0] == Status.CONVERGED else start.on(nodes)
    warm_start = choose_warm_start(strategy, probes, start, spacing.nodes(counts / _COARSER))
    warm = strategy.attempt(probes, nodes, warm_start(probes)[0])
    return Grid(nodes, start, warm_start, _rival_starts(strategy, probes, warm), 3 * warm.swept.loss.max() + 1e-12)


def split(nodes: np.ndarray, parts: int) -> np.ndarray:
    return np.interp(np.arange((len(nodes) - 1) * parts + 1) / parts, np.arange(len(nodes)), nodes)


def _probes(model: Model) -> Samples:
    """The nominal values, then a fixed Latin hypercube around them."""
    random = np.random.Generator(np.random.PCG64(0))
    strata = random.random((len(model.parameters), _PROBES - 1)).argsort().T
    shares = np.vstack([np.zeros(len(model.parameters)), (2 * strata / (_PROBES - 2) - 1) * _SPREAD])
    low, high = ([getattr(model.about[name], end) for name in model.parameters] for end in ("low", "high"))
    return Samples.from_values(model, np.clip(np.array([*model.parameters.values()]) * (1 + shares), low, high))


def _pilot(strategy: Strategy) -> Attempt | None:
    """The best nominal solution from the cold starts, on equal steps that are short enough to trust it."""
    count = _PILOT_STEPS
    while count <= MOST_STEPS:
        nodes = np.linspace(0, strategy.model.horizon, count + 1)
        attempts = [strategy.attempt(strategy.nominal, nodes, start) for start in strategy.cold_starts()]
        if sound := [attempt for attempt in attempts if _is_sound(attempt)[0]]:
            return min(sound, key=lambda attempt: attempt.run.outputs[0, J])
        if all(attempt.status[0] in (Status.BAD_START, Status.STIFF) for attempt in attempts):
            break
        count *= 4
    return None


def _is_sound(attempt: Attempt) -> np.ndarray:
    return (attempt.status == Status.CONVERGED) & (attempt.miss < 1e-2) & (attempt.swept.pace < STABLE)


def _fewest_counts(strategy: Strategy, probes: Samples, spacing: Spacing, pilot: Schedule) -> np.ndarray:
    """Add steps for the controls or for the states, whichever fall short, until the probes are accurate."""
    counts = np.full(2, _FEWEST_STEPS)
    uncontrolled = integrate(strategy.model, probes, strategy.rest, integration_tolerance(TOLERANCE)).outputs[:, J]
    # The limit keeps one awkward probe from slowing all samples; those like it are refined one by one.
    while len(nodes := spacing.nodes(counts)) < 2 * len(pilot.nodes):
        attempt = strategy.attempt(probes, nodes, pilot)
        failed = np.mean(attempt.status != Status.CONVERGED)
        short = attempt.too_coarse(uncontrolled).any(axis=1) | (failed > 0)
        if not short.any():
            if _agrees_with_finer(strategy, probes, attempt):
                break
            short[0] = True
        while len(spacing.nodes(counts)) < (_GROWTH + failed) * len(nodes):
            counts[short] *= 1.05
    return counts


def _agrees_with_finer(strategy: Strategy, probes: Samples, coarse: Attempt) -> bool:
    fine = strategy.attempt(probes, split(coarse.schedule.nodes, 4), coarse.schedule)
    # A probe whose output is all but 0 would otherwise set the grid for all.
    size = np.abs(fine.run.outputs)
    size = np.maximum(size, 1e-3 * np.median(size, axis=0))
    size[:, J] = fine.swept.scale
    return not (np.abs(coarse.run.outputs - fine.run.outputs) > _ALLOWED_IN_PROBES * size).any()


def _rival_starts(strategy: Strategy, probes: Samples, warm: Attempt) -> list[Schedule]:
    """The cold starts from which some probe reaches a better local optimum than it has in `warm`."""
    to_beat = warm.run.outputs[:, J] - _ALLOWED_IN_PROBES[J] / 2 * warm.swept.scale
    attempts = [(cold, strategy.attempt(probes, warm.schedule.nodes, cold)) for cold in strategy.cold_starts()]
    return [cold for cold, attempt in attempts if (_is_sound(attempt) & (attempt.run.outputs[:, J] < to_beat)).any()]
