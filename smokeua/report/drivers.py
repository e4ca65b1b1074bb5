"""The parameters that matter most: to an output, to the choice, and as things to measure."""

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.report.results import SERIES, Results, tidy

NOTABLE_SHARE = 0.1  # of the variance
NOTABLE_PRCC = 0.3


def leading_parameters(results: Results, output: str, strategy: str, constraint: str = "") -> pd.DataFrame:
    """The one or two parameters that move an output most, with the `sign` of their effect, or 0 if it is not plain.

    Total Sobol indices decide, unless they have not `settled` and there is PRCC.
    """
    rows = results.indices[(results.indices[SERIES] == [output, strategy, "", constraint]).all(axis=1)].assign(sign=0)
    if rows.empty or not results.designs:
        return rows.head(0)
    has_prcc = rows["prcc"].notna().any()
    if has_prcc:
        clear = rows["prcc"].abs() > rows["prcc_floor"]
        rows["sign"] = np.where(clear & ~rows["not_monotone"], np.sign(rows["prcc"]), 0)
    if rows["ST"].notna().any() and (rows["sobol_settled"].all() or not has_prcc or results.calibrated):
        rows = rows.assign(size=rows["ST"] / NOTABLE_SHARE, settled=rows["sobol_settled"])
    elif has_prcc and not results.calibrated:  # or it would pass over the calibrated parameters
        rows = rows.assign(size=rows["prcc"].abs() / NOTABLE_PRCC, settled=rows["lhs_settled"])[clear]
    else:
        return rows.head(0)
    rows = rows.nlargest(2, "size")
    return rows if (rows["size"] >= 1).all() else rows.head(1)


def switching_values(results: Results, perspective: str) -> pd.DataFrame:
    """The parameters that can change the winner alone, the smallest change first."""
    columns = ["switching_value", "switching_change", "switching_to", "switching_status"]
    if "switching_status" not in results.decision:
        return pd.DataFrame(columns=["parameter", *columns]).astype({"switching_change": float})
    rows = tidy(results.decision[columns].sel(perspective=perspective))
    return rows[rows["switching_status"] == "found"].sort_values("switching_change", key=abs, kind="stable")


def most_in_doubt(results: Results, perspective: str) -> xr.Dataset | None:
    """The decision where the best strategy wins least often, unless it wins every sample at every price."""
    decision = results.decision.sel(perspective=perspective)
    decision = decision.isel(wtp=(decision["evpi"] > 0) & (decision["wtp"] > 0))
    return decision.sel(wtp=decision["ceaf"].idxmin()) if decision.sizes["wtp"] else None


def worth_measuring(decision: xr.Dataset) -> pd.Series:
    """EVPPI at one willingness to pay, the largest first, where it stands clear of the noise and is 1% of EVPI."""
    if "evppi" not in decision:
        return pd.Series(dtype=float)
    value, error = decision["evppi"].to_series(), decision["evppi_error"].to_series()
    clear = (value > float(decision["evppi_dummy"]) + 2 * error) & (value > 0.01 * float(decision["evpi"]))
    return value[clear].sort_values(ascending=False, kind="stable")
