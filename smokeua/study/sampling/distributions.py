"""The distribution of one uncertain parameter."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

BOUNDED = ("uniform", "loguniform", "triangular")


@dataclass(frozen=True)
class Distribution:
    """A member of a family, truncated to `limits`.

    The arguments by family: uniform and loguniform (low, high); triangular (low, mode, high); normal (mean, sd);
    lognormal (mean and sd of the logarithm); beta (alpha, beta); gamma (shape, scale); exponential (rate);
    cauchy (location, scale); and table, a column of ready samples (its quantiles, at equal steps from 0 to 1).
    """

    family: str
    arguments: tuple[float, ...]
    limits: tuple[float, float] = (-math.inf, math.inf)
    description: str = ""
    assumed: bool = False  # a spread around the nominal value, which rests on no data

    @property
    def key(self) -> tuple[Any, ...]:
        """All that the samples depend on, rounded so that a fit's last digits do not differ between machines."""
        return self.family, [f"{number:.10g}" for number in (*self.arguments, *self.limits)]

    @property
    def plausible_range(self) -> tuple[float, float]:
        """The whole range of a bounded family or a table; the central 99% of the others."""
        tail = 0.0 if self.family in (*BOUNDED, "table") else 0.005
        low, high = self.ppf([tail, 1 - tail])
        return float(low), float(high)

    def ppf(self, probability: ArrayLike) -> np.ndarray:
        """The quantile function, which turns uniform samples on [0, 1] into samples of this distribution."""
        probability = np.asarray(probability, dtype=float)
        if self.family == "table":
            return np.interp(probability, np.linspace(0, 1, len(self.arguments)), self.arguments)
        if self.family == "uniform":  # the usual case, kept clear of SciPy's slow import
            low, high = np.clip(self.arguments, *self.limits)
            values = low + probability * (high - low)
        else:
            whole = self.untruncated()
            below, up_to = whole.cdf(self.limits)
            values = whole.ppf(below + probability * (up_to - below))
        return np.clip(values, *self.limits)  # against rounding alone: the truncation is above

    def untruncated(self) -> Any:
        """The same distribution in `scipy.stats`, without the limits."""
        from scipy import stats

        match self.family, self.arguments:
            case "uniform", (low, high):
                return stats.uniform(low, high - low)
            case "loguniform", (low, high):
                return stats.loguniform(low, high)
            case "triangular", (low, mode, high):
                return stats.triang((mode - low) / (high - low), low, high - low)
            case "normal", (mean, sd):
                return stats.norm(mean, sd)
            case "lognormal", (mean_of_log, sd_of_log):
                return stats.lognorm(sd_of_log, scale=math.exp(mean_of_log))
            case "beta", (alpha, beta):
                return stats.beta(alpha, beta)
            case "gamma", (shape, scale):
                return stats.gamma(shape, scale=scale)
            case "exponential", (rate,):
                return stats.expon(scale=1 / rate)
            case "cauchy", (location, scale):
                return stats.cauchy(location, scale)
        raise ValueError(f"no {self.family} distribution has the arguments {self.arguments}")


def empirical(values: np.ndarray, description: str) -> Distribution:
    return Distribution("table", tuple(np.quantile(values, np.linspace(0, 1, 201)).tolist()), description=description)
