"""Finding the header among the first rows of a table."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from smokeua.files.cells import Cell, Quoted, Row, as_text, counts_up, filled, is_number, is_word, whole_numbers
from smokeua.files.units import looks_like_unit

Expected = Callable[[str], bool] | None

INTERVAL = re.compile(r"\d\d ?% ?(?:ci|cri|ui|(?:confidence|credible|uncertainty) interval)s?", re.IGNORECASE)
_ROWS_BELOW = 8  # enough to see which columns hold numbers


@dataclass(frozen=True)
class Header:
    """One or two rows that may be a table's header. `units` and `groups` are by column, from a second row."""

    line: int
    last_line: int
    headings: list[str]
    known: int  # headings that the caller expects
    numbers_below: int  # in the next row; 0 if that does not fit under the headings
    is_comment: bool = False
    units: dict[int, str] = field(default_factory=dict)
    groups: dict[int, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return sum(map(bool, self.headings))

    @property
    def merit(self) -> tuple[int, bool, bool, int]:
        return self.known, self.numbers_below > 0, not self.is_comment, self.width

    @property
    def is_convincing(self) -> bool:
        return self.known > 1 or (self.numbers_below > 0 and self.width > 1)

    def rivals(self, chosen: "Header") -> bool:
        """Whether this heads another table of the kind that `chosen` heads."""
        if self.is_comment or not self.numbers_below:
            return False
        if self.known:
            return self.known > 1 or self.known in (self.width, chosen.known) or self.numbers_below > 1
        return not chosen.known and self.numbers_below >= min(2, chosen.numbers_below)


def is_comment(cells: list[Cell]) -> bool:
    """A name too may start with the sign, as `#1 advice` does, and so does an error of Excel's."""
    first = cells[0]
    if not (isinstance(first, str) and first.startswith("#")) or re.fullmatch(r"#(?:N/A|[A-Z/0]+[!?]|##+)", first):
        return isinstance(first, str) and first.startswith("##") and filled(cells) == 1
    is_quoted_name = isinstance(first, Quoted) and not first.startswith("# ")
    return filled(cells) == 1 or not (is_quoted_name or re.fullmatch(r"#\d+[ :.)]+[^\W\d].*", first))


def possible_headers(rows: list[Row], expected: Expected) -> list[Header]:
    """Each row that is unlike data, alone and together with the next."""
    headers: list[Header] = []
    plain = [row for row in rows if not is_comment(row[1])]
    passed = 0
    for position, (line, cells) in enumerate(rows):
        commented = is_comment(cells)
        passed += not commented
        below = plain[passed : passed + _ROWS_BELOW]
        headings = [as_text(cell) for cell in cells]
        if headings[0] != "#":
            headings[0] = headings[0].removeprefix("#").lstrip()  # as NumPy writes a header
        header = _header(line, headings, below, expected)
        is_inside = any(other.numbers_below and other.width >= header.width - 1 for other in headers)
        if header.known < 2 and _is_data(cells) and (is_inside or not _heads_numbers(headings, below, expected)):
            continue
        if commented and headings[0] != "#":
            if below and rows[position + 1] is not below[0]:
                header = replace(header, numbers_below=0)
            headers.append(replace(header, is_comment=True))
            continue
        if below and (stacked := _stacked(header, below, expected)):
            headers.append(stacked)
        if not any(other.last_line == line for other in headers):
            headers.append(header)
    return headers


def _header(line: int, headings: list[str], below: list[Row], expected: Expected) -> Header:
    cells = below[0][1] if below else []
    has_row_name = bool(cells) and (isinstance(cells[0], Quoted) or cells[0] in ("0", "1")) and len(headings) > 1
    fits = not filled(cells[len(headings) + has_row_name :])
    known = sum(map(expected, headings)) if expected else 0
    # A range in one cell, 0.1–0.3, is no number, but shows a row of values as well as one does.
    numbers = sum(is_number(cell) or (known > 1 and str(cell)[:1].isdigit()) for cell in cells)
    return Header(line, line, headings, known, numbers if fits else 0)


def _is_data(cells: list[Cell]) -> bool:
    pieces = re.split(r"[,;\t| ]+", str(cells[0]))  # a row of numbers is one cell under the wrong separator
    failed_run = sum(str(cell).lower() in ("na", "nan") for cell in cells) > 1
    has_number = any(is_number(cell) and not str(cell).isidentifier() for cell in cells)  # kr1 is no sum in kroner
    return failed_run or has_number or all(is_number(piece) and not piece.isidentifier() for piece in pieces)


def _numeric_columns(rows: list[Row]) -> set[int]:
    return {column for _, cells in rows for column, cell in enumerate(cells) if is_number(cell)}


def _heads_numbers(headings: list[str], below: list[Row], expected: Expected) -> bool:
    """Whether a row is a header though some of its headings are numbers, such as years."""
    numbers: list[Cell] = [heading for heading in headings if is_number(heading)]
    if expected and any(expected(str(number)) for number in numbers):
        return True
    numeric = _numeric_columns(below[:1])
    words = sum(is_word(heading) and column in numeric for column, heading in enumerate(headings))
    if (whole := whole_numbers(numbers)) is None:
        return words > len(numbers)
    are_years = len(whole) > 1 and whole == sorted(set(whole)) and 1900 <= whole[0] <= whole[-1] <= 2200
    return words > 0 or (not is_number(headings[0]) and are_years) or (not headings[0] and counts_up(numbers))


def _stacked(upper: Header, below: list[Row], expected: Expected) -> Header | None:
    """The header of two rows: headings above their units, or groups above their headings."""
    (line, cells), data = below[0], below[1:]
    lower = _header(line, [as_text(cell) for cell in cells], data, expected)
    size = max(len(upper.headings), len(cells))
    top, bottom = (row + [""] * (size - len(row)) for row in (upper.headings, lower.headings))
    own = {column: text for column, text in enumerate(bottom) if text and text != top[column]}
    numeric = _numeric_columns(data)
    is_dashes = size > 1 and set(own.values()) == {"-"}  # units that are all "none"
    is_title = upper.width < 2 and top[0] and size > 1 and not INTERVAL.fullmatch(top[0])
    if is_title or not (is_dashes or any(map(is_word, own.values()))):
        return None
    if any(is_number(text) and not (expected and expected(text)) for text in own.values()):
        return None
    if not data or not (numeric & set(own) or not bottom[0] or bottom[0] == top[0]):
        return None

    if all(top[column] for column in own) and not lower.known > upper.known:
        units = sum(map(looks_like_unit, own.values())) if upper.known or line == upper.line + 1 else 0
        names_no_row = all(column in numeric or looks_like_unit(text) for column, text in own.items())
        if names_no_row and (2 * units >= len(own) or (size > 1 and upper.known > lower.known)):
            return replace(_header(upper.line, upper.headings, data, expected), last_line=line, units=own)
    if size == 1 or is_dashes or lower.known < min(1, upper.known):
        return None

    joined = [text or above for text, above in zip(bottom, top, strict=True)]
    both = _header(line, joined, data, expected)
    if both.known <= lower.known and len(own) > 1:  # what stands above an empty heading may be a title
        both = lower
    groups, group = {}, ""
    for column, above in enumerate(top):
        group = above or group
        if group and column in own:
            groups[column] = group
    has_gaps = any(not top[column] for column in own) or len(set(filter(None, top))) < upper.width
    return replace(both, line=upper.line, groups=groups) if both is not lower or has_gaps else None
