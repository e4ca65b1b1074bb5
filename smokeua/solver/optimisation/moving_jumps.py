"""Puts jumps on the sweep's grids. An optimal control jumps with the model, which it can only do at a node."""

from collections.abc import Iterable, Iterator

import numpy as np

from smokeua.model.derived.numeric import nominal_values, per_structure
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Samples, Schedule, columns, integrate
from smokeua.solver.newton.problem import Problem
from smokeua.solver.optimisation.gauges import gauge
from smokeua.solver.optimisation.last_chances import last_chances

_REACH, _PARTS = 8, 16  # so many steps on either side of a state's jump are split into so many parts
_MOST_CROSSINGS = 40

breakpoints_of = per_structure(Model.find_breakpoints)


def moving_parameters(model: Model) -> list[int]:
    """The places of those that move a jump."""
    return breakpoints_of(model).used + last_chances(model).used


def _apart(times: np.ndarray, others: np.ndarray, horizon: float) -> np.ndarray:
    """Those of `times` that more than rounding parts from all the `others`."""
    return times[(np.abs(times[:, None] - others) > 1e-9 * horizon).all(axis=1)]


def through(nodes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """`nodes` with `times` among them. Each takes the place of the nearest node, unless that is an end."""
    nearest = np.interp(times, nodes, np.arange(len(nodes))).round().astype(int)
    return np.union1d(np.delete(nodes, nearest[(nearest > 0) & (nearest < len(nodes) - 1)]), times)


class MovingJumps:
    """The jumps whose times differ between samples: those that parameters set, and those that states do.

    `periods` has the times at which a control with a period can change, and `nominal` also the nominal jumps.
    """

    def __init__(self, model: Model, problem: Problem) -> None:
        self._model, self._find = model, breakpoints_of(model)
        periods = [model.periods[control.name] for control in problem.controls if control.name in model.periods]
        starts = [period * np.arange(1, np.ceil(model.horizon / period - 1e-9)) for period in periods]
        self.periods = np.unique(np.concatenate([[], *starts]))
        self._last_chances = last_chances(model)
        self.nominal = np.union1d(self.periods, self._own(nominal_values(model))[0])
        states = set(problem.variables[: len(problem.states)])
        gaps = [each.gap for each in problem.corners.found if each.is_jump and each.gap.free_symbols & states]
        self._gaps = gauge(model, gaps) if gaps else None

    def grids(
        self, blocks: Iterable[np.ndarray], nodes: np.ndarray, samples: Samples, schedule: Schedule
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows of `samples` and `schedule`, with their nodes. A sample with jumps of its own has its own nodes."""
        for rows in blocks:
            if not (self._gaps or moving_parameters(self._model)):
                yield rows, nodes
                continue
            times = self._own(samples.values[rows])
            if len(times) == 1 and not self._gaps:
                yield rows, through(nodes, np.union1d(times[0], self.periods))
                continue
            for row, own in zip(rows[:, None], times * (len(rows) // len(times)), strict=True):
                own_nodes = through(nodes, np.union1d(own, self.periods))
                yield row, self._shorter_at_crossings(own_nodes, samples.of(row), schedule.of(row))

    def _own(self, values: np.ndarray) -> list[np.ndarray]:
        """The times that parameters set, for each sample or in one row for all."""
        horizon = self._model.horizon
        jumps, chances = self._find.distinct(values, horizon), self._last_chances(values, horizon)
        count = max(len(jumps), len(chances))
        pairs = zip(jumps * (count // len(jumps)), chances * (count // len(chances)), strict=True)
        return [np.union1d(own, _apart(more, np.append(own, self.periods), horizon)) for own, more in pairs]

    def _shorter_at_crossings(self, nodes: np.ndarray, sample: Samples, schedule: Schedule) -> np.ndarray:
        if self._gaps is None:
            return nodes
        states = integrate(self._model, sample, schedule.on(nodes), 1e-7, path=True).states
        positive = self._gaps(*columns(sample, schedule.at(nodes), states), nodes)[0] > 0
        crossings = np.flatnonzero((positive[1:] != positive[:-1]).any(axis=1))[:_MOST_CROSSINGS]
        steps = np.unique(np.add.outer(crossings, np.arange(-_REACH, _REACH + 1)).clip(0, len(nodes) - 2))
        return np.union1d(nodes, np.linspace(nodes[steps], nodes[steps + 1], _PARTS + 1)[1:-1])
