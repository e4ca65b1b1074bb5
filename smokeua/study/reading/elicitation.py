"""From what people know of a parameter (a range, a mean with its error, an interval) to a distribution."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from smokeua.errors import InputError, suggest
from smokeua.files.numerals import Percentage
from smokeua.study.sampling.distributions import BOUNDED, Distribution, empirical

Z95 = 1.959963984540054
TAILS = (0.025, 0.975)
WORST_MISS = 0.2  # of an interval's width: more than rounding explains
NOTABLE_SHARE = 0.001

Range = tuple[float, float]

_BY_ESTIMATE = ("mean sd", "interval", "mean interval")
# The keys that settle each family. Where a study names no family, it is the first that takes its keys.
FORMS = {
    "uniform": ("low high",),
    "loguniform": ("low high",),
    "triangular": ("low mode high",),
    "normal": _BY_ESTIMATE,
    "lognormal": ("median factor", "median interval", "meanlog sdlog", *_BY_ESTIMATE),
    "beta": ("alpha beta", *_BY_ESTIMATE),
    "gamma": ("shape scale", "shape rate", *_BY_ESTIMATE),
    "exponential": ("rate",),
    "cauchy": ("location scale", "median scale"),
}
_ONLY_BY_NAME = ("exponential", "cauchy")  # a rate alone may be a gamma distribution that lacks its shape
_SUPPORTS = {"loguniform": (0, math.inf), "lognormal": (0, math.inf), "gamma": (0, math.inf), "beta": (0, 1)}
_EVERYTHING = (-math.inf, math.inf)
_ABOVE = dict.fromkeys(("sd", "sdlog", "alpha", "beta", "shape", "scale", "rate"), 0) | {"factor": 1}
_VALUES = ("low", "mode", "high", "mean", "median", "interval")  # the keys that are values of the parameter


def family_key(name: str) -> str:
    """`Log-normal` and `lognormal` are one family."""
    return re.sub(r"[\W_]+", "", name.casefold())


def by_spread(nominal: float, spread: float, valid: Range) -> Distribution:
    if nominal == 0:
        raise InputError("its nominal value is 0, which no spread can vary. Give it a range [low, high].")
    ends = nominal - spread * abs(nominal), nominal + spread * abs(nominal)
    low, high = max(ends[0], valid[0]), min(ends[1], valid[1])
    if not 0 < high - low < math.inf:
        raise InputError(f"its valid range {_span(valid)} leaves no room to vary. Put it under 'fixed'.")
    cut = "" if (low, high) == ends else ", truncated to its valid range"
    description = f"uniform from {_short(low)} to {_short(high)} (±{100 * spread:g}%{cut})"
    return Distribution("uniform", (low, high), description=description, assumed=True)


def of_samples(values: np.ndarray, source: str) -> Distribution:
    description = f"{len(values):,} samples in {source}, from {_short(values.min())} to {_short(values.max())}"
    return empirical(values, description)


def fit(given: dict[str, Any], nominal: float, valid: Range) -> Distribution:
    """The distribution that the keys `given` describe, truncated to `valid`. An error's text follows the name."""
    given = dict(given)
    named, truncate = given.pop("distribution", None), given.pop("truncate", (None, None))
    if "se" in given:
        if "sd" in given:
            raise InputError("it has both 'sd' and 'se'. Keep the one that is the uncertainty of the parameter.")
        given["sd"] = given.pop("se")
    if set(given) == {"sd"}:
        given["mean"] = nominal
    if set(given) == {"factor"}:
        given["median"] = nominal
    if set(given) == {"low", "high"} and family_key(named or "") == "triangular":
        given["mode"] = nominal
    family = _family(named, set(given))
    given |= _percentages_settled(given, nominal)
    _check_numbers(family, given, valid)
    try:
        with np.errstate(all="ignore"):
            whole = Distribution(family, _arguments(family, given))
            return _truncated(whole, given, _limits(truncate, valid))
    except ArithmeticError:
        raise InputError(f"these numbers are too extreme for a {family} distribution. Check their exponents.") from None


def describe_prior(given: dict[str, Any], nominal: float | None, valid: Range | None) -> Distribution:
    """As `fit`, for a prior. That of a parameter that the model lacks has no `nominal` value and no `valid` range."""
    keys = {key: value for key, value in given.items() if key != "nominal"}
    nominal, numbers = given.get("nominal", nominal), set(keys) - {"distribution", "truncate"}
    if not numbers and "distribution" not in keys:
        raise InputError("a prior needs a range [low, high], or a distribution.")
    is_triangular = family_key(keys.get("distribution", "")) == "triangular" and "mode" not in keys
    if nominal is None and (is_triangular or numbers in ({"spread"}, {"sd"}, {"se"}, {"factor"})):
        raise InputError(
            "the model has no such parameter, so there is no nominal value to centre it on. Give its centre."
        )
    if set(keys) == {"spread"}:
        return by_spread(nominal or 0.0, keys["spread"], valid or _EVERYTHING)
    return fit(keys, nominal or 0.0, valid or _EVERYTHING)


def share_below_zero(distribution: Distribution) -> float:
    """For the distributions that can cross 0 without their author saying so."""
    if distribution.family not in ("normal", "cauchy") or distribution.limits[0] >= 0:
        return 0.0
    low, zero, high = distribution.untruncated().cdf([distribution.limits[0], 0, distribution.limits[1]])
    return min(1.0, float((zero - low) / (high - low)))


def _percentages_settled(given: dict[str, Any], nominal: float) -> dict[str, float]:
    """`se: 10%` is a tenth of a cost, but ten points beside a mean of 30%. Beside a mean of 0.3 it could be either."""
    ends = given.get("interval") or [given[key] for key in ("low", "high") if key in given]
    if ends and all(isinstance(end, Percentage) for end in ends):
        low, high = ends
        is_outside = not low <= nominal <= high and (abs(nominal) > 1 or low < 1 < high)
        if is_outside or (low == -high and nominal):
            raise InputError(
                f"{100 * low:g}% to {100 * high:g}% looks like a share of the nominal value, {nominal:g}. "
                "Give that as a 'spread', or write the ends as plain numbers."
            )
    sd, mean = given.get("sd"), given.get("mean", nominal)
    if not isinstance(sd, Percentage) or isinstance(mean, Percentage):
        return {}
    if abs(mean) <= 1:
        raise InputError(
            f"an sd or se of {100 * sd:g}% beside a mean of {mean:g} could be {sd:g} or {sd * abs(mean):g}. "
            "Write the one that you mean."
        )
    return {"sd": sd * abs(mean)}


def _family(named: str | None, keys: set[str]) -> str:
    if named is not None and family_key(named) not in FORMS:
        raise InputError(f"there is no distribution '{named}'. {suggest(named.casefold(), FORMS)}")
    candidates = [family for family in FORMS if family not in _ONLY_BY_NAME] if named is None else [family_key(named)]
    for family in candidates:
        if any(keys == set(form.split()) for form in FORMS[family]):
            return family
    has = f"it has {', '.join(sorted(keys))}" if keys else "it has no numbers"
    if named is None:
        message = f"{has}, but needs low and high; mean and se; interval; or a distribution with its own arguments."
    else:
        forms = "; or ".join(" and ".join(form.split()) for form in FORMS[candidates[0]])
        message = f"{has}, but a {candidates[0]} distribution needs {forms}."
    if any(keys > set(form.split()) for family in candidates for form in FORMS[family]):
        message += " Keep one such set."
    if {"low", "high"} & keys and (candidates[0] not in BOUNDED or {"mean", "sd", "median"} & keys):
        message += (
            " Give a 95% interval as 'interval' (in a table, ci_low and ci_high), hard limits as 'truncate' "
            "(truncate_low and truncate_high), and the base case of a range as 'nominal'."
        )
    raise InputError(message)


def _check_numbers(family: str, given: dict[str, Any], valid: Range) -> None:
    ends = given.get("interval") or ((given["low"], given["high"]) if "low" in given else None)
    if ends:
        what = f"the {'interval' if 'interval' in given else 'range'} {_span(ends)}"
        if ends[0] > ends[1]:
            raise InputError(f"{what} is reversed. Put the lower end first.")
        if ends[0] == ends[1]:
            raise InputError(f"{what} has no width. Widen it, or make the parameter 'fixed'.")
        if ends[0] < valid[0] or ends[1] > valid[1]:
            raise InputError(f"{what} goes outside its valid range {_span(valid)}. Narrow it, or check its unit.")
        for key in ("mode", "mean", "median"):
            if key in given and not ends[0] <= given[key] <= ends[1]:
                raise InputError(f"the {key} {given[key]:g} is outside {what}.")
    low, high = _SUPPORTS.get(family, _EVERYTHING)
    for key, value in given.items():
        if key in _ABOVE and value <= _ABOVE[key]:
            raise InputError(f"'{'sd or se' if key == 'sd' else key}' is {value:g}, but must be above {_ABOVE[key]}.")
        for number in np.atleast_1d(value) if key in _VALUES else ():
            if not valid[0] <= number <= valid[1]:
                raise InputError(f"the {key} {number:g} is outside its valid range {_span(valid)}.")
            if not low < number < high:
                where = "above 0" if high == math.inf else "strictly between 0 and 1"
                raise InputError(f"a {family} distribution lies {where}, but '{key}' has {number:g}.")


def _arguments(family: str, given: dict[str, Any]) -> tuple[float, ...]:
    match given:
        case {"mean": mean, "sd": sd}:
            return _from_moments(family, mean, sd)
        case {"mean": mean, "interval": interval}:
            return _checked(family, _from_mean_and_interval(family, mean, interval), interval, "mean")
        case {"median": median, "interval": (low, high)}:
            return _checked(family, (math.log(median), math.log(high / low) / (2 * Z95)), (low, high), "median")
        case {"interval": (low, high)}:
            return _from_interval(family, low, high)
        case {"median": median, "factor": factor}:
            return math.log(median), math.log(factor) / Z95
        case {"shape": shape, "rate": rate}:
            return shape, 1 / rate
    form = next(form.split() for form in FORMS[family] if set(form.split()) == set(given))
    return tuple(given[key] for key in form)


def _from_moments(family: str, mean: float, sd: float) -> tuple[float, float]:
    if family == "lognormal":
        variance = math.log1p((sd / mean) ** 2)
        return math.log(mean) - variance / 2, math.sqrt(variance)
    if family == "gamma":
        return (mean / sd) ** 2, sd**2 / mean
    if family == "beta":
        if (size := mean * (1 - mean) / sd**2 - 1) <= 0:
            most = math.sqrt(mean * (1 - mean))
            raise InputError(f"a beta distribution with mean {mean:g} has an sd below {most:.3g}, not {sd:g}.")
        return mean * size, (1 - mean) * size
    return mean, sd


def _from_interval(family: str, low: float, high: float) -> tuple[float, ...]:
    """The member of the family that has 2.5% below `low` and 2.5% above `high`."""
    if family == "normal":
        return (low + high) / 2, (high - low) / (2 * Z95)
    if family == "lognormal":
        return (math.log(low) + math.log(high)) / 2, math.log(high / low) / (2 * Z95)
    from scipy import optimize, special

    stretch = special.logit if family == "beta" else np.log  # so that an end near 0 counts as much as the other
    target = stretch([low, high])

    def misses(logarithms: np.ndarray) -> np.ndarray:
        ends = Distribution(family, tuple(np.exp(logarithms))).ppf(TAILS)
        return (stretch(ends) - target) / (target[1] - target[0])

    start = np.log(_from_moments(family, (low + high) / 2, (high - low) / (2 * Z95)))
    solution = optimize.root(misses, start, method="lm", tol=1e-13).x
    if not np.abs(misses(solution)).max() < 1e-6:
        raise InputError(f"no {family} distribution was found for the interval {_span((low, high))}. Try lognormal.")
    return tuple(_rounded(argument, 10) for argument in np.exp(solution))


def _from_mean_and_interval(family: str, mean: float, interval: Range) -> tuple[float, float]:
    """Three numbers for two arguments: the mean is kept, and the sd brings the ends as near as they come."""
    width = interval[1] - interval[0]
    if family == "normal":
        return mean, width / (2 * Z95)
    from scipy.optimize import minimize_scalar

    def misfit(sd: float) -> float:
        ends = Distribution(family, _from_moments(family, mean, sd)).ppf(TAILS)
        return float(np.sum(((ends - interval) / width) ** 2))

    most = min(width / 2, 0.99 * math.sqrt(mean * (1 - mean))) if family == "beta" else width
    best = minimize_scalar(lambda share: misfit(share * most), bounds=(0.01, 1), options={"xatol": 1e-9})
    return _from_moments(family, mean, _rounded(best.x * most, 5))


def _checked(family: str, arguments: tuple[float, float], interval: Range, centre: str) -> tuple[float, float]:
    ends = Distribution(family, arguments).ppf(TAILS)
    if not np.abs(ends - interval).max() <= WORST_MISS * (interval[1] - interval[0]):
        raise InputError(
            f"no {family} distribution has both that {centre} and the interval {_span(interval)}: the nearest has "
            f"[{ends[0]:.3g}, {ends[1]:.3g}]. Name another distribution, or leave the {centre} out."
        )
    return arguments


def _limits(truncate: tuple[float | None, float | None], valid: Range) -> Range:
    low, high = (end if given is None else given for given, end in zip(truncate, valid, strict=True))
    if low >= high:
        raise InputError(f"'truncate' leaves nothing: {_span((low, high))}. Put the lower end first.")
    if low < valid[0] or high > valid[1]:
        raise InputError(f"'truncate' {_span((low, high))} goes outside its valid range {_span(valid)}.")
    return low, high


def _truncated(whole: Distribution, given: dict[str, Any], limits: Range) -> Distribution:
    low, high = whole.plausible_range
    if not 0 < high - low < math.inf or np.isinf(whole.ppf([1e-15, 1 - 1e-15])).any():
        raise OverflowError
    words = _in_words(whole, given)
    if whole.family in BOUNDED and limits[0] <= whole.arguments[0] and whole.arguments[-1] <= limits[1]:
        return replace(whole, limits=(whole.arguments[0], whole.arguments[-1]), description=words)
    below, up_to = whole.untruncated().cdf(limits)
    lost = 1 - (up_to - below)
    if not lost < 0.99:
        raise InputError(f"almost all of this distribution ({words}) lies outside {_span(limits)}. Check its unit.")
    if lost >= NOTABLE_SHARE:
        words += f"; truncated to {_span(limits)}, which removes {lost:.1%}"
    return replace(whole, limits=limits, description=words)


def _in_words(whole: Distribution, given: dict[str, Any]) -> str:
    family = whole.family.replace("log", "log-")
    if whole.family in BOUNDED:
        peak = f", with mode {_short(given['mode'])}" if "mode" in given else ""
        return f"{family} from {_short(given['low'])} to {_short(given['high'])}{peak}"
    low, median, high = whole.ppf([TAILS[0], 0.5, TAILS[1]])
    centre = f"mean {_short(given['mean'])}" if "mean" in given else f"median {_short(median)}"
    words = f"{family} with {centre} and 95% from {_short(low)} to {_short(high)}"
    if "interval" in given and np.abs(np.subtract(given["interval"], (low, high))).max() > 0.01 * (high - low):
        words += f", the nearest to the interval {_span(given['interval'])}"
    return words


def _rounded(number: float, digits: int) -> float:
    """Without the last digits of a search, which differ between machines."""
    return float(f"{number:.{digits}g}")


def _short(number: float) -> str:
    return f"{_rounded(number, 4):g}"


def _span(ends: Range) -> str:
    return f"[{ends[0]:.10g}, {ends[1]:.10g}]".replace("inf", "∞")
