"""What a calibration hands back, and what it says of itself."""

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smokeua
from smokeua.calibration import sampler

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NOISY = {"y": {"value": "x", "likelihood": "normal", "sd": "s"}}
PRIORS = {"a": (-5, 5), "b": {"mean": 0, "sd": 1}, "s": {"distribution": "exponential", "rate": 1}, "price": [4, 6]}


@pytest.fixture(scope="module")
def fit(fit_line):
    return fit_line(observed=NOISY, priors=PRIORS, draws=1000)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(fit, fit_line):
    assert fit_line(observed=NOISY, priors=PRIORS, draws=1000, cores=11).identical(fit)
    assert not fit_line(observed=NOISY, priors=PRIORS, draws=1000, seed=2).posterior.equals(fit.posterior)


def test_solve_takes_the_draws_of_the_models_parameters_as_its_samples(fit, line):
    result = smokeua.solve(line, fit)
    assert sorted(result.parameter.values) == ["a", "b", "price"]
    assert np.ravel(result["end"]) == pytest.approx(np.ravel(fit.posterior["a"] + 20 * fit.posterior["b"]))


def test_a_parameter_that_the_data_cannot_see_keeps_a_latin_hypercube(fit):
    assert np.floor(500 * (np.sort(fit.posterior["price"], axis=None) - 4)).tolist() == list(range(1000))
    assert fit["parameters"].parameter.values.tolist() == ["a", "b", "s"]


def test_arviz_reads_the_saved_result(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    stored = xr.load_datatree(tmp_path / "fit.nc")
    summary = arviz_stats.summary(stored, round_to="none")
    assert summary.loc[["a", "b", "s"], "ess_bulk"].to_numpy() == pytest.approx(fit["parameters"].ess_bulk.values)
    assert arviz_stats.loo(stored).n_data_points == 8


@pytest.mark.parametrize(
    ("sd", "words"), [(0.3, "fits y badly: its 95% bands hold"), ("s", "fits y badly, and may have the wrong shape")]
)
def test_a_bad_fit_is_flagged_even_if_the_noise_grows_to_cover_it(fit_line, sd, words):
    times = np.linspace(0, 20, 30)
    priors = {name: PRIORS[name] for name in ("a", "b", "s")[: 2 + (sd == "s")]}
    with pytest.warns(RuntimeWarning, match=words):
        fit = fit_line(pd.DataFrame({"t": times, "y": 2 * np.sin(times / 3)}), {"y": NOISY["y"] | {"sd": sd}}, priors)
    assert words in fit.attrs["problems"]


def test_a_missed_prediction_is_named(fit_line, on_a_line):
    with pytest.warns(RuntimeWarning, match="predicts the held-out rows of y badly.*worst is 99 at time 12"):
        fit = fit_line(on_a_line.assign(y=[*on_a_line.y[:-1], 99]), hold_out=8)
    assert fit["points"].residual[-1] > 100


def test_a_prior_that_the_data_contradict_is_named(fit_line):
    with pytest.warns(RuntimeWarning, match="push b above 99.9% of its prior"):
        fit_line(priors={"a": [-5, 5], "b": {"mean": 0.1, "sd": 0.09}})


def test_parameters_that_only_act_together_are_grouped(fit_line):
    observed = {"y": {"value": "a + (b + c + d)*t", "likelihood": "normal", "sd": 0.3}}
    fit = fit_line(observed=observed, priors={name: {"mean": 0, "sd": 2} for name in "abcd"})
    assert fit["parameters"].tied_group.values.tolist() == [0, 1, 1, 1]


def test_a_sampler_that_runs_out_of_stages_says_so(fit_line, monkeypatch):
    monkeypatch.setattr(sampler, "MOST_STAGES", 1)
    with pytest.warns(RuntimeWarning) as caught:
        fit = fit_line()
    assert "has not converged" in str(caught[0].message)
    assert np.isnan(fit.attrs["log_evidence"])


def test_chains_that_disagree_are_flagged(fit_line, monkeypatch):
    spread, shifts = sampler._spread_evenly, iter([0, 0, 0, 0.1])
    monkeypatch.setattr(sampler, "_spread_evenly", lambda *arguments: spread(*arguments) + next(shifts))
    with pytest.warns(RuntimeWarning) as caught:
        fit_line()
    assert "has not converged: R-hat is 1." in str(caught[0].message)
