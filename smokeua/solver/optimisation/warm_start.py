"""Where a sample's sweep starts. Of several ways, each strategy takes the one that costs its probes the least work."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import Status

# Gives each sample's start, and the iterations that went into it.
WarmStart = Callable[[Samples], tuple[Schedule, np.ndarray | int]]

_INTERIOR_WORK = 1.3  # an iteration of the interior-point method, in iterations of the sweep
_NUDGE, _MOST_NUDGED = 0.05, 64
_REACH = 0.5  # of a nominal value: a tangent says little beyond that


def fixed(start: Schedule) -> WarmStart:
    return lambda _: (start, 0)


@dataclass(frozen=True)
class Interior:
    """The interior-point method, from the `nominal` optimum."""

    strategy: Strategy
    nominal: Schedule

    def __call__(self, samples: Samples) -> tuple[Schedule, np.ndarray]:
        return self.strategy.approach(samples, self.nominal.nodes, self.nominal)


def choose_warm_start(strategy: Strategy, probes: Samples, nominal: Schedule, coarse: np.ndarray) -> WarmStart:
    """The `nominal` optimum as it is, moved along its tangent, or first improved on the `coarse` grid.

    The last pays where a switch has far to travel, since it does so at about one step an iteration. A
    constraint that holds at all times has such switches too, and for it the interior-point method is a fourth way.
    """

    def work(option: tuple[WarmStart, float]) -> tuple[int, float]:
        start, before = option[0](probes)
        final = strategy.attempt(probes, nominal.nodes, start)
        steps = np.sum(before + np.sign(before)) * option[1] + np.sum(final.swept.iterations + 1) * len(nominal.nodes)
        return np.sum(final.status != Status.CONVERGED), steps

    coarse_first: WarmStart = partial(strategy.sketch, nodes=coarse, start=nominal)
    options: list[tuple[WarmStart, float]] = [(fixed(nominal), 0), (_along_tangent(strategy, nominal), 0)]
    options.append((coarse_first, len(coarse)))
    if strategy.problem.path and not strategy.descends:
        options.append((Interior(strategy, nominal), _INTERIOR_WORK * len(nominal.nodes)))
    return min(options, key=work)[0]


def _along_tangent(strategy: Strategy, nominal: Schedule) -> WarmStart:
    values = strategy.nominal.values[0]
    moving = np.flatnonzero(values)
    if len(moving) > _MOST_NUDGED:  # a family's members are seldom all uncertain, and each counts for little
        members = {name for family in strategy.model.families.values() for name in family.members}
        moving = np.flatnonzero(values * [name not in members for name in strategy.model.parameters])[:_MOST_NUDGED]
    if not moving.size:
        return fixed(nominal)
    nudges = _NUDGE * (moving[:, None] == np.arange(len(values)))
    nudged = Samples.from_values(strategy.model, values * (1 + np.vstack([nudges, -nudges])))
    above, below = np.split(strategy.sketch(nudged, nominal.nodes, nominal)[0].controls, 2)
    centre, slopes = nominal.controls, (above - below) / (2 * _NUDGE)

    def start(samples: Samples) -> tuple[Schedule, int]:
        shares = np.ascontiguousarray(np.clip(samples.values[:, moving] / values[moving] - 1, -_REACH, _REACH))
        # Unlike a matrix product, einsum rounds a row the same way in any batch.
        controls = np.einsum("sp,pkc->skc", shares, slopes)
        controls += centre
        return Schedule(nominal.nodes, controls), 0

    return start
