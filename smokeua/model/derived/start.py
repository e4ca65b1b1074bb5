"""Where each sample starts, and the outputs that follow from its start alone. `values` is (sample, parameter)."""

from collections.abc import Callable

import numpy as np

from smokeua.model.derived.next_generation import at_rest
from smokeua.model.derived.numeric import per_structure, written_start
from smokeua.model.expressions.calculus import substitute
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.parser import number
from smokeua.model.model import TIME, Model, symbol


def initial_states(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, state). Before any run-in. With `start: equilibrium`, a sample without an equilibrium is NaN."""
    written = written_start(model, values)
    if not model.starts_at_equilibrium:
        return written
    from smokeua.model.derived.equilibria import long_run  # which imports SciPy, and that is slow

    settled = long_run(model, values)
    return np.where(np.isnan(settled.state) & settled.found[:, None], written, settled.state)


@per_structure
def history(model: Model) -> Model:
    """The run-in as a model of its own: its time starts at 0, its controls rest, and it counts nothing."""
    earlier = {TIME: TIME - number(model.run_in)}
    rates = {state: substitute(at_rest(model, rate), earlier) for state, rate in model.equations.items()}
    return Model(
        model.name, model.run_in, model.parameters, model.initial, rates, signed=model.signed, discrete=model.discrete
    )


def extra_outputs(model: Model, values: np.ndarray, states: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The model file's plain `outputs`, each (sample,). `states` are those at t = 0, which a run-in needs."""
    if not model.outputs:
        return {}
    if states is None:
        states = initial_states(model, values) * (np.nan if model.run_in else 1)
    results = _output_function(model)(*states.T, *np.asarray(values, dtype=float).T)
    return dict(zip(model.outputs, results.T, strict=True))


@per_structure
def _output_function(model: Model) -> Callable[..., np.ndarray]:
    return compile_numpy(list(model.outputs.values()), [symbol(name) for name in (*model.states, *model.parameters)])
