"""Every way in which plain data fails a pydantic schema, in a user's words."""

import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from typing import Any, Generic, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from smokeua.errors import suggest

Keys = tuple[str | int, ...]
Schema = TypeVar("Schema", bound=BaseModel)

_SURE_SPELLING = 0.75  # how alike two keys must be for one to be read as the other


class Mending(Generic[Schema]):
    """Reads past each mistake in a copy of the data: it respells a misspelt key, and drops any other that is wrong.

    Once `mistakes` is exhausted, `valid` is what is left, or None if the schema cannot do without what was dropped.
    """

    def __init__(self, schema: type[Schema], data: Any) -> None:
        self.schema, self.data = schema, data
        self.valid: Schema | None = None
        self.dropped: dict[Keys, Any] = {}
        self.respelt: dict[Keys, Keys] = {}  # new to old

    def mistakes(self) -> Iterator[tuple[Keys, str]]:
        """The keys of each, as the file has them, and its message."""
        while True:
            try:
                self.valid = self.schema.model_validate(self.data)
                return
            except ValidationError as invalid:
                problems = list(self._one_for_each_place(invalid.errors()))
            for keys, problem in problems:
                if not self._is_of_our_making(keys, problem):
                    yield self.as_typed(keys), _explain(problem, self.as_typed(keys))
            self.data = _copied(self.data)
            if not sum(self._mend(keys, problem) for keys, problem in problems):
                return

    def as_typed(self, keys: Keys) -> Keys:
        for length in range(len(keys), 0, -1):
            keys = (*self.respelt.get(keys[:length], keys[:length]), *keys[length:])
        return keys

    def _one_for_each_place(self, problems: list[ErrorDetails]) -> Iterator[tuple[Keys, ErrorDetails]]:
        """A union reports once for each of its branches: the one that got furthest is what the user meant."""
        by_keys: dict[Keys, list[ErrorDetails]] = {}
        for problem in problems:
            by_keys.setdefault(self._keys_of(problem), []).append(problem)
        outer = {keys[:length] for keys in by_keys for length in range(len(keys))}
        for keys, here in by_keys.items():
            if missing := [problem for problem in here if problem["type"] == "missing"]:
                yield from ((keys, problem) for problem in missing)
            elif keys not in outer:
                yield keys, max(here, key=lambda problem: not problem["type"].endswith("_type"))

    def _keys_of(self, problem: ErrorDetails) -> Keys:
        """The problem's location, without the names that pydantic gives to the branches of a union."""
        unknown = [problem["ctx"]["key"]] if problem["type"] == "unknown_key" else []
        keys, value = [], self.data
        for key in (*problem["loc"], *unknown):
            if key in (value if isinstance(value, Mapping) else range(len(value)) if isinstance(value, list) else ()):
                keys.append(key)
                value = value[key]
        return tuple(keys)

    def _is_of_our_making(self, keys: Keys, problem: ErrorDetails) -> bool:
        if any(keys[: len(new)] == new for new in self.respelt):  # the guess may have been wrong
            return True
        inside = [gone for gone in self.dropped if gone[: len(keys)] == keys]
        if problem["type"] == "missing":
            return (*keys, problem["loc"][-1]) in inside
        return bool(inside) and problem["type"] in ("too_short", "value_error")

    def _mend(self, keys: Keys, problem: ErrorDetails) -> bool:
        while keys and isinstance(keys[-1], int):  # the other items of a list would lose their places
            keys = keys[:-1]
        if not keys or any(keys[:length] in self.dropped for length in range(len(keys) + 1)):
            return False
        holder = self.data
        for key in keys[:-1]:
            holder = holder[key]
        value = holder.pop(keys[-1])
        hint = problem["ctx"]["hint"] if problem["type"] == "unknown_key" else ""
        meant = hint.split("'")[1] if hint.startswith("Did you mean '") else ""
        is_free = meant and meant not in holder and (*keys[:-1], meant) not in self.dropped
        if is_free and SequenceMatcher(None, str(keys[-1]).casefold(), meant).ratio() >= _SURE_SPELLING:
            holder[meant], self.respelt[(*keys[:-1], meant)] = value, keys
        else:
            self.dropped[keys] = value
            self.dropped |= {(*keys[:-1], meant): None} if is_free else {}
        return True


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _copied(item) for key, item in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value


def _explain(problem: ErrorDetails, keys: Keys) -> str:
    kind, context, found = problem["type"], problem.get("ctx", {}), problem["input"]
    subject = f"'{_dotted(keys)}'" if keys else "the file"
    if kind in ("unknown_key", "extra_forbidden"):
        inside = f" in '{_dotted(keys[:-1])}'" if len(keys) > 1 else ""
        return f"unknown key '{keys[-1]}'{inside}. {context.get('hint', '')}".strip()
    if kind == "missing":
        lacking = problem["loc"][-1]
        return f"{subject} needs the key '{lacking}'." if isinstance(lacking, str) else f"{subject} has too few items."
    if kind == "value_error":
        return f"{subject}: {context['error']}"
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", context["expected"])
        return f"{subject} cannot be {_shown(found)}. {suggest(found, choices)}"
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        return f"{subject} has {context['actual_length'] or len(found)} items, but should have {bound}."
    if kind == "string_too_long":
        return f"{subject} is longer than the limit of {context['max_length']:,} characters."
    if kind in ("less_than_equal", "int_parsing_size"):
        limit = f" of {context['le']}" if context else ""
        return f"{subject} is {_shown(found)}, which is above the limit{limit}."
    wanted = _WANTED.get(kind.partition("_")[0]) or re.sub(r"^\w+ should (be )?", "", problem["msg"])
    return f"{subject} should be {wanted}, but is {_shown(found)}."


_WANTED = {
    "bool": "true or false",
    "dict": "a mapping of 'key: value' lines",
    "model": "a mapping of 'key: value' lines",
    "float": "a number",
    "int": "a whole number",
    "list": "a list, such as [a, b]",
    "tuple": "a list, such as [a, b]",
}


def _dotted(keys: Keys) -> str:
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def _shown(value: Any) -> str:
    if value is None:
        return "empty"
    if isinstance(value, Mapping | list):
        return "a mapping" if isinstance(value, Mapping) else "a list"
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return f"'{text[:60]}{'…' if len(text) > 60 else ''}'"
