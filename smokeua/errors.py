"""The error that a user's mistake raises, and how several are gathered into one."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Self

MOST_MISTAKES = 20


class InputError(ValueError):
    """A mistake in a file or an argument. The message names the place, the cause and, where it can, the fix.

    Examples
    --------
    >>> try:
    ...     smokeua.load_model("pang2019").replace(parameters={"betta": 1})
    ... except smokeua.InputError as mistake:
    ...     print(mistake)
    pang2019 has no parameter 'betta'. Did you mean 'beta'?
    """


class _Several(InputError):
    """Its arguments are the messages, which it shows on a line each."""

    def __str__(self) -> str:
        return "\n".join(self.args)


class Mistakes:
    """Gathers the mistakes of a `with` block, and raises them together at its end, in the order of their lines."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}
        self._excuses: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if not self._found or not isinstance(error, Exception | None):
            return
        if isinstance(error, InputError):  # any other error came of reading on past a mistake
            self._note(error)
        raise self._together() from None

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, error: InputError) -> None:
        self._note(error)
        if len(self._found) > MOST_MISTAKES:
            self.stop()

    @contextmanager
    def noted(self) -> Iterator[None]:
        """A mistake ends this block alone."""
        try:
            yield
        except InputError as error:
            self.add(error)

    def excuse(self, *texts: str) -> None:
        """Later messages that hold one of these texts follow from a mistake that is already listed."""
        if self._found:
            self._excuses.update(texts)

    def stop(self) -> None:
        """Raise what has been found, if anything, before a step that needs all to be right."""
        if self._found:
            raise self._together()

    def _note(self, error: InputError) -> None:
        for message in _messages(error):
            if not any(text in message for text in self._excuses):
                self._found[message] = None

    def _together(self) -> InputError:
        files: dict[str, int] = {}

        def order(message: str) -> tuple[int, int]:
            place = re.match(r"(.*?)(?:, line (\d+)|: |$)", message, re.DOTALL)
            assert place
            return files.setdefault(place[1], len(files)), int(place[2] or 0)

        found = [message for message in self._found if message != _MORE]
        messages = sorted(found[:MOST_MISTAKES], key=order) + [_MORE] * (len(self._found) > MOST_MISTAKES)
        return _Several(*messages) if messages[1:] else InputError(*messages)


_MORE = f"There are more mistakes than these {MOST_MISTAKES}."


def _messages(error: InputError) -> tuple[str, ...]:
    return error.args if isinstance(error, _Several) else (str(error),)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where a mistake was made, for code that does not know."""
    try:
        yield
    except InputError as error:
        messages = [message if message == _MORE else f"{place}: {message}" for message in _messages(error)]
        raise (_Several if messages[1:] else InputError)(*messages) from None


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
