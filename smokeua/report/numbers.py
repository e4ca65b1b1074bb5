"""Numbers as a reader wants them: few digits, true minus signs and powers of ten."""

import math
from collections.abc import Sequence

MISSING = "–"
ALMOST_NOTHING = "≈0"
_THOUSANDS = ("", "k", "m", "bn", "tn")
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def _scientific(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_RAISED)}"


def _positional(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits - 1}e}")
    return f"{rounded:,.{max(0, digits - 1 - math.floor(math.log10(abs(rounded))))}f}"


def _unpadded(text: str) -> str:
    mantissa, times, power = text.replace("-", "−").partition("×")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + times + power


def number(value: float, digits: int = 3) -> str:
    """A value to that many significant digits."""
    value = float(value)
    if math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    write = _positional if 1e-3 <= abs(float(f"{value:.{digits - 1}e}")) < 1e6 else _scientific
    return write(value, digits).replace("-", "−")


def exact(value: float, digits: int = 6) -> str:
    """A value that someone typed, such as a nominal value, without padding zeros."""
    return _unpadded(number(value, digits))


def is_negligible(value: float, scale: float) -> bool:
    """What is left of something that has died out, beside the `scale` that it has elsewhere."""
    return 0 < abs(value) < max(1e-30, min(1e-6, 1e-9 * abs(scale)))


def amount(value: float, scale: float = 0.0) -> str:
    """A result, without the digits of what is next to nothing."""
    return ALMOST_NOTHING if is_negligible(value, scale) else number(value)


def interval(low: float, high: float, scale: float = 0.0) -> str:
    """Two ends, with enough digits to tell them apart."""
    scale = max([abs(scale), *(abs(end) for end in (low, high) if math.isfinite(end))])
    if low == high or is_negligible(low, scale) or is_negligible(high, scale):
        return " to ".join(dict.fromkeys(amount(end, scale) for end in (low, high)))
    digits = next((digits for digits in range(3, 7) if number(low, digits) != number(high, digits)), 3)
    return f"{number(low, digits)} to {number(high, digits)}"


def dates(first: float, last: float | None = None) -> str:
    """A date, or an interval of dates. Three significant digits would make 2024 into 2,020."""
    ends = [MISSING if math.isnan(date) else f"{date:.1f}" for date in (first, last) if date is not None]
    return " to ".join(dict.fromkeys(ends))


def percent(share: float) -> str:
    """A share in per cent, never rounded to all or to none."""
    if math.isnan(share):
        return MISSING
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    near_an_end = 0 < share < 0.02 or 0.98 < share < 1
    return f"{share:.{1 if near_an_end else 0}%}".replace("-", "−")


def tick_labels(values: Sequence[float]) -> list[str]:
    """Labels for one axis, with the fewest digits that state every tick."""
    span = max(values, default=0) - min(values, default=0)
    if len(values) > 1 and all(value > 0 and f"{value:e}".startswith("1.000000") for value in values):
        if min(values) >= 1e-3 and max(values) <= 1e4:
            return [exact(value) for value in values]
        return [_scientific(value, 1).removeprefix("1×") for value in values]
    values = [0.0 if abs(value) < 1e-9 * span else value for value in values]
    largest = max((abs(value) for value in values), default=0)
    power = math.floor(math.log10(largest)) if largest and not 2e-3 <= largest < 1e6 else 0
    scaled = [value / 10.0**power for value in values]
    slack = 1e-6 * (span or largest) / 10.0**power
    places = next((places for places in range(12) if all(abs(round(x, places) - x) <= slack for x in scaled)), 12)
    if power:
        return [_unpadded(_scientific(value, places + 1)) if value else "0" for value in values]
    return [f"{value:,.{places}f}".replace("-", "−") if value else "0" for value in values]


def money_labels(values: Sequence[float], logarithmic: bool = False) -> list[str]:
    """Labels for an axis of money: 2.5m and 1bn, where `tick_labels` would give powers of ten."""
    sizes = [abs(value) for value in values if value]
    if not sizes or not (1e5 if logarithmic else 1e6) <= max(sizes) < 1e14 or (logarithmic and min(sizes) < 1e-3):
        return tick_labels(values)

    def split(value: float) -> tuple[float, str]:
        thousands = max(0, math.floor(math.log10(value if logarithmic else max(sizes)) / 3 + 1e-9))
        return value / 1000**thousands, _THOUSANDS[thousands]

    amounts, suffixes = zip(*map(split, values), strict=True)
    digits = map(exact, amounts) if logarithmic else tick_labels(amounts)
    return [text if text == "0" else text + suffix for text, suffix in zip(digits, suffixes, strict=True)]


def chance(share: float, error: float) -> str:
    """A probability with its Monte Carlo error, both in per cent."""
    if math.isnan(share):
        return MISSING
    places = 1 if error >= 0.0005 else 2
    return f"{100 * share:.{places}f}\u00a0±\u00a0{max(100 * error, 0.01):.{places}f}%"


def with_error(value: float, error: float) -> str:
    """A value and its standard error, both to the error's first digit."""
    if value == 0 or not 1e-6 * abs(value) < error < math.inf:
        return number(value)
    power = 0 if 1e-3 <= abs(value) < 1e6 else math.floor(math.log10(abs(value)))
    value, error = value / 10.0**power, error / 10.0**power
    places = -math.floor(math.log10(float(f"{error:.0e}")))
    pair = "\u00a0±\u00a0".join(f"{round(x, places):,.{max(places, 0)}f}" for x in (value, error)).replace("-", "−")
    return f"({pair})×10{str(power).translate(_RAISED)}" if power else pair


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def change(share: float) -> str:
    """A relative change with its sign, in per cent."""
    return f"{'+' if share > 0 else ''}{number(100 * share, 2)}%" if math.isfinite(share) else MISSING


def how_often(share: float, error: float, count: int) -> str:
    if share in (0, 1):
        return f"{'all' if share else 'none of the'} {count:,} samples"
    return f"{chance(share, error)} of samples"
