"""Solves a rugged problem on a grid for each sample, which stretches with its jumps and is split where it errs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.elastic import ElasticSweep, OwnSteps
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import Status

_FIRST, _ROUGHLY, _CLOSELY = 3e-2, 3e-3, 1e-4  # tolerances: on the first steps, for comparing starts, and after that
_COMPARED_AFTER, _MOST_ROUNDS = 2, 12  # of splitting and stretching
_GROWTH = 1.2  # of the number of steps, in a round
_MOST_PARTS = 6  # of one step, in a round
_LONGEST = 1.15  # times the longest of the first steps: a longer one would hide a new flare
_TOO_LONG = 1e-4  # of J: what splitting such a step is taken to gain
_ACCURATE, _AT_REST = 3e-5, 1e-4  # of J: its error, and what the last round gained
_MOST_STARTS, _AT_ONCE = 6, 2
_ALIKE = 1e-3  # of J, by which rough optima can be told apart
_MOST_DOUBT = 0.05  # of J
_APART = 0.05  # of a control's range, on average


class Found(NamedTuple):
    """Rough optima, each for the sample in one of `rows`."""

    rows: np.ndarray
    cost: np.ndarray  # J, or infinity
    scale: np.ndarray
    is_ready: np.ndarray  # for a last sweep on these steps
    errors: np.ndarray  # (optimum, step, 2): what J loses to the controls' steps, and to the states', as shares
    widths: np.ndarray
    controls: np.ndarray

    @property
    def steps(self) -> OwnSteps:
        return OwnSteps(self.widths, self.controls)

    def is_near_lowest(self, error: np.ndarray | float = 0.0) -> np.ndarray:
        """Whether each J is about as low as its sample's lowest, were that raised by its `error`."""
        lowest = np.full(self.rows.max() + 1, np.inf)
        np.minimum.at(lowest, self.rows, self.cost + error)
        return ~(self.cost > lowest[self.rows] + _ALIKE * self.scale)

    def of(self, some: np.ndarray) -> "Found":
        return Found(*(each[some] for each in self))


class OwnGrids:
    """For a batch of samples, whose `iterations` it counts. The strategy's steps must be implicit.

    Each sample starts on `nodes`, and ends with at least the `fewest` steps.
    """

    def __init__(self, strategy: Strategy, samples: Samples, nodes: np.ndarray, fewest: int) -> None:
        self._strategy, self._samples, self._sweep = strategy, samples, ElasticSweep(strategy)
        self._nodes, self._fewest, self._horizon = nodes, fewest, strategy.model.horizon
        self.iterations = np.zeros(len(samples), dtype=np.int32)

    def optima(self, starts: Schedule, uncontrolled: np.ndarray, tolerance: float) -> list[list[Attempt]]:
        """By sample: its best optimum and any that come close, each with its status. `uncontrolled` is J at rest."""
        attempts: list[list[Attempt]] = [[] for _ in self.iterations]
        found = self._contenders(starts)
        for rounds_left in reversed(range(_MOST_ROUNDS - _COMPARED_AFTER + 1)):
            is_done = np.zeros(len(found.rows), dtype=bool)
            due = np.flatnonzero(found.is_ready | (not rounds_left))
            for place, attempt in zip(due, self._checked(found.of(due), uncontrolled, tolerance), strict=True):
                is_done[place] = attempt.converged[0] or not rounds_left
                attempts[found.rows[place]] += [attempt] * int(is_done[place])
            if is_done.all():
                break
            found = found.of(~is_done)
            found = self._swept(found.rows, self._split(found), _CLOSELY, found)
        return attempts

    def _contenders(self, starts: Schedule) -> Found:
        """A sample tries further starts until two have reached its lowest J."""
        rows, tries = np.arange(len(self._samples)), []
        for first in range(0, _MOST_STARTS, _AT_ONCE):
            tries.append(self._rough_optima(rows, starts.of(slice(first, first + _AT_ONCE))))
            found = Found(*map(np.concatenate, zip(*tries, strict=True)))
            votes = np.bincount(found.rows, found.is_near_lowest() & np.isfinite(found.cost))
            if not (rows := np.flatnonzero(votes < 2)).size:
                break
        # A low J can be no more than the error of its steps.
        error = np.minimum(found.errors.sum(axis=(1, 2)), _MOST_DOUBT) * found.scale
        return self._distinct(found.of(found.is_near_lowest(error)))

    def _rough_optima(self, rows: np.ndarray, starts: Schedule) -> Found:
        """Of each of `rows` from each of `starts`."""
        controls = np.tile(starts.on(self._nodes).controls, (len(rows), 1, 1))
        steps = OwnSteps(np.tile(np.diff(self._nodes), (len(controls), 1)), controls)
        found = self._swept(rows.repeat(len(starts.controls)), steps, _FIRST)
        for _ in range(_COMPARED_AFTER):
            found = self._swept(found.rows, self._split(found), _ROUGHLY, found)
        return found

    def _distinct(self, found: Found) -> Found:
        """Best first, and without those that have much the same schedule as a better one of their sample."""
        spans = np.ptp([self._strategy.model.controls[name] for name in self._strategy.controls], axis=1)
        schedules = [each.on(self._nodes).controls[0] for each in found.steps.schedules(self._horizon)]
        shares = np.diff(self._nodes) / self._horizon
        kept: dict[int, list[int]] = {row: [] for row in found.rows}
        for place in np.argsort(found.cost, kind="stable"):
            better = kept[found.rows[place]]
            if all((shares @ np.abs(schedules[place] - schedules[other]) > _APART * spans).any() for other in better):
                better.append(place)
        return found.of(np.concatenate([*kept.values()]))

    def _swept(self, rows: np.ndarray, start: OwnSteps, tolerance: float, before: Found | None = None) -> Found:
        """The steps stretch only once J's size is known from `before`."""
        samples = self._samples.of(rows)
        steps, swept, loss = self._sweep(samples, start, tolerance, before and before.scale)
        np.add.at(self.iterations, rows, swept.iterations.astype(np.int32))
        scale = np.where(np.isfinite(swept.scale), swept.scale, before.scale if before else 1.0)
        in_states = self._strategy.step_errors(samples, steps.nodes(self._horizon), steps.controls)[0] / scale[:, None]
        unknown = np.pad(~np.isfinite(in_states), ((0, 0), (1, 1)), mode="edge")
        # A step without a solution is at one end of such a stretch.
        in_states = np.where(unknown[:, 1:-1], ~(unknown[:, :-2] & unknown[:, 2:]), in_states)
        errors, cost = np.nan_to_num(np.stack([loss, in_states], axis=2)), np.nan_to_num(swept.cost, nan=np.inf)
        is_ready = swept.settled & (errors.sum(axis=1) < _ACCURATE).all(axis=1)
        is_ready &= (before.cost if before else np.inf) < cost + _AT_REST * scale
        return Found(rows, cost, scale, is_ready, errors, *steps)

    def _split(self, found: Found) -> OwnSteps:
        """The new nodes go where they take most off the error, and into steps that have grown too long."""
        (widths, controls), parts = found.steps, np.arange(1.0, _MOST_PARTS + 1)
        loss, in_states = np.moveaxis(found.errors[..., None], 2, 0)
        loss = loss + np.roll(loss, 1, axis=1)  # a jump is charged to the step before it
        gains = -np.diff(loss / parts**2 + in_states / parts**5)
        lengths = widths[..., None] / parts[:-1] / (_LONGEST * np.diff(self._nodes).max())
        gains = (gains + np.where(lengths > 1, _TOO_LONG, 1e-30) * lengths).reshape(len(widths), -1)
        more = int((_GROWTH - 1) * widths.shape[1]) + 1
        chosen = np.argpartition(-gains, more, axis=1)[:, :more] // (_MOST_PARTS - 1)
        counts = 1 + np.array([np.bincount(steps, minlength=widths.shape[1]) for steps in chosen])
        kept = np.repeat(np.arange(counts.size), counts.ravel()).reshape(len(widths), -1)
        return OwnSteps((widths / counts).ravel()[kept], controls.reshape(counts.size, -1)[kept])

    def _checked(self, found: Found, uncontrolled: np.ndarray, tolerance: float) -> Iterator[Attempt]:
        """They settle side by side, which leaves little or nothing to the usual sweep of one sample alone."""
        if not len(found.rows):
            return
        parts = -(-self._fewest // found.widths.shape[1])
        steps = OwnSteps(found.widths.repeat(parts, axis=1) / parts, found.controls.repeat(parts, axis=1))
        steps, swept, _ = self._sweep(self._samples.of(found.rows), steps, tolerance)
        for row, schedule, taken in zip(found.rows, steps.schedules(self._horizon), swept.iterations, strict=True):
            attempt = self._strategy.attempt(self._samples.of(row[None]), schedule.nodes, schedule, tolerance)
            attempt.status[attempt.converged & attempt.too_coarse(uncontrolled[row[None]]).any(axis=0)] = Status.ROUGH
            self.iterations[row] += taken + attempt.swept.iterations[0]
            yield attempt
