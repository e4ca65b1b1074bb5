import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.report.numbers import (
    chance,
    dates,
    exact,
    interval,
    money_labels,
    number,
    percent,
    tick_labels,
    with_error,
)

SIZES = st.floats(1e-200, 1e200)
VALUES = SIZES | SIZES.map(lambda size: -size)


def read(text):
    plain = text.translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻−", "0123456789--", ","))
    return float(plain.replace("×10", "e"))


@given(VALUES | st.floats(1e-4, 1e7), st.integers(1, 6))
def test_a_number_reads_back_as_its_rounded_value(value, digits):
    rounded = float(f"{value:.{digits}g}")
    assert read(number(value, digits)) == rounded
    assert read(exact(value, digits)) == rounded


@pytest.mark.parametrize(
    ("value", "text"),
    [(999.7, "1,000"), (999_700, "1.00×10⁶"), (-0.00099996, "−0.00100"), (0, "0"), (math.nan, "–"), (math.inf, "∞")],
)
def test_rounding_may_change_the_notation(value, text):
    assert number(value) == text


@given(st.floats(1e-12, 1 - 1e-12))
def test_a_share_is_never_rounded_to_all_or_none(share):
    assert percent(share) not in ("0%", "0.0%", "100%", "100.0%")


def test_an_interval_has_enough_digits_to_tell_its_ends_apart():
    assert interval(1.0001, 1.0004) == "1.0001 to 1.0004"


def test_an_error_is_never_shown_as_zero():
    assert chance(1, 1e-7).split() == ["100.00", "±", "0.01%"]
    assert with_error(0.15712, 0.00041).split() == ["0.1571", "±", "0.0004"]
    assert with_error(-4.8812e-5, 0.98e-7).split() == ["(−4.88", "±", "0.01)×10⁻⁵"]


@given(st.integers(-40, 40), st.sampled_from([1, 2, 2.5, 5]), st.integers(-12, 12))
def test_tick_labels_state_their_ticks_exactly(first, step, power):
    ticks = [(first + count) * step * 10.0**power for count in range(4)]
    assert [read(label) for label in tick_labels(ticks)] == pytest.approx(ticks, rel=1e-9, abs=0)


@given(st.integers(-40, 40), st.sampled_from([1, 2, 2.5, 5]), st.integers(-3, 16), st.booleans())
def test_labels_of_money_state_their_ticks_exactly(first, step, power, logarithmic):
    ticks = [10.0 ** (power + n) if logarithmic else (first + n) * step * 10.0**power for n in range(4)]
    powers = {"k": "e3", "m": "e6", "bn": "e9", "tn": "e12"}
    labels = [re.sub("[a-z]+", lambda word: powers[word[0]], label) for label in money_labels(ticks, logarithmic)]
    assert [read(re.sub("^10(?=[^\\d,.e])", "1×10", label)) for label in labels] == pytest.approx(
        ticks, rel=1e-9, abs=0
    )


def test_millions_of_money_have_no_powers_of_ten():
    assert money_labels([-2.5e6, 0, 2.5e6]) == ["−2.5m", "0", "2.5m"]
    assert money_labels([100, 1e5, 1e9], logarithmic=True) == ["100", "100k", "1bn"]


def test_a_logarithmic_axis_keeps_one_notation():
    assert tick_labels([0.1, 1, 10]) == ["0.1", "1", "10"]
    assert tick_labels([1e-4, 1e-2, 1]) == ["10⁻⁴", "10⁻²", "10⁰"]


def test_a_date_keeps_its_year():
    assert [dates(2024), dates(2024.04, 2031.26), dates(2024, 2024.01)] == ["2024.0", "2024.0 to 2031.3", "2024.0"]
