"""Before any sampling: whether the model, under its priors, can come near the data at all."""

import numpy as np

from smokeua.calibration.forward import EXACT, FARTHEST, QUICK, Accuracy, Forward, log_densities
from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.calibration.observations import Series
from smokeua.errors import InputError
from smokeua.solver.status import MESSAGES, Status

_RUNS = 1000
_WIDENED = 2.5  # so that the runs go some 7 standard deviations into each tail
_MOSTLY = 0.05


def first_accuracy(forward: Forward, rng: np.random.Generator) -> Accuracy:
    """QUICK, unless it gives up on many draws of the prior, or is far from EXACT on them."""
    scores = rng.standard_normal((64, forward.dimensions))
    quick, exact = (np.hstack(forward.predict(scores, accuracy).values) for accuracy in (QUICK, EXACT))
    size = np.abs(exact) + 1e-6 * np.fmax.reduce(np.abs(exact), axis=1)[:, None]
    wrong = ~(np.abs(quick - exact) <= 0.01 * size) & np.isfinite(exact)
    return EXACT if wrong.any(axis=1).mean() > 0.25 else QUICK


def require_reach(forward: Forward, rng: np.random.Generator, accuracy: Accuracy) -> None:
    """Refuses a series that lies mostly beyond all that the priors can give, noise included."""
    scores = rng.standard_normal((_RUNS, forward.dimensions)) * rng.uniform(1, _WIDENED, (_RUNS, 1))
    prediction = forward.predict(np.clip(scores, -FARTHEST, FARTHEST), accuracy)
    for series, value, noise in zip(forward.series, prediction.values, prediction.noises, strict=True):
        with np.errstate(all="ignore"):
            replicas = LIKELIHOODS[series.likelihood].draw(rng, value, noise)
        low, high = np.fmin.reduce(replicas), np.fmax.reduce(replicas)
        room, fitted = (high - low) / 10, ~series.held_out  # past the last of a finite number of runs
        beyond = ((series.observed < low - room) | (series.observed > high + room)) & fitted
        if beyond.sum() > fitted.sum() / 2:
            point = int(np.argmax(beyond))
            raise InputError(
                f"{_unreached(series, point)}: even in their far tails, the model gives {low[point]:.4g} to "
                f"{high[point]:.4g} there. That is so for {beyond.sum()} of the {fitted.sum()} fitted points of "
                f"'{series.name}'. {_likely_fix(series, replicas, point)}"
            )


def why_nothing_fits(forward: Forward, rng: np.random.Generator, accuracy: Accuracy) -> InputError:
    """The commonest cause for which a draw of the prior has no likelihood."""
    prediction = forward.predict(rng.standard_normal((_RUNS, forward.dimensions)), accuracy)
    ran = prediction.status == Status.CONVERGED
    if ran.mean() < _MOSTLY:
        cause = failure_words(Status(int(np.bincount(prediction.status[~ran]).argmax())))
        return InputError(f"{forward.calibration.model.name} fails at almost every draw of the priors: {cause}.")
    impossible = [
        (~np.isfinite(density[ran])).mean(axis=0) * ~series.held_out
        for series, density in zip(forward.series, log_densities(forward.series, prediction), strict=True)
    ]
    worst = int(np.argmax([shares.max() for shares in impossible]))
    series, point = forward.series[worst], int(np.argmax(impossible[worst]))
    values = prediction.values[worst][ran, point]
    noises = np.broadcast_to(prediction.noises[worst], prediction.values[worst].shape)[ran, point]
    argument = LIKELIHOODS[series.likelihood].argument
    noise = f" and its '{argument}' is {_span(noises)}" if argument else ""
    fix = "A binomial's value is a probability." if argument == "trials" else "Check the model there, and the priors."
    return InputError(
        f"{_unreached(series, point)}, which has no {series.likelihood} likelihood where the model's value is "
        f"{_span(values)}{noise}. {fix}"
    )


def failure_words(status: Status) -> str:
    if status == Status.STIFF:
        return "the model needs too many time steps to be run so many times: narrow the priors of its fastest rates"
    return MESSAGES[status]


def _unreached(series: Series, point: int) -> str:
    return f"{series.places[point]}: the priors cannot reach {series.observed[point]:.6g}"


def _likely_fix(series: Series, replicas: np.ndarray, point: int) -> str:
    with np.errstate(all="ignore"):
        ratio = series.observed[point] / np.nanmedian(replicas[:, point])
    if 20 < ratio < 500:
        return "If the column is in per cent, end its heading with (%), or multiply the model's value by 100."
    if 20 < 1 / (ratio or np.inf) < 500:
        return "Data in per cent are read as shares, so the model's value should be a share too."
    return "Check its unit and the model's starting values, or widen the priors."


def _span(numbers: np.ndarray) -> str:
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    return "undefined" if np.isnan(low) else f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
