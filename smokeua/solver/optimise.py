"""Each sample's optimal schedule under one strategy: swept, checked, and swept again where the check fails."""

import threading
from collections.abc import Iterator

import numpy as np

from smokeua.model.model import Model
from smokeua.solver.grid import MOST_STEPS, choose_grid, split
from smokeua.solver.integrate import CASES, SPENDING, J, Run, Samples, Schedule, integration_tolerance
from smokeua.solver.status import Status
from smokeua.solver.strategy import Attempt, Strategy

_REFINEMENTS = (2, 4, 16, 64)
_CONTROLS_AT_ONCE = 2**18  # numbers; bounds the memory, and keeps a block in the CPU's cache
_CLEARLY = 1e-7  # of J: two starts that end closer than this have found the same optimum
_REMEMBERED = 256


class Outcome:
    """What one strategy brings, by sample. A sample that has failed, or has yet to be solved, has NaN outputs."""

    def __init__(self, run: Run, schedule: Schedule) -> None:
        count = len(run.status)
        self.outputs, self.final_state, self.status = run.outputs.copy(), run.states[:, -1].copy(), run.status.copy()
        self.iterations, self.steps = np.zeros(count, dtype=np.int32), np.zeros(count, dtype=np.int32)
        self.gap = np.full(count, np.nan)
        self._schedules = [(np.arange(count), schedule)]
        self._source = np.zeros(count, dtype=int)

    def take(self, places: np.ndarray, run: Run, rows: np.ndarray, schedule: Schedule | None) -> None:
        """Give the samples at `places` those `rows` of a run."""
        self.outputs[places], self.final_state[places] = run.outputs[rows], run.states[rows, -1]
        self.status[places] = run.status[rows]
        if schedule is not None:
            self._source[places] = len(self._schedules)
            self._schedules.append((places, schedule.of(rows)))

    def fail(self, places: np.ndarray, status: np.ndarray | Status) -> None:
        self.status[places] = status
        self.outputs[places] = self.final_state[places] = np.nan

    def schedules(self) -> Iterator[tuple[np.ndarray, Schedule]]:
        """The converged samples in groups that share a grid: their places, and their controls."""
        for source, (places, schedule) in enumerate(self._schedules):
            current = np.flatnonzero((self._source[places] == source) & (self.status[places] == Status.CONVERGED))
            if current.size:
                yield places[current], schedule.of(current)


class Optimiser:
    def __init__(self, model: Model, controls: tuple[str, ...], steps: int | None, newton: bool) -> None:
        self.grid = choose_grid(Strategy(model, controls), steps)
        self.strategy = Strategy(model, controls, newton=newton)
        self._is_checked = newton and not steps

    def __call__(self, samples: Samples, uncontrolled: Run, tolerance: float, keep_schedules: bool) -> Outcome:
        outcome = Outcome(uncontrolled, self.strategy.rest)
        pending = np.flatnonzero(uncontrolled.status != Status.BAD_START)
        outcome.fail(pending, Status.NOT_SETTLED)
        noise = np.zeros(len(samples))

        for round_number, (nodes, starts) in enumerate(self._rounds()):
            size = max(8, _CONTROLS_AT_ONCE // (len(nodes) * len(self.strategy.model.controls)))
            for places in np.split(pending, range(size, len(pending), size)):
                for start in starts:
                    attempt = self.strategy.attempt(samples.of(places), nodes, start, tolerance)
                    if self._is_checked:
                        rough = attempt.too_coarse(uncontrolled.outputs[places, J]).any(axis=0)
                        attempt.status[rough & (attempt.status == Status.CONVERGED)] = Status.ROUGH
                    self._keep_best(outcome, places, attempt, keep_schedules)
                    noise[places] = integration_tolerance(tolerance) * attempt.swept.scale
            # An optimum that is worse than doing nothing is only a local one, so it gets the cold starts too.
            worse = outcome.outputs[pending, J] > uncontrolled.outputs[pending, J] + noise[pending]
            pending = pending[(outcome.status[pending] != Status.CONVERGED) | (worse & (round_number == 0))]
            if not pending.size:
                break

        idle = np.flatnonzero(_achieves_nothing(outcome.outputs, uncontrolled.outputs, noise, tolerance))
        outcome.take(idle, uncontrolled, idle, self.strategy.rest)
        return outcome

    def _rounds(self) -> Iterator[tuple[np.ndarray, list[Schedule]]]:
        """The grids and starts to try, for as long as a sample needs them."""
        nodes, cold = self.grid.nodes, self.strategy.cold_starts()
        if not self.strategy.sweep.newton:
            yield nodes, cold[:1]
            return
        yield nodes, self.grid.starts
        for parts in _REFINEMENTS:
            if parts == _REFINEMENTS[0] or len(nodes) * parts <= MOST_STEPS:
                yield split(nodes, parts), [*self.grid.starts, cold[0]]

    def _keep_best(self, outcome: Outcome, places: np.ndarray, attempt: Attempt, keep_schedules: bool) -> None:
        status = attempt.status
        unsolved = outcome.status[places] != Status.CONVERGED
        lower = attempt.run.outputs[:, J] < outcome.outputs[places, J] - _CLEARLY * attempt.swept.scale
        rows = np.flatnonzero(unsolved | (lower & (status == Status.CONVERGED)))
        outcome.take(places[rows], attempt.run, rows, attempt.schedule if keep_schedules else None)
        outcome.gap[places[rows]] = attempt.swept.gap[rows]
        outcome.steps[places[rows]] = len(attempt.schedule.nodes) - 1
        outcome.iterations[places] += attempt.swept.iterations
        failed = rows[status[rows] != Status.CONVERGED]
        outcome.fail(places[failed], status[failed])


def _achieves_nothing(outputs: np.ndarray, uncontrolled: np.ndarray, noise: np.ndarray, tolerance: float) -> np.ndarray:
    """Where doing nothing is optimal, spending and effect are solver noise, whose ratio would pass for an ICER."""
    change = outputs - uncontrolled
    same_cases = np.abs(change[:, CASES]) <= integration_tolerance(tolerance) * np.abs(uncontrolled[:, CASES])
    return (change[:, J] > noise) | ((change[:, J] >= -noise) & (np.abs(change[:, SPENDING]) <= noise) & same_cases)


_optimisers: dict[tuple, Optimiser] = {}
_lock = threading.Lock()


def optimiser(model: Model, strategy: str, steps: int | None = None, newton: bool = True) -> Optimiser:
    """Built once a process, however many threads ask."""
    controls = model.strategies[strategy]
    ranges = tuple((model.about[name].low, model.about[name].high) for name in model.parameters)
    key = (model.structure, model.horizon, tuple(model.parameters.values()), ranges, controls, steps, newton)
    with _lock:
        if key not in _optimisers:
            if len(_optimisers) >= _REMEMBERED:
                _optimisers.clear()
            _optimisers[key] = Optimiser(model, controls, steps, newton)
        return _optimisers[key]
