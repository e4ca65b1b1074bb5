"""Arithmetic pasted from a PDF or a word processor, put back into ASCII."""

import re

_INVISIBLE = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000", " ")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", "")
)
_OPERATORS = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("×·⋅∙∗\u2062", "*") | dict.fromkeys("÷∕⁄", "/"))
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_RAISED = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
# Copying drops the raising of an exponent: 1.3 × 10⁻⁵ arrives as 1.3 × 10−5, which must not come out as 8.
_FALLEN_EXPONENT = re.compile(r"(?<=[0-9])\s*(?:[×·⋅∙]\s*10 ?([-−–+])|\*\s*10 ?([−–]))([0-9]{1,3})(?![\w.])")
_LETTER_X = re.compile(r"(?<![\w.])([0-9]+(?:[.,][0-9]*)?) ?[xX] ?(?=10(?: ?[-−–+][0-9]|\^|\*\*|[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]))")
_RAISED_POINT = re.compile(r"(?<![\w.^])0[·⋅∙](?=[0-9])")  # 0·15, as the Lancet prints it; nobody multiplies by 0
_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)"
_NUMBER = re.compile(
    rf"({_DECIMAL})(?:[eE]([-+]?[0-9]+)| ?\* ?10(?:\^|\*\*)(?:([-+]?[0-9]+)|\(([-+]?[0-9]+)\)))?",
)


def plain_spaces(text: str) -> str:
    """`text` with ordinary spaces for typographic ones, and without characters that have no width."""
    return text.translate(_INVISIBLE)


def plain_arithmetic(text: str) -> str:
    """`text` with `-`, `*`, `/` and `^` for their typographic forms."""
    text = _RAISED_POINT.sub("0.", _LETTER_X.sub(r"\1×", plain_spaces(text)))
    text = _FALLEN_EXPONENT.sub(r"*10^\1\2\3", text)
    text = _RAISED.sub(lambda raised: "^" + raised[0].translate(_SUPERSCRIPTS), text)
    return text.translate(_OPERATORS)


def read_number(text: str) -> int | float | None:
    """The number that `text` spells, such as `1e-5`, `−0.3` or `2 × 10⁻⁴`, or None if it is anything else."""
    match = _NUMBER.fullmatch(plain_arithmetic(text).strip()) if len(text) <= 100 else None
    if match is None:
        return None
    digits, exponent = match[1], match[2] or match[3] or match[4]
    if exponent is None and "." not in digits:
        return int(digits)
    return float(f"{digits}e{exponent or 0}")
