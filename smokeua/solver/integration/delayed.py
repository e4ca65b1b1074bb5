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
from smokeua.solver.integration import delay_slots as slots
from smokeua.solver.integration.delay_loop import HISTORY_IS_FULL, SIGNATURE, integrate_samples
from smokeua.solver.integration.delay_pace import Pace
from smokeua.solver.integration.delay_step import SHARES, WEIGHTS, Step
from smokeua.solver.integration.explicit import FULL_EFFORT, Effort, longest_step
from smokeua.solver.integration.loops import INSIDE
from smokeua.solver.status import Status

_FIRST_HISTORY = 2**10  # pieces
_LARGEST_HISTORY = 2**26  # numbers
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
        self._delays = of_parameters(model, step.delays)
        held = [(each.symbol.name, each.delay) if isinstance(each, Lag) else (each.name, 0) for each in step.held]
        self._held_delays = of_parameters(model, [delay for _, delay in held])
        self._rest = of_parameters(model, [model.resting_expressions[name] for name, _ in held])
        places = {lag: slot for slot, lag in enumerate(step.state_lags, step.layout.stages + slots.FIRST_LAG)}
        places |= {each: slot for slot, each in enumerate(step.held, step.layout.held)}
        self._places = (
            np.array([model.states.index(name) for name in step.remembered], dtype=np.intp),
            np.array([list(model.controls).index(name) for name, _ in held], dtype=np.intp),
            np.array([*range(step.layout.old, step.layout.old + step.quantities), *map(places.get, lags)], np.intp),
        )
        self._changing = len(model.controls) + len(lags) - len(step.state_lags)
        self._lagged_states = [at for at, lag in enumerate(lags, step.quantities) if lag in step.state_lags]
        self._longest = cache(partial(longest_step, step.rates))
        from_the_start = [substitute(rate, {TIME: TIME - number(model.run_in)}) for rate in step.rates]
        self._stops = Breakpoints(from_the_start, TIME, [symbol(name) for name in model.parameters])
        self._kernels = compile_generated(
            step.description, ["attempt", "advance"], lambda: f"{step.source()}\n\n{Pace(step).source()}"
        )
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
        given = np.hstack([values, delays, self._rest(values), initial]), held_delays, nodes, controls, stops
        arrays = [np.require(array, float, ("C", "W")) for array in given]
        jumps = max(1, len(nodes) * self._changing)
        order = _highest_order(delays.shape[1], jumps)
        most_steps = (
            effort.most_steps + len(kept) + (jumps + stops.shape[1]) * comb(delays.shape[1] + order - 1, order - 1)
        )
        settings = {
            **{slots.TOLERANCE: tolerance / _STRICTER, slots.RESOLUTION: 1e-14 * span, slots.INSIDE: INSIDE * span},
            **{slots.LONGEST: self._longest(effort) * nodes[-1], slots.HIGHEST_ORDER: order},
            **{slots.NOW: -run_in, slots.PROPOSED: span / 100, slots.STEPS_LEFT: most_steps},
        }
        events = np.full(
            (slots.FIRST_HELD + held_delays.shape[1], max(len(nodes), stops.shape[1]) + 2, slots.EVENT, LANES), np.inf
        )
        events[slots.RESULTS, : len(kept), slots.WHEN] = nodes[kept, None]

        result = np.full((len(values), len(kept), len(self._places[-1])), np.nan)
        valid = (np.hstack([delays, held_delays]) >= 0).all(axis=1) & np.isfinite(initial).all(axis=1)
        status = np.where(valid, HISTORY_IS_FULL, Status.BAD_START).astype(np.int8)
        layout, pieces = self._step.layout, _FIRST_HISTORY
        while (pending := np.flatnonzero(status == HISTORY_IS_FULL)).size:
            if LANES * pieces * layout.piece_size > _LARGEST_HISTORY:
                break
            history = np.empty((2, pieces, layout.piece_size, LANES))
            self._loop(
                *(kernel.address for kernel in self._kernels),
                *(self._lane(), self._fresh(settings, history, events), history, events, tuple(layout)),
                *(*self._places, *arrays, pending, np.empty((LANES, 2), np.intp), result, status),
            )
            pieces *= 8
        status[pending] = Status.STIFF
        if not self._model.signed:  # a polynomial may dip below a state that has emptied
            result[..., self._lagged_states] = np.maximum(result[..., self._lagged_states], 0.0)
        return result, status

    def _fresh(self, settings: dict[int, float], history: np.ndarray, events: np.ndarray) -> np.ndarray:
        """The slots of a lane, up to its stages, as a sample starts."""
        layout = self._step.layout
        fresh = np.zeros(layout.stages)
        fresh[list(settings)], fresh[[slots.ORDER, slots.WAITS]] = list(settings.values()), 1.0
        fresh[layout.events : layout.pieces] = events.ctypes.data + events.strides[0] * np.arange(len(events))
        fresh[layout.pieces : layout.jumps] = history[slots.PIECES].ctypes.data
        fresh[layout.pieces] += history.strides[1]
        fresh[layout.jumps : layout.windows] = history[slots.JUMPS].ctypes.data
        return fresh

    def _lane(self) -> np.ndarray:
        layout = self._step.layout
        lane = rows(layout.size)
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
