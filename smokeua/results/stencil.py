"""The solves next to the nominal values, from which the normalised indices follow."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import with_economics
from smokeua.analysis.sensitivity.indices import NARROW, OFFSET, WIDE, normalised_indices
from smokeua.analysis.series import by_output, sensitivity_outputs
from smokeua.errors import InputError, suggest
from smokeua.model.factors import factors, too_many_to_vary, with_factors
from smokeua.model.model import Model
from smokeua.solver.optimisation.grid import MOST_STEPS
from smokeua.study.running.arguments import require_model
from smokeua.study.running.chunks import solve_with_equilibria
from smokeua.study.running.solving import solve

TOLERANCE = 1e-12
FEWEST_STEPS, REFINEMENT = 800, 4  # a derivative needs a finer grid than the output itself


def sensitivity_indices(model: Model, *, parameters: Iterable[str] | None = None) -> xr.Dataset:
    """The normalised index (∂y/∂p)·p/y of each output y to each parameter p, at the nominal values.

    An index of 2 says that y grows by 2% of itself when p grows by 1%, with the controls optimised again.

    Parameters
    ----------
    model : Model
        From `load_model`.
    parameters : list of str, optional
        By default, all. A family's key stands for its members, and ``factor(w_k)`` for one factor on them all.

    Returns
    -------
    xarray.Dataset
        A variable for each output, over ``parameter`` and the output's own ``strategy`` and ``perspective``. An index
        is NaN where the output is 0, is undefined or jumps, or where a solve failed.

    Examples
    --------
    >>> model = smokeua.load_model("qubatul2022").replace(strategies=["B"])
    >>> indices = smokeua.sensitivity_indices(model)["J"].sel(strategy="B")
    >>> largest = abs(indices).to_series().nlargest(3)
    """
    require_model(model)
    if not model.parameters:
        raise InputError(f"{model.name} has no parameters to be sensitive to. Name its constants under 'parameters'.")
    model, names = _chosen(model, model.parameters if parameters is None else parameters)
    stencil = with_economics(solve_stencil(model, solve(model), names), model)
    outputs = [name for name in sensitivity_outputs(model, stencil) if name != "icer_rank"]
    return by_output(normalised_indices(stencil, outputs, model)["index"], stencil, outputs)


def _chosen(model: Model, given: Iterable[str]) -> tuple[Model, list[str]]:
    """With a parameter for each factor that is named."""
    valid, names = dict.fromkeys([*model.parameters, *model.families, *factors(model)]), list[str]()
    for name in [given] if isinstance(given, str) else given:
        if name not in valid:
            raise InputError(f"parameters: {model.name} has no parameter '{name}'. {suggest(name, valid)}")
        names += model.families[name].members if name in model.families else [name]
    names = list(dict.fromkeys(names))
    if not names:
        raise InputError("parameters: name at least one.")
    if reason := too_many_to_vary(model, names):
        raise InputError(f"parameters: {reason}")
    return with_factors(model, [name for name in names if name not in model.parameters]), names


def solve_stencil(model: Model, nominal: xr.Dataset, parameters: Sequence[str]) -> xr.Dataset:
    """Solves at the nominal values, then at each parameter's offsets: a narrow pair, then the wide pairs."""
    offsets = np.array([[_pair(model, name, step) for step in (NARROW, *WIDE)] for name in parameters]).ravel()
    shares = np.ones((1 + len(offsets), len(parameters)))
    shares[1 + np.arange(len(offsets)), np.arange(len(offsets)) // (2 + 2 * len(WIDE))] += offsets
    samples = pd.DataFrame(shares * [model.parameters[name] for name in parameters], columns=list(parameters))
    solves = solve_with_equilibria(model, samples, steps=fine_steps(nominal), tolerance=TOLERANCE)
    return solves.assign({OFFSET: ("sample", np.append(0, offsets))})


def fine_steps(nominal: xr.Dataset) -> int:
    usual = int(nominal["steps"].max())
    return max(FEWEST_STEPS, usual, min(REFINEMENT * usual, MOST_STEPS))


def _pair(model: Model, name: str, step: float) -> tuple[float, float]:
    """A step to each side; at the edge of the valid range, two steps away from it. A narrow range gets short steps."""
    value, about = model.parameters[name], model.about[name]
    pairs = (pair for h in step / 10.0 ** np.arange(4) for pair in ((-h, h), (h, 2 * h), (-h, -2 * h)))
    return next((pair for pair in pairs if not any(about.outside_range(value * (1 + x)) for x in pair)), (0, 0))
