"""YAML 1.2 read as plain data with line numbers, within limits, and checked against a pydantic schema."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar
from unicodedata import normalize

from pydantic import BaseModel, ConfigDict, model_validator
from pydantic_core import PydanticCustomError
from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from smokeua.errors import InputError, Mistakes, suggest
from smokeua.files.pasted import plain_spaces
from smokeua.files.text import MEGABYTE, read_text
from smokeua.files.validation import Keys, Mending, Schema
from smokeua.files.yaml_scalars import plain_value, slip_in_braces, slip_in_quotes

MAX_DEPTH = 20
MAX_VALUES = 20_000  # with every alias written out

_AFTER_INDENT = re.compile(r"\S.*|^[ \t]+$", re.MULTILINE)
_COLON = re.compile(r"\s*:")


class Section(BaseModel):
    """A mapping with fixed keys. An unknown key is refused, and the nearest valid one offered."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True, defer_build=True)
    advice: ClassVar[Mapping[str, str]] = {}  # for keys that people try, where the nearest spelling would not help

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [info.alias or name for name, info in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                hint = cls.advice.get(str(key).casefold()) or suggest(key, known)
                raise PydanticCustomError("unknown_key", "unknown key", {"key": key, "hint": hint})
        return data


@dataclass(frozen=True)
class Document:
    """Plain data, and the line of each value by its keys, such as `("models", 0, "spread")`."""

    data: Any
    source: str
    text: str = ""
    lines: Mapping[Keys, int] = field(default_factory=dict)

    def place(self, keys: Sequence[str | int]) -> str:
        """`file, line N` for the value at `keys`, or for the nearest that holds it."""
        for length in range(len(keys), 0, -1):
            if line := self.lines.get(tuple(keys[:length])):
                return f"{self.source}, line {line}"
        return self.source

    def error(self, keys: Sequence[str | int], message: str) -> InputError:
        return InputError(f"{self.place(keys)}: {message}")

    def validate(self, schema: type[Schema]) -> Schema:
        """The data as a `schema`, or an InputError that lists the mistakes."""
        with Mistakes() as mistakes:
            return self.valid_part(schema, mistakes)[1]

    def valid_part(self, schema: type[Schema], mistakes: Mistakes) -> "tuple[Document, Schema]":
        """What is left once each mistake is noted and taken out, in which a reader can look for further ones."""
        mending = Mending(schema, self.data)
        for keys, message in mending.mistakes():
            mistakes.add(self.error(keys, message))
        if mending.valid is None:
            mistakes.stop()
        assert mending.valid is not None
        if not (mending.dropped or mending.respelt):
            return self, mending.valid
        mended = _Mended(mending.data, self.source, self.text, find=lambda keys: self.place(mending.as_typed(keys)))
        for keys, value in mending.dropped.items():
            mistakes.excuse(*(f"'{name}'" for name in (keys[-1], *(value if isinstance(value, dict) else ()))))
            if len(keys) > 1 and isinstance(keys[-2], str):  # what held it may now seem to lack something
                mistakes.excuse(f"{mended.place(keys[:-1])}: ")
        return mended, mending.valid


@dataclass(frozen=True)
class _Mended(Document):
    find: Callable[[Keys], str] = str

    def place(self, keys: Sequence[str | int]) -> str:
        return self.find(tuple(keys))


def read_yaml(path: str | Path) -> Document:
    return parse_yaml(read_text(path), str(path))


def parse_yaml(text: str, source: str) -> Document:
    """Mappings, lists, text, numbers, booleans and null. Keys are always text, and no tag is ever acted on."""
    if len(text) > MEGABYTE:
        raise InputError(f"{source}: the text is longer than the limit of 1 MB.")
    # YAML allows a tab anywhere but in the indentation; ruamel does not.
    plain = _AFTER_INDENT.sub(lambda rest: rest[0].replace("\t", " "), plain_spaces(normalize("NFC", text)))
    builder = _Builder(YAML(typ="safe", pure=True).parse(plain), source, plain)
    try:
        return Document(builder.document(), source, text, builder.lines)
    except MarkedYAMLError as error:
        line, message = _explain_syntax(error)
        raise InputError(f"{source}, line {line}: {message}") from None
    except ReaderError as error:
        line = plain.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: remove the unprintable character U+{error.character:04X}.") from None
    except InputError:
        raise
    except (YAMLError, AssertionError, ValueError, OverflowError):  # ruamel's answers to bad directives and escapes
        raise InputError(f"{source}: this is not valid YAML 1.2.") from None


class _Builder:
    """Builds the data from the parser's events, so that the limits hold before anything large or deep exists."""

    def __init__(self, stream: Iterator[Any], source: str, text: str) -> None:
        self.stream = stream
        self.text = text
        self.source = source
        self.lines: dict[Keys, int] = {}
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def document(self) -> Any:
        data = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                value = self.value(event, ())
                if data is not None and value is not None:
                    raise self.error(event, "a second document starts here. Remove the '---' above it.")
                data = value if data is None else data
        if data is None:
            raise InputError(f"{self.source}: the file is empty.")
        return data

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.source}, line {event.start_mark.line + 1}: {message}")

    def admit(self, event: Any, depth: int) -> None:
        self.count += 1
        if depth > MAX_DEPTH:
            raise self.error(event, f"this is nested deeper than the limit of {MAX_DEPTH} levels.")
        if self.count > MAX_VALUES:
            raise self.error(event, f"the file has more than the limit of {MAX_VALUES:,} values, aliases written out.")

    def value(self, event: Any, keys: Keys) -> Any:
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(event, f"'*{event.anchor}' refers to no finished '&{event.anchor}' above it.")
            return self.copy(self.anchors[event.anchor], event, len(keys))
        self.admit(event, len(keys))
        if event.tag is not None:
            raise self.error(
                event, "tags, which start with '!', are not allowed. Remove it, or put the text in quotes."
            )
        if isinstance(event, events.MappingStartEvent):
            value: Any = self.mapping(keys)
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(keys)
        elif event.style == '"' and (slip := slip_in_quotes(self.text[event.start_mark.index : event.end_mark.index])):
            raise self.error(event, slip)
        else:
            value = event.value if event.style else plain_value(event.value)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def copy(self, value: Any, alias: Any, depth: int) -> Any:
        self.admit(alias, depth)
        if isinstance(value, dict):
            return {key: self.copy(item, alias, depth + 1) for key, item in value.items()}
        if isinstance(value, list):
            return [self.copy(item, alias, depth + 1) for item in value]
        if isinstance(value, str):
            self.count += len(value) // 100  # a long text multiplies too
        return value

    def sequence(self, keys: Keys) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.lines[(*keys, len(items))] = event.start_mark.line + 1
            items.append(self.value(event, (*keys, len(items))))
        return items

    def mapping(self, keys: Keys) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent) or event.tag is not None:
                raise self.error(event, "a key must be a plain name.")
            key, here = event.value, (*keys, event.value)
            if key in items:
                raise self.error(event, f"'{key}' is already given on line {self.lines[here]}. Keep one of the two.")
            self.lines[here] = event.start_mark.line + 1
            before = next(reversed(items.values()), None)
            items[key] = self.value(next(self.stream), here)
            has_colon = _COLON.match(self.text, event.end_mark.index) is not None
            if items[key] is None and not has_colon and (slip := slip_in_braces(key, before)):
                raise self.error(event, slip)
        inherited = items.pop("<<", [])
        for parent in inherited if isinstance(inherited, list) else [inherited]:
            if not isinstance(parent, dict):
                raise self.error(event, "'<<' must be followed by a mapping, or by the alias of one.")
            items |= {key: value for key, value in parent.items() if key not in items}
        return items


def _explain_syntax(error: MarkedYAMLError) -> tuple[int, str]:
    problem, context = error.problem or "", error.context or ""
    line = (error.problem_mark or error.context_mark).line + 1
    opened = error.context_mark.line + 1 if error.context_mark else line
    if "'\\t'" in problem:
        return line, "YAML does not allow a tab here. Use spaces."
    if "'`'" in problem:
        return line, "a backquote cannot start a line or a value. Remove the ``` lines around a pasted example."
    if "flow sequence" in context or "flow mapping" in context:
        bracket = "[" if "sequence" in context else "{"
        return opened, (
            f"the '{bracket}' here is not closed, or a comma is missing (reading stopped on line {line}). "
            "Inside it, text with commas, colons or brackets needs quotes."
        )
    if "quoted scalar" in context:
        if "escape" in problem or "hexdecimal" in problem:
            return line, "a backslash has a special meaning in double quotes. Use single quotes."
        return opened, "the quotation mark here is never closed."
    if "mapping values are not allowed" in problem:
        return line, "a colon is out of place. Check the indentation here and above, and quote text that holds ': '."
    if "sequence entries are not allowed" in problem:
        return line, "'- ' starts an item of a list. Put no space after a leading minus, or give the item its own line."
    if "could not find expected ':'" in problem:
        return opened, "expected 'key: value', with a space after the colon. Indent a line that continues the last."
    if "block" in context:
        return line, "this does not fit the lines above. Check its indentation; quote text that starts with a bracket."
    return line, f"this is not valid YAML ({problem})."
