"""Chooses the optimiser that suits a strategy, and compiles it once."""

from smokeua.errors import InputError
from smokeua.model.derived.numeric import per_structure
from smokeua.model.model import Model
from smokeua.solver.descent.problem import DescentProblem
from smokeua.solver.newton.problem import Problem, known_signs
from smokeua.solver.optimisation.descent_sweep import DescentSweep
from smokeua.solver.optimisation.sweep import Sweep

# The Newton sweep's code grows with the cube of the states that J and the constraints depend on.
MOST_NEWTON_STATES = 16


def compiled_method(model: Model, controls: tuple[str, ...], newton: bool) -> Sweep | DescentSweep:
    known, key = _known(model), (controls, newton, tuple(known_signs(model).values()))
    if key not in known:
        known[key] = _choose(model, controls, newton)
    return known[key]


def _choose(model: Model, controls: tuple[str, ...], newton: bool) -> Sweep | DescentSweep:
    if model.lags and not newton:
        raise InputError("method: the textbook sweep takes no model with a lag(...).")
    if newton and (model.lags or len(model.states) > MOST_NEWTON_STATES):
        problem = DescentProblem(model, controls)
        if problem.lags or len(problem.states) > MOST_NEWTON_STATES:
            return DescentSweep(problem)
    return Sweep(Problem(model, controls), newton=newton)


@per_structure
def _known(_: Model) -> dict[tuple, Sweep | DescentSweep]:
    return {}
