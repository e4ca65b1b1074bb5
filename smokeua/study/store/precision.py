"""Which digits of a design are stored. Those below the solver's accuracy are noise, and noise does not compress."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

# Significant bits, of a double's 53. The integrator's tolerance is 2⁻²³.
_UNANALYSED = {"lhs": {"final_state": 24, "gap": 7}, "sobol": {"final_state": 21, "gap": 7}}
_SOBOL_OUTPUTS = 35  # enough for the differences behind costs, and for telling two optima apart at 10⁻⁸ of J
_SOBOL_ECONOMICS = dict.fromkeys(["cost", "icer", "frontier_icer", "net_benefit"], 27)  # well below SOLVER_NOISE
_EXACT = ("value", "slack", "constraint_size")  # the samples, and what decides whether a constraint is kept


def rounded_solves(solves: xr.Dataset, design: str) -> xr.Dataset:
    """A chunk of a design, as its shard stores it."""
    outputs = [str(name) for name, each in solves.data_vars.items() if each.dtype.kind == "f" and name not in _EXACT]
    return _rounded(solves, dict.fromkeys(outputs if design == "sobol" else (), _SOBOL_OUTPUTS) | _UNANALYSED[design])


def rounded_economics(analysed: xr.Dataset, design: str) -> xr.Dataset:
    """The same for what the analysis adds."""
    return _rounded(analysed, _SOBOL_ECONOMICS) if design == "sobol" else analysed


def to_bits(values: np.ndarray, bits: int) -> np.ndarray:
    """The nearest doubles with that many significant bits. Unlike single precision, they keep a double's range."""
    fraction, exponent = np.frexp(values)
    with np.errstate(over="ignore"):
        nearest = np.ldexp(np.rint(fraction * 2.0**bits), exponent - bits)
    return np.where(np.isfinite(nearest), nearest, values)


def _rounded(dataset: xr.Dataset, bits: Mapping[str, int]) -> xr.Dataset:
    def rounded(variable: xr.Variable, count: int) -> xr.Variable:
        attributes = {**variable.attrs, "significant_bits": count}
        return xr.Variable(variable.dims, to_bits(variable.to_numpy(), count), attributes)

    return dataset.assign({name: rounded(dataset.variables[name], bits[name]) for name in bits if name in dataset})
