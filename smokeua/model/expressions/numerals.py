"""Numbers pasted from a paper that would pass for arithmetic, and so give a wrong value with no error."""

import re

from smokeua.errors import InputError
from smokeua.files.pasted import plain_arithmetic, plain_spaces, read_number

_ALONE = r"(?<![\w.^])"
_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_NUMBER = rf"{_DIGITS}(?:[eE][-+]?[0-9]+|\*10\^-?[0-9]+)?"
# 2 × 10⁵ and 10⁻⁵ copied from a PDF, and 2 × 10⁻² as it is typed or spaced.
_LOST_EXPONENT = re.compile(
    r"(?<=[0-9])\s*[×·⋅]\s*10([1-9][0-9]?)(?![\w.])|^\s*10 ?([−–][0-9]{1,2})\s*$|^\s*10(-[0-9]{1,2})\s*$"
    rf"|{_ALONE}{_DIGITS}\s*\*\s*10 ?(-[0-9]{{1,2}})(?![\w.])"
    rf"|^\s*{_DIGITS}\s*[×·⋅*]\s*10\s*([-−–]\s+[0-9]{{1,2}})\s*$"
)
_RAISED_POINT = re.compile(rf"{_ALONE}([1-9][0-9]*)[·⋅∙](?!10(?: ?[-−–+^⁻⁰¹²³⁴⁵⁶⁷⁸⁹]|\*\*))([0-9]+)(?![0-9.])")
_END = rf"(-?{_NUMBER})(%?)(?:/({_NUMBER}))?"
_RANGE = re.compile(rf"\(?{_END}-{_END}\)?")
_DATE = re.compile(r"(?:19|20)\d\d([-/])\d\d?\1\d\d?|\d\d?([-/])\d\d?\2(?:19|20)\d\d")
_PERCENTAGE = re.compile(rf"{_ALONE}({_DIGITS}) ?%")
_ADDED_PERCENTAGE = re.compile(rf"([\w.)]+)\s*[-+]\s*({_DIGITS}) ?%(?!\s*[*/])")


def plain_numbers(text: str) -> str:
    """An expression in ASCII signs, with 15% as 15e-2. One whose numbers can be read in two ways is refused."""
    text = plain_spaces(text)
    if lost := _LOST_EXPONENT.search(text):
        power = "10^" + "".join(next(filter(None, lost.groups())).split())
        raise InputError(
            f"'{lost[0].strip()}' looks like {power} pasted from a PDF. Write {power}, or else work the number out."
        )
    if point := _RAISED_POINT.search(text):
        raise InputError(
            f"'{point[0]}' is {point[1]}.{point[2]} or {point[1]}*{point[2]}. Write the one that you mean."
        )
    plain = plain_arithmetic(text)
    if "–" in text:
        refuse_range_or_date(text)
    for added in _ADDED_PERCENTAGE.finditer(plain) if "%" in plain else ():
        if added[1] != "1":
            raise InputError(
                f"in '{added[0]}', the percentage may be meant of {added[1]}. "
                f"Write it as a fraction, or as a factor such as (1 + {added[2]}%)."
            )
    return _PERCENTAGE.sub(r"\1e-2", plain)


def refuse_range_or_date(typed: str) -> None:
    """Where one number is wanted, 0.1-0.2 is hardly meant as −0.1."""
    typed, plain = typed.strip(), "".join(plain_arithmetic(typed).split())
    if len(plain) > 100 or (plain.startswith("1-") and plain.endswith("%") and "–" not in typed):
        return
    if _DATE.fullmatch(plain):
        raise InputError(f"'{typed}' looks like a date. Give a number.")
    if ends := _RANGE.fullmatch(plain):
        low, high = (
            (read_number(digits) or 0) / (100 if percent and ends[2] else 1) / (read_number(divisor or "1") or 1)
            for digits, percent, divisor in (ends.groups()[:3], ends.groups()[3:])
        )
        if (low < high and (low >= 0 or "–" in typed)) or ("–" in typed and ends[3] and ends[6]):
            raise InputError(
                f"'{typed}' looks like a range. Give one value here, and the range under a study's 'uncertain'. "
                "If it is a difference, work it out."
            )
