"""The arguments that choose what a figure shows, and the errors for what it cannot."""

from collections.abc import Iterable, Sequence
from numbers import Integral

from smokeua.errors import InputError, suggest
from smokeua.report.results import Results

Names = str | Sequence[str] | None
_MOST_LISTED = 60


class NothingToDraw(InputError):
    """The results lack what the figure shows. The report then goes without it."""


def choose(
    argument: str, wanted: Names, offered: Iterable[object], usual: Iterable[str] | None = None, of: str = "this figure"
) -> list[str]:
    """The names that were asked for, in that order. By default the `usual` ones, or else all."""
    names = list(dict.fromkeys(map(str, offered)))
    if wanted is None:
        return names if usual is None else list(usual)
    asked = [wanted] if isinstance(wanted, str) or not isinstance(wanted, Iterable) else list(wanted)
    valid = ", ".join(map(repr, names[:_MOST_LISTED])) + (", …" if names[_MOST_LISTED:] else ".")
    valid = f"Choose from: {valid}" if names else "It has none."
    if not asked:
        raise InputError(f"{argument} is an empty list. {valid}")
    for name in asked:
        if not isinstance(name, str) or name not in names:
            near = suggest(name, names)
            near = f"{near} " if near.startswith("Did") else ""
            raise InputError(f"{of} has no {argument} '{name}'. {near}{valid}")
    return list(dict.fromkeys(map(str, asked)))


def choose_one(argument: str, wanted: str | None, offered: Sequence[str], of: str = "this figure") -> str:
    """By default the first, or "" if there is none."""
    names = choose(argument, wanted, offered, offered[:1], of)
    if len(names) > 1:
        raise InputError(f"{argument} should be one name, but is {wanted!r}. Draw the figure once for each.")
    return names[0] if names else ""


def perspective_of(results: Results, wanted: str | None) -> str:
    """For a figure of the decision. By default the perspective that leads the report."""
    if not results.perspectives:
        raise NothingToDraw(why(results, "there is no decision to draw.", "decision"))
    return choose_one("perspective", wanted, results.perspectives)


def require_curves(results: Results) -> None:
    if not results.has_curves:
        fallback = "no strategy is feasible often enough to be chosen, or no sample was solved."
        raise NothingToDraw(why(results, fallback, "lhs", "decision"))


def why(results: Results, otherwise: str, *topics: str) -> str:
    """The reason that the results give for leaving out one of the topics."""
    return next(filter(None, map(results.omitted, topics)), otherwise)


def how_many(top: int) -> int:
    if isinstance(top, bool) or not isinstance(top, Integral) or top < 1:
        raise InputError(f"top should be a whole number of 1 or more, but is {top!r}.")
    return int(top)


def each(argument: str, names: Iterable[str]) -> list[dict[str, str]]:
    """A panel for each name."""
    return [{argument: name} for name in names]
