"""How often the constraints are kept, how far they are missed, and where."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.rules import where_it_happens
from smokeua.analysis.statistics import TAILS, probability_error, ratio
from smokeua.model.constraints import KEPT_WITHIN

_LOOSEST = 0.01  # of its size: a constraint with more slack does not bind, whatever its price


def has_constraints(solves: xr.Dataset) -> bool:
    """In a model without constraints, `feasible` may be an output of its own."""
    return "constraint" in solves.dims


def feasible(solves: xr.Dataset, plan: str = "") -> xr.DataArray:
    """True throughout for a model without constraints. `plan` is the prefix of a fixed schedule's outputs."""
    if has_constraints(solves):
        return solves[f"{plan}feasible"].compute().drop_attrs()
    return xr.ones_like(solves[f"{plan}J"].compute(), dtype=bool).drop_attrs()


def without_noise_in_slack(solves: xr.Dataset) -> xr.Dataset:
    """A constraint that binds gets a slack of exactly 0, or the solver's noise would be ranked and differentiated."""
    if not has_constraints(solves):
        return solves
    noise = KEPT_WITHIN * solves["constraint_size"]
    slacks = {name: each for name, each in solves.items() if "constraint" in each.dims and str(name).endswith("slack")}
    slacks = {name: each.where(~(abs(each) <= noise), 0.0) for name, each in slacks.items()}
    # The sweep meets a limit on its own grid, so the integrator may find it kept by a little more than the tolerance.
    priced = (abs(solves["shadow_price"]) > 0) & (solves["slack"] <= _LOOSEST * solves["constraint_size"])
    return solves.assign(slacks | {"slack": slacks["slack"].where(~priced, 0.0)})


def feasibility(slack: xr.DataArray, inputs: np.ndarray, labels: Sequence[str]) -> xr.Dataset:
    """From `slack` (sample, strategy, constraint) without noise, and `inputs` (sample, parameter)."""
    margins = slack.transpose("strategy", "sample", "constraint").to_numpy()
    strategies = pd.Index(slack["strategy"].to_numpy(), name="strategy")
    parts = [_of_one_strategy(each, inputs, labels) for each in margins]
    return xr.concat(parts, strategies, data_vars="all").assign_coords(constraint=slack["constraint"].to_numpy())


def _of_one_strategy(slack: np.ndarray, inputs: np.ndarray, labels: Sequence[str]) -> xr.Dataset:
    known = ~np.isnan(slack).any(axis=1)
    kept, used = slack[known] >= 0, known.sum()
    each, together = (ratio(count, used, used > 0) for count in (kept.sum(axis=0), kept.all(axis=1).sum()))
    misses = [-margins[margins < 0] for margins in slack[known].T]
    median, low, high = np.transpose([np.quantile(m, (0.5, *TAILS)) if m.size else [np.nan] * 3 for m in misses])
    return where_it_happens(inputs[known], ~kept.all(axis=1), labels).assign(
        feasible_share=together,
        feasible_share_error=probability_error(together, used),
        kept_share=("constraint", each),
        kept_share_error=("constraint", probability_error(each, used)),
        miss=("constraint", median),
        miss_low=("constraint", low),
        miss_high=("constraint", high),
        samples_used=used,
        samples_left_out=(~known).sum(),
    )
