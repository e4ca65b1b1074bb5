"""The words of an expression: numbers, names and signs."""

import re
import unicodedata
from collections.abc import Collection
from typing import Literal, NamedTuple

from smokeua.errors import InputError, suggest
from smokeua.model.expressions.numerals import plain_numbers

MAX_CHARACTERS = 20_000
MAX_NAME = 100

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SIGN = re.compile(r"\*\*|[<>]=?|[-+*/^(),]")
_SUBSCRIPT_IN_BRACES = re.compile(r"(?<=_)\{[\w +-]{1,20}\}")
_FIXES = {
    "[]{}": "Use round brackets.",
    "=": "Give only the right-hand side. In if(...), compare with <, <=, > or >=.",
    "%": "It can only follow a plain number, as in 5%.",
    "\\": "Write names without LaTeX: beta or β.",
}


class Token(NamedTuple):
    kind: Literal["number", "name", "sign", "comma in digits", "end"]
    text: str


def is_name(text: str) -> bool:
    """Any Unicode identifier, which may also hold subscript digits."""
    return 0 < len(text) <= MAX_NAME and text[0].isidentifier() and all(map(_continues_name, text[1:]))


def _continues_name(character: str) -> bool:
    # Unicode counts the middle dot as part of an identifier; here it multiplies.
    return character in "₀₁₂₃₄₅₆₇₈₉" or (f"x{character}".isidentifier() and character != "·")


def tokenize(text: str) -> list[Token]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"the expression is longer than the limit of {MAX_CHARACTERS:,} characters.")
    text = plain_numbers(text).replace("≤", "<=").replace("≥", ">=")
    tokens, position = [], 0
    while position < len(text):
        if text[position].isspace():
            position += 1
        else:
            tokens.append(_token_at(text, position))
            position += len(tokens[-1].text)
    return [*tokens, Token("end", "")]


def _token_at(text: str, start: int) -> Token:
    if number := _NUMBER.match(text, start):
        return Token("number", number[0])
    if sign := _SIGN.match(text, start):
        in_digits = start > 0 and re.fullmatch("[0-9],[0-9]", text[start - 1 : start + 2])
        return Token("comma in digits" if in_digits else "sign", sign[0])
    character = text[start]
    if not character.isidentifier():
        fix = next((fix for group, fix in _FIXES.items() if character in group), "The operators are + - * / ^.")
        raise InputError(f"{character!r} cannot appear in an expression. {fix}")
    end = start + 1
    while end < len(text):
        if braces := _SUBSCRIPT_IN_BRACES.match(text, end):
            end = braces.end()
        elif _continues_name(text[end]):
            end += 1
        else:
            break
    if end - start > MAX_NAME:
        raise InputError(f"a name is longer than the limit of {MAX_NAME} characters.")
    return Token("name", text[start:end])


def same_letters(name: str, names: Collection[str]) -> str | None:
    """The one name that differs only in typography, such as μ for the micro sign µ, β for italic 𝛽, or β1 for β₁."""
    plain = unicodedata.normalize("NFKC", name)
    matches = [other for other in names if unicodedata.normalize("NFKC", other) == plain]
    return matches[0] if len(matches) == 1 else None


def likely_meaning(name: str, names: Collection[str]) -> str:
    """A sentence on what an undefined name may have meant."""
    if name == "e":
        return "For a power of e, write exp(...)."
    if name.lower() in ("nan", "na", "inf", "none"):
        return "Give it a number that is finite."
    hint = suggest(name, names)
    if any(other.casefold() == name.casefold() for other in names):
        return f"{hint} Upper and lower case differ."
    splits: dict[int, list[str]] = {0: []}  # by how many characters they cover
    for end in range(1, len(name) + 1):
        if options := [[*parts, name[start:end]] for start, parts in splits.items() if name[start:end] in names]:
            splits[end] = min(options, key=len)
    if len(name) in splits and len(set(splits[len(name)])) == len(splits[len(name)]):
        return f"Did you mean '{'*'.join(splits[len(name)])}'?"
    return hint if hint.startswith("Did you mean") else "Add it to 'parameters' or 'definitions'."
