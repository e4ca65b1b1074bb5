"""The source of the sweep's two passes, for one problem."""

from smokeua.solver.optimisation.backward import Backward
from smokeua.solver.optimisation.forward import Forward
from smokeua.solver.optimisation.kernel import Places
from smokeua.solver.optimisation.problem import Problem


def generate_passes(problem: Problem, *, newton: bool) -> str:
    """Source of `forward` and `backward`. Without `newton`, the change is that of the textbook's control law."""
    curved: Places = set()
    while True:  # until we know which of the value function's second derivatives can be non-zero
        backward = Backward(problem, curved, newton)
        if backward.curved <= curved or not newton:
            return "\n\n".join([Forward(problem, backward.gains).tape.source(), backward.tape.source()])
        curved |= backward.curved
