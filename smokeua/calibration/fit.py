"""A calibration's result, as a tree in the layout of ArviZ."""

from collections import defaultdict

import numpy as np
import xarray as xr

from smokeua import __version__
from smokeua.calibration import checks
from smokeua.calibration.draws import NOISE_ONLY
from smokeua.calibration.forward import EXACT, Forward, log_densities
from smokeua.calibration.keys import CHAINS
from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.calibration.posterior import Progress, sample_posterior
from smokeua.calibration.problem import Calibration
from smokeua.solver.status import Status

_DRAWS = ("chain", "draw")
_RESULT_STREAM = 100


def fit(calibration: Calibration, draws: int, seed: int, cores: int, progress: Progress) -> xr.DataTree:
    """`draws` is a multiple of CHAINS. `attrs["problems"]` has a line for each reason not to believe the result."""
    forward, rng = Forward(calibration), np.random.default_rng([seed, _RESULT_STREAM])
    posterior = sample_posterior(forward, draws // CHAINS, seed, cores, progress)
    scores, shape = posterior.scores.reshape(draws, -1), posterior.scores.shape[:2]
    groups, problems, notes = _predictive_groups(forward, scores, rng)
    groups["parameters"] = checks.parameter_checks(calibration.seen, posterior.scores)
    groups["posterior"] = _draws(
        calibration, dict(zip(calibration.seen, forward.quantiles(scores).T, strict=True)), shape, rng
    )
    groups["prior"] = _draws(calibration, {}, shape, rng)
    for group in groups.values():
        group.coords.update({name: np.arange(group.sizes[name]) for name in _DRAWS if name in group.dims})
    attrs = {
        "model": calibration.model.name,
        "inference_library": "smokeua",
        "inference_library_version": __version__,
        "seed": seed,
        "log_evidence": posterior.evidence.logarithm,
        "log_evidence_se": posterior.evidence.error,
        "stages": posterior.stages,
        "runs": int(posterior.runs.sum()),
        "failed_runs": int(posterior.runs.sum() - posterior.runs[Status.CONVERGED]),
        "problems": "\n".join([*checks.sampling_problems(posterior, groups["parameters"]), *problems]),
        "notes": "\n".join([*notes, *calibration.notes]),
    }
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **dict(sorted(groups.items()))})


def _draws(
    calibration: Calibration, known: dict[str, np.ndarray], shape: tuple[int, ...], rng: np.random.Generator
) -> xr.Dataset:
    """A Latin hypercube of the priors stands in for each parameter that is not `known`."""
    variables, count = {}, int(np.prod(shape))
    for name, prior in calibration.priors.items():
        values = (
            known[name]
            if name in known
            else prior.ppf((rng.permutation(count) + rng.uniform(1e-9, 1 - 1e-9, count)) / count)
        )
        attrs = {} if name in calibration.model.parameters else {NOISE_ONLY: 1}
        variables[name] = xr.Variable(_DRAWS, values.reshape(shape), attrs)
    return xr.Dataset(variables)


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
