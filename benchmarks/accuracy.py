"""Convergence, and the distance from a solve on four times the steps, over many samples"""

import numpy as np
import pandas as pd
import xarray as xr

import smokeua
from benchmarks.common import TOLERANCES, hypercube, print_row, strategies
from benchmarks.peer import OUTPUTS

SAMPLES = 2000


def run() -> None:
    columns = ("failed", "beyond", "of those, tied", "other ties")
    print_row(["Strategy", *(f"±{spread}%: {what}" for spread in (25, 50) for what in columns)], header=True)
    for model, strategy in strategies():
        cells = []
        for spread in (0.25, 0.5):
            usual, shares = shares_of_tolerance(model, strategy, hypercube(model, SAMPLES, spread))
            beyond, tied = (shares > 1).any(axis=1), usual.tied.to_numpy()
            worst = [
                f"{name} {share * tolerance:.1g}"
                for name, share, tolerance in zip(OUTPUTS, shares.max(0), TOLERANCES, strict=True)
                if share > 1
            ]
            cells += [int((~usual.converged).sum()), f"{beyond.sum()} ({', '.join(worst)})" if worst else 0]
            cells += [tied[beyond].sum(), tied[~beyond].sum()]
        print_row([f"{model.name} {strategy}", *cells])


def shares_of_tolerance(model: smokeua.Model, strategy: str, samples: pd.DataFrame) -> tuple[xr.Dataset, np.ndarray]:
    """The usual solve, and as (sample, OUTPUTS) its distance from one on four times the steps."""
    usual = smokeua.solve(model, samples, strategies=[strategy]).sel(strategy=strategy)
    steps = 4 * int(usual.steps.median())
    fine = smokeua.solve(model, samples, strategies=[strategy], steps=steps).sel(strategy=strategy)
    return usual, np.column_stack([abs(usual[name] / fine[name] - 1).fillna(0) for name in OUTPUTS]) / TOLERANCES
