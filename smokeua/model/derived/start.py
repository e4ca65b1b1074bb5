"""Where each sample starts, and the outputs that follow from its start alone. `values` is (sample, parameter)."""

from collections.abc import Callable

import numpy as np

from smokeua.model.derived.equilibria import long_run
from smokeua.model.derived.numeric import per_structure, written_start
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import Model, symbol


def initial_states(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, state). With `start: equilibrium`, a sample without an equilibrium is NaN."""
    written = written_start(model, values)
    if not model.starts_at_equilibrium:
        return written
    settled = long_run(model, values)
    return np.where(np.isnan(settled.state) & settled.found[:, None], written, settled.state)


def extra_outputs(model: Model, values: np.ndarray) -> dict[str, np.ndarray]:
    """The model file's `outputs`, each (sample,)."""
    if not model.outputs:
        return {}
    results = _output_function(model)(*initial_states(model, values).T, *np.asarray(values, dtype=float).T)
    return dict(zip(model.outputs, results.T, strict=True))


@per_structure
def _output_function(model: Model) -> Callable[..., np.ndarray]:
    return compile_numpy(list(model.outputs.values()), [symbol(name) for name in (*model.states, *model.parameters)])
