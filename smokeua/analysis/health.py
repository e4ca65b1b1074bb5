"""How the solves of a design went."""

from collections import Counter

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.statistics import ratio

RECORDS = ("iterations", "gap", "steps")


class Health:
    """Counts, kept up as the parts of a design pass by."""

    def __init__(self, strategies: list[str], counts_ties: bool = True) -> None:
        self.strategies, self.counts_ties = strategies, counts_ties
        self.solves = 0
        self.converged, self.tied, self.iterations = np.zeros((3, len(strategies)), dtype=int)
        self.largest = {name: np.full(len(strategies), np.nan) for name in RECORDS}
        self.statuses: list[Counter[str]] = [Counter() for _ in strategies]

    def add(self, part: xr.Dataset) -> None:
        record = {
            name: part[name].transpose("strategy", "sample").to_numpy() for name in ("converged", "status", *RECORDS)
        }
        converged = record["converged"]
        self.solves += part.sizes["sample"]
        self.converged += converged.sum(axis=1)
        if self.counts_ties and "tied" in part:  # not in solves that an earlier release stored
            self.tied += part["tied"].sum("sample").to_numpy()
        self.iterations += record["iterations"].sum(axis=1, where=converged).astype(int)
        for name, largest in self.largest.items():
            np.fmax(largest, np.fmax.reduce(np.where(converged, record[name], np.nan), axis=1), out=largest)
        for counter, statuses in zip(self.statuses, record["status"], strict=True):
            counter.update(statuses.tolist())

    def table(self) -> xr.Dataset:
        counts = pd.DataFrame(self.statuses).fillna(0).astype(int).sort_index(axis=1)
        return xr.Dataset(
            {
                "solves": ("strategy", np.full(len(self.strategies), self.solves)),
                "failed": ("strategy", self.solves - self.converged),
                "tied": ("strategy", self.tied, {"long_name": "solves whose J another schedule equals"}),
                "status_count": (("strategy", "status"), counts.to_numpy()),
                "mean_iterations": ("strategy", ratio(self.iterations, self.converged, self.converged > 0)),
                **{f"max_{name}": ("strategy", largest) for name, largest in self.largest.items()},
            },
            coords={"strategy": self.strategies, "status": list(counts.columns)},
        ).drop_vars([] if self.counts_ties else ["tied"])
