"""What a cell or a heading is: a number, a blank, a name."""

import re
import unicodedata

from smokeua.files.numerals import readings

Cell = str | float  # a float is a number that a workbook stores as one; "" is an empty cell
Row = tuple[int, list[Cell]]  # with its line number

BLANKS = ("", "-", "–", "—", "na", "n/a")
MISSING = (*BLANKS, "nan", "#n/a")
SAMPLE_HEADINGS = ("sample", "simulation", "sim", "run", "draw", "iteration", "iter")

_SAMPLE = re.compile(rf"(?:psa|mc)?(?:{'|'.join(SAMPLE_HEADINGS)})(?:id|no|nr|num|number|index)?")
_UNIT = re.compile(r"(?<=\S)\s*[(\[]([^(\[]*)[)\]]$")


class Quoted(str):
    """A row's first cell, if it stands in quotation marks, as R's row names do."""


def heading_key(heading: str) -> str:
    """What identifies a heading such as `Total_Cost ($)`: its words, in lower case, without the unit."""
    return re.sub(r"[\W_]+", "", split_unit(heading)[0].casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """`Cost (£)` as `Cost` and `£`."""
    unit = _UNIT.search(heading)
    return (heading[: unit.start()], unit[1].strip()) if unit else (heading, "")


def names_samples(heading: str) -> bool:
    """Whether a heading is one such as `sample`, `Run ID` or `iteration_no`."""
    return _SAMPLE.fullmatch(heading_key(heading)) is not None


def is_bookkeeping(heading: str) -> bool:
    """Whether a column numbers the rows or is a sampler's own, such as `.chain` or Stan's `lp__`."""
    unnamed = re.fullmatch(r"|#|Unnamed: [\d.]+|\.\.\.\d+", heading) is not None
    numbering = names_samples(heading) or heading_key(heading) in ("chain", "index") or heading in ("id", "ID")
    return unnamed or numbering or heading.endswith("__")


def filled(cells: list[Cell]) -> int:
    return len(cells) - cells.count("")


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(cell and readings(cell))


def is_word(cell: Cell) -> bool:
    """Whether a cell is text that stands neither for a number nor for a missing one."""
    return isinstance(cell, str) and cell.lower() not in MISSING and not is_number(cell)


def whole_numbers(cells: list[Cell]) -> list[int] | None:
    """The cells as whole numbers from 0 up, if all of them are."""
    numbers = []
    for cell in cells:
        if not (digits := re.fullmatch(r"([0-9]{1,18})(?:[.,]0{1,2})?", as_text(cell))):
            return None
        numbers.append(int(digits[1]))
    return numbers


def counts_up(cells: list[Cell]) -> bool:
    """Whether the cells are 1, 2, 3, … or 0, 1, 2, …"""
    numbers = whole_numbers(cells)
    return bool(numbers and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers))))


def as_text(cell: Cell) -> str:
    """A cell as a name: on one line, and without the apostrophe that kept it from being a formula."""
    if isinstance(cell, float):
        return f"{cell:.15g}"
    return re.sub(r"^'(?=[=+\-@])", "", unicodedata.normalize("NFC", " ".join(cell.split())))
