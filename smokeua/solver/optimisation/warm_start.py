"""Where a sample's sweep starts. Of three ways, each strategy takes the one that costs its probes the least work."""

from collections.abc import Callable
from functools import partial

import numpy as np

from smokeua.solver.integration.integrate import Samples, Schedule
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import Status

# Gives each sample's start, and the iterations that went into it.
WarmStart = Callable[[Samples], tuple[Schedule, np.ndarray | int]]

_NUDGE = 0.05
_REACH = 0.5  # of a nominal value: a tangent says little beyond that


def fixed(start: Schedule) -> WarmStart:
    return lambda _: (start, 0)


def choose_warm_start(strategy: Strategy, probes: Samples, nominal: Schedule, coarse: np.ndarray) -> WarmStart:
    """The `nominal` optimum as it is, moved along its tangent, or first improved on the `coarse` grid.

    The last pays where a switch has far to travel, since it does so at about one step an iteration.
    """

    def work(option: WarmStart) -> tuple[int, float]:
        start, before = option(probes)
        final = strategy.attempt(probes, nominal.nodes, start)
        steps = np.sum(before + np.sign(before)) * len(coarse) + np.sum(final.swept.iterations + 1) * len(nominal.nodes)
        return np.sum(final.status != Status.CONVERGED), steps

    coarse_first: WarmStart = partial(strategy.sketch, nodes=coarse, start=nominal)
    return min([fixed(nominal), _along_tangent(strategy, nominal), coarse_first], key=work)


def _along_tangent(strategy: Strategy, nominal: Schedule) -> WarmStart:
    values = strategy.nominal.values[0]
    moving = np.flatnonzero(values)
    if not moving.size:
        return fixed(nominal)
    nudges = _NUDGE * np.eye(len(values))[moving]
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
