"""The way in: the one schedule that serves a batch of samples best, judged by the independent integrator."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.model.model import Model
from smokeua.solver.integration.feasibility import constraint_sizes, is_feasible
from smokeua.solver.integration.integrate import (
    J,
    Run,
    Samples,
    Schedule,
    control_bounds,
    integrate,
    integration_tolerance,
    resting_schedule,
)
from smokeua.solver.integration.paths import split
from smokeua.solver.optimisation.moving_jumps import through
from smokeua.solver.optimisation.optimise import optimise, optimiser
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.solver.sharing.aims import Mean, Tail
from smokeua.solver.sharing.descent import Descent
from smokeua.solver.sharing.ensemble import Ensemble
from smokeua.solver.status import Status

_ACCURACY = integration_tolerance(TOLERANCE)
_STARTS = 8  # samples whose own optima the search may start from
_BLOCK = 2048  # samples whose own schedules are in memory at once
_FEWEST_STEPS = 100
_USUAL_STEPS, _STEPS_IN_ALL = 200, 20_000  # with many samples, their chance matters more than a finer schedule
_FINEST = 4  # times the steps of the grid for each sample's own optimum
_ALLOWED_IN_J, _ALLOWED_IN_SLACK = 1e-4, 1e-3
_MOST_CORRECTIONS = 6
_FEWEST_SPARE, _MOST_SPARE = 0.002, 0.015  # shares of the samples
_MOST_RETREATS, _NEAR_ENOUGH = 6, 0.01  # the second is a share of the samples


class Plan(NamedTuple):
    """A `schedule` and its `run`; `keeps`, (sample,), says where it keeps all constraints.

    `value` is what was minimised, over the samples that shaped the plan. `left_out` counts the others, and `binding`
    those in which a constraint holds the schedule back.
    """

    schedule: Schedule
    run: Run
    keeps: np.ndarray
    value: float
    converged: bool
    left_out: int
    binding: int = 0


def needed(confidence: float, count: int) -> int:
    """The fewest of `count` samples that make up the share `confidence`."""
    return max(1, math.ceil(confidence * count - 1e-9))


def shared_plan(
    model: Model, samples: Samples, strategy: str, confidence: float, risk: float | None, steps: int | None = None
) -> Plan:
    """If no schedule is found that reaches `confidence`, it is the one that came nearest."""
    if model.strategies[strategy]:
        count = needed(confidence, len(samples)) if model.constraints else len(samples)
        return _Planner(model, samples, strategy, risk, steps).plan(count)
    rest = _within_all_bounds(model, samples, resting_schedule(model))
    run = integrate(model, samples, rest, _ACCURACY)
    sound = run.status == Status.CONVERGED
    value = run.outputs[sound, J].mean() if sound.any() else np.nan
    return Plan(rest, run, _keeps(model, samples, run), 0 * value if risk else value, True, int((~sound).sum()))


class _Planner:
    """Holds the `starts`, and which samples are `sound`, (sample,): those that can be run, and so shape the plan."""

    def __init__(self, model: Model, samples: Samples, strategy: str, risk: float | None, steps: int | None) -> None:
        self.model, self.samples, self.risk, self.is_forced = model, samples, risk, steps is not None
        self.optimiser, self.rest = optimiser(model, strategy, steps), resting_schedule(model)
        self.nodes = self.optimiser.grid.nodes
        self.most_nodes = 0 if self.is_forced or model.discrete else _FINEST * max(len(self.nodes), _FEWEST_STEPS)
        if self.most_nodes:
            fewer = _thinned(self.nodes, max(_USUAL_STEPS, _STEPS_IN_ALL // len(samples)))
            even = _no_longer_than(fewer, model.horizon / _FEWEST_STEPS)
            self.nodes = through(even, self.optimiser.strategy.jumps.nominal)
        self.uncontrolled = integrate(model, samples, self.rest, _ACCURACY)
        valid = np.flatnonzero(self.uncontrolled.status != Status.BAD_START)
        few = self._solve(valid[:: -(-len(valid) // _STARTS)]) if valid.size else None
        groups = [schedule.on(self.nodes).controls for _, schedule in few.schedules()] if few else []
        own = np.concatenate(groups or [self.rest.on(self.nodes).controls])
        self.starts = Schedule(self.nodes, np.concatenate([own.mean(axis=0, keepdims=True), own]))
        self.first = integrate(model, samples, self.starts.of(slice(1)), _ACCURACY)
        self.sound = self.first.status == Status.CONVERGED
        self.sizes = constraint_sizes(model, samples)[self.sound]

    def plan(self, count: int) -> Plan:
        """For `count` samples or, failing that, for as many as it can."""
        if not self.sound.any() or (self.risk and np.isnan(self.own[0]).all()):
            start = _within_all_bounds(self.model, self.samples, self.starts.of(slice(1)))
            keeps = _keeps(self.model, self.samples, self.first)
            return Plan(start, self.first, keeps, np.nan, False, len(self.samples))
        allowed = np.ones(self.sound.sum(), dtype=bool)
        best = self._attempt(min(count, len(allowed)), allowed)
        if best.keeps.sum() < min(count, len(allowed)):
            allowed = self.own[1] | best.keeps[self.sound]
            best = self._retreat(best, min(count, len(allowed)), allowed)
        return self._with_spare(best, count, allowed) if best.keeps.sum() >= count else best

    def _retreat(self, best: Plan, count: int, allowed: np.ndarray) -> Plan:
        """Tries again without the samples that are out of reach, and then bisects on the number to keep."""
        too_many = count if allowed.all() else min(count, allowed.sum()) + 1
        asked = (best.keeps.sum() + too_many) // 2 if allowed.all() else too_many - 1
        for _ in range(_MOST_RETREATS):
            if not best.keeps.sum() < asked < too_many:
                break
            other = self._attempt(asked, allowed)
            too_many = asked if other.keeps.sum() < asked else too_many
            best = other if other.keeps.sum() > best.keeps.sum() else best
            if too_many - best.keeps.sum() <= _NEAR_ENOUGH * len(allowed):
                break
            asked = (best.keeps.sum() + too_many) // 2
        return best

    def _with_spare(self, plan: Plan, count: int, allowed: np.ndarray) -> Plan:
        """A schedule that bends round d samples keeps about d fewer of as many fresh ones, so it holds that many more.

        Campi and Garatti (2011), J. Optim. Theory Appl. 148, 257-280. The first of the d only marks the quantile.
        """
        wanted = min(count + min(plan.binding - 1, int(_MOST_SPARE * len(allowed))), allowed.sum())
        if wanted - plan.keeps.sum() <= _FEWEST_SPARE * len(allowed):
            return plan
        safer = self._attempt(wanted, allowed)
        return safer if safer.converged and safer.keeps.sum() >= wanted else plan

    @cached_property
    def own(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the sound samples: the J of their own optimum, and whether that may keep the constraints."""
        rows = np.flatnonzero(self.sound)
        blocks = (self._solve(rows[first : first + _BLOCK]) for first in range(0, len(rows), _BLOCK))
        costs, slack = map(np.concatenate, zip(*((each.outputs[:, J], each.slack) for each in blocks), strict=True))
        return costs, is_feasible(slack, self.sizes) | np.isnan(costs)

    def _solve(self, rows: np.ndarray) -> Solutions:
        return optimise({"": self.optimiser}, self.samples.of(rows), self.uncontrolled.of(rows), TOLERANCE)[""]

    def _attempt(self, count: int, allowed: np.ndarray) -> Plan:
        """On ever finer grids, until the search's own runs agree with the integrator's."""
        costs, idle = self.first.outputs[self.sound, J], self.uncontrolled.outputs[self.sound, J]
        size = max(np.abs(costs).mean(), np.nan_to_num(np.abs(costs - idle)).mean() / 10) or 1.0
        nodes, starts = self.nodes, self.starts
        while True:
            ensemble = Ensemble(self.optimiser.strategy, self.samples.of(self.sound), nodes)
            aim = Tail(self.own[0], self.risk) if self.risk else Mean(ensemble.count)
            descent = Descent(ensemble, aim, list(starts.on(nodes).controls[..., ensemble.places]), size)
            descent.choose(count, allowed)
            plan, is_accurate = self._corrected(descent)
            if is_accurate:
                return plan
            if len(nodes) > self.most_nodes:
                return plan if self.is_forced else plan._replace(converged=False)
            nodes, starts = split(nodes, 2), plan.schedule

    def _corrected(self, descent: Descent) -> tuple[Plan, bool]:
        """The plan, and whether its grid is fine enough.

        The grid cannot see between its nodes, so each inequality is tightened by what the integrator finds there.
        """
        ensemble, holds = descent.ensemble, descent.holds
        can_tighten = [each.comparison != "==" for each in self.model.constraints.values()]
        for _ in range(_MOST_CORRECTIONS):
            converged = descent.settle()
            controls = self.rest.on(ensemble.nodes).controls
            controls[..., ensemble.places] = descent.levels
            schedule = _within_all_bounds(self.model, self.samples, Schedule(ensemble.nodes, controls))
            run = integrate(self.model, self.samples, schedule, _ACCURACY)
            measures, costs = ensemble.measure(descent.levels, descent.weight), run.outputs[self.sound, J]
            excess, keeps = -run.slack[self.sound] / self.sizes, _keeps(self.model, self.samples, run)
            unseen = excess - measures.excess
            is_kept_on_grid = measures.excess[holds].max(initial=0) <= KEPT_WITHIN
            if keeps[self.sound][holds].all() or not is_kept_on_grid:
                break
            ensemble.set_margins(np.nan_to_num(unseen) * can_tighten)
        ran = np.isfinite(costs)
        value = descent.aim.exact(costs) if ran.all() else np.nan
        is_accurate = (
            ran.any()
            and np.abs(costs - measures.cost)[ran].mean() <= _ALLOWED_IN_J * descent.size
            and not (is_kept_on_grid and not keeps[self.sound][holds & ran].all())
            and (np.abs(unseen[holds][np.abs(excess[holds]) < _ALLOWED_IN_SLACK]) <= _ALLOWED_IN_SLACK).all()
        )
        left_out = (~self.sound).sum() + (np.isnan(self.own[0]).sum() if self.risk else 0)
        binding = (measures.penalty[holds] > 0).sum()
        plan = Plan(schedule, run, keeps, value, converged and bool(ran.all()), int(left_out), int(binding))
        return plan, bool(is_accurate)


def _keeps(model: Model, samples: Samples, run: Run) -> np.ndarray:
    return is_feasible(run.slack, constraint_sizes(model, samples)) & (run.status == Status.CONVERGED)


def _thinned(nodes: np.ndarray, most: int) -> np.ndarray:
    """At most so many steps, crowded where those of `nodes` are."""
    return nodes[np.linspace(0, len(nodes) - 1, min(most + 1, len(nodes))).round().astype(int)]


def _no_longer_than(nodes: np.ndarray, width: float) -> np.ndarray:
    """Other samples need the controls to change at other times than the nominal one, for which the grid was made."""
    parts = np.ceil(np.diff(nodes) / width - 1e-9).clip(1).astype(int)
    places = np.cumsum([0, *parts])
    return np.interp(np.arange(places[-1] + 1), places, nodes)


def _within_all_bounds(model: Model, samples: Samples, schedule: Schedule) -> Schedule:
    """Inside the widest bounds of any sample, and on them where only the search's margin lies between."""
    bounds = control_bounds(model, samples.values)
    low, high = np.fmin.reduce(bounds[..., 0]), np.fmax.reduce(bounds[..., 1])
    near, controls = 1e-12 * (high - low), schedule.controls
    controls = np.where(controls < low + near, low, np.where(controls > high - near, high, controls))
    return Schedule(schedule.nodes, controls)
