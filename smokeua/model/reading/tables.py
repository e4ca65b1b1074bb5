"""The tables that a model file names. They are read once, when the model is loaded."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from smokeua.errors import InputError
from smokeua.files.grids import split_sheet
from smokeua.files.table_reader import Table, heading_key, read_table
from smokeua.files.yaml_file import Document, Keys


class ModelTables:
    """Reads tables for one model file, and remembers them.

    `files` has each file by the path that the model file gives, and `notes` says what reading passed over.
    `elsewhere` has files that take the place of those named.
    """

    def __init__(self, document: Document, elsewhere: Mapping[str, Path] | None = None) -> None:
        self.document = document
        self.elsewhere = elsewhere or {}
        self.files: dict[str, Path] = {}
        self.orders: dict[frozenset[str], tuple[str, list[str]]] = {}  # where labels were first met, and their order
        self._read: dict[tuple[str, int], tuple[Table, set[int]]] = {}  # with the columns that were used

    @property
    def notes(self) -> tuple[str, ...]:
        notes: list[str] = []
        for table, used in self._read.values():
            noted = replace(table, notes=list(table.notes))
            if used:
                noted.note_unused(used)
            notes += noted.notes
        return tuple(dict.fromkeys(notes))

    def used(self, table: Table, columns: Iterable[int]) -> None:
        """Several keys may share a table, so its unused columns are known only at the end."""
        self._read.setdefault((table.source, table.header_line), (table, set()))[1].update(columns)

    def table(self, keys: Keys, named: str, headings: Sequence[str], decimal: str | None = None) -> Table:
        """The table that the model file names at `keys`. `headings` are those that it may have."""
        wanted = set(map(heading_key, headings))
        with self.reading(keys, named) as path:
            table = read_table(path, lambda heading: heading_key(heading) in wanted, decimal)
        self.used(table, ())
        return table

    def columns(self, keys: Keys, named: str, headings: Sequence[str], decimal: str | None = None) -> np.ndarray:
        """The numbers under `headings`, as (row, heading)."""
        table = self.table(keys, named, headings, decimal)
        with self.reading(keys, named):
            columns = [table.named(heading) for heading in headings]
            self.used(table, columns)
            return table.numbers(columns)

    @contextmanager
    def reading(self, keys: Keys, named: str) -> Iterator[str]:
        """The path of a table, from the model file's folder. A mistake in the table also names the model's line."""
        written, sheet = split_sheet(named)
        beside = Path(self.document.source).parent / os.path.expanduser(written)  # noqa: PTH111 - never raises
        file = self.elsewhere.get(written.as_posix(), beside)
        self.files[written.as_posix()] = file.absolute()
        try:
            yield f"{file}#{sheet}" if sheet else str(file)
        except InputError as error:
            raise self.document.error(keys, f"in '{'.'.join(map(str, keys))}', {error}") from None
