"""The error that a user's mistake raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in a file or an argument. The message names the place, the cause and, where it can, the fix."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where a mistake was made, for code that does not know."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid name, or lists them when none is near."""
    names = list(valid)
    text = str(name)
    nearest = [other for other in names if other.casefold() == text.casefold()] or get_close_matches(text, names, 1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    if not names:
        return "There are none."
    return f"Choose from: {', '.join(names[:30])}{', …' if len(names) > 30 else '.'}"
