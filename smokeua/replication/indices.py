"""Normalised indices of R0, which need no solve."""

from collections.abc import Sequence

import numpy as np

from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model

_STEP = 1e-5  # about the cube root of the rounding error, which is best for a central difference


def r0_indices(model: Model, names: Sequence[str] | None = None) -> dict[str, float]:
    """(∂R0/∂p)·p/R0 at the nominal values, by parameter: all, or those of `names`. NaN where R0 is 0 or undefined."""
    names = list(model.parameters) if names is None else names
    nominal, change = nominal_values(model), _STEP * (np.array(names, dtype=str)[:, None] == list(model.parameters))
    above, below = (reproduction_number(model, nominal * (1 + sign * change)) for sign in (1, -1))
    with np.errstate(invalid="ignore", divide="ignore"):
        indices = (above - below) / (2 * _STEP * reproduction_number(model, nominal))
    return dict(zip(names, indices.tolist(), strict=True))
