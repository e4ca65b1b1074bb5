"""Chooses a strategy's time steps, and where its sweeps start, from trial solves around the nominal values.

The choice follows from the model alone, so that a sample's result cannot depend on which others are solved with it.
"""

from dataclasses import dataclass

import numpy as np

from smokeua.model.evaluate import compile_numpy
from smokeua.model.model import Model
from smokeua.solver.integrate import J, Samples, Schedule, arguments, integrate
from smokeua.solver.status import Status
from smokeua.solver.strategy import Attempt, Strategy

ALLOWED_ERROR = 7e-5  # of J, by each sample's own estimate
MOST_STEPS = 16_384
FEWEST_STEPS = 24
_ALLOWED_IN_PROBES = np.array([4e-5, 4e-3, 4e-3, 4e-3, 4e-3])  # by output; 0.4 of what the documentation promises
_PROBES, _SPREAD = 32, 0.25
_PILOT_STEPS = 256


@dataclass(frozen=True)
class Grid:
    """Every sample is swept on `nodes` from each of `starts`, and keeps the lowest J."""

    nodes: np.ndarray
    starts: list[Schedule]


def choose_grid(strategy: Strategy, steps: int | None = None) -> Grid:
    """The fewest steps that give the probes their accuracy, or `steps` of them; short where they need to be."""
    probes = _probes(strategy.model)
    pilot = _pilot(strategy)
    if pilot is None:
        nodes = np.linspace(0, strategy.model.horizon, (steps or _PILOT_STEPS) + 1)
        return Grid(nodes, strategy.cold_starts()[:1])
    start = pilot.schedule
    warm = strategy.attempt(probes, start.nodes, start)
    if (sound := np.flatnonzero(_is_sound(warm))).size < len(probes):
        probes = probes.of(sound)
        warm = strategy.attempt(probes, start.nodes, start)
    wanted = np.concatenate([[0], np.cumsum(_density(strategy, probes, warm))])

    def nodes_of(count: int) -> np.ndarray:
        return np.interp(np.linspace(0, wanted[-1], count + 1), wanted, start.nodes)

    count = steps or FEWEST_STEPS
    while not steps and count < MOST_STEPS / 4 and not _is_enough(strategy, probes, nodes_of(count), start):
        count = round(count * 1.2)
    nodes = nodes_of(count)
    nominal = strategy.attempt(strategy.nominal, nodes, start)
    start = nominal.schedule if nominal.status[0] == Status.CONVERGED else start
    return Grid(nodes, [start, *_rival_starts(strategy, probes, nodes, start)])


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
    return (attempt.status == Status.CONVERGED) & (attempt.error < 1e-2)


def _density(strategy: Strategy, probes: Samples, pilot: Attempt) -> np.ndarray:
    """The share of the steps that each step of the pilot should get. Errors of O(h³) a step ask for a cube root."""
    controls = pilot.schedule.controls
    size = np.sqrt(np.mean(controls**2, axis=1, keepdims=True)) + 1e-300
    roughness = np.mean((np.gradient(controls, axis=1) / size) ** 2, axis=(0, 2))
    needs = [np.cbrt(pilot.swept.step_loss), np.cbrt(roughness), _fastest_rate(strategy, probes, pilot.schedule)]
    shares = [need / need.mean() for need in needs if np.isfinite(need).all() and need.any()]
    density = np.max([np.full(controls.shape[1], 0.5), *shares], axis=0)
    return np.convolve(np.pad(density, 1, mode="edge"), [0.25, 0.5, 0.25], mode="valid")


def _fastest_rate(strategy: Strategy, probes: Samples, schedule: Schedule) -> np.ndarray:
    """By step, over the probes. A state alone or two that drive each other set the pace, whatever their units."""
    model, problem = strategy.model, strategy.problem
    slopes = {(i, j): slope for (i, j), slope in problem.slopes.items() if max(i, j) < len(problem.states)}
    squares = [slope * slopes[j, i] for (i, j), slope in slopes.items() if i <= j and (j, i) in slopes]
    states = integrate(model, probes, schedule, 1e-5, path=True).states[:, :-1]
    columns = (*probes.values.T[..., None], *np.moveaxis(schedule.controls, 2, 0), *np.moveaxis(states, 2, 0))
    rates = compile_numpy(squares, arguments(model))(*columns, schedule.nodes[:-1])
    return np.sqrt(np.abs(np.nan_to_num(rates)).max(axis=(0, 2), initial=0))


def _is_enough(strategy: Strategy, probes: Samples, nodes: np.ndarray, start: Schedule) -> bool:
    coarse = strategy.attempt(probes, nodes, start)
    if not ((coarse.status == Status.CONVERGED) & (coarse.error <= ALLOWED_ERROR)).all():
        return False
    fine = strategy.attempt(probes, split(nodes, 4), coarse.schedule)
    # A probe whose output is all but 0 would otherwise set the grid for all.
    size = np.abs(fine.run.outputs)
    size = np.maximum(size, 1e-3 * np.median(size, axis=0))
    size[:, J] = fine.swept.scale
    return not (np.abs(coarse.run.outputs - fine.run.outputs) > _ALLOWED_IN_PROBES * size).any()


def _rival_starts(strategy: Strategy, probes: Samples, nodes: np.ndarray, start: Schedule) -> list[Schedule]:
    """The cold starts from which some probe reaches a better local optimum than from `start`."""
    warm = strategy.attempt(probes, nodes, start)
    to_beat = warm.run.outputs[:, J] - _ALLOWED_IN_PROBES[J] / 2 * warm.swept.scale
    attempts = [(cold, strategy.attempt(probes, nodes, cold)) for cold in strategy.cold_starts()]
    return [cold for cold, attempt in attempts if (_is_sound(attempt) & (attempt.run.outputs[:, J] < to_beat)).any()]
