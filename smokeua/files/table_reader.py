"""The one reader of tables. Every sheet, row and column is used, named in a note, or refused."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from smokeua.errors import InputError
from smokeua.files.cells import Row, as_text, filled, heading_key, is_number
from smokeua.files.grids import MAX_CELLS, SPACES, CellGrid, read_grids
from smokeua.files.headers import Expected, Header, is_comment, possible_headers
from smokeua.files.layout import (
    has_row_names,
    lines_phrase,
    refuse_shifted_cells,
    second_headers,
    without_comments,
    without_footnotes,
)
from smokeua.files.summaries import certain_summaries, is_summary_label
from smokeua.files.table import Table

__all__ = ["Table", "filled_rows", "first_rows", "heading_key", "read_table"]

HEADER_WITHIN = 200  # lines; Stan writes some 50 lines of comments first


def read_table(path: str | Path, expected: Expected = None, decimal: str | None = None) -> Table:
    """Read a text table or a workbook. `expected` knows the caller's headings, which helps to find the header."""
    grids = read_grids(path)
    grid, header, notes = _find(grids, path, expected)
    rows = list(filled_rows(grid, len(header.headings)))
    if above := [line for line, cells in rows if line < header.line and not is_comment(cells)]:
        notes.append(f"passed over above the header, which is on line {header.line}: {lines_phrase(above)}.")
    rows = without_comments([row for row in rows if row[0] > header.last_line], notes)
    if not rows:
        raise InputError(f"{grid.source}, line {header.line}: there are no rows under the header.")
    for line in second_headers(rows, header, expected):
        raise _two_tables(grid, header.line, line)
    rows = without_footnotes(rows, header.width, notes)
    if has_row_names(grid, header, rows, expected):
        header = replace(header, headings=["", *header.headings], units={}, groups={})
        notes.append("each row has one cell more than the header, so its first was taken for the row's name.")
    refuse_shifted_cells(grid, header.headings, rows)
    table = _tabulate(grid, header, rows, decimal, notes)
    if summaries := sorted(certain_summaries(table.columns)):
        labels = ", ".join(dict.fromkeys(as_text(table.columns[0][row]) for row in summaries))
        notes.append(f"left out as a summary ({labels}): {lines_phrase([table.lines[row] for row in summaries])}.")
        table = table.without(summaries)
    for note in notes:
        table.note(note)
    return table


def filled_rows(grid: CellGrid, width: int = 1) -> Iterator[Row]:
    """The rows that are not empty. Against the limit, each counts as at least `width` cells."""
    count = 0
    for line, cells in grid.rows():
        count += max(len(cells), width if cells else 1)
        if count > MAX_CELLS:
            raise InputError(f"{grid.source}, line {line}: the table has more than the limit of {MAX_CELLS:,} cells.")
        if filled(cells):
            yield line, cells


def first_rows(grid: CellGrid, count: int = HEADER_WITHIN + 1) -> list[Row]:
    """The rows that are not empty among the first `count`."""
    rows: list[Row] = []
    try:
        rows.extend(row for row in islice(grid.rows(), count) if filled(row[1]))
    except InputError:  # perhaps the wrong separator; if it is the right one, reading the body raises this again
        if not rows and grid.separator not in SPACES:
            raise
    return rows


def _find(grids: list[CellGrid], path: str | Path, expected: Expected) -> tuple[CellGrid, Header, list[str]]:
    """The likeliest header, with its grid, and notes on the other sheets."""
    found: list[tuple[CellGrid, Header]] = []
    best: tuple[CellGrid, Header] | None = None
    unused, is_long = [], False
    for grid in grids:
        if grid.separator in SPACES and best and best[1].is_convincing:
            break
        if rows := first_rows(grid):
            unused.append(grid)
        is_long |= bool(next(islice(grid.rows(), HEADER_WITHIN, None), None)) if not rows else rows[-1][0] > 150
        for header in [] if grid.is_hidden else possible_headers(rows, expected):
            is_miscut = grid.separator in SPACES and not set(",;|").isdisjoint("".join(header.headings))
            if header.line > HEADER_WITHIN or is_miscut:
                continue
            if grid.separator in SPACES and best and best[0] is not grid:
                is_better = header.numbers_below > 0 and header.width > 1 and header.merit[:2] > best[1].merit[:2]
            else:
                is_better = best is None or header.merit > best[1].merit
            best = (grid, header) if is_better else best
            found.append((grid, header))
    if best is None or (is_long and not best[1].known and not best[1].numbers_below):
        within = f" within the limit of the first {HEADER_WITHIN} lines" * is_long
        raise InputError(f"{path}: no header was found{within}. A table needs a row of names above its values.")

    grid, header = best
    for other, rival in found:
        if other is grid and rival.last_line < header.line and rival.rivals(header):
            raise _two_tables(grid, rival.line, header.line)
        if other is not grid and other.sheet and rival.rivals(header):
            first, second = (each.sheet for each in grids if each in (grid, other))
            raise InputError(
                f"{path}: the sheets '{first}' and '{second}' both hold such a table. "
                f"Name one, as in '{path}#{first}', or join them."
            )
    sheets = ", ".join(f"'{other.sheet}'" for other in unused if other.sheet and other is not grid)
    return grid, header, [f"these other sheets were not used: {sheets}."] if sheets else []


def _two_tables(grid: CellGrid, first: int, second: int) -> InputError:
    return InputError(
        f"{grid.source}, line {second}: a second table starts here, below that on line {first}. "
        "Join the two under one header, or give each a file of its own."
    )


def _tabulate(grid: CellGrid, header: Header, rows: list[Row], decimal: str | None, notes: list[str]) -> Table:
    headings = list(header.headings)
    for position, group in header.groups.items():
        if header.headings.count(headings[position]) > 1:
            headings[position] = f"{group} {headings[position]}"
    labels = next((position for position, heading in enumerate(headings) if heading), 0) - 1
    if labels >= 0 and not any(labels < len(cells) and cells[labels] != "" for _, cells in rows):
        labels = -1  # a margin
    kept = [position for position, heading in enumerate(headings) if heading or position == labels]
    beside = []
    for line, cells in rows:
        cells.extend([""] * (len(headings) - len(cells)))
        if len(cells) > len(kept):
            unheaded = [cell for position, cell in enumerate(cells) if cell != "" and position not in kept]
            for cell in filter(is_number, unheaded):
                raise InputError(f"{grid.source}, line {line}: '{as_text(cell)}' is in a column without a heading.")
            for cell in filter(is_summary_label, unheaded):
                raise InputError(f"{grid.source}, line {line}: the row '{cell}' seems to sum up the others. Remove it.")
            beside += [line] * bool(unheaded)
    if beside:
        notes.append(f"text under no heading was not used: {lines_phrase(beside)}.")
    if header.groups:
        notes.append(f"lines {header.line} and {header.last_line} were read together as the header.")
    if header.units:
        notes.append(f"line {header.last_line} was taken for the units of the columns.")
    return Table(
        source=grid.source,
        header_line=header.line,
        headings=[headings[position] for position in kept],
        lines=[line for line, _ in rows],
        columns=[[cells[position] for _, cells in rows] for position in kept],
        separator=grid.separator,
        decimal=decimal,
        units={headings[position]: unit for position, unit in header.units.items()},
        groups={headings[position]: group for position, group in header.groups.items()},
    )
