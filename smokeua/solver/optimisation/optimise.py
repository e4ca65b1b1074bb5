"""Each sample's optimal schedule under one strategy: swept, checked, and swept again where the check fails."""

import threading
from collections.abc import Iterator

import numpy as np

from smokeua.model.model import Model
from smokeua.solver.integration.integrate import CASES, SPENDING, J, Run, Samples, Schedule, integration_tolerance
from smokeua.solver.optimisation.grid import MOST_STEPS, choose_grid, split
from smokeua.solver.optimisation.solutions import Outcome
from smokeua.solver.optimisation.strategy import STABLE, Attempt, Strategy
from smokeua.solver.status import Status

_REFINEMENTS = (2, 2, 4, 4)  # into how many parts each further try splits a step
_CONTROLS_AT_ONCE = 2**19  # numbers; this bounds the memory
_ABRUPT = 1e-2  # the accuracy that we promise for spending
_CLOSE = 1e-3  # of J: between two strategies this close, the error of two grids would show
_REMEMBERED = 256


class Optimiser:
    def __init__(self, model: Model, controls: tuple[str, ...], steps: int | None, newton: bool) -> None:
        self.grid = choose_grid(Strategy(model, controls), steps)
        self.strategy = Strategy(model, controls, newton=newton)
        self.is_checked = newton and not steps


class Search:
    """One strategy's optima for one batch of samples, in `outcome`."""

    def __init__(self, optimiser: Optimiser, samples: Samples, uncontrolled: Run, tolerance: float) -> None:
        self._optimiser, self._strategy, self._grid = optimiser, optimiser.strategy, optimiser.grid
        self._samples, self._uncontrolled, self._tolerance = samples, uncontrolled, tolerance
        self.outcome = Outcome(uncontrolled, self._strategy.rest)
        for places in self._blocks(np.flatnonzero(uncontrolled.status != Status.BAD_START), self._grid.nodes):
            if self._strategy.sweep.newton:
                self._solve(places, self._grid.nodes, self._warm_starts(places), 0)
            else:
                self._record(places, self._best(places, self._grid.nodes, self._strategy.cold_starts()[:1]))

    def match(self, fewer: "Search") -> None:
        """Where a strategy with only some of our controls does about as well, start from its schedule, on its grid.

        More controls then never cost more, and a control that is of no use gives a tie, not a ratio of two errors.
        """
        ours, theirs = self.outcome.outputs[:, J], fewer.outcome.outputs[:, J]
        acts = (fewer.outcome.outputs != self._uncontrolled.outputs).any(axis=1)
        close = np.flatnonzero(acts & (ours > theirs - _CLOSE * np.abs(theirs)))
        if not close.size or not self._strategy.sweep.newton:
            return
        for group, schedule in fewer.outcome.schedules():
            rows = np.flatnonzero(np.isin(group, close))
            if not rows.size:
                continue
            places, schedule = group[rows], schedule.of(rows)
            attempt = self._best(places, schedule.nodes, [schedule])
            no_worse = attempt.run.outputs[:, J] <= ours[places] + _CLOSE / 10 * attempt.swept.scale
            rows = np.flatnonzero((attempt.status == Status.CONVERGED) & no_worse & ~self._is_rough(places, attempt))
            self._record(places[rows], attempt.of(rows))

    def _blocks(self, places: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
        size = max(8, _CONTROLS_AT_ONCE // (len(nodes) * len(self._strategy.model.controls)))
        return (places[first : first + size] for first in range(0, len(places), size))

    def _warm_starts(self, places: np.ndarray) -> list[Schedule]:
        start, iterations = self._grid.warm_start(self._samples.of(places))
        self.outcome.iterations[places] += iterations
        return [start, *self._grid.rivals]

    def _solve(self, places: np.ndarray, nodes: np.ndarray, starts: list[Schedule], tries: int) -> None:
        attempt = self._best(places, nodes, starts)
        attempt.status[(attempt.status == Status.CONVERGED) & self._is_rough(places, attempt)] = Status.ROUGH
        failed = attempt.status != Status.CONVERGED
        if tries == 0:
            self._record(places, attempt)
        else:  # a result that has passed its checks gives way only to another
            rows = np.flatnonzero(~failed | (self.outcome.status[places] != Status.CONVERGED))
            self._record(places[rows], attempt.of(rows))
        if tries == len(_REFINEMENTS) or (tries > 0 and len(nodes) * _REFINEMENTS[tries] > MOST_STEPS):
            return

        abrupt = ~failed & (attempt.swept.abruptness > _ABRUPT) & self._optimiser.is_checked
        too_long = abrupt | ((attempt.status == Status.ROUGH) & (attempt.swept.pace < STABLE))
        doubtful = failed & ~too_long
        if tries == 0:
            # Either may be a local optimum: one that is worse than doing nothing, or far rougher than any probe's.
            doubtful |= attempt.run.outputs[:, J] > self._uncontrolled.outputs[places, J] + self._noise(attempt)
            doubtful |= ~failed & (attempt.swept.loss > self._grid.usual_loss) & self._optimiser.is_checked
        elif tries >= 2:  # still shorter steps help only where steps are the trouble
            doubtful &= (attempt.status == Status.UNSTABLE) | (attempt.swept.pace > STABLE)
        finer = split(nodes, _REFINEMENTS[tries])
        others = [self._grid.nominal, *self._strategy.cold_starts()[:2]]
        for group, more in ((too_long & ~doubtful, []), (doubtful, others)):
            for rows in self._blocks(np.flatnonzero(group), finer):
                self._solve(places[rows], finer, [attempt.schedule.of(rows), *more], tries + 1)

    def _best(self, places: np.ndarray, nodes: np.ndarray, starts: list[Schedule]) -> Attempt:
        samples, best = self._samples.of(places), None
        for start in starts:
            attempt = self._strategy.attempt(samples, nodes, start, self._tolerance)
            self.outcome.iterations[places] += attempt.swept.iterations
            best = attempt if best is None else best.or_better(attempt)
        assert best is not None
        return best

    def _is_rough(self, places: np.ndarray, attempt: Attempt) -> np.ndarray:
        controls, states = attempt.too_coarse(self._uncontrolled.outputs[places, J])
        return (controls | states) & self._optimiser.is_checked

    def _noise(self, attempt: Attempt) -> np.ndarray:
        return integration_tolerance(self._tolerance) * attempt.swept.scale

    def _record(self, places: np.ndarray, attempt: Attempt) -> None:
        outcome, failed = self.outcome, attempt.status != Status.CONVERGED
        outcome.take(places, attempt.run, attempt.schedule)
        outcome.gap[places], outcome.steps[places] = attempt.swept.gap, len(attempt.schedule.nodes) - 1
        outcome.fail(places[failed], attempt.status[failed])

        # Where doing nothing is optimal, spending and effect are solver noise, whose ratio would pass for an ICER.
        uncontrolled, noise = self._uncontrolled.outputs[places], self._noise(attempt)
        change = outcome.outputs[places] - uncontrolled
        same = (np.abs(change[:, [J, SPENDING]]) <= noise[:, None]).all(axis=1)
        same &= np.abs(change[:, CASES]) <= integration_tolerance(self._tolerance) * np.abs(uncontrolled[:, CASES])
        if (idle := places[same | (change[:, J] > noise)]).size:
            outcome.take(idle, self._uncontrolled.of(idle), self._strategy.rest)


def optimise(
    optimisers: dict[str, Optimiser], samples: Samples, uncontrolled: Run, tolerance: float
) -> dict[str, Outcome]:
    controls = {name: set(each.strategy.problem.controls) for name, each in optimisers.items()}
    searches: dict[str, Search] = {}
    for name in sorted(optimisers, key=lambda name: len(controls[name])):
        search = Search(optimisers[name], samples, uncontrolled, tolerance)
        for other, fewer in searches.items():
            if controls[other] < controls[name]:
                search.match(fewer)
        searches[name] = search
    return {name: search.outcome for name, search in searches.items()}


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
