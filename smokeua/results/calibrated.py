"""What correlated posterior draws change in a model's results."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from smokeua.analysis.sensitivity.prcc import adjusted

ALL_CALIBRATED = "every parameter is calibrated"


def without_their_prcc(table: xr.Dataset, calibrated: Sequence[str]) -> xr.Dataset:
    """PRCC holds the other parameters still, which the posterior does not allow. That of the others stays valid."""
    kept = ~table["parameter"].isin(list(calibrated))
    if kept.all():
        return table
    table = table.assign({name: table[name].where(kept) for name in ("prcc", "prcc_low", "prcc_high", "p_value")})
    table = table.assign(not_monotone=table["not_monotone"] & kept)
    table["p_adjusted"].data = adjusted(table["p_value"].to_numpy())
    return (
        table if kept.any() else table.assign(reason=("series", np.full(table.sizes["series"], ALL_CALIBRATED, object)))
    )


def for_parameters(table: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """With nothing for those of `names` that the table lacks."""
    blanks = {
        name: "" if each.dtype.kind in "OUT" else False if each.dtype == bool else np.nan
        for name, each in table.items()
    }
    return table.reindex(parameter=list(names), fill_value=blanks)
