"""The source of a method's two passes, for one problem."""

from collections.abc import Callable

from smokeua.solver.interior import passes as interior
from smokeua.solver.newton.backward import Backward
from smokeua.solver.newton.forward import Forward
from smokeua.solver.newton.kernel import Kernel, Places
from smokeua.solver.newton.problem import Problem
from smokeua.solver.newton.riccati import Riccati


def generate_passes(problem: Problem, *, newton: bool) -> str:
    """Source of `forward` and `backward`. Without `newton`, the change is that of the textbook's control law."""
    return _source(Forward, lambda curved: Backward(problem, curved, newton), curves=newton)


def generate_interior_passes(problem: Problem) -> str:
    """The same for the interior-point method."""
    return _source(interior.Forward, lambda curved: interior.Backward(problem, curved))


def _source(
    forward: Callable[[Problem, Places], Kernel], backward: Callable[[Places], Riccati], *, curves: bool = True
) -> str:
    curved: Places = set()
    while True:  # until we know which of the value function's second derivatives can be non-zero
        written = backward(curved)
        if written.curved <= curved or not curves:
            return "\n\n".join([forward(written.problem, written.gains).tape.source(), written.tape.source()])
        curved |= written.curved
