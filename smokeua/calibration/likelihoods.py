"""How an observation scatters about the model's value.

Throughout, `y` is (point,), the model's `value` is (run, point), and `noise` is the likelihood's one argument, which
broadcasts against it. Where the value or the argument is impossible, a density is NaN or -inf, and never finite.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

_LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LEAST_DISPERSION = 1e-10  # below it, the difference of two log-gammas is lost to rounding
_LARGEST_POISSON = 1e18  # NumPy's limit


class Likelihood(ABC):
    argument: str | None = None  # its key beside `likelihood`
    counts = False

    @abstractmethod
    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Pearson's residuals: the miss, in standard deviations of the noise."""

    def expected(self, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The model's value on the scale of the data."""
        return value


class Normal(Likelihood):
    argument = "sd"

    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return -0.5 * self.standardised(y, value, noise) ** 2 - (np.log(noise) + _LOG_ROOT_2PI)

    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return value + noise * rng.standard_normal(value.shape)

    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return (y - value) / noise


class LogNormal(Normal):
    argument = "sdlog"

    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return super().log_density(y, value, noise) - np.log(y)

    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return value * np.exp(noise * rng.standard_normal(value.shape))

    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return np.log(y / value) / noise


class Binomial(Likelihood):
    argument, counts = "trials", True

    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        ways = gammaln(noise + 1) - gammaln(y + 1) - gammaln(noise - y + 1)
        possible = (value >= 0) & (value <= 1) & (y <= noise)
        return np.where(possible, ways + xlogy(y, value) + xlog1py(noise - y, -value), -np.inf)

    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        possible = (value >= 0) & (value <= 1) & (noise >= 0) & (noise < _LARGEST_POISSON)
        trials = np.rint(np.where(possible, noise, 0)).astype(np.int64)
        return np.where(possible, rng.binomial(trials, np.where(possible, value, 0)), np.nan)

    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return _over(y - noise * value, noise * value * (1 - value))

    def expected(self, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return noise * value


class Poisson(Likelihood):
    counts = True

    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return _times_log(y, value) - value - gammaln(y + 1)

    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        possible = (value >= 0) & (value < _LARGEST_POISSON)
        return np.where(possible, rng.poisson(np.where(possible, value, 0)), np.where(value > 0, value, np.nan))

    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return _over(y - value, value)


class NegativeBinomial(Poisson):
    argument = "dispersion"

    def log_density(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        size = _size(noise)
        ways = gammaln(y + size) - (gammaln(size) + y * np.log(size)) - gammaln(y + 1)
        return ways + _times_log(y, value) - (y + size) * np.log1p(value / size)

    def draw(self, rng: np.random.Generator, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        size = _size(noise)
        return super().draw(rng, value * rng.standard_gamma(np.nan_to_num(size), value.shape) / size, noise)

    def standardised(self, y: np.ndarray, value: np.ndarray, noise: np.ndarray) -> np.ndarray:
        return _over(y - value, value + noise * value**2)


LIKELIHOODS: dict[str, Likelihood] = {
    "normal": Normal(),
    "lognormal": LogNormal(),
    "binomial": Binomial(),
    "poisson": Poisson(),
    "negative_binomial": NegativeBinomial(),
}


def _size(dispersion: np.ndarray) -> np.ndarray:
    return np.where(dispersion >= 0, 1 / np.maximum(dispersion, _LEAST_DISPERSION), np.nan)


def _times_log(count: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """0·log 0 is 0, and a negative mean stays NaN."""
    return count * np.log(np.where((mean == 0) & (count == 0), 1.0, mean))


def _over(miss: np.ndarray, variance: np.ndarray) -> np.ndarray:
    return np.where(miss == 0, 0.0, miss / np.sqrt(variance))
