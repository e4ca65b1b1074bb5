import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from smokeua import InputError
from smokeua.study.reading.elicitation import FORMS, by_spread, fit

ANY = (-math.inf, math.inf)
MIDPOINTS = (np.arange(20_000) + 0.5) / 20_000
SKEWED = ["lognormal", "beta", "gamma"]


@pytest.mark.parametrize(
    ("keys", "mean", "sd"),
    [
        ({"low": 1, "high": 4}, 2.5, 3 / 12**0.5),
        ({"distribution": "loguniform", "low": 1, "high": math.e}, math.e - 1, 0.491971),
        ({"low": 1, "mode": 2, "high": 6}, 3, (21 / 18) ** 0.5),
        ({"distribution": "triangular", "low": 1, "high": 6}, 3, (21 / 18) ** 0.5),
        ({"se": 0.5}, 2, 0.5),
        ({"interval": [-0.96, 2.96]}, 1, 1),
        ({"meanlog": 0, "sdlog": 0.25}, math.exp(1 / 32), math.sqrt(math.expm1(1 / 16) * math.exp(1 / 16))),
        ({"alpha": 2, "beta": 6}, 0.25, (12 / 576) ** 0.5),
        ({"shape": 4, "scale": 3}, 12, 6),
        ({"shape": 4, "rate": 2}, 2, 1),
        *[({"distribution": family, "mean": 0.3, "se": 0.05}, 0.3, 0.05) for family in ("normal", *SKEWED)],
    ],
)
def test_each_form_has_its_textbook_mean_and_deviation(keys, mean, sd):
    values = fit(keys, 2, ANY).ppf(MIDPOINTS)
    assert (values.mean(), values.std()) == pytest.approx((mean, sd), rel=5e-4)


def test_a_factor_spans_95_percent():
    ends = fit({"median": 1.3e-11, "factor": 1.5}, 1, ANY).ppf([0.025, 0.5, 0.975])
    np.testing.assert_allclose(ends, [1.3e-11 / 1.5, 1.3e-11, 1.3e-11 * 1.5], rtol=1e-12)


@given(st.sampled_from(["normal", *SKEWED]), st.floats(-12, -0.01), st.floats(0.001, 0.999))
def test_an_interval_is_met_at_both_ends(family, exponent, ratio):
    interval = [ratio * 10**exponent, 10**exponent]
    ends = fit({"distribution": family, "interval": interval}, 1, ANY).ppf([0.025, 0.975])
    np.testing.assert_allclose(ends, interval, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("normal", stats.norm(3, 2)),
        ("lognormal", stats.lognorm(0.9, scale=1e-9)),
        ("beta", stats.beta(2, 30)),
        ("beta", stats.beta(0.8, 0.6)),
        ("gamma", stats.gamma(1.5, scale=4000)),
    ],
)
def test_a_mean_with_its_interval_recovers_the_distribution(family, truth):
    found = fit({"distribution": family, "mean": truth.mean(), "interval": truth.interval(0.95)}, 1, ANY)
    np.testing.assert_allclose(found.ppf([0.1, 0.5, 0.9]), truth.ppf([0.1, 0.5, 0.9]), rtol=1e-3)


def test_an_interval_that_is_only_nearly_met_says_so():
    found = fit({"mean": 0.3, "interval": [0.2, 0.45]}, 1, ANY)
    assert (
        found.description == "normal with mean 0.3 and 95% from 0.175 to 0.425, the nearest to the interval [0.2, 0.45]"
    )


def test_a_valid_range_truncates_and_does_not_clip():
    found = fit({"mean": 0.9, "sd": 0.2}, 0.9, (0, 1))
    np.testing.assert_allclose(found.ppf(MIDPOINTS), stats.truncnorm(-4.5, 0.5, 0.9, 0.2).ppf(MIDPOINTS), atol=1e-10)
    assert found.description.endswith("truncated to [0, 1], which removes 30.9%")
    np.testing.assert_allclose(by_spread(0.9, 0.25, (0, 1)).ppf(MIDPOINTS), 0.675 + 0.325 * MIDPOINTS)


def test_truncate_narrows_any_distribution():
    half_normal = fit({"mean": 0, "sd": 1, "truncate": [0, None]}, 0, ANY)
    assert half_normal.ppf(MIDPOINTS).mean() == pytest.approx(math.sqrt(2 / math.pi), rel=1e-4)
    assert fit({"low": 0, "high": 4, "truncate": [None, 1]}, 0, ANY).plausible_range == (0, 1)


def test_a_negative_nominal_value_has_its_spread():
    assert by_spread(-4, 0.25, ANY).plausible_range == (-5, -3)


def test_the_reader_is_told_of_surprises(entry):
    assert "negative in 15.9% of samples" in entry("uncertain: {n: {se: 2}}").notes[0]
    assert "nominal value of beta, 0.4, lies outside" in entry("uncertain: {beta: [0.5, 0.6]}").notes[0]
    assert "not a power of 2" in entry("samples: {sobol: 100}").notes[0]
    assert entry("uncertain: {beta: {se: 0.3}}").notes == ()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"distribution": "normal", "low": 1, "high": 2}, "Give a 95% interval as 'interval'"),
        ({"mean": 1.5, "low": 1, "high": 2}, "base case of a range as 'nominal'"),
        ({"distribution": "gamma", "alpha": 1, "beta": 2}, "needs shape and scale"),
        ({"mean": 1, "sd": 1, "interval": [0, 2]}, "Keep one such set"),
        ({"mean": 1, "sd": 1, "se": 0.1}, "both 'sd' and 'se'"),
        ({"mean": 1, "se": 0}, "must be above 0"),
        ({"mean": 11, "se": 1}, "the mean 11 is outside its valid range"),
        ({"median": 1, "factor": 0.5}, "must be above 1"),
        ({"low": 1, "mode": 3, "high": 2}, "the mode 3 is outside"),
        ({"distribution": "loguniform", "low": 0, "high": 2}, "lies above 0"),
        ({"distribution": "beta", "mean": 2, "sd": 0.1}, "between 0 and 1"),
        ({"distribution": "beta", "mean": 0.5, "sd": 0.6}, "has an sd below 0.5"),
        ({"mean": 1.2, "interval": [1, 5]}, "no normal distribution has both that mean and the interval"),
        ({"shape": 1000, "scale": 1}, "almost all of this distribution"),
        ({"mean": 1, "sd": 1, "truncate": [2, 1]}, "leaves nothing"),
        ({"meanlog": 1000, "sdlog": 1}, "too extreme"),
        ({"meanlog": 0, "sdlog": 150}, "too extreme"),  # only its far tail overflows
    ],
)
def test_numbers_that_settle_no_distribution_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        fit(keys, 1, (0, 10))


_NUMBERS = st.floats(0, 2) | st.floats(allow_nan=False, allow_infinity=False)


@settings(max_examples=400)
@given(
    st.sampled_from([(family, form) for family, forms in FORMS.items() for form in forms]),
    st.lists(_NUMBERS, min_size=3, max_size=3),
    st.sampled_from([ANY, (0, 1), (0, math.inf)]),
)
def test_any_numbers_are_refused_or_give_finite_samples_in_the_valid_range(choice, numbers, valid):
    low, middle, high = sorted(numbers)
    special = {"low": low, "high": high, "mode": middle, "mean": middle, "interval": [low, high]}
    keys = {key: special.get(key, number) for key, number in zip(choice[1].split(), numbers, strict=False)}
    try:
        distribution = fit({"distribution": choice[0], **keys}, 1, valid)
    except InputError:
        return
    values = distribution.ppf([1e-12, 0.1, 0.5, 0.9, 1 - 1e-12])
    assert np.isfinite(values).all()
    assert valid[0] <= values[0] < values[-1] <= valid[1]
