"""The first grid and the starts for a problem that has many optima, or optima far from any start.

Treatment with interruptions is such a problem: a pause lets the infection flare up, and the flare can then sit at
almost any time. No one grid suits all samples, and the usual thousands of probes would take minutes.
"""

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.elastic import can_stretch
from smokeua.solver.optimisation.guesses import Guess
from smokeua.solver.optimisation.optima import SAME_J, Rivals
from smokeua.solver.optimisation.probes import NEAR, probes_within
from smokeua.solver.optimisation.spacing import Spacing
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.solver.optimisation.warm_start import WarmStart

_MANY_OPTIMA, _MANY_ITERATIONS = 6, 200
_FEW_HARD = 0.05  # of the probes
_COUNTS = np.array([150.0, 200.0])  # steps to lay out for the controls, and for the states
_EVERYWHERE = 0.6  # of the pilot's steps, since long ones would hide a flare at a new time
_SPREADS = (0.1, 0.175, 0.14)  # of each nominal value, in one excursion after another
_PROBES, _RETURNING = 16, 8
_ROUGHLY, _IN_PASSING = 1e-4, 3e-2  # the tolerances of an excursion, and of a stage on the way
_STAGES_OUT, _STAGES_BACK = 4, 6


def is_rugged(strategy: Strategy, pilot: Attempt) -> bool:
    if strategy.model.constraints or strategy.model.discrete or strategy.descends:
        return False
    optima = 1 + np.sum(np.diff(np.sort(pilot.objective)) > 10 * SAME_J * pilot.swept.scale.max())
    has_many, is_slow = optima >= _MANY_OPTIMA, np.median(pilot.swept.iterations) >= _MANY_ITERATIONS
    if strategy.problem.uneven or not can_stretch(strategy):
        return bool(has_many and is_slow)
    if has_many and (is_slow or np.median(pilot.swept.loss) > SAME_J):
        return True
    return strategy.problem.implicit and bool(is_slow or _is_hard_nearby(strategy, pilot))


def _is_hard_nearby(strategy: Strategy, pilot: Attempt) -> bool:
    """A few slow probes would hold up each of the many sweeps that choose a common grid."""
    best = pilot.iterate.of(np.argsort(pilot.objective)[:1])
    _, iterations = strategy.sketch(probes_within(strategy.model, NEAR), best.nodes, best, TOLERANCE)
    return bool(np.mean(iterations >= _MANY_ITERATIONS / 2) > _FEW_HARD)


def explore(strategy: Strategy, pilot: Attempt, steps: int | None) -> tuple[Schedule, WarmStart, Rivals]:
    """The best nominal optimum on the grid for all samples, and their starts.

    An optimum that is hard to come by at the nominal values is often the plain one nearby. So probes start from the
    best optimum so far, and the smoothest of theirs are followed back. That is done twice, and again if it paid.
    """
    few = pilot.of(np.argsort(pilot.objective)[:_RETURNING])
    spacing = Spacing(strategy, _copies(strategy, len(few.status)), few, _EVERYWHERE)
    nodes, home = spacing.nodes(_COUNTS), _copies(strategy, _RETURNING)
    best = strategy.attempt(strategy.nominal, nodes, few.iterate.of(slice(1)), _ROUGHLY)
    for turn, spread in enumerate(_SPREADS, 1):
        earlier = best.objective.copy()
        probes = probes_within(strategy.model, spread).of(slice(-turn * _PROBES, None)).of(slice(_PROBES))
        away = strategy.attempt(probes, nodes, best.iterate, _ROUGHLY)
        rows = np.argsort(np.where(away.is_sound, away.swept.loss, np.inf))[:_RETURNING]
        start, _ = _followed(strategy, probes.of(rows), home, away.iterate.of(rows), _STAGES_BACK)
        back = strategy.attempt(home, nodes, start, _ROUGHLY / 10)
        best.keep_better(back.of(np.argsort(np.where(back.is_sound, back.objective, np.inf))[:1]), np.zeros(1, int))
        if turn > 1 and best.objective[0] > earlier[0] - 10 * SAME_J * best.swept.scale[0]:
            break
    nominal = best.iterate.on(spacing.nodes(_COUNTS, steps)) if steps else best.iterate
    return (
        nominal,
        _ByStages(Guess(nominal)),
        Rivals([best.iterate, away.iterate.of(rows[:1])], 0.0, np.inf, is_dear=True),
    )


class _ByStages(WarmStart):
    def start(self, strategy: Strategy, samples: Samples, nodes: np.ndarray) -> tuple[Schedule, np.ndarray | int]:
        return _followed(strategy, strategy.nominal, samples, self.guess(samples).on(nodes), _STAGES_OUT)


def _followed(
    strategy: Strategy, source: Samples, target: Samples, start: Schedule, stages: int
) -> tuple[Schedule, np.ndarray]:
    """A start for `target` that is like the optimum of `source`, by way of values between; and its iterations."""
    iterations = np.zeros(len(target), dtype=int)
    for share in np.arange(1, stages) / stages:
        values = source.values + share * (target.values - source.values)
        between = Samples(values, source.initial + share * (target.initial - source.initial))
        start, taken = strategy.sketch(between, start.nodes, start, _IN_PASSING)
        iterations += taken
    return start, iterations


def _copies(strategy: Strategy, count: int) -> Samples:
    return strategy.nominal.of(np.zeros(count, dtype=int))
