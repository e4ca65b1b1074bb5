"""A table that has been read. It never guesses at a number that can be read in two ways."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from smokeua.errors import InputError, suggest
from smokeua.files.cells import Cell, as_text, heading_key, is_bookkeeping, is_number, split_unit, whole_numbers
from smokeua.files.grids import split_sheet
from smokeua.files.numerals import currency, readings
from smokeua.files.summaries import likely_summaries

_SETTLE = "give --decimal . or --decimal , (in a study or model file, decimal: '.' or decimal: ',')"
_MARK_NAMES = {".": "point", ",": "comma"}
# These head row numbers, but may as well head a parameter.
_PERHAPS_NUMBERING = re.compile(
    r"x1?|v1|n[or]?|i|id|idx|num|number|(?:row|obs|observation|case|trial|rep|replicate|scenario|set|record)"
    r"(?:id|no|nr|num|number|names?)?|column1|level0|[sl]no"
)


@dataclass(frozen=True)
class Table:
    """Cells under headings. A column is known by its position, and a row by its position in `lines`.

    `units` and `groups` have, by heading, what a header of two rows says below and above it. `notes` gathers what
    reading has passed over, for the user to see.
    """

    source: str
    header_line: int
    headings: list[str]  # the first is "" above row labels, as R and pandas write them
    lines: list[int]
    columns: list[list[Cell]]
    separator: str | None = None
    decimal: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    groups: Mapping[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def file_name(self) -> str:
        """Without its folder, so that a note reads the same wherever the study is run."""
        return split_sheet(self.source)[0].name

    def note(self, message: str) -> None:
        if (note := f"In {self.file_name}, {message}") not in self.notes:
            self.notes.append(note)

    def note_unused(self, used: Collection[int | None]) -> None:
        """Name the columns that are not `used`."""
        if unused := [heading for column, heading in enumerate(self.headings) if heading and column not in used]:
            self.notes.append(f"These columns of {self.file_name} were not used: {', '.join(unused)}.")

    def without(self, rows: Collection[int]) -> "Table":
        kept = sorted(set(range(len(self.lines))) - set(rows))
        columns = [[cells[row] for row in kept] for cells in self.columns]
        return replace(self, lines=[self.lines[row] for row in kept], columns=columns)

    def unit(self, column: int) -> str:
        """From the row of units, or else from the heading's brackets."""
        return self.units.get(self.headings[column]) or split_unit(self.headings[column])[1]

    def is_numbering(self, column: int) -> bool:
        """Whether a column numbers the rows or is a sampler's own, by its heading and its cells."""
        heading, cells = self.headings[column], self.columns[column]
        if is_bookkeeping(heading):
            return not heading or heading.endswith("__") or not all(map(is_number, cells)) or bool(whole_numbers(cells))
        if not _PERHAPS_NUMBERING.fullmatch(heading_key(heading)) or not (numbers := whole_numbers(cells)):
            return False
        is_first = all(map(self.is_numbering, range(column)))
        return is_first and len(set(numbers)) == len(numbers) and max(numbers) <= 2 * len(numbers)

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        """An error at a cell, at a row, or else at the header."""
        line = self.header_line if row is None else self.lines[row]
        cell = "" if column is None else f", column '{self.headings[column]}'"
        return InputError(f"{self.source}, line {line}{cell}: {message}")

    def find(self, *names: str, key: Callable[[str], str] = heading_key) -> int | None:
        """The column with one of these headings, if there is one."""
        wanted = {key(name) for name in names}
        found = [column for column, heading in enumerate(self.headings) if key(heading) in wanted]
        if len(found) > 1:
            first, second = (self.headings[column] for column in found[:2])
            if first == second:
                raise self.error(f"two columns are headed '{first}'. Rename or remove one.")
            raise self.error(f"the columns '{first}' and '{second}' both give '{names[0]}'. Rename or remove one.")
        return found[0] if found else None

    def require(self, *names: str, key: Callable[[str], str] = heading_key) -> int:
        column = self.find(*names, key=key)
        if column is None:
            raise self.error(f"there is no column '{names[0]}'. {suggest(names[0], filter(None, self.headings))}")
        return column

    def named(self, heading: str) -> int:
        """The column that a user names. Case counts only where it tells two columns apart, as `n` from `N`."""
        return self.require(heading, key=str if heading in self.headings else heading_key)

    def texts(self, column: int, *, optional: bool = False) -> list[str]:
        texts = [as_text(cell) for cell in self.columns[column]]
        if not optional and "" in texts:
            raise self.error("the cell is empty. Fill it in, or remove the row.", texts.index(""), column)
        return texts

    def labels(self, column: int, *, unique: bool = True) -> list[str] | list[int]:
        """A name for each row: whole numbers if all of them are."""
        labels: list[Any] = whole_numbers(self.columns[column]) or self.texts(column)
        first: dict[str | int, int] = {}
        for row, label in enumerate(labels if unique else ()):
            if first.setdefault(label, row) != row:
                raise self.error(f"'{label}' is already on line {self.lines[first[label]]}. Use it once.", row, column)
        return labels

    def holds_numbers(self, column: int) -> bool:
        """Whether any cell of the column is a number."""
        return any(is_number(cell) for cell in self.columns[column])

    def numbers(self, columns: Sequence[int], blanks: Mapping[int, Collection[str]] | None = None) -> np.ndarray:
        """The values, as (row, column). `blanks` has, for some columns, the texts that may stand for no value: NaN.

        Ask for all columns at once: one cell such as `0,5` settles the decimal mark for the rest.
        """
        numbers = self.numbers_and_mark(columns, blanks)[0]
        self.refuse_summaries(numbers)
        return numbers

    def numbers_and_mark(
        self, columns: Sequence[int], blanks: Mapping[int, Collection[str]] | None = None
    ) -> tuple[np.ndarray, str | None]:
        """The values, whatever the rows are called, and the decimal mark if anything shows it."""
        values = {mark: np.empty((len(self.lines), len(columns))) for mark in _MARK_NAMES}
        for position, column in enumerate(columns):
            no_value = (blanks or {}).get(column)
            found = [
                {} if no_value and str(cell).lower() in no_value else self._readings(cell, row, column)
                for row, cell in enumerate(self.columns[column])
            ]
            for mark in _MARK_NAMES:
                values[mark][:, position] = [reading.get(mark, math.nan) for reading in found]
            self._refuse_mixed_currencies(column)
        shown = self._decimal_mark(values["."], values[","], columns)
        return values[shown or "."], shown

    def _readings(self, cell: Cell, row: int, column: int) -> dict[str, float]:
        if isinstance(cell, float) and math.isfinite(cell):
            return dict.fromkeys(_MARK_NAMES, cell)
        if cell == "":
            stale = "" if self.separator else " A formula has a value once Excel has saved the workbook."
            raise self.error(f"the cell is empty. Give a number, or remove the row.{stale}", row, column)
        text = str(cell)
        found = readings(text)
        if not found:
            raise self.error(f"'{text[:40]}' is not a number. Give one, or remove the row.", row, column)
        if self.decimal and self.decimal not in found:
            raise self.error(f"'{text}' is not a number with a decimal {_MARK_NAMES[self.decimal]}.", row, column)
        if len(found) > 1 and found["."] != found[","] and self.separator == "," and not self.decimal:
            # Between commas, `1.234` and `$1,234` are plain English.
            is_english = currency(text) in ("$", "£") or ("." in text and not currency(text))
            return {".": found["."]} if is_english else found
        return found

    def _decimal_mark(self, with_point: np.ndarray, with_comma: np.ndarray, columns: Sequence[int]) -> str | None:
        if self.decimal:
            return self.decimal
        needs_point = np.argwhere(np.isnan(with_comma) & ~np.isnan(with_point))
        needs_comma = np.argwhere(np.isnan(with_point) & ~np.isnan(with_comma))
        if len(needs_point) and len(needs_comma):
            (row, position), (other_row, other_position) = needs_comma[0], needs_point[0]
            raise self.error(
                f"'{self.columns[columns[position]][row]}' has a decimal comma, but "
                f"'{self.columns[columns[other_position]][other_row]}' on line {self.lines[other_row]} has a "
                f"decimal point. Write both in the same way, or {_SETTLE}.",
                row,
                columns[position],
            )
        if len(needs_point) or len(needs_comma):
            return "." if len(needs_point) else ","
        for row, position in np.argwhere(np.abs(with_point - with_comma) > 0)[:1]:
            raise self.error(
                f"'{self.columns[columns[position]][row]}' is {with_point[row, position]:g} if the decimal mark is a "
                f"point, and {with_comma[row, position]:g} if it is a comma. To say which, {_SETTLE}.",
                row,
                columns[position],
            )
        return None

    def refuse_summaries(self, numbers: np.ndarray) -> None:
        for row, label, is_summary in likely_summaries(self.columns, numbers):
            if is_summary:
                subject = f"the row '{label}'" if label else "this row"
                raise self.error(f"{subject} sums up the other rows. Remove it, or rename it if it is data.", row)
            self.note(f"the row '{label}' on line {self.lines[row]} counts as data: it does not sum up the others.")

    def _refuse_mixed_currencies(self, column: int) -> None:
        first = None
        for row, cell in enumerate(self.columns[column]):
            sign = currency(cell) if isinstance(cell, str) else None
            first = first or sign
            if sign and sign != first:
                raise self.error(
                    f"'{cell}' is in {sign}, but a cell above is in {first}. Use one of them.", row, column
                )
