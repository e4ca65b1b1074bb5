"""An entry's calibration, and the entry with its posterior draws in place of the priors."""

from dataclasses import replace

import xarray as xr

from smokeua.calibration.draws import posterior_table
from smokeua.calibration.fit import fit, of_stored_draws
from smokeua.calibration.posterior import Progress
from smokeua.study.sampling.distributions import empirical
from smokeua.study.study import Entry


def calibrate_entry(entry: Entry, cores: int, progress: Progress) -> xr.DataTree:
    if entry.calibration is None:
        return of_stored_draws(
            entry.stored_draws, {name: entry.uncertain[name] for name in entry.calibrated}, entry.seed
        )
    return fit(entry.calibration, entry.draws, entry.seed, cores, progress)


def with_posterior(entry: Entry, result: xr.DataTree) -> Entry:
    """Its nominal values are then those at the posterior's centre, and its `table` holds the draws."""
    table, uncertain = posterior_table(result)[list(entry.calibrated)], dict(entry.uncertain)
    for name, draws in table.items():
        low, high = draws.quantile([0.025, 0.975])
        words = f"calibrated, with 95% from {low:.4g} to {high:.4g}; the prior is {uncertain[name].description}"
        uncertain[name] = replace(empirical(draws.to_numpy(), words), assumed=False)
    centre = result["parameters"]["centre"].sel(parameter=list(entry.calibrated)).to_series().to_dict()
    about = {**entry.model.about, **{name: replace(entry.model.about[name], assumed=False) for name in centre}}
    model = replace(entry.model.replace(parameters=centre), about=about)
    return replace(entry, model=model, uncertain=uncertain, table=table)
