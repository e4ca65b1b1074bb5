"""Units as tables give them, in a heading's brackets, in a row under it, or in a column of their own."""

import re

from smokeua.files.numerals import currency

_TIME_WORDS = {
    "second": "seconds? secs?",
    "minute": "minutes? mins",
    "hour": "hours? hourly hrs? h",
    "day": "days? daily d",
    "week": "weeks? weekly wks?",
    "month": "months? monthly mos?",
    "quarter": "quarters? quarterly",
    "year": "years? yearly annual annum yrs? y",
    "decade": "decades?",
}
_TIME = {unit: re.compile(rf"(?<![a-z])(?:{'|'.join(words.split())})(?![a-z])") for unit, words in _TIME_WORDS.items()}
_DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1.0, "week": 7.0}
_YEARS = {"month": 1 / 12, "quarter": 1 / 4, "year": 1.0, "decade": 10.0}
_SCALE = re.compile(
    r"[%‰]|per ?cent|pct|thousand|million|billion|\bbn\b|00|10\^|10[³⁵⁶]|\b1e\d|[$£€]\s?[km]\b|\b[km][$£€]"
    r"|\b(?:log|ln|logit)(?![a-z])"
)
_PLAIN = re.compile(
    r"\bper\b|\w\s?/\s?\w|^/|-1\b|⁻¹|^[(\[].*[)\]]$|^(?:[-–—]|n/?a|units?|none|dimensionless|unitless|share|fraction"
    r"|proportion|probability|ratio|rate|count|number|people|persons?|individuals|cases|[qd]alys?|kg|mg|ml|cm|km)$"
)


def time_unit(text: str) -> str | None:
    """The one unit of time in a text such as `per yr` or `Time in years`."""
    found = [unit for unit, pattern in _TIME.items() if pattern.search(text.casefold())]
    return found[0] if len(found) == 1 else None


def days_in(unit: str, year: float) -> float:
    """The length of a `time_unit`, where a year has `year` days."""
    return _DAYS.get(unit) or _YEARS[unit] * year


def is_scaled(unit: str) -> bool:
    """Whether numbers in this unit are not the values themselves: per cent, thousands, logarithms."""
    return _SCALE.search(unit.casefold()) is not None


def looks_like_unit(text: str) -> bool:
    words = text.casefold()
    is_time = any(pattern.fullmatch(words) for pattern in _TIME.values())
    is_scale = _SCALE.match(words) is not None and not words.startswith("l")
    return is_time or is_scale or bool(_PLAIN.search(words) or currency(text))


def unit_conflict(given: str, wanted: str) -> str | None:
    """Why numbers in the unit `given` cannot be taken for numbers in the unit `wanted`, if that is plain."""
    if given.casefold() == wanted.casefold():
        return None
    if is_scaled(given) and not is_scaled(wanted):
        return f"the unit '{given}' scales the numbers. Write them in full, as 0.12 or 12%, and remove the unit."
    theirs, ours = time_unit(given), time_unit(wanted)
    if theirs and ours and theirs != ours:
        return f"the unit is '{given}', but the model counts in {ours}s. Convert the numbers, and correct the unit."
    return None
