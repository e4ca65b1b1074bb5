"""The rows under a header: which are data, and whether each cell stands under its own heading."""

import math
import re
from collections.abc import Iterator

from smokeua.errors import InputError
from smokeua.files.cells import (
    Cell,
    Quoted,
    Row,
    as_text,
    counts_up,
    filled,
    is_bookkeeping,
    is_number,
    is_word,
    whole_numbers,
)
from smokeua.files.grids import SPACES, CellGrid
from smokeua.files.headers import Expected, Header, is_comment

_FOOTNOTE = re.compile(r"(?:(?:data )?sources?|notes?|abbreviations?|key|legend|n\.?b\.?)\s*:|[*†‡§¹²³ᵃᵇ]+\s*\w", re.I)
_REMARKS = re.compile(r"(?:note|comment|remark|description)s?", re.I)
_QUOTE_COMMAS = 'Put quotation marks round any cell with a comma in it, as in "1,234.5".'


def lines_phrase(lines: list[int]) -> str:
    """`line 3`, or `lines 3, 4, 9`."""
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:5]))}{more}"


def without_comments(rows: list[Row], notes: list[str]) -> list[Row]:
    """`#1` is a name among names, and a commented row among numbers."""
    marked = [row for row in rows if is_comment(row[1])]
    if not marked:
        return rows
    has_names = not any(is_number(cells[0]) for _, cells in rows)
    lines = [
        line for line, cells in marked if not (has_names and filled(cells) > 1 and re.fullmatch(r"#\d+", str(cells[0])))
    ]
    if lines:
        notes.append(f"passed over as a comment: {lines_phrase(lines)}.")
    comments = set(lines)
    return [row for row in rows if row[0] not in comments]


def without_footnotes(rows: list[Row], width: int, notes: list[str]) -> list[Row]:
    """Text below the last row of values, if it is set off by an empty line or reads as a note."""
    first = len(rows)
    for position in range(len(rows) - 1, 0, -1):
        line, cells = rows[position]
        text = as_text(next(cell for cell in cells if cell != ""))
        numbers = [cell for cell in cells if is_number(cell)]
        is_marked = _FOOTNOTE.match(text) and all(re.fullmatch(r"(19|20)\d\d\.?", as_text(cell)) for cell in numbers)
        if numbers and not is_marked:
            break
        is_apart = line > rows[position - 1][0] + 1 and " " in text and filled(cells) < max(width, 2)
        is_sentence = filled(cells) == 1 and (": " in text or text.count(" ") > 3)
        if is_marked or (is_word(text) and not text[0].isdigit() and (is_apart or is_sentence)):
            first = position
    if first < len(rows):
        notes.append(f"passed over as a footnote: {lines_phrase([line for line, _ in rows[first:]])}.")
    return rows[:first]


def second_headers(rows: list[Row], header: Header, expected: Expected) -> Iterator[int]:
    """The lines among `rows` on which another table starts."""
    own = set(header.headings) - {""}
    for position in range(1, len(rows) - 1):
        (line, cells), below = rows[position], rows[position + 1][1]
        words = [cell for cell in cells if isinstance(cell, str) and cell[:1].isalpha()]
        if len(words) < min(2, len(own)) or (2 * len(words) <= filled(cells) and not own.issuperset(words)):
            continue
        if {as_text(cell) for cell in cells} - {""} == own:
            yield line
        elif not any(map(is_number, cells)):
            is_apart = line > rows[position - 1][0] + 1 or filled(rows[position - 1][1]) == 1
            over_numbers = sum(is_word(cell) and is_number(under) for cell, under in zip(cells, below, strict=False))
            known = sum(map(expected, words)) if expected else 0
            is_full = len(set(words)) == len(own) == over_numbers
            if ((is_apart or is_full) and over_numbers > 1) or (known > 1 and (over_numbers or known > 2)):
                yield line


def has_row_names(grid: CellGrid, header: Header, rows: list[Row], expected: Expected) -> bool:
    """Whether each row starts with a name that has no heading, as R's `write.table` leaves it."""
    size = len(header.headings)
    if grid.separator is None or any(len(cells) != size + 1 for _, cells in rows):
        return False
    names, last = [cells[0] for _, cells in rows], [cells[-1] for _, cells in rows]
    if not header.headings[0] or not filled(last) or len(set(names)) < len(names):
        return False
    if all(isinstance(name, Quoted) for name in names):
        is_certain = grid.separator != "," or whole_numbers(names) is not None
    else:
        is_certain = counts_up(names) and len(rows) > 1 and not is_bookkeeping(header.headings[0])
        is_certain &= names[0] == "1" or grid.separator in SPACES
    is_cut = grid.separator == "," and all(any(_cuts(cells, decimals=True)) for _, cells in rows)
    if (is_certain and not is_cut) or (isinstance(names[0], Quoted) and (is_certain or not is_cut)):
        return True
    may_be_numbered = min(whole_numbers(names) or [0]) > 0
    if expected and expected(header.headings[0]) and not may_be_numbered and not any(map(is_number, last)):
        return False  # remarks beside the table
    fix = _QUOTE_COMMAS if is_cut else "Give every column a heading, also one of row names."
    fix += " Put quotation marks round a name with a space in it." * (grid.separator in SPACES)
    raise InputError(
        f"{grid.source}, line {rows[0][0]}: the row has {size + 1} cells, but the header has {size}. {fix}"
    )


def refuse_shifted_cells(grid: CellGrid, headings: list[str], rows: list[Row]) -> None:
    """A separator inside a cell, or an empty cell between spaces, puts the rest of a row under the wrong headings."""
    width = max(len(headings), min(len(cells) for _, cells in rows))
    for line, cells in rows:
        if grid.separator in SPACES and len(cells) != len(headings):
            fix = "Where spaces part the columns, write NA in an empty cell, and quote a name with a space in it."
        elif grid.separator == "," and (len(cells) > width or filled(cells[len(headings) :])):
            fix = _QUOTE_COMMAS
        else:
            continue
        raise InputError(
            f"{grid.source}, line {line}: the row has {len(cells)} cells, but the header has {len(headings)}. {fix}"
        )
    if grid.separator == ",":
        for column in range(2, len(headings)):
            _refuse_number_pushed_into(column, grid, headings, rows)


def _refuse_number_pushed_into(column: int, grid: CellGrid, headings: list[str], rows: list[Row]) -> None:
    """In a row that lacks its last cell, `1,500` leaves the count right, but pushes a number into a column of text."""
    is_remarks = _REMARKS.fullmatch(headings[column]) is not None
    suspects = []
    for line, cells in rows:
        if column < len(cells) and is_number(cells[column]):
            decimals = is_remarks and not any("." in str(cell) for cell in cells[:column])
            cut = next(_cuts(cells[: column + 1], decimals=decimals), None)
            if cut is None or re.fullmatch(r"(19|20)\d\d", str(cells[column])):
                return
            suspects.append((line, cells, cut))
    lines = {line for line, _, _ in suspects}
    others = [cells for line, cells in rows if line not in lines] if suspects else []
    holds_text = any(column >= len(cells) or is_word(cells[column]) for cells in others)
    for line, cells, cut in suspects:
        gain = _gain_by_joining(cells, cut, others)
        if is_remarks or (not gain <= 0 if holds_text else gain > math.log(20)):
            raise InputError(
                f"{grid.source}, line {line}: '{cells[cut]},{cells[cut + 1]}' looks like one number cut at its comma, "
                f"which pushes '{cells[column]}' under '{headings[column]}'. {_QUOTE_COMMAS} "
                f"If they are two numbers, write the first as {cells[cut]}.0."
            )


def _cuts(cells: list[Cell], *, decimals: bool) -> Iterator[int]:
    """Where two cells may be one number, with a comma for thousands or also for `decimals`."""
    pattern = r"[-$£€(]*[1-9]\d{0,2},\d{3}(?:\.\d+)?\)?" + r"|-?\d+,\d+" * decimals
    return (cut for cut in range(len(cells) - 1) if re.fullmatch(pattern, f"{cells[cut]},{cells[cut + 1]}"))


def _gain_by_joining(cells: list[Cell], cut: int, others: list[list[Cell]]) -> float:
    """How much nearer, in logarithms, the cell after the two is than the second to the rest of that column."""

    def magnitude(row: list[Cell], column: int) -> float:
        try:
            return math.log(abs(float(row[column])))
        except (ValueError, IndexError):
            return math.nan

    usual = [size for row in others if math.isfinite(size := magnitude(row, cut + 1))]
    if not usual:
        return math.nan
    as_read, joined = (min(abs(magnitude(cells, column) - size) for size in usual) for column in (cut + 1, cut + 2))
    return as_read - joined
