"""Integrates many samples at once by the Cash-Karp 5(4) pair, each with its own step lengths."""

from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import sympy

from smokeua.model.expressions.breakpoints import Breakpoints
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.functions import If, is_power
from smokeua.model.expressions.identity import identity
from smokeua.model.expressions.parser import measure
from smokeua.model.expressions.series import Series
from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.cache import compile_generated, compile_loop, machine
from smokeua.solver.codegen.lanes import LANES, rows
from smokeua.solver.codegen.storing import lane_length
from smokeua.solver.integration import loops
from smokeua.solver.integration.cash_karp import has_corner, looped_step, unrolled_step
from smokeua.solver.integration.discrete import generate_step
from smokeua.solver.integration.slots import (
    LONGEST_STEP,
    PACE,
    TINY_STEP,
    TOLERANCE,
    Slots,
)

MOST_STEPS = 200_000

_MOST_TO_UNROLL = 500  # parts of all rates. Past this, the loop over stages also runs the faster.
# A small model's step mostly waits for its own last result. With 32 wide registers, a second vector fills those waits.
_UNROLLED_LANES = 2 * LANES if "+avx512f" in machine() else LANES


class Effort(NamedTuple):
    fewest_steps: int = 500  # over the horizon, where a rate may pulse in time
    most_steps: int = MOST_STEPS
    pace: int = 0  # so many more steps are earned bit by bit, over the horizon


FULL_EFFORT = Effort()


def longest_step(rates: Sequence[sympy.Expr], effort: Effort = FULL_EFFORT) -> float:
    """As a share of the horizon. No error estimate can see a pulse in time that falls between a step's stages."""
    return 1 / effort.fewest_steps if any(map(_may_pulse, rates)) else 1.0


def _may_pulse(node: sympy.Expr) -> bool:
    """Whether time enters by other than a discount, a series or a date. The integrator stops at those last two."""
    if TIME not in symbols_in(node):
        return False
    if node.func is sympy.exp and not (node.args[0] / TIME).has(TIME):
        return False
    if isinstance(node, Series) and node.args[0] == TIME:
        return False
    if isinstance(node, If) and TIME in node.args[:2] and (node.args[0] + node.args[1] - TIME).is_number:
        return any(map(_may_pulse, node.args[2:]))
    # Any other function of a series could be sharp where the series is not.
    plain = node.is_Add or node.is_Mul or (is_power(node) and _is_positive_series(node.args[0]))
    return any(map(_may_pulse, node.args)) if plain else True


def _is_positive_series(node: sympy.Expr) -> bool:
    return isinstance(node, Series) and bool((node.args[1].values > 0).all())


class Explicit:
    _lanes = LANES

    def __init__(self, model: Model, integrands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr] = ()) -> None:
        rates = [*model.equations.values(), *integrands]
        self._longest = cache(partial(longest_step, rates))
        self._stops = Breakpoints([] if model.discrete else rates, TIME, [symbol(name) for name in model.parameters])
        names = list(model.parameters), list(model.controls), model.states
        formulas = [*map(identity, rates)], [*map(identity, peaks)]
        self._compile(model, rates, peaks, f"{model.signed} {model.discrete} {names} {formulas}")
        has_corners = not model.discrete and any(map(has_corner, model.equations.values()))
        self._loop = compile_loop(loops.apart if has_corners else loops.together, loops.SIGNATURE)

    def _compile(self, model: Model, rates: list[sympy.Expr], peaks: Sequence[sympy.Expr], description: str) -> None:
        quantities = Slots(model, len(rates), len(peaks)).quantities
        is_large = sum(measure(rate)[0] for rate in rates) > _MOST_TO_UNROLL
        self._lanes = LANES if is_large else _UNROLLED_LANES
        description = f"integrator {is_large} {description}"
        functions = ["attempt", "prepare"] if is_large else ["attempt"]
        self._kernels = compile_generated(
            description, functions, partial(_generate, model, rates, peaks, is_large, self._lanes)
        )
        self._addresses = self._kernels[0].address, self._kernels[1].address if is_large else 0
        self._size, self._slots = len(quantities), lane_length(self._kernels[0]) if is_large else quantities.stop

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
        """States, integrals and peaks at the `kept` nodes, as (sample, node, quantity); and each sample's Status.

        `kept` has rising places in `nodes`, and ends with the last.
        """
        lane = rows(self._slots, lanes=self._lanes)
        lane[TOLERANCE], lane[TINY_STEP] = tolerance, 1e-12 * nodes[-1]
        lane[LONGEST_STEP], lane[PACE] = self._longest(effort) * nodes[-1], effort.pace / nodes[-1]
        result = np.empty((len(values), len(kept), self._size))
        status = np.empty(len(values), dtype=np.int8)
        stops = self._stops(values, nodes[-1], pulses=True)
        arrays = (np.require(array, float, ("C", "W")) for array in (values, initial, nodes, stops, controls))
        self._loop(*self._addresses, lane, *arrays, kept, effort.most_steps, result, status)
        return result, status


def _generate(
    model: Model, rates: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr], is_large: bool, lanes: int
) -> str:
    if model.discrete:
        source = generate_step(model, rates[len(model.states) :], peaks, is_large)
    else:
        source = (looped_step if is_large else unrolled_step)(model, rates, peaks)
    # Code that mostly loads and stores gains nothing from LLVM's optimiser, whose time on it grows with the square.
    return "MOST_TO_OPTIMISE = 1000\n" * is_large + f"LANES = {lanes}\n{source}"
