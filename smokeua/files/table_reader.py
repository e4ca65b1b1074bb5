"""The one reader of tables. It finds the header, and never guesses at a number that can be read in two ways."""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from smokeua.errors import InputError, suggest
from smokeua.files.grids import MAX_CELLS, Cell, Grid, Row, read_grids
from smokeua.files.numerals import currency, readings

HEADER_WITHIN = 200  # lines; Stan writes some 50 lines of comments first
SAMPLE_HEADINGS = ("sample", "simulation", "sim", "run", "draw", "iteration", "iter")

BLANKS = ("", "-", "–", "—", "na", "n/a")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_SETTLE = "give --decimal . or --decimal , (in a study file, decimal: '.' or decimal: ',')"
_MARK_NAMES = {".": "point", ",": "comma"}


def heading_key(heading: str) -> str:
    """What identifies a heading such as `Total_Cost ($)`: its words, in lower case, without the unit."""
    words = re.sub(r"(?<=\S)\s*[(\[][^(\[]*[)\]]$", "", heading)
    return re.sub(r"[\W_]+", "", words.casefold())


def is_bookkeeping(heading: str) -> bool:
    """Whether a column numbers the rows or is a sampler's own, such as `.chain` or Stan's `lp__`."""
    unnamed = not heading or re.fullmatch(r"Unnamed: \d+", heading) is not None
    numbering = heading_key(heading) in (*SAMPLE_HEADINGS, "chain", "index") or heading in ("id", "ID")
    return unnamed or numbering or heading.endswith("__")


@dataclass(frozen=True)
class Table:
    """Cells under headings. A column is known by its position, and a row by its position in `lines`."""

    source: str
    header_line: int
    headings: list[str]  # the first is "" above row labels, as R and pandas write them
    lines: list[int]
    columns: list[list[Cell]]
    separator: str | None = None
    decimal: str | None = None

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
        texts = [_text(cell) for cell in self.columns[column]]
        if not optional and "" in texts:
            raise self.error("the cell is empty. Fill it in, or remove the row.", texts.index(""), column)
        return texts

    def labels(self, column: int, *, unique: bool = True) -> list[str] | list[int]:
        """A name for each row: whole numbers if all of them are."""
        texts = self.texts(column)
        labels: list[Any] = texts
        if all(re.fullmatch(r"[0-9]{1,18}(?:[.,]0{1,2})?", text) for text in texts):
            labels = [int(re.split("[.,]", text)[0]) for text in texts]
        first: dict[str | int, int] = {}
        for row, label in enumerate(labels if unique else ()):
            if first.setdefault(label, row) != row:
                raise self.error(f"'{label}' is already on line {self.lines[first[label]]}. Use it once.", row, column)
        return labels

    def holds_numbers(self, column: int) -> bool:
        """Whether any cell of the column is a number."""
        return any(_is_number(cell) for cell in self.columns[column])

    def numbers(self, columns: Sequence[int], blanks: Mapping[int, Collection[str]] | None = None) -> np.ndarray:
        """The values, as (row, column). `blanks` has, for some columns, the texts that may stand for no value: NaN.

        Ask for all columns at once: one cell such as `0,5` settles the decimal mark for the rest.
        """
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
        numbers = values[self._decimal_mark(values["."], values[","], columns)]
        self._refuse_summary_row(numbers)
        return numbers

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

    def _decimal_mark(self, with_point: np.ndarray, with_comma: np.ndarray, columns: Sequence[int]) -> str:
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
        return "."

    def _refuse_summary_row(self, numbers: np.ndarray) -> None:
        label = next((cells[-1] for cells in self.columns if heading_key(str(cells[-1])) in _SUMMARIES), None)
        if label is None or len(numbers) < 3:
            return
        total = np.nansum(numbers[:-1], axis=0)
        if np.isclose(numbers[-1], [total, total / (len(numbers) - 1)], rtol=0.01, atol=0).any():
            raise self.error(f"the row '{label}' sums up the rows above it. Remove it, or rename it if it is data.", -1)

    def _refuse_mixed_currencies(self, column: int) -> None:
        first = None
        for row, cell in enumerate(self.columns[column]):
            sign = currency(cell) if isinstance(cell, str) else None
            first = first or sign
            if sign and sign != first:
                raise self.error(
                    f"'{cell}' is in {sign}, but a cell above is in {first}. Use one of them.", row, column
                )


def read_table(path: str | Path, expected: Callable[[str], bool] | None = None, decimal: str | None = None) -> Table:
    """Read a text table or a workbook. `expected` knows the caller's headings, which helps to find the header."""
    found = [(header, grid) for grid in read_grids(path) if (header := _best_header(grid, expected))]
    if not found:
        raise InputError(f"{path}: no header was found. A table needs a row of names, not numbers, above its values.")
    header, grid = max(found, key=lambda pair: pair[0].merit)
    rivals = [other.sheet for rival, other in found if other.sheet and rival.merit[:2] == header.merit[:2]]
    if len(rivals) > 1:
        raise InputError(
            f"{path}: the sheets '{rivals[0]}' and '{rivals[1]}' both hold such a table. "
            f"Name one, as in '{path}#{rivals[0]}'."
        )
    rows = list(_body(grid, header))
    if not rows:
        raise InputError(f"{grid.source}, line {header.line}: there are no rows under the header.")
    return _tabulate(grid, header, rows, decimal)


@dataclass(frozen=True)
class _Header:
    line: int
    headings: list[str]
    merit: tuple[int, bool, int]  # expected headings; whether the next row fits under it; headings in all


def _best_header(grid: Grid, expected: Callable[[str], bool] | None) -> _Header | None:
    """The likeliest header among the first rows: a row without numbers, unlike data, and fuller than a title."""
    rows: list[Row] = []
    try:
        rows.extend(row for row in islice(grid.rows(), HEADER_WITHIN) if _filled(row[1]))
    except InputError:  # perhaps the wrong separator; if it is the right one, reading the body raises this again
        if not rows:
            raise
    headers = []
    for (line, cells), (_, below) in pairwise([*rows, (0, [])]):
        headings = [_text(cell) for cell in cells]
        headings[0] = headings[0].removeprefix("#").lstrip()  # as NumPy writes a header
        known = sum(map(expected, headings)) if expected else 0
        if known < 2 and _is_data(cells):
            continue
        fits = any(map(_is_number, below)) and not _filled(below[len(cells) :])
        headers.append(_Header(line, headings, (known, fits, _filled(cells))))
    return max(headers, key=lambda header: header.merit, default=None)


def _is_data(cells: list[Cell]) -> bool:
    pieces = re.split(r"[,;\t|]", str(cells[0]))  # a row of numbers is one cell under the wrong separator
    failed_run = sum(str(cell).lower() in ("na", "nan") for cell in cells) > 1
    return failed_run or any(map(_is_number, cells)) or all(_is_number(piece.strip()) for piece in pieces)


def _body(grid: Grid, header: _Header) -> Iterator[Row]:
    count = 0
    for line, cells in grid.rows():
        count += max(len(cells), len(header.headings) if cells else 1)
        if count > MAX_CELLS:
            raise InputError(f"{grid.source}, line {line}: the table has more than the limit of {MAX_CELLS:,} cells.")
        if line <= header.line or not _filled(cells):
            continue
        # A name too may start with the sign, as in '#1 advice', and its row must not be lost.
        is_remark = _filled(cells) == 1 or (str(cells[0])[1:2] in " #" and len(cells) != len(header.headings))
        if not (str(cells[0]).startswith("#") and is_remark):
            yield line, cells


def _tabulate(grid: Grid, header: _Header, rows: list[Row], decimal: str | None) -> Table:
    headings = header.headings
    labels = next((position for position, heading in enumerate(headings) if heading), 0) - 1
    kept = [position for position, heading in enumerate(headings) if heading or position == labels]
    width = max(len(headings), min(len(cells) for _, cells in rows))
    for line, cells in rows:
        cells.extend([""] * (len(headings) - len(cells)))
        # A number that a bare comma has cut in two pushes the rest of its row under the wrong headings.
        if grid.separator == "," and (len(cells) > width or _filled(cells[len(headings) :])):
            raise InputError(
                f"{grid.source}, line {line}: the row has {len(cells)} cells, but the header has {len(headings)}. "
                'Put quotation marks round any cell with a comma in it, as in "1,234.5".'
            )
        if len(cells) > len(kept):
            for position, cell in enumerate(cells):
                if position not in kept and _is_number(cell):
                    raise InputError(f"{grid.source}, line {line}: '{_text(cell)}' is in a column without a heading.")
    columns = [[cells[position] for _, cells in rows] for position in kept]
    lines = [line for line, _ in rows]
    return Table(grid.source, header.line, [headings[i] for i in kept], lines, columns, grid.separator, decimal)


def _filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(cell and readings(cell))


def _text(cell: Cell) -> str:
    """A cell as a name: on one line, and without the apostrophe that kept it from being a formula."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", " ".join(cell.split())))
