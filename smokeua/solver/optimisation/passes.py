"""The source of a method's two passes, for one problem."""

from collections.abc import Callable
from functools import partial

from smokeua.model.model import TIME
from smokeua.solver.codegen.relay import Relay
from smokeua.solver.interior import passes as interior
from smokeua.solver.newton.backward import Backward
from smokeua.solver.newton.forward import Forward
from smokeua.solver.newton.kernel import Kernel, Places
from smokeua.solver.newton.layout import START, WIDTH, Layout
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.riccati import Riccati


def generate_passes(problem: Problem, *, newton: bool) -> str:
    """Source of `forward` and `backward`. Without `newton`, the change is that of the textbook's control law."""
    return _source(problem, Forward, partial(Backward, newton=newton), curves=newton)


def generate_interior_passes(problem: Problem) -> str:
    """The same for the interior-point method."""
    return _source(problem, interior.Forward, interior.Backward)


def _source(
    problem: Problem,
    forward: Callable[[Problem, Places, Relay | None], Kernel],
    backward: Callable[[Problem, Places, Relay | None], Riccati],
    *,
    curves: bool = True,
) -> str:
    relay, size = None, Layout(problem).step_size
    if any(each.has(TIME) for each in (problem.cost, *problem.rates)):
        forward(problem, set(), relay := Relay((START, WIDTH), size))
    curved: Places = set()
    while True:  # until we know which of the value function's second derivatives can be non-zero
        written = backward(problem, curved, relay)
        if written.curved <= curved or not curves:
            passes = forward(problem, written.gains, relay).tape.source(), written.tape.source()
            return "\n\n".join([f"STEP_SLOTS = {relay.step_size if relay else size}\n", *passes])
        curved |= written.curved
