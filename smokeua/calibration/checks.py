"""Whether to believe a calibration: how each series is fitted, and how well each parameter is sampled and known."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp, ndtri

from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.calibration.observations import Series
from smokeua.calibration.posterior import Posterior
from smokeua.calibration.reach import failure_words
from smokeua.solver.status import Status

BAND = (0.025, 0.975)
HIGHEST_R_HAT, FEWEST_EFFECTIVE = 1.01, 400  # Vehtari et al. (2021), Bayesian Analysis 16, 667-718
_SURPRISE = 0.01  # a predictive p-value below this, shared among the series, is a bad fit
_FAR_TAIL = 3.29  # the normal score that leaves 0.1% in the two tails
_TIED, _PARTNER = 0.9, 0.4  # the share of a variance that the others explain, and a partial correlation


def point_checks(series: Series, expected: np.ndarray, replicas: np.ndarray, densities: np.ndarray) -> xr.Dataset:
    """From (draw, point). A residual is the normal score of the observation among the replicas, so about N(0, 1)."""
    y, count = series.observed, len(replicas)
    below = ((replicas < y).sum(axis=0) + (replicas == y).sum(axis=0) / 2 + 0.5) / (count + 1)
    low, median, high = np.quantile(replicas, [BAND[0], 0.5, BAND[1]], axis=0)
    model_low, model, model_high = np.quantile(expected, [BAND[0], 0.5, BAND[1]], axis=0)
    with np.errstate(all="ignore"):
        # Ranks cannot say how far past the last replica a point lies, so the band's own width does.
        past = (y - median) / np.where(y > median, high - median, median - low) * ndtri(BAND[1])
        is_past = ((y > replicas.max(axis=0)) | (y < replicas.min(axis=0))) & np.isfinite(past)
        residual = np.where(is_past & (np.abs(past) > np.abs(ndtri(below))), past, ndtri(below))
        score = logsumexp(np.nan_to_num(densities, nan=-np.inf, neginf=-np.inf), axis=0) - np.log(count)
    variables = {
        "observed": y,
        "held_out": series.held_out,
        "model": model,
        "model_low": model_low,
        "model_high": model_high,
        "low": low,
        "high": high,
        "residual": np.where(np.isnan(median), np.nan, residual),
        "log_score": score,
    }
    return xr.Dataset({name: ("point", values) for name, values in variables.items()})


def series_checks(
    series: Series, points: xr.Dataset, value: np.ndarray, noise: np.ndarray, replicas: np.ndarray
) -> dict[str, float]:
    """Posterior predictive p-values (Gelman, Meng and Stern 1996) for the size of the misses, and for runs of them."""
    with np.errstate(all="ignore"):
        misses = np.array(
            [LIKELIHOODS[series.likelihood].standardised(y, value, noise) for y in (series.observed, replicas)]
        )
    inside = ((points.observed >= points.low) & (points.observed <= points.high)).to_numpy()
    checks = {}
    for prefix, rows in (("", ~series.held_out), ("held_out_", series.held_out)):
        squares = (misses[..., rows] ** 2).sum(axis=-1)
        checks[f"{prefix}points"] = rows.sum()
        checks[f"{prefix}covered"] = inside[rows].sum()
        checks[f"{prefix}log_score"] = points.log_score.to_numpy()[rows].mean() if rows.any() else np.nan
        checks[f"{prefix}scatter_p"] = (squares[1] >= squares[0]).mean() if rows.any() else np.nan
    fitted = misses[..., ~series.held_out]
    with np.errstate(all="ignore"):
        runs = np.nan_to_num((fitted[..., 1:] * fitted[..., :-1]).sum(axis=-1) / (fitted**2).sum(axis=-1))
    runs = runs if fitted.shape[-1] > 2 else np.full((2, 1), np.nan)
    return checks | {"autocorrelation": runs[0].mean(), "runs_p": np.heaviside(runs[1] - runs[0], 1).mean()}


def convergence(scores: np.ndarray) -> xr.Dataset:
    """From (chain, draw, parameter)."""
    from arviz_stats.base import array_stats

    draws = np.moveaxis(scores, 2, 0)
    with np.errstate(all="ignore"):
        tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
        variables = {"r_hat": array_stats.rhat(draws), "ess_bulk": array_stats.ess(draws), "ess_tail": tail}
    return xr.Dataset({name: ("parameter", values) for name, values in variables.items()})


def against_the_priors(names: Sequence[str], scores: np.ndarray, centre: np.ndarray) -> xr.Dataset:
    """From normal scores of the priors, (draw, parameter), in which each prior has mean 0 and sd 1."""
    with np.errstate(all="ignore"):
        correlation = np.nan_to_num(np.atleast_2d(np.corrcoef(scores.T)))
    np.fill_diagonal(correlation, 1)
    variables = {
        "centre": centre,
        "score_median": np.median(scores, axis=0),
        "score_sd": scores.std(axis=0),
        "tied_group": _tied_groups(correlation),
    }
    dataset = xr.Dataset({name: ("parameter", values) for name, values in variables.items()}, {"parameter": [*names]})
    return dataset.assign(correlation=(("parameter", "other"), correlation)).assign_coords(other=[*names])


def _tied_groups(correlation: np.ndarray) -> np.ndarray:
    """A number from 1 for each set of parameters of which the data fix a combination far better than each; else 0."""
    precision = np.linalg.inv(correlation + 1e-12 * np.eye(len(correlation)))
    inflation = np.diag(precision)
    tied = 1 - 1 / inflation >= _TIED
    links = (np.abs(precision) / np.sqrt(np.outer(inflation, inflation)) >= _PARTNER) & np.outer(tied, tied)
    labels = connected_components(links, directed=False)[1]
    shared = np.flatnonzero(np.bincount(labels) > 1)
    return np.where(np.isin(labels, shared), np.searchsorted(shared, labels) + 1, 0)


def sampling_problems(posterior: Posterior, parameters: xr.Dataset) -> Iterator[str]:
    names, draws = parameters.parameter.to_numpy(), posterior.scores[..., 0].size
    r_hat = parameters.r_hat.fillna(np.inf).to_numpy()
    effective = np.minimum(parameters.ess_bulk, parameters.ess_tail).fillna(0).to_numpy()
    fix = "Do not use these draws. Narrow the priors, or fix parameters that the data cannot tell apart."
    if not posterior.finished:
        yield f"The sampler has not converged: it did not reach the posterior in {posterior.stages} stages. {fix}"
    # Independent draws too give an R-hat above 1 by chance, the more so the fewer they are.
    elif r_hat.max() > max(HIGHEST_R_HAT, 1 + 25 / draws):
        yield f"The sampler has not converged: R-hat is {r_hat.max():.3f} for {names[r_hat.argmax()]}. {fix}"
    elif effective.min() < min(FEWEST_EFFECTIVE, draws / 5):
        yield (
            f"The sampler has not converged: the draws of {names[effective.argmin()]} are worth only "
            f"{effective.min():.0f} independent ones. {fix}"
        )
    failed = posterior.last_runs[1:]
    if failed.sum() > 0.01 * posterior.last_runs.sum():
        yield (
            f"Near the posterior, {failed.sum() / posterior.last_runs.sum():.0%} of the runs failed, and the draws "
            f"avoid their values. Most often {failure_words(Status(1 + int(failed.argmax())))}."
        )
    for name, shift in zip(names, parameters["score_median"].to_numpy(), strict=True):
        if abs(shift) > _FAR_TAIL:
            yield (
                f"The data push {name} {'above' if shift > 0 else 'below'} 99.9% of its prior, which may be holding "
                "it back. Check that prior, and the units of the data."
            )


def fit_problems(series: Series, checks: dict[str, float], points: xr.Dataset, level: int) -> Iterator[str]:
    """`level` is the number of series."""

    def misses(prefix: str, rows: np.ndarray) -> str:
        worst = points.isel(point=int(np.argmax(np.abs(points.residual.fillna(np.inf).to_numpy()) * rows)))
        return (
            f"its 95% bands hold {checks[f'{prefix}covered']} of {checks[f'{prefix}points']} points. The worst is "
            f"{float(worst.observed):.6g} at time {float(worst.time):.10g}, "
            f"against a band of {float(worst.low):.4g} to {float(worst.high):.4g}"
        )

    fix = "Change the model or allow for more noise, since the draws are more certain than they should be."
    if checks["scatter_p"] < _SURPRISE / level:
        yield f"The model fits {series.label} badly: {misses('', ~series.held_out)}. {fix}"
    elif checks["runs_p"] < _SURPRISE / level and _has_long_runs(checks):
        yield f"The model fits {series.label} badly, and may have the wrong shape: {_runs(checks)}"
    if checks["held_out_scatter_p"] < _SURPRISE / level:
        yield f"The model predicts the held-out rows of {series.label} badly: {misses('held_out_', series.held_out)}."


def fit_notes(series: Series, checks: dict[str, float], level: int) -> Iterator[str]:
    """Most deterministic models leave short runs of misses, which do not make a fit bad."""
    if checks["runs_p"] < _SURPRISE / level and not _has_long_runs(checks):
        yield f"The model follows {series.label}, but {_runs(checks)}"


def _has_long_runs(checks: dict[str, float]) -> bool:
    return checks["autocorrelation"] > np.clip(4 / np.sqrt(checks["points"]), 0.5, 0.75)


def _runs(checks: dict[str, float]) -> str:
    return (
        f"its misses come in runs of one sign, with an autocorrelation of {checks['autocorrelation']:.2f}. "
        "The likelihood takes them for independent, so the draws are more certain than they should be."
    )
