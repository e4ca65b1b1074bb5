"""Chooses the optimiser that suits a strategy, and compiles it once."""

from smokeua.errors import InputError
from smokeua.model.derived.numeric import per_structure
from smokeua.model.model import Model
from smokeua.solver.descent.problem import DescentProblem
from smokeua.solver.newton.problem import Problem, known_signs
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.optimisation.stiffness import is_stiff
from smokeua.solver.optimisation.sweep import Sweep

# The Newton sweep's code grows with the cube of the states that J and the constraints depend on.
MOST_NEWTON_STATES = 16
_MOST_IF_UNEVEN = 40  # only the sweep tries far levels of a control, which is worth a minute of compiling


def compiled_method(
    model: Model, controls: tuple[str, ...], newton: bool, implicit: bool = False
) -> Sweep | DescentSweep:
    """A sweep takes implicit steps if the model is stiff at its nominal values, or if it is told to."""
    chosen, sweeps = _known(model)
    if (key := (controls, newton, tuple(known_signs(model).values()))) not in chosen:
        chosen[key] = _choose(model, controls, newton)
    if isinstance(problem := chosen[key], DescentSweep):
        return problem
    implicit = not model.discrete and (implicit or is_stiff(model, controls, problem.states))
    if (key, implicit) not in sweeps:
        sweeps[key, implicit] = Sweep(Problem(model, controls, implicit=True) if implicit else problem, newton=newton)
    return sweeps[key, implicit]


def _choose(model: Model, controls: tuple[str, ...], newton: bool) -> Problem | DescentSweep:
    if model.lags and not newton:
        raise InputError("method: the textbook sweep takes no model with a lag(...).")
    if newton and (model.lags or len(model.states) > MOST_NEWTON_STATES):
        problem = DescentProblem(model, controls)
        size = len(problem.states)
        if problem.lags or size > _MOST_IF_UNEVEN or (size > MOST_NEWTON_STATES and not problem.uneven):
            return DescentSweep(problem)
    return Problem(model, controls)


@per_structure
def _known(_: Model) -> tuple[dict[tuple, Problem | DescentSweep], dict[tuple, Sweep]]:
    return {}, {}
