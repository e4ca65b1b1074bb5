"""A calibration's result, as a tree in the layout of ArviZ."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from smokeua import __version__
from smokeua.calibration import checks
from smokeua.calibration.draws import NOISE_ONLY
from smokeua.calibration.forward import EXACT, Forward, Quantiles, log_densities
from smokeua.calibration.keys import CHAINS
from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.calibration.posterior import Progress, sample_posterior
from smokeua.calibration.problem import Calibration, Prior
from smokeua.solver.status import Status

_DRAWS = ("chain", "draw")
_RESULT_STREAM = 100


def fit(calibration: Calibration, draws: int, seed: int, cores: int, progress: Progress) -> xr.DataTree:
    """`draws` is a multiple of CHAINS. `attrs["problems"]` has a line for each reason not to believe the result."""
    forward, rng = Forward(calibration), np.random.default_rng([seed, _RESULT_STREAM])
    posterior = sample_posterior(forward, draws // CHAINS, seed, cores, progress)
    scores, shape = posterior.scores.reshape(draws, -1), posterior.scores.shape[:2]
    groups, problems, notes = _predictive_groups(forward, scores, rng)
    centre = forward.quantiles(_centre(forward, scores, groups["log_likelihood"])[None])[0]
    groups["parameters"] = checks.against_the_priors(calibration.seen, scores, centre).merge(
        checks.convergence(posterior.scores)
    )
    draws_of = dict(zip(calibration.seen, forward.quantiles(scores).T, strict=True))
    for group, known in (("posterior", draws_of), ("prior", {})):
        groups[group] = _draws(calibration.priors, known, shape, rng)
        for name in calibration.priors.keys() - calibration.model.parameters.keys():
            groups[group][name].attrs[NOISE_ONLY] = 1
    attrs = {
        "model": calibration.model.name,
        "seed": seed,
        "log_evidence": posterior.evidence.logarithm,
        "log_evidence_se": posterior.evidence.error,
        "stages": posterior.stages,
        "runs": int(posterior.runs.sum()),
        "failed_runs": int(posterior.runs.sum() - posterior.runs[Status.CONVERGED]),
        "problems": "\n".join([*checks.sampling_problems(posterior, groups["parameters"]), *problems]),
        "notes": "\n".join([*notes, *calibration.notes]),
    }
    return _tree(groups, attrs)


def of_stored_draws(draws: pd.DataFrame, priors: Mapping[str, Prior], seed: int) -> xr.DataTree:
    """The groups that need no data, with the draws as one chain. `priors` has the same names."""
    rng, scores = np.random.default_rng([seed, _RESULT_STREAM]), Quantiles([*priors.values()]).scores(draws.to_numpy())
    groups = {
        "parameters": checks.against_the_priors([*priors], scores, draws.median().to_numpy()),
        "posterior": _draws(priors, {name: draws[name].to_numpy() for name in priors}, (1, len(draws)), rng),
        "prior": _draws(priors, {}, (1, len(draws)), rng),
    }
    return _tree(groups, {"problems": "", "notes": ""})


def _tree(groups: dict[str, xr.Dataset], attrs: Mapping[str, object]) -> xr.DataTree:
    for group in groups.values():
        group.coords.update({name: np.arange(group.sizes[name]) for name in _DRAWS if name in group.dims})
    library = {"inference_library": "smokeua", "inference_library_version": __version__}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs={**attrs, **library}), **dict(sorted(groups.items()))})


def _centre(forward: Forward, scores: np.ndarray, log_likelihood: xr.Dataset) -> np.ndarray:
    """The medians; or the densest draw if they fit worse than most, as they do between modes or off a ridge."""
    logs = sum(each.to_numpy().reshape(len(scores), -1).sum(axis=1) for each in log_likelihood.values())
    medians = np.median(scores, axis=0)
    if forward.log_likelihood(medians[None], EXACT)[0][0] >= np.nanmedian(logs):
        return medians
    return scores[np.nanargmax(logs - 0.5 * (scores**2).sum(axis=1))]


def _draws(
    priors: Mapping[str, Prior], known: Mapping[str, np.ndarray], shape: tuple[int, ...], rng: np.random.Generator
) -> xr.Dataset:
    """A Latin hypercube of the priors stands in for each parameter that is not `known`."""
    count = int(np.prod(shape))

    def hypercube(prior: Prior) -> np.ndarray:
        return prior.ppf((rng.permutation(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count)

    values = {name: known[name] if name in known else hypercube(prior) for name, prior in priors.items()}
    return xr.Dataset({name: (_DRAWS, each.reshape(shape)) for name, each in values.items()})


def _predictive_groups(
    forward: Forward, scores: np.ndarray, rng: np.random.Generator
) -> tuple[dict[str, xr.Dataset], list[str], list[str]]:
    """The groups on the observations, with the problems and the notes that their checks give."""
    prediction = forward.predict(scores, EXACT)
    groups: dict[str, xr.Dataset] = defaultdict(xr.Dataset)
    points, summaries = [], []
    problems: list[str] = []
    notes: list[str] = []
    parts = zip(
        forward.series, prediction.values, prediction.noises, log_densities(forward.series, prediction), strict=True
    )
    for series, value, noise, density in parts:
        likelihood, dates = LIKELIHOODS[series.likelihood], series.times + forward.calibration.model.calendar
        with np.errstate(all="ignore"):
            replicas, expected = likelihood.draw(rng, value, noise), likelihood.expected(value, noise)
        for group, values, rows in (
            ("observed_data", series.observed, ~series.held_out),
            ("posterior_predictive", replicas, ~series.held_out),
            ("log_likelihood", density, ~series.held_out),
            ("predictions", replicas, series.held_out),
        ):
            if rows.any():
                kept, time = values[..., rows], f"{series.name}_time"
                kept = kept.reshape(CHAINS, -1, rows.sum()) if kept.ndim > 1 else kept
                groups[group][series.name] = xr.DataArray(kept, {time: dates[rows]}, (*_DRAWS, time)[-kept.ndim :])
        own = checks.point_checks(series, expected, replicas, density)
        points.append(own.assign_coords(time=("point", dates), series=("point", [series.name] * len(dates))))
        summaries.append(checks.series_checks(series, points[-1], value, noise, replicas))
        problems += checks.fit_problems(series, summaries[-1], points[-1], len(forward.series))
        notes += checks.fit_notes(series, summaries[-1], len(forward.series))
    groups["points"] = xr.concat(points, "point")
    labels = {"series": [each.name for each in forward.series]}
    table = {name: ("series", [summary[name] for summary in summaries]) for name in summaries[0]}
    about = {key: ("series", [getattr(each, key) for each in forward.series]) for key in ("label", "likelihood")}
    groups["series"] = xr.Dataset(table | about, labels)
    return dict(groups), problems, notes
