"""Where a sample's sweep starts. Of several ways, each strategy takes the one that costs its probes the least work."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule, control_bounds
from smokeua.solver.interior.iteration import CAUTIOUS
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.guesses import Guess, Terms, along_tangent, from_neighbours, on_surface
from smokeua.solver.optimisation.probes import minor_parameters, probes_within
from smokeua.solver.optimisation.rounding import SHARP_ENOUGH
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.optimisation.sweep import TOLERANCE

_NUDGE, _MOST_NUDGED = 0.05, 64
_JUDGES, _IN_A_CUBE = 48, 47
_FEWEST_KNOWN, _KNOWN_FOR_A_TERM, _MOST_TERMS = 256, 3, 250
_MOST_NUMBERS = 2**21  # in all the known optima
_NEAREST_CUBE = 0.4  # of the spread

# Work is counted in steps of one iteration of the sweep.
_INTERIOR_WORK, _GUESSING_WORK = 1.0, 1 / 200  # of a step of the interior-point method, and of a multiplication
_OUT_OF_REACH = 0.1  # how much such a probe counts. Its work is great, and mostly luck.
_FEW_ITERATIONS = 5  # the interior-point method needs as many
_BARRIERS = (CAUTIOUS, 1e-4, 1e-7, 1e-9)
_FIRM = 30.0
_STAGES = (1, 2, 3, 4)
_SAME_J, _ABOUT = 1e-5, 1.03


@dataclass(frozen=True)
class WarmStart:
    """A `guess`, which may first be improved on `coarse` nodes, or by the interior-point method from a `barrier`.

    A good start needs no wide rounding of corners, and goes straight to one `stage` of it. It can also bear more
    `firmness` in the penalty, without which a singular arc looks concave.
    """

    guess: Guess
    coarse: np.ndarray | None = None
    barrier: float | None = None
    stage: int | None = None
    firmness: float = 1.0

    def attempt(self, strategy: Strategy, samples: Samples, nodes: np.ndarray, tolerance: float = TOLERANCE) -> Attempt:
        """Its iterations include those that went into the start."""
        start, iterations = self.start(strategy, samples, nodes)
        attempt = self.finish(strategy, samples, nodes, start, tolerance)
        attempt.swept.iterations[:] += iterations
        return attempt

    def start(self, strategy: Strategy, samples: Samples, nodes: np.ndarray) -> tuple[Schedule, np.ndarray | int]:
        guess = self.guess(samples)
        if self.barrier:
            return strategy.approach(samples, nodes, guess, self.barrier, _is_own(guess))
        return (guess, 0) if self.coarse is None else strategy.sketch(samples, self.coarse, guess)

    def finish(
        self, strategy: Strategy, samples: Samples, nodes: np.ndarray, start: Schedule, tolerance: float = TOLERANCE
    ) -> Attempt:
        """Where the integrator shows that the one stage may have moved J, the sample goes through the later ones.

        `start` is used up.
        """
        sweep = partial(
            strategy.attempt, nodes=nodes, tolerance=tolerance, firmness=self.firmness, overwrite=_is_own(start)
        )
        if self.stage is None:
            return sweep(samples, start=start)
        attempt = sweep(samples, start=start, stages=slice(self.stage, self.stage + 1))
        if (rows := np.flatnonzero(attempt.converged & (attempt.discrepancy > SHARP_ENOUGH))).size:
            sharper = sweep(samples.of(rows), start=attempt.iterate.of(rows), stages=slice(self.stage, None))
            sharper.swept.iterations[:] += attempt.swept.iterations[rows] + 1
            attempt.overwrite(rows, sharper)
        return attempt


def _is_own(start: Schedule) -> bool:
    """Whether it was made for these samples. A single iterate may be the stored optimum itself."""
    return len(start.controls) > 1


def fixed(start: Schedule) -> WarmStart:
    return WarmStart(Guess(start))


class _Trial(NamedTuple):
    failures: int
    work: float  # for a step of the grid
    way: WarmStart
    attempt: Attempt


def choose_warm_start(
    strategy: Strategy, spread: float, nominal: Schedule, coarse: np.ndarray, may_learn: bool = True
) -> WarmStart:
    """From the `nominal` optimum at first, and then from the optima of some hundred probes that were found that way.

    The `coarse` grid pays where a switch has far to travel, since it does so at about one step an iteration. A
    constraint that holds at all times has such switches too, and for those the interior-point method is quicker.
    """
    terms = Terms.of(strategy.nominal.values[0], _moving(strategy), curved=True)
    count = max(_FEWEST_KNOWN, _KNOWN_FOR_A_TERM * len(terms.pairs))
    learns = may_learn and (
        0 < len(terms.pairs) <= _MOST_TERMS and count * nominal.controls.size <= _MOST_NUMBERS and not strategy.descends
    )
    judges, others = _probes(strategy, spread, count if learns else 0)
    trials: list[_Trial] = []

    def best_with(*ways: WarmStart) -> _Trial:
        trials.extend(_try(strategy, judges, nominal.nodes, way) for way in ways)
        return min(trials, key=_rank)

    guesses = [Guess(nominal), *([_along_tangent(strategy, nominal, terms.moving)] if terms.moving.size else [])]
    best = best_with(*map(WarmStart, guesses), WarmStart(guesses[0], coarse))
    if strategy.problem.path and not strategy.descends:
        best = best_with(WarmStart(guesses[0], barrier=CAUTIOUS))
    if learns and (learnt := _learn(strategy, nominal, terms, others, best.way)):
        guesses = learnt
        best = best_with(*map(WarmStart, guesses), WarmStart(guesses[0], coarse))
    if strategy.model.constraints and not strategy.descends and best.work > _FEW_ITERATIONS:
        best = best_with(*(WarmStart(guess, barrier=barrier) for guess in guesses for barrier in _BARRIERS))
    if best.way.barrier:
        firm = _try(strategy, judges, nominal.nodes, replace(best.way, firmness=_FIRM))
        best = firm if firm.failures <= best.failures and firm.work < _ABOUT * best.work else best
    if strategy.problem.corners.found and not strategy.with_corners:
        # A wide rounding can also lead past a poor optimum, and then it must stay.
        highest = best.attempt.objective + _SAME_J * best.attempt.swept.scale
        direct = (_try(strategy, judges, nominal.nodes, replace(best.way, stage=stage)) for stage in _STAGES)
        best = min([best, *(trial for trial in direct if not (trial.attempt.objective > highest).any())], key=_rank)
    return best.way


def _rank(trial: _Trial) -> tuple[int, float]:
    return trial.failures, trial.work


def _try(strategy: Strategy, judges: Samples, nodes: np.ndarray, way: WarmStart) -> _Trial:
    start, before = way.start(strategy, judges, nodes)
    attempt = way.finish(strategy, judges, nodes, start)
    work = attempt.swept.iterations + 1 + _GUESSING_WORK * way.guess.operations / len(nodes)
    work += before * _INTERIOR_WORK if way.coarse is None else (before + 1) * len(way.coarse) / len(nodes)
    weights = np.where(np.isfinite(attempt.shadow_price).all(axis=1), 1.0, _OUT_OF_REACH)
    return _Trial(int(np.sum(~attempt.converged)), float(np.average(work, weights=weights)), way, attempt)


def _probes(strategy: Strategy, spread: float, count: int) -> tuple[Samples, Samples]:
    """Those that judge, and at least `count` others; both at all distances from the nominal values."""
    spreads = np.linspace(spread, _NEAREST_CUBE * spread, (_JUDGES + count) // _IN_A_CUBE + 1)
    probes = probes_within(strategy.model, *spreads)
    judging = np.linspace(0, len(probes) - 1, strategy.probe_count).astype(int)
    return probes.of(judging), probes.of(np.delete(np.arange(len(probes)), judging))


def _moving(strategy: Strategy) -> np.ndarray:
    """The places of the parameters that are not 0, and have a part in the strategy's problem."""
    model, nominal = strategy.model, strategy.nominal
    moving, names = np.flatnonzero(nominal.values[0]), np.array(list(model.parameters))
    moving = np.setdiff1d(moving, minor_parameters(model))[:_MOST_NUDGED].astype(int)
    if not moving.size or model.lags:
        return moving
    nudged = _nudged(strategy, moving, _NUDGE)
    matters = np.isin(names[moving], strategy.problem.parameters)
    matters |= (nudged.initial != nominal.initial).any(axis=1)
    matters |= (control_bounds(model, nudged.values) != control_bounds(model, nominal.values)).any(axis=(1, 2))
    return moving[matters]


def _nudged(strategy: Strategy, moving: np.ndarray, *shares: float) -> Samples:
    """The nominal values, with one parameter after another raised by each of `shares`."""
    values = strategy.nominal.values
    raised = moving[:, None] == np.arange(values.size)
    return Samples.from_values(strategy.model, values * (1 + np.vstack([share * raised for share in shares])))


def _along_tangent(strategy: Strategy, nominal: Schedule, moving: np.ndarray) -> Guess:
    values, nudged = strategy.nominal.values[0], _nudged(strategy, moving, _NUDGE, -_NUDGE)
    above, below = np.split(strategy.sketch(nudged, nominal.nodes, nominal)[0].controls, 2)
    return along_tangent(nominal, Terms.of(values, moving, curved=False), (above - below) / (2 * _NUDGE))


def _learn(strategy: Strategy, nominal: Schedule, terms: Terms, probes: Samples, way: WarmStart) -> list[Guess]:
    """From the optima of those `probes` that are within reach, if there are enough."""
    found = way.attempt(strategy, probes, nominal.nodes)
    rows = np.flatnonzero(found.converged & np.isfinite(found.shadow_price).all(axis=1))
    if len(rows) < max(_JUDGES, 1.5 * len(terms.pairs)):
        return []
    known = nominal, terms, probes.of(rows), found.iterate.of(rows)
    return [on_surface(*known), from_neighbours(*known, len(strategy.problem.controls))]
