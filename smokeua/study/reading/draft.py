"""An entry of a study file while it is being read: its keys, their places, and its files."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from smokeua.errors import InputError, Mistakes, suggest
from smokeua.files.grids import split_sheet
from smokeua.files.yaml_file import Document
from smokeua.model.reading.load import bundled_models
from smokeua.study.reading.input_tables import no_such_parameter, valid_ranges
from smokeua.study.reading.range_table import Given
from smokeua.study.reading.study_keys import EntryKeys
from smokeua.study.sampling.distributions import Distribution

if TYPE_CHECKING:
    from smokeua.model.model import Model


@dataclass
class Draft:
    """An entry's keys, where they stand, and what reading them has gathered so far."""

    document: Document
    position: int
    keys: EntryKeys
    folder: Path
    mistakes: Mistakes
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    families: set[str] = field(default_factory=set)  # those that it names as a whole
    strangers: list[Given] = field(default_factory=list)  # priors of names that only a likelihood can have

    def place(self, *keys: str | int) -> str:
        return self.document.place(("models", self.position, *keys))

    def error(self, keys: tuple[str | int, ...], message: str) -> InputError:
        return InputError(f"{self.place(*keys)}: {message}")

    def note(self, keys: tuple[str | int, ...], message: str) -> None:
        """A mistake that does not keep the rest from being read."""
        self.mistakes.add(self.error(keys, message))

    def file(self, key: str, named: str | None = None) -> Path:
        named = named or getattr(self.keys, key)
        path = self.folder / os.path.expanduser(named)  # noqa: PTH111 - pathlib raises for an unknown user
        file = split_sheet(path)[0]
        if not os.path.isfile(file):  # noqa: PTH113 - pathlib raises for a name that is too long
            raise self.error((key,), _no_such_file(key, named, file))
        self.files.append(file)
        return path


def _no_such_file(key: str, named: str, file: Path) -> str:
    nearby = sorted(other.name for other in file.parent.glob("*.*")) if os.path.isdir(file.parent) else []  # noqa: PTH112
    if key == "model" and named == file.name:
        models = [*bundled_models(), *(name for name in nearby if name.endswith((".yaml", ".yml")))]
        return f"'{named}' is neither a bundled model nor a file beside the study file. {suggest(named, models)}"
    hint = suggest(file.name, nearby)
    fix = hint if hint.startswith("Did you mean") else "Paths start from the study file's folder."
    if key == "samples" and named.isdigit():
        fix = f"For the size of a design, write {{lhs: {named}}}."
    return f"'{key}' names {file}, but there is no such file. {fix}"


def require_uncertain(place: str, name: str, model: Model, uncertain: Mapping[str, Distribution]) -> None:
    if name not in valid_ranges(model):
        raise InputError(f"{place}: {no_such_parameter(model, name)}")
    if name not in uncertain:
        raise InputError(
            f"{place}: '{name}' does not vary in this entry. Name it under 'uncertain', or remove it here."
        )
