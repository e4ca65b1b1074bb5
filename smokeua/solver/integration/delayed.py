"""Integrates many samples of a model with delays at once, each with its own delays, steps and history."""

from collections.abc import Sequence
from functools import cache, partial
from math import comb

import numpy as np
import sympy

from smokeua.model.derived.numeric import of_parameters
from smokeua.model.derived.start import initial_states
from smokeua.model.expressions.breakpoints import Breakpoints
from smokeua.model.expressions.calculus import substitute
from smokeua.model.expressions.lags import Lag
from smokeua.model.expressions.parser import number
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.cache import compile_generated, compile_loop
from smokeua.solver.codegen.lanes import LANES, rows
from smokeua.solver.integration.delay_loop import HEADER, RING_IS_FULL, SIGNATURE, integrate_samples
from smokeua.solver.integration.delay_step import FIRST_LAG, RESOLUTION, SHARES, TERMS, TOLERANCE, WEIGHTS, Step
from smokeua.solver.integration.explicit import FULL_EFFORT, Effort, longest_step
from smokeua.solver.integration.loops import INSIDE
from smokeua.solver.status import Status

_FIRST_RING = 2**10  # pieces
_LARGEST_RING = 2**26  # numbers
_STRICTER = 4.0  # a step's polynomial has a larger error than its end
_MANY_JUMPS = 1000


class Delayed:
    """The counterpart of `Explicit`. A result has the values of `lags` as its last quantities.

    `lags` must have all those in the model's equations, the integrands and the peaks.
    """

    def __init__(
        self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr], lags: Sequence[Lag]
    ) -> None:
        by_delay = sorted(lags, key=lambda lag: sympy.srepr(lag.delay))
        self._model, self._step = model, (step := Step(model, integrands, peaks, by_delay))
        delays = list(dict.fromkeys(lag.delay for lag in step.state_lags))
        self._delays = of_parameters(model, delays)
        held = [*model.controls, *(lag.symbol.name for lag in step.control_lags)]
        self._held_delays = of_parameters(model, [0] * len(model.controls) + [lag.delay for lag in step.control_lags])
        self._rest = of_parameters(model, list(model.resting_expressions.values()))
        slots = {lag: slot for slot, lag in enumerate(step.state_lags, step.layout.stages + FIRST_LAG)}
        slots |= {lag: slot for slot, lag in enumerate(step.control_lags, step.layout.held + len(model.controls))}
        sources = [(delays.index(lag.delay), step.remembered.index(lag.symbol.name)) for lag in step.state_lags]
        self._places = (
            np.array([model.states.index(name) for name in step.remembered], dtype=np.intp),
            np.array(sources, dtype=np.intp).reshape(-1, 2),
            np.array([list(model.controls).index(name) for name in held], dtype=np.intp),
            np.array([*range(step.layout.old, step.layout.old + step.quantities), *map(slots.get, lags)], np.intp),
        )
        self._lagged_states = [at for at, lag in enumerate(lags, step.quantities) if lag in step.state_lags]
        self._longest = cache(partial(longest_step, step.rates))
        from_the_start = [substitute(rate, {TIME: TIME - number(model.run_in)}) for rate in step.rates]
        self._stops = Breakpoints(from_the_start, TIME, [symbol(name) for name in model.parameters])
        (self.kernel,) = compile_generated(step.description, ["attempt"], step.source)
        self._loop = compile_loop(integrate_samples, SIGNATURE)

    def __call__(
        self,
        values: np.ndarray,
        initial: np.ndarray,
        nodes: np.ndarray,
        controls: np.ndarray,
        tolerance: float,
        kept: np.ndarray,
        effort: Effort = FULL_EFFORT,
    ) -> tuple[np.ndarray, np.ndarray]:
        """As for `Explicit`. A run-in is run again for its history, so `initial` counts only without one."""
        run_in, span = self._model.run_in, self._model.run_in + nodes[-1]
        initial = initial_states(self._model, values) if run_in else initial
        delays, held_delays = self._delays(values), self._held_delays(values)
        stops = self._stops(values, span, pulses=True) - run_in
        stops = np.sort(np.pad(stops, ((0, 0), (1, 0))), axis=1) if run_in else stops
        given = values, initial, delays, held_delays, nodes, controls, self._rest(values), stops, nodes[kept]
        arrays = [np.require(array, float, ("C", "W")) for array in given]
        jumps = max(1, len(nodes) * held_delays.shape[1])
        order = _highest_order(delays.shape[1], jumps)
        most_steps = (
            effort.most_steps + len(kept) + (jumps + stops.shape[1]) * comb(delays.shape[1] + order - 1, order - 1)
        )
        settings = -run_in, self._longest(effort) * nodes[-1], INSIDE * span, order, most_steps

        result = np.full((len(values), len(kept), len(self._places[-1])), np.nan)
        valid = (np.hstack([delays, held_delays]) >= 0).all(axis=1) & np.isfinite(initial).all(axis=1)
        status = np.where(valid, RING_IS_FULL, Status.BAD_START).astype(np.int8)
        lane, layout = self._lane(tolerance, span), tuple(self._step.layout)
        pieces, numbers = _FIRST_RING, HEADER + TERMS * len(self._step.remembered)
        while (pending := np.flatnonzero(status == RING_IS_FULL)).size and LANES * pieces * numbers <= _LARGEST_RING:
            ring = np.empty((LANES, pieces, numbers))
            self._loop(
                self.kernel.address, lane, ring, layout, *self._places, *arrays, *settings, pending, result, status
            )
            pieces *= 8
        status[pending] = Status.STIFF
        if not self._model.signed:  # a polynomial may dip below a state that has emptied
            result[..., self._lagged_states] = np.maximum(result[..., self._lagged_states], 0.0)
        return result, status

    def _lane(self, tolerance: float, span: float) -> np.ndarray:
        layout = self._step.layout
        lane = rows(layout.size)
        lane[TOLERANCE], lane[RESOLUTION] = tolerance / _STRICTER, 1e-14 * span
        for first, share, weights in zip(
            range(layout.stages, layout.size, layout.stage_size), SHARES, WEIGHTS, strict=True
        ):
            lane[first : first + 1 + len(weights)] = np.array([share, *weights])[:, None]
        return lane


def _highest_order(delays: int, jumps: int) -> int:
    """Of the derivatives at whose jumps steps end. The error control meets the rest, which are too many to stop at.

    Where the controls change often, steps are short and a jump in a high derivative does little harm.
    """
    affordable = [order for order in (3, 4, 5) if jumps * comb(delays + order - 1, delays) <= _MANY_JUMPS]
    return max(affordable, default=2)
