"""A calibration's draws as a table of samples."""

import pandas as pd
import xarray as xr

from smokeua.errors import InputError

NOISE_ONLY = "likelihood_only"  # an attribute of a parameter that the model itself lacks


def posterior_table(fit: xr.DataTree) -> pd.DataFrame:
    """A row for each draw, chain after chain, and a column for each of the model's parameters that has a prior."""
    if "posterior" not in fit.children:
        raise InputError("samples: the tree has no 'posterior'. Give the result of smokeua.calibrate, or a DataFrame.")
    columns = {}
    for name, draws in fit["posterior"].data_vars.items():
        if set(draws.dims) != {"chain", "draw"}:
            raise InputError(f"samples: '{name}' in the posterior should have the dimensions chain and draw alone.")
        if NOISE_ONLY not in draws.attrs:
            columns[name] = draws.transpose("chain", "draw").to_numpy().ravel()
    return pd.DataFrame(columns, pd.RangeIndex(fit["posterior"].sizes["chain"] * fit["posterior"].sizes["draw"]))
