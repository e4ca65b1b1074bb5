import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.replication.printed import Printed


def verdict(text, ours):
    printed = Printed.parse(text)
    return printed.judge(ours, printed.tolerance)


@pytest.mark.parametrize(
    ("text", "value", "tolerance", "shown"),
    [
        ("1.4840", 1.484, 1e-4, "1.4840"),
        ("5.1856e10", 5.1856e10, 1e6, "5.1856×10¹⁰"),
        ("1.3 × 10⁻⁵", 1.3e-5, 1e-6, "1.3×10⁻⁵"),
        ("−0.2315", -0.2315, 1e-4, "−0.2315"),
        ("5940", 5940, 1, "5,940"),
        ("10e6", 1e7, 1e6, "10×10⁶"),
        ("78%", 0.78, 0.01, "78%"),
        ("~ 7200", 7200, 360, "≈ 7,200"),
        ("≈ 0.0", 0, 0.1, "≈ 0.0"),
        ("= 1", 1, 1e-6, "= 1"),
        ("> 98%", 0.98, 0, "> 98%"),
    ],
)
def test_the_tolerance_follows_from_what_is_printed(text, value, tolerance, shown):
    printed = Printed.parse(text)
    assert (printed.value, printed.tolerance, str(printed)) == (pytest.approx(value), pytest.approx(tolerance), shown)


@pytest.mark.parametrize(
    ("text", "ours", "expected"),
    [
        ("17", 17.9, "reproduces"),
        ("17", 16.5, "reproduces"),
        ("0.2", 0.3, "differs"),
        ("0.3", 0.2, "differs"),
        ("262", 270, "close"),
        ("262", 276, "differs"),
        ("~ 100", 104, "reproduces"),
        ("~ 100", 106, "differs"),
        ("-3.00", 3.0, "differs"),
        ("> 98%", 0.981, "reproduces"),
        ("> 98%", 0.979, "close"),
        ("< 5", 7, "differs"),
        ("< 5", -100, "reproduces"),
        ("= 0", 0.5, "differs"),
        ("0", 8.8e10, "differs"),
        ("1", math.nan, "not computed"),
        ("> 1", math.inf, "not computed"),
    ],
)
def test_verdicts(text, ours, expected):
    assert verdict(text, ours) == expected


@given(st.floats(1e-9, 1e12), st.integers(0, 7))
def test_a_value_reproduces_its_own_rounding_and_not_a_value_two_units_away(value, places):
    text = f"{value:.{places}e}"
    assert verdict(text, value) == "reproduces"
    assert verdict(text, value + 2 * Printed.parse(text).tolerance) != "reproduces"


@pytest.mark.parametrize("text", ["", "about 3", "1,234", "1e999", "nan", "3 people", ">", "9" * 400])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match="write the number as in"):
        Printed.parse(text)
