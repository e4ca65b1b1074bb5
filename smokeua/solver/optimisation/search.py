"""One strategy's optimum for each sample: swept from every start, checked, and swept again where a check fails."""

from collections.abc import Iterable, Iterator
from copy import copy
from itertools import accumulate, chain

import numpy as np

from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import CASES, SPENDING, J, Run, Samples, Schedule, integration_tolerance
from smokeua.solver.integration.paths import split
from smokeua.solver.integration.readout import compared_columns
from smokeua.solver.interior.iteration import CAUTIOUS
from smokeua.solver.optimisation.attempt import STABLE, Attempt
from smokeua.solver.optimisation.exchanges import exchanges
from smokeua.solver.optimisation.grid import MOST_STEPS, Grid
from smokeua.solver.optimisation.optima import Rivals, each_row, is_tied, spread_starts, with_pauses
from smokeua.solver.optimisation.own_grids import OwnGrids
from smokeua.solver.optimisation.probes import CLOSE, are_within
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import Status

_REFINEMENTS = (2, 2, 4, 4)  # into how many parts each further try splits a step
_CONTROLS_AT_ONCE = 2**19  # numbers; this bounds the memory
_SHARING_A_SWEEP = 512  # rows, from several starts
_REFINING_BARRIER = 1e-7  # a sample's own optimum on longer steps is closer than any guess
_ABRUPT = 1e-2  # the accuracy that we promise for spending
_SHARPER = 0.7  # half the steps' length halves the abruptness of a switch
_CLOSE = 1e-3  # of J: between two strategies this close, the error of two grids would show

Start = tuple[np.ndarray, Schedule]  # some rows, with one iterate or one for each
Tries = Iterator[tuple[np.ndarray, Attempt]]


class Search:
    """Holds a batch of samples, their `uncontrolled` run, and in `solutions` the best found for each so far.

    `places` are always rows of that batch, and `rows` those of one `Attempt`.
    """

    def __init__(self, strategy: Strategy, grid: Grid, samples: Samples, uncontrolled: Run, tolerance: float) -> None:
        self._strategy, self._grid = strategy, grid
        self._samples, self._uncontrolled, self._tolerance = samples, uncontrolled, tolerance
        self._is_checked = strategy.sweep.newton and not grid.is_forced
        self._discrete = strategy.model.discrete  # its steps cannot be split
        self._sizes = constraint_sizes(strategy.model, samples)
        self._idle_objective = self._objective(uncontrolled)
        self.solutions = Solutions(uncontrolled, strategy.rest)

    def solve(self, chosen: np.ndarray | bool = True) -> None:
        wanted = chosen & (self._uncontrolled.status != Status.BAD_START)
        if self._grid.inner:
            inner, is_close = copy(self), are_within(self._samples, self._strategy.nominal, CLOSE)
            inner._grid = self._grid.inner  # the solutions are still the same
            inner._solve(np.flatnonzero(wanted & is_close))
            wanted &= ~is_close
        self._solve(np.flatnonzero(wanted))

    def _solve(self, wanted: np.ndarray) -> None:
        nodes = self._grid.nodes
        for places in self._blocks(wanted, nodes):
            if not self._strategy.sweep.newton:
                self._record(places, self._sweep(places, nodes, self._strategy.as_iterate(self._strategy.rest)))
                continue
            if self._grid.own_starts:
                self._on_own_grids(places, self._grid.own_starts)
                continue
            samples = self._samples.of(places)
            attempt = self._grid.warm_start.attempt(self._strategy, samples, nodes, self._tolerance)
            self.solutions.iterations[places] += attempt.swept.iterations
            if self._grid.bursts and (starts := self._grid.bursts.other_times(self._strategy, samples, attempt)):
                self._challenge(places, attempt, starts)
            if self._grid.rivals:
                self._contest(places, attempt, self._grid.rivals)
            else:
                self._check(places, attempt)

    def _on_own_grids(self, places: np.ndarray, starts: Schedule) -> None:
        fewest = len(self._grid.nodes) - 1 if self._grid.is_forced else 1
        own = OwnGrids(self._strategy, self._samples.of(places), starts.nodes, fewest)
        optima = own.optima(starts, self._uncontrolled.outputs[places, J], self._tolerance)
        self.solutions.iterations[places] += own.iterations
        for place, attempts in zip(places[:, None], optima, strict=True):
            best = min(attempts, key=lambda each: each.objective[0] if each.converged[0] else np.inf)
            self._record(place, best)
            self.solutions.tied[place] = any(is_tied(best, each.sound_outputs(), self._grid.floor) for each in attempts)

    def match(self, fewer: Solutions) -> None:
        """Where a strategy with only some of our controls does about as well, start from its schedule, on its grid.

        More controls then never cost more, and a control that is of no use gives a tie, not a ratio of two errors.
        """
        ours, theirs = self._objective(self.solutions), self._objective(fewer)
        acts = (fewer.outputs != self._uncontrolled.outputs).any(axis=1)
        close = np.flatnonzero(acts & (ours > theirs - _CLOSE * np.abs(theirs)))
        if not close.size or not self._strategy.sweep.newton:
            return
        for group, schedule in fewer.schedules():
            rows = np.flatnonzero(np.isin(group, close))
            if not rows.size:
                continue
            places, schedule = group[rows], schedule.of(rows)
            nodes = np.union1d(schedule.nodes, self._strategy.jumps.periods)
            attempt = self._sweep(places, nodes, self._strategy.as_iterate(schedule))
            no_worse = attempt.objective <= ours[places] + _CLOSE / 10 * attempt.swept.scale
            no_worse &= attempt.is_feasible | (ours[places] != self.solutions.outputs[places, J])
            rows = np.flatnonzero(attempt.converged & no_worse & ~self._is_rough(places, attempt))
            self._record(places[rows], attempt.of(rows))

    def _sweep(self, places: np.ndarray, nodes: np.ndarray, start: Schedule) -> Attempt:
        attempt = self._strategy.attempt(self._samples.of(places), nodes, start, self._tolerance)
        np.add.at(self.solutions.iterations, places, attempt.swept.iterations.astype(np.int32))
        return attempt

    def _sweeps(self, places: np.ndarray, nodes: np.ndarray, starts: Iterable[Start]) -> Tries:
        """Several starts share a sweep, since few rows alone would leave most of its lanes idle."""
        waiting: list[Start] = []
        room = min(self._at_once(nodes), _SHARING_A_SWEEP)
        for rows, start in starts:
            if waiting and len(rows) + sum(len(each) for each, _ in waiting) > room:
                yield from self._together(places, nodes, waiting)
                waiting = []
            if rows.size:
                waiting.append((rows, start.on(nodes)))
        if waiting:
            yield from self._together(places, nodes, waiting)

    def _together(self, places: np.ndarray, nodes: np.ndarray, starts: list[Start]) -> Tries:
        groups = [rows for rows, _ in starts]
        controls = [np.broadcast_to(start.controls, (len(rows), *start.controls.shape[1:])) for rows, start in starts]
        attempt = self._sweep(places[np.concatenate(groups)], nodes, Schedule(nodes, np.concatenate(controls)))
        for rows, end in zip(groups, accumulate(map(len, groups)), strict=True):
            yield rows, attempt.of(np.arange(end - len(rows), end))

    def _challenge(
        self,
        places: np.ndarray,
        best: Attempt,
        starts: Iterable[Start],
        *earlier: np.ndarray,
        then: Iterable[Start] = (),
    ) -> None:
        """Sweeps some rows from each start. It keeps the lowest J in `best`, and notes where another ties with that.

        Each of those that come `then` may follow from `best` as it is by that time.
        """
        found = [(np.arange(len(places)), outputs) for outputs in (best.sound_outputs(), *earlier)]
        for some in chain([starts], ([start] for start in then)):
            for rows, attempt in self._sweeps(places, best.schedule.nodes, some):
                found.append((rows, attempt.sound_outputs()))
                best.keep_better(attempt, rows)
        for rows, outputs in found if len(found) > 1 else ():
            self.solutions.tied[places[rows]] |= is_tied(best.of(rows), outputs, self._grid.floor)

    def _contest(self, places: np.ndarray, attempt: Attempt, rivals: Rivals) -> None:
        """For a problem with several optima: other starts, and then shorter steps, which can bring yet others out."""
        concave = ~(attempt.swept.concavity <= rivals.concavity)
        contested = concave | rivals.needed(self._strategy, self._samples.of(places))
        concave = contested if rivals.tries_all else concave
        rows, thorough = np.flatnonzero(contested), [self._grid.nominal, *each_row(spread_starts(self._strategy))]
        starts = [(rows, start) for start in rivals.starts] + [(np.flatnonzero(concave), start) for start in thorough]
        exchanged = () if rivals.is_dear else exchanges(self._strategy, self._samples.of(places), attempt, rows)
        self._challenge(places, attempt, starts, then=exchanged)
        self._pause(places, attempt, np.flatnonzero(concave))
        self._check(places[~contested], attempt.of(np.flatnonzero(~contested)))
        if not rows.size:
            return
        places, attempt = places[rows], attempt.of(rows)
        coarse = attempt.sound_outputs()
        if self._is_checked and not self._discrete:
            nodes = split(attempt.schedule.nodes, 2)
            # A final value can hinge on the last moments, which count for next to nothing in J.
            nodes = np.insert(nodes, -1, nodes[-1] - (nodes[-1] - nodes[-2]) / np.array([2, 4, 8]))
            attempt = self._sweep(places, nodes, attempt.iterate)
        self._pause(places, attempt, np.flatnonzero(concave[rows] & self.solutions.tied[places]), coarse)
        self._check(places, attempt)

    def _pause(self, places: np.ndarray, best: Attempt, rows: np.ndarray, *earlier: np.ndarray) -> None:
        pauses = with_pauses(self._strategy, best.of(rows).iterate)
        self._challenge(places, best, ((rows, start) for start in pauses), *earlier)

    def _check(self, places: np.ndarray, attempt: Attempt, tries: int = 0, before: np.ndarray | None = None) -> None:
        """Records `attempt`, and solves again on shorter steps those samples that need it.

        `before` is each one's abruptness on the longer steps.
        """
        rough = attempt.converged & self._is_rough(places, attempt)
        attempt.status[rough & ~attempt.is_out_of_reach] = Status.ROUGH
        nodes, failed = attempt.schedule.nodes, ~attempt.converged
        if tries == 0:
            self._record(places, attempt)
        else:  # a result that has passed its checks gives way only to another
            rows = np.flatnonzero(~failed | (self.solutions.status[places] != Status.CONVERGED))
            self._record(places[rows], attempt.of(rows))
        if tries == len(_REFINEMENTS) or (
            tries > 0 and (self._discrete or len(nodes) * _REFINEMENTS[tries] > MOST_STEPS)
        ):
            return

        abrupt = ~failed & (attempt.swept.abruptness > _ABRUPT) & (self._is_checked and not self._discrete)
        if before is not None and self._strategy.descends:
            # Shorter steps pin a switch down, but on a singular arc the descent's controls chatter on any grid.
            abrupt &= attempt.swept.abruptness < _SHARPER * before
        abrupt |= ~failed & rough & (tries < 2)
        too_long = abrupt | ((attempt.status == Status.ROUGH) & (attempt.swept.stiffness < STABLE))
        doubtful = failed & ~too_long
        if tries == 0:
            # Either may be a local optimum: one that is worse than doing nothing, or far rougher than any probe's.
            doubtful |= attempt.objective > self._idle_objective[places] + self._noise(attempt)
            doubtful |= ~failed & (attempt.swept.loss > self._grid.usual_loss) & self._is_checked
        elif tries >= 2:  # still shorter steps help only where steps are the trouble
            doubtful &= (attempt.status == Status.UNSTABLE) | (attempt.swept.stiffness > STABLE)
        if not (too_long | doubtful).any():
            return
        finer = nodes if self._discrete else split(nodes, _REFINEMENTS[tries])
        others = [self._grid.nominal, *each_row(spread_starts(self._strategy))[:2]]
        for group, more in ((too_long & ~doubtful, []), (doubtful, others)):
            blocks = self._blocks(np.flatnonzero(group), finer)
            for rows, own in self._strategy.jumps.grids(blocks, finer, self._samples.of(places), attempt.schedule):
                again = self._sweep(places[rows], own, self._restart(places[rows], own, attempt.iterate.of(rows)))
                sketches = (self._sketched(places[rows], start) for start in more)
                self._challenge(places[rows], again, [(np.arange(len(rows)), start) for start in sketches])
                self._check(places[rows], again, tries + 1, attempt.swept.abruptness[rows])

    def _sketched(self, places: np.ndarray, start: Schedule) -> Schedule:
        """Where a switch has far to travel, it does so on the coarse grid."""
        if (coarse := self._grid.warm_start.coarse) is None:
            return start
        start, iterations = self._strategy.sketch(self._samples.of(places), coarse, start)
        self.solutions.iterations[places] += iterations
        return start

    def _restart(self, places: np.ndarray, nodes: np.ndarray, coarse: Schedule) -> Schedule:
        """On new nodes a constraint binds at other points, which the interior-point method may be quicker to find."""
        if not (barrier := self._grid.warm_start.barrier):
            return coarse
        barrier = barrier if barrier == CAUTIOUS else min(barrier, _REFINING_BARRIER)
        start, iterations = self._strategy.approach(self._samples.of(places), nodes, coarse, barrier)
        self.solutions.iterations[places] += iterations
        return start

    def _blocks(self, places: np.ndarray, nodes: np.ndarray) -> Iterator[np.ndarray]:
        size = self._at_once(nodes)
        return (places[first : first + size] for first in range(0, len(places), size))

    def _at_once(self, nodes: np.ndarray) -> int:
        return max(8, _CONTROLS_AT_ONCE // (len(nodes) * len(self._strategy.model.controls)))

    def _is_rough(self, places: np.ndarray, attempt: Attempt) -> np.ndarray:
        controls, states = attempt.too_coarse(self._uncontrolled.outputs[places, J])
        return (controls | states) & self._is_checked

    def _objective(self, run: Run | Solutions) -> np.ndarray:
        return self._strategy.pricing.penalised(self._samples, run.outputs, run.slack / self._sizes)

    def _noise(self, attempt: Attempt) -> np.ndarray:
        return integration_tolerance(self._tolerance) * attempt.swept.scale

    def _record(self, places: np.ndarray, attempt: Attempt) -> None:
        solutions, failed = self.solutions, ~attempt.converged
        solutions.take(places, attempt.run, attempt.schedule)
        solutions.gap[places], solutions.steps[places] = attempt.swept.gap, len(attempt.schedule.nodes) - 1
        solutions.shadow_price[places] = attempt.shadow_price
        solutions.fail(places[failed], attempt.status[failed])

        # Where doing nothing is optimal, spending and effect are solver noise, whose ratio would pass for an ICER.
        uncontrolled, noise = self._uncontrolled.outputs[places], self._noise(attempt)
        change = solutions.outputs[places] - uncontrolled
        same = (np.abs(change[:, [J, SPENDING]]) <= noise[:, None]).all(axis=1)
        compared = [CASES, *compared_columns(self._strategy.model)]
        same &= ~(np.abs(change) > integration_tolerance(self._tolerance) * np.abs(uncontrolled))[:, compared].any(
            axis=1
        )
        keeps_more = attempt.is_feasible & (self._idle_objective[places] > uncontrolled[:, J])
        excess = np.where(failed | keeps_more, np.nan, attempt.objective - self._idle_objective[places])
        if (idle := places[(same & (excess > -noise)) | (excess > noise)]).size:
            solutions.take(idle, self._uncontrolled.of(idle), self._strategy.rest)
