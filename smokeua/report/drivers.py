"""The parameters that matter most: to an output, to the choice, and as things to measure."""

import pandas as pd
import xarray as xr

from smokeua.report.results import Results, tidy

NOTABLE_SHARE = 0.1  # of the variance
NOTABLE_PRCC = 0.3


def leading_parameters(results: Results, output: str, strategy: str) -> pd.DataFrame:
    """Rows of `indices` for the one or two parameters that move an output most, with the `sign` of their effect.

    Total Sobol indices decide where they have settled, then PRCC. The sign is 0 where it is not plain.
    """
    rows = results.indices.query("output == @output and strategy == @strategy and perspective == ''")
    if rows.empty:
        return rows
    clear = rows["prcc"].abs() > rows["prcc_floor"] if "lhs" in results.designs else pd.Series(False, rows.index)
    monotone = ~rows["not_monotone"].astype(bool) if "lhs" in results.designs else False
    rows = rows.assign(sign=(2 * (rows["prcc"] > 0) - 1) * (clear & monotone))
    if "sobol" in results.designs and rows["ST"].notna().any() and rows["sobol_settled"].all():
        rows = rows.assign(size=rows["ST"], notable=rows["ST"] >= NOTABLE_SHARE)
    else:
        rows = rows.assign(size=rows["prcc"].abs(), notable=rows["prcc"].abs() >= NOTABLE_PRCC)[clear]
    rows = rows.nlargest(2, "size")
    return rows if rows["notable"].all() else rows.head(1)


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
