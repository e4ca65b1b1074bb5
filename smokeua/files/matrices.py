"""A block of numbers, with or without labels above it and beside it."""

from pathlib import Path

from smokeua.errors import InputError
from smokeua.files.cells import Cell, Row, as_text, counts_up, filled, is_bookkeeping, is_number, is_word, whole_numbers
from smokeua.files.grids import SPACES, CellGrid, read_grids
from smokeua.files.layout import lines_phrase, without_comments, without_footnotes
from smokeua.files.summaries import is_summary_label
from smokeua.files.table_reader import Table, filled_rows, first_rows


def read_matrix(path: str | Path, shape: tuple[int, int], decimal: str | None = None) -> tuple[Table, list[str]]:
    """The numbers as a table, and the labels of its rows if it has any. Unlabelled columns are headed 1, 2, 3, …

    What a label is follows from the cells, so that a matrix with a row too many is not taken for a labelled one.
    `shape` only helps where labels are numbers. The caller checks the size.
    """
    grid = _grid(path, shape[1])
    notes: list[str] = []
    rows = without_comments(list(filled_rows(grid)), notes)
    first = next((position for position, (_, cells) in enumerate(rows) if _is_values(cells, shape[1])), None)
    if first is None:
        raise InputError(f"{grid.source}: there is no row of numbers.")
    body = without_footnotes(rows[first:], shape[1] + 1, notes)
    margin = min(next(column for column, cell in enumerate(cells) if cell != "") for _, cells in body)
    body = [(line, _trimmed(cells[margin:])) for line, cells in body]
    above = [(line, _trimmed(cells[margin:])) for line, cells in rows[:first]]
    above, body = _without_remarks(grid, above, body, notes)
    width = len(body[-1][1])
    has_header = bool(above) and filled(above[-1][1]) >= max(width - 1, 2)
    if len(body) > 1 and not has_header and _is_header(body, shape):
        if is_number(body[0][1][0]):
            notes.append(f"line {body[0][0]} was taken for the labels of the columns.")
        above.append(body.pop(0))
    line, header = above.pop() if above and filled(above[-1][1]) >= max(width - 1, 1) else (body[0][0], [])
    if above:
        notes.append(f"passed over above the numbers: {lines_phrase([line for line, _ in above])}.")
    for other, cells in body:
        if len(cells) != width:
            raise InputError(
                f"{grid.source}, line {other}: the row has {len(cells)} cells, but line {body[-1][0]} has {width}. "
                "Fill in every cell, and put quotation marks round any with a comma in it."
            )

    if len(header) > width:
        raise InputError(f"{grid.source}, line {line}: the header has {len(header)} cells, but the rows have {width}.")
    header = [""] * (width - len(header)) + header if header else []
    columns = [[cells[column] for _, cells in body] for column in range(width)]
    labels = list(map(as_text, columns.pop(0))) if width > 1 and _is_labels(columns[0], header, shape) else []
    headings = list(map(as_text, header[bool(labels) :])) or [str(column + 1) for column in range(len(columns))]
    table = Table(grid.source, line, headings, [line for line, _ in body], columns, grid.separator, decimal)
    for note in notes:
        table.note(note)
    for row, label in enumerate(labels if len(labels) > shape[0] else ()):
        if is_summary_label(label):
            raise table.error(f"the row '{label}' seems to sum up the others. Remove it.", row)
    return table, labels


def _grid(path: str | Path, width: int) -> CellGrid:
    """The sheet that has numbers, or the separator that leaves the greatest share of them, in rows of `width`."""
    merits = {}
    for grid in read_grids(path):
        rows = [cells for _, cells in first_rows(grid)]
        cells = [cell for row in rows for cell in row if cell != ""]
        numbers = sum(map(is_number, cells))
        if numbers and not grid.is_hidden:
            is_wide = any(sum(map(is_number, row)) >= width for row in rows)
            merits[grid] = numbers / len(cells), is_wide, grid.separator not in SPACES, grid.separator != ","
    if not merits:
        raise InputError(f"{path}: there are no numbers in it.")
    best, *others = sorted(merits, key=merits.__getitem__, reverse=True)
    if best.sheet and others:
        raise InputError(
            f"{path}: the sheets '{best.sheet}' and '{others[0].sheet}' both hold numbers. "
            f"Name one, as in '{path}#{best.sheet}'."
        )
    return best


def _without_remarks(
    grid: CellGrid, above: list[Row], body: list[Row], notes: list[str]
) -> tuple[list[Row], list[Row]]:
    """Columns of text to the right of all the numbers."""
    end = max(column + 1 for _, cells in body for column, cell in enumerate(cells) if is_number(cell))
    if all(len(cells) <= end for _, cells in body):
        return above, body
    if all(len(cells) > end and is_number(cells[0]) for _, cells in body):
        raise InputError(
            f"{grid.source}, line {body[0][0]}: the rows seem to have their labels on the right. "
            "Put the labels in the first column, or remove them."
        )
    notes.append("the text to the right of the numbers was not used.")
    return [(line, cells[:end]) for line, cells in above], [(line, cells[:end]) for line, cells in body]


def _trimmed(cells: list[Cell]) -> list[Cell]:
    return cells[: max((column + 1 for column, cell in enumerate(cells) if cell != ""), default=0)]


def _is_values(cells: list[Cell], width: int) -> bool:
    numbers = sum(is_number(cell) and not str(cell).isidentifier() for cell in cells)
    return numbers >= min(2, width) and 2 * numbers >= filled(cells)


def _is_header(rows: list[Row], shape: tuple[int, int]) -> bool:
    """Whether a first row of numbers labels the columns, as ages or the numbers of bands do."""
    top, side = rows[0][1], [cells[0] for _, cells in rows[1:]]
    has_corner = len(top) == len(rows[-1][1])
    if list(map(as_text, top[has_corner:])) == list(map(as_text, side)) and len(side) > 1:
        return not has_corner or not is_number(top[0]) or len(side) == shape[0]
    if has_corner and (top[0] == "" or (is_word(top[0]) and all(map(is_number, side)))):
        return True
    numbers = top[1:] if is_word(top[0]) else top
    return len(side) == shape[0] and len(numbers) > 1 and counts_up(numbers)


def _is_labels(first: list[Cell], header: list[Cell], shape: tuple[int, int]) -> bool:
    if 2 * sum(map(is_word, first)) > len(first):
        return True
    if not header:
        return False
    corner, others = as_text(header[0]), header[1:]
    if is_bookkeeping(corner) or list(map(as_text, first)) == list(map(as_text, others)):
        return True
    is_numbered = counts_up(sorted(map(float, whole_numbers(first) or []))) and len(others) == shape[1]
    return is_word(corner) and (is_numbered or all(map(is_number, others)))
