"""Uncertainty over time: bands of the paths, and PRCC of smokers."""

import numpy as np
import xarray as xr

from smokeua.analysis.sensitivity.prcc import SPARE_ROWS, RankRegression
from smokeua.analysis.series import PINNED_NOISE, SOLVER_NOISE, with_pinned_values_tied
from smokeua.analysis.statistics import varies
from smokeua.model.model import NO_CONTROL

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)
PATHS = ("smokers_path", "state_path", "control_path")


def path_bands(solves: xr.Dataset) -> xr.Dataset:
    """From a result with paths. Each strategy uses the samples in which its own solve converged."""
    solves = solves.transpose("sample", "strategy", "time", ..., missing_dims="ignore")
    return (
        xr.concat([_bands(solves.sel(strategy=name)) for name in solves["strategy"].to_numpy()], "strategy")
        .assign_coords(strategy=solves["strategy"].to_numpy())
        .transpose("quantile", "strategy", ...)
    )


def _bands(solves: xr.Dataset) -> xr.Dataset:
    converged = solves["converged"].to_numpy()
    bands = xr.Dataset(
        {"samples_used": converged.sum(), "samples_left_out": (~converged).sum()}, {"quantile": list(QUANTILES)}
    )
    for name in PATHS:
        if name in solves:
            paths, own = solves[name].to_numpy()[converged], solves[name].dims[1:]
            shape = (len(QUANTILES), *paths.shape[1:])
            quantiles = np.quantile(paths, QUANTILES, axis=0) if paths.size else np.full(shape, np.nan)
            bands[name] = ("quantile", *own), quantiles
            bands.coords.update({dimension: solves[dimension].variable for dimension in own})
    if "smokers_path" in solves:
        inputs, smokers = solves["value"].to_numpy()[converged], solves["smokers_path"].to_numpy()[converged]
        prcc, floor = np.full((smokers.shape[1], inputs.shape[1]), np.nan), np.nan
        if len(inputs) >= inputs.shape[1] + SPARE_ROWS:
            regression = RankRegression(inputs)
            pinned = "constraint" in solves.dims and solves["strategy"].item() != NO_CONTROL
            noise = np.full(smokers.shape[1], PINNED_NOISE if pinned else SOLVER_NOISE)
            fit = regression.fit(with_pinned_values_tied(smokers, noise) * varies(smokers, noise))
            prcc, floor = fit.prcc, regression.noise_floor
        bands = bands.assign(smokers_prcc=(("time", "parameter"), prcc), prcc_floor=floor)
        bands.coords["parameter"] = solves["parameter"].to_numpy()
    return bands
