"""Numbers as spreadsheets show them: `1,234.5`, `1.234,5 €`, `(300)`, `12%`, `2 × 10⁻⁴`."""

import math
import re

from smokeua.files.pasted import plain_arithmetic, read_number

DECIMAL_MARKS = (".", ",")

_CURRENCY = re.compile(
    r"(?:US|AU?|CA?|NZ|HK|R)?\$|[€£¥₹₩₽₺₦₱₪₫฿元]|(?<![A-Za-z])(?:USD|EUR|GBP|CHF|CAD|AUD|JPY|CNY|RMB|INR|IDR|MAD"
    r"|PKR|SEK|NOK|DKK|PLN|BRL|ZAR|Rp\.?|Rs\.?|kr\.?|zł)(?![A-Za-z])"
)
# As programs write numbers, less those like 1.234 whose mark could also set off thousands.
_PLAIN = re.compile(r"[-+]?(?![1-9][0-9]{0,2}[.,][0-9]{3}$)[0-9]{1,50}(?:([.,])[0-9]*)?(?:[eE][-+]?[0-9]{1,2})?")
_BETWEEN_ENDS = re.compile(r"(?<![\s,;])\s*(?:[-−–—;~]|to|,(?=\s))\s*")
_RAISED_POINT = re.compile(r"(?<=[0-9])[·⋅∙](?=[0-9])(?!10(?:[-−–^⁻⁰¹²³⁴⁵⁶⁷⁸⁹]|[0-9]{0,2}$))")  # as in the Lancet
_SCALED = re.compile(r"%|[×x*]|[·⋅∙]\s*10")
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，－％", "0123456789.,-%")


class Percentage(float):
    """A number that was written with %, which may be meant as a share of another: 12% is 0.12."""


def _grouped_digits(mark: str) -> re.Pattern[str]:
    """Digits in threes, or in India's twos and a three, with an optional fraction after `mark`."""
    other = "," if mark == "." else "."
    groups = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '’])(?:(?:\d{{3}}(?P=gap))*|(?:\d{{2}}(?P=gap))+)\d{{3}}"
    return re.compile(rf"[-+]?{groups}(?:[{mark}]\d*)?")


_GROUPED = {mark: _grouped_digits(mark) for mark in DECIMAL_MARKS}


def readings(text: str) -> dict[str, float]:
    """The finite value of `text` under each decimal mark with which it is a number.

    `1,234` is 1234 under "." and 1.234 under ","; `1,5` has one reading, and `n/a` none.
    """
    if plain := _PLAIN.fullmatch(text):  # ten times as quick as the rest
        number = float(text.replace(",", "."))
        return {plain[1]: number} if plain[1] else dict.fromkeys(DECIMAL_MARKS, number)
    if len(text) > 100:
        return {}
    text = _RAISED_POINT.sub(".", text.translate(_FULL_WIDTH))
    bare = _CURRENCY.sub("", plain_arithmetic(text), count=1).strip()
    if bare == "-" and currency(text):  # an accountant's zero
        return dict.fromkeys(DECIMAL_MARKS, 0.0)
    if bare.startswith("(") and bare.endswith(")"):  # an accountant's minus
        bare = "-" + bare[1:-1].strip()
    bare = re.sub(r"^([-+]) +", r"\1", bare)
    exponent = "e-2" if bare.endswith("%") else ""
    bare = bare.removesuffix("%").rstrip()

    found = {}
    for mark in DECIMAL_MARKS:
        grouped = _GROUPED[mark].fullmatch(bare)
        digits = bare.replace(grouped["gap"], "") if grouped else bare
        if mark == "," and "." in digits:
            continue
        value = read_number(digits.replace(mark, ".") + exponent)
        if value is not None and math.isfinite(value):
            found[mark] = float(value)
    return found


def range_ends(text: str) -> tuple[str, str] | None:
    """The two numbers in `0.1–0.3`, `0.1 to 0.3` or `[0.1, 0.3]`; None unless there is one way to read them."""
    if len(text) > 200:
        return None
    if text[:1] in "[(" and text[-1:] in "])":
        text = text[1:-1].strip()
        if text.count(",") == 1 and not range_ends(text):  # in brackets, a lone comma needs no space after it
            text = text.replace(",", ", ")
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _BETWEEN_ENDS.finditer(text)]
    pairs = [(low, high) for low, high in cuts if readings(low) and readings(high)]
    if len(pairs) != 1:
        return None
    low, high = pairs[0]
    # In 1–3 × 10⁴ and 0.5–60%, the scale may or may not be meant for both ends.
    return None if _SCALED.search(high) and not _SCALED.search(low) and low != "0" else (low, high)


def currency(text: str) -> str | None:
    """The currency sign or code in `text`, if any."""
    match = _CURRENCY.search(text) if text.strip("0123456789.,eE+-") else None
    return match[0] if match else None
