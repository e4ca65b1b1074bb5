"""Needle variations: a control moves far, in single steps.

Pontryagin's principle asks for the least Hamiltonian over a control's whole range, and Newton's method finds only the
nearest minimum. So where the Hamiltonian may not be convex, the backward pass also tries levels across the range.
"""

from smokeua.solver.codegen.tape import Term, dot, maximum, where_less
from smokeua.solver.newton import layout as slots
from smokeua.solver.newton.kernel import Kernel
from smokeua.solver.newton.rk4_step import Vector


def measure_needles(kernel: Kernel, state: Vector, control: Vector, adjoint: Vector, multipliers: Vector) -> None:
    """Writes each control's best level in this step, and what a jump to it would gain to first order."""
    tape, layout = kernel.tape, kernel.layout

    def hamiltonian(levels: Vector) -> Term:
        step = kernel.step(state, levels)
        start, end = kernel.step_penalties(step, multipliers)
        return dot(adjoint, step.rise, step.cost + start.value + end.value)

    total: Term = 0.0
    largest: Term = 0.0
    for index in kernel.problem.uneven:
        low, high = kernel.bounds[index]
        levels = [low + share * (high - low) for share in slots.NEEDLE_LEVELS]
        gains = [hamiltonian(control) - hamiltonian([*control[:index], u, *control[index + 1 :]]) for u in levels]
        if places := layout.period_gains.get(index):
            gains = [gain + later for gain, later in zip(gains, kernel.read("lane", places), strict=True)]
            kernel.write("lane", places, [kernel.if_free(index, 0.0, gain) for gain in gains], "gain of level")
        best_level = control[index]
        best_gain: Term = 0.0
        for level, gain in zip(levels, gains, strict=True):
            best_level, best_gain = where_less(best_gain, gain, level, best_level), maximum(gain, best_gain)
        best_gain = kernel.if_free(index, best_gain, 0.0)
        tape.write("step", layout.needle_level[index], best_level, f"best level of control {index}")
        tape.write("step", layout.needle_gain[index], best_gain, "its gain")
        total, largest = total + best_gain, maximum(best_gain, largest)
        # Shorter steps can bring this gain about. Over a whole period, a first-order gain may be no gain at all.
        if index >= kernel.problem.held:
            kernel.add(slots.LOSS, best_gain, "loss")
    if kernel.problem.uneven:
        kernel.add(slots.NEEDLE_GAIN, total, "gain of all needles")
        kernel.raise_to(slots.BEST_NEEDLE_GAIN, largest, "gain of the best needle")
