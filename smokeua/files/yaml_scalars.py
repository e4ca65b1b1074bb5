"""Single values in YAML, and the slips by which one comes out other than it was typed."""

import math
import re
from typing import Any

from smokeua.files.pasted import read_number

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_FOR_NUMBERS = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}


class Typed:
    """A number that remembers how it was typed, for where text is wanted: the folder 2024.10 is not 2024.1."""

    text: str

    def __str__(self) -> str:
        return self.text


class _TypedInt(Typed, int): ...


class _TypedFloat(Typed, float): ...


def plain_value(text: str) -> Any:
    """The value of a scalar without quotes."""
    words = _WORDS | _WORDS_FOR_NUMBERS
    if text.lower() in words:
        return words[text.lower()]
    number = read_number(text)
    if number is None or str(number) == text:
        return text if number is None else number
    typed = _TypedInt(number) if isinstance(number, int) else _TypedFloat(number)
    typed.text = text
    return typed


def slip_in_braces(key: str, before: Any) -> str | None:
    """Why a key has no colon, when YAML has cut `{a: 0,5}`, `{a: x, y}` or `{a:1}` as its author did not mean."""
    if isinstance(before, str) and before.count("(") > before.count(")"):
        return f"the comma after '{before}' ends the value. Inside braces, put an expression with commas in quotes."
    if key[:1].isdigit() and read_number(key) is not None:
        return f"the comma before '{key}' ends the value. Write numbers with a decimal point and no commas, as 1234.5."
    if ":" in key:
        return f"put a space after the colon in '{key}'."
    if isinstance(before, str):
        return f"the comma before '{key}' ends the value. Inside braces, text with a comma needs quotes."
    return None


def slip_in_quotes(typed: str) -> str | None:
    """Why text in double quotes would lose a letter, as LaTeX's \\beta and the path data\\new.csv do."""
    for escape in re.finditer(r"\\(?:\\|([0abefnrtvLNP_])(\w*))", typed):
        breaks_a_sentence = escape[1] == "n" and " " in typed and escape[2] != "u"
        if escape[2] and not breaks_a_sentence:
            return f"in double quotes, the backslash in '{escape[0]}' starts a control character. Use single quotes."
    return None
