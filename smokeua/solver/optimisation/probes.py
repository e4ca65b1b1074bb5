"""Probes are fixed samples around the nominal values, whose solves choose a strategy's grid and its starts.

They follow from the model alone, so that a sample's result cannot depend on which others are solved with it.
"""

import numpy as np

from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Samples
from smokeua.solver.optimisation.moving_jumps import moving_parameters

CLOSE, NEAR, FAR = 0.175, 0.35, 0.7  # of each nominal value
MANY, FEW = 48, 16  # probes, where sweeps are cheap and where they are dear
_FEW_PARAMETERS, _MINOR = 32, 0.25  # the second as a share of the spread


def probes_within(model: Model, *spreads: float, count: int = MANY) -> Samples:
    """The nominal values, then a Latin hypercube around them for each spread."""
    random, size = np.random.Generator(np.random.PCG64(0)), len(model.parameters)
    cubes = [(2 * random.random((size, count - 1)).argsort().T / (count - 2) - 1) * spread for spread in spreads]
    shares = np.vstack([np.zeros(size), *cubes])
    shares[:, moving_parameters(model)] = 0  # no one grid suits jumps at other times
    shares[:, minor_parameters(model)] *= _MINOR
    low, high = ([getattr(model.about[name], end) for name in model.parameters] for end in ("low", "high"))
    return Samples.from_values(model, np.clip(nominal_values(model) * (1 + shares), low, high))


def minor_parameters(model: Model) -> list[int]:
    """Among many parameters, the places of the families' members. They are seldom all uncertain, as ages are not."""
    if len(model.parameters) <= _FEW_PARAMETERS:
        return []
    members = {name for family in model.families.values() for name in family.members}
    return [place for place, name in enumerate(model.parameters) if name in members]


def are_within(samples: Samples, nominal: Samples, spread: float) -> np.ndarray:
    return (np.abs(samples.values - nominal.values) <= spread * np.abs(nominal.values)).all(axis=1)
