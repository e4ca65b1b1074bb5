"""The names of one model file, and its sections with their families written out."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import sympy
from pydantic import BaseModel

from smokeua.errors import InputError, Mistakes, suggest
from smokeua.files.yaml_file import Document, Keys
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.evaluate import value_of
from smokeua.model.expressions.families import Binding, Families
from smokeua.model.expressions.lags import lags_in
from smokeua.model.expressions.numerals import refuse_range_or_date
from smokeua.model.expressions.parser import UndefinedName, measure, parse_expression
from smokeua.model.expressions.size import MAX_PARTS
from smokeua.model.expressions.tokens import is_name
from smokeua.model.model import TIME, symbol
from smokeua.model.reading.tables import ModelTables

T = TypeVar("T")

_FOLLOWS = "it uses a definition that has a mistake."
_PHRASES = {"time": "time", "parameter": "the parameter", "state": "the state", "control": "the control"}
ANYTHING = tuple(_PHRASES)


@dataclass(frozen=True)
class Entry:
    """One item of a section: what the file says, where it says so, and the values of its family's indices."""

    content: Any
    keys: Keys
    binding: Binding


class _Names(dict[str, sympy.Expr]):
    """A definition that is still `unread` stands for itself, and looking it up is noted in `missed`."""

    def __init__(self) -> None:
        super().__init__(t=TIME)
        self.unread: set[str] = set()
        self.missed: list[str] = []

    def __getitem__(self, name: str) -> sympy.Expr:
        if name in self.unread:
            self.missed.append(name)
            return symbol(name)
        return super().__getitem__(name)


class Scope:
    def __init__(self, document: Document, families: Families, tables: ModelTables, mistakes: Mistakes) -> None:
        self.document = document
        self.tables = tables
        self.families = families
        self.names = _Names()
        self.kinds = {"t": "time"}
        self.size = 0
        self.mistakes = mistakes
        self._wrong: set[Keys] = set()
        for kind, section, names in (("size", "sizes", families.sizes), ("index", "indices", families.lengths)):
            for name in names:
                self.declare(kind, name, (section, name))

    def each(self, entries: Mapping[str, Entry], read: Callable[[str, Entry], T]) -> dict[str, T]:
        """What `read` makes of each name and entry. One with a mistake is left out, and a family's is noted once."""
        results = {}
        for name, entry in entries.items():
            try:
                if entry.keys not in self._wrong:
                    results[name] = read(name, entry)
            except InputError as error:
                self._wrong.add(entry.keys)
                self.mistakes.add(error)
                if self.size > MAX_PARTS:
                    self.mistakes.stop()
        return results

    def is_right(self, *sections: str) -> bool:
        """Whether no mistake has been found under these keys of the file."""
        return not any(keys[0] in sections for keys in self._wrong)

    def entries(self, keys: tuple[str, ...], section: Mapping[str, Any]) -> dict[str, Entry]:
        """A section with one entry for each member of a family. A member that is also given by name overrides it."""
        indices = {key: self.families.indices_in(key) for key in section}
        overrides = dict.fromkeys(self.families.overrides(section))
        entries: dict[str, Entry] = {}
        for key in (key for key in section if key not in overrides):
            for binding in self.families.bindings(indices[key]):
                name = self.families.member(key, binding) if binding else key
                if name in entries:
                    raise self.document.error((*keys, key), f"'{name}' is already given by '{entries[name].keys[-1]}'.")
                entries[name] = Entry(section[key], (*keys, key), binding)
        for key in sorted(overrides, key=lambda key: -len(indices[key])):
            for binding in self.families.bindings(indices[key]):
                # A member beyond the size is passed over, so that one file serves every size.
                if general := entries.get(name := self.families.member(key, binding)):
                    content = _merged(general.content, section[key])
                    entries[name] = Entry(content, (*keys, key), {**general.binding, **binding})
        return entries

    def members(self, keys: Keys, written: list[str], kind: str, valid: Collection[str]) -> tuple[str, ...]:
        """A list of states or controls, with families written out."""
        names: list[str] = []
        for position, text in enumerate(written):
            for binding in self.families.bindings([] if text in valid else self.families.indices_in(text)):
                name = text if text in valid else self.families.member(text, binding)
                self.require((*keys, position), kind, name, valid)
                if name in names:
                    raise self.document.error((*keys, position), f"'{name}' is listed twice.")
                names.append(name)
        return tuple(names)

    def require(self, keys: Keys, kind: str, name: str, valid: Collection[str]) -> None:
        if name not in valid:
            where = ".".join(key for key in keys[:2] if isinstance(key, str) and key != name)
            raise self.document.error(keys, f"in '{where}', there is no {kind} '{name}'. {suggest(name, valid)}")

    def declare(self, kind: str, name: str, keys: Keys) -> None:
        if not is_name(name):
            fix = "Give the state's name alone." if kind == "state" and set(name) & set("'′/(") else ""
            rule = fix or "A name starts with a letter, and has up to 100 letters, digits and underscores."
            raise self.document.error(keys, f"{name[:100]!r} cannot be a name. {rule}")
        if name == "t":
            raise self.document.error(keys, f"'t' is time. Give this {kind} another name.")
        if name in self.kinds:
            raise self.document.error(keys, f"the {kind} '{name}' has the name of a {self.kinds[name]}. Rename one.")
        self.kinds[name] = kind
        if kind in _PHRASES:
            self.names[name] = symbol(name)

    def define(self, definitions: Mapping[str, Entry]) -> None:
        """Adds the definitions to the names, each after those that it uses."""
        names = self.names
        names.update(dict.fromkeys(definitions, sympy.nan))
        names.unread = set(definitions)
        self.each(definitions, lambda name, _: self._define(name, definitions))
        self.mistakes.excuse(_FOLLOWS)

    def _define(self, first: str, definitions: Mapping[str, Entry]) -> None:
        waiting: dict[str, list[str]] = {first: []}  # each with what it has yet to wait for
        try:
            while waiting:
                name, needed = next(reversed(waiting.items()))
                if definitions[name].keys in self._wrong:
                    return
                if not needed:
                    waiting[name] = self._try_to_define(name, definitions[name])
                    if not waiting[name]:
                        del waiting[name]
                elif (following := needed.pop()) in waiting:
                    circle = " → ".join([*list(waiting)[list(waiting).index(following) :], following])
                    message = f"the definitions are circular: {circle}. Write one of them without the next."
                    raise self.document.error(definitions[name].keys, message)
                else:
                    waiting[following] = []
        finally:
            self._wrong.update(definitions[name].keys for name in waiting)

    def _try_to_define(self, name: str, entry: Entry) -> list[str]:
        """Returns the definitions that must be read before it, the first of them last."""
        names = self.names
        names.missed = []
        if name in names.unread:
            try:
                result = self._parse(entry.content, entry)
            except InputError as error:
                if not names.missed:
                    raise self._located(entry, error) from None
            if not names.missed:
                names[name] = result
                names.unread.remove(name)
        return names.missed[::-1]

    def expression(self, text: str | float, entry: Entry, allowed: Collection[str], fix: str = "") -> sympy.Expr:
        """An expression that depends only on the `allowed` kinds of name."""
        self.names.missed = []
        try:
            result = self._parse(text, entry)
        except InputError as error:
            raise self._located(entry, error) from None
        if self.names.missed:
            raise InputError(_FOLLOWS)
        for name in sorted(each.name for each in symbols_in(result) if each.is_Symbol):
            if (kind := self.kinds[name]) not in allowed:
                message = f"'{_title(entry)}' cannot depend on {_PHRASES[kind]} '{name}'. {fix}"
                raise self.document.error(entry.keys, message.strip())
        if "time" not in allowed and lags_in([result]):
            raise self.document.error(entry.keys, f"'{_title(entry)}' cannot hold a lag. {fix}".strip())
        return result

    def constant(self, text: str | float, entry: Entry, fix: str = "Give a number.") -> float:
        if isinstance(text, float) and math.isfinite(text):
            return text + 0.0  # which has no negative zero
        value = value_of(self.expression(text, entry, (), fix))
        try:
            refuse_range_or_date(text if isinstance(text, str) else "")
        except InputError as error:
            raise self._located(entry, error) from None
        return value

    def _parse(self, text: str | float, entry: Entry) -> sympy.Expr:
        result = parse_expression(text, self.names, self.families, entry.binding, self.kinds)
        self.size += 0 if self.names.missed else measure(result)[0]
        if self.size > MAX_PARTS:
            raise InputError(f"the model passes the limit of {MAX_PARTS:,} parts, definitions written out.")
        return result

    def _located(self, entry: Entry, error: InputError) -> InputError:
        if isinstance(error, UndefinedName) and self.kinds.get(error.name) == "result":
            fix = "Put a formula that both need under 'definitions'. For a total, add a state whose rate it is."
            error = InputError(f"'{error.name}' is an output, which only a perspective can use. {fix}")
        return self.document.error(entry.keys, f"in '{_title(entry)}', {error}")


def _title(entry: Entry) -> str:
    return ".".join(map(str, entry.keys))


def _merged(general: Any, special: Any) -> Any:
    if isinstance(general, BaseModel):
        return general.model_copy(update={key: getattr(special, key) for key in special.model_fields_set})
    return special
