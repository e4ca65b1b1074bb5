"""The cells of a text table or an Excel workbook, before anything is made of them."""

import csv
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from smokeua.errors import InputError, suggest
from smokeua.files.cells import Cell, Quoted, Row
from smokeua.files.numerals import Percentage
from smokeua.files.pasted import plain_spaces
from smokeua.files.text import MEGABYTE, decode, read_bytes

MAX_BYTES = 100 * MEGABYTE  # of a workbook, also when unpacked
MAX_CELLS = 10_000_000
MAX_SHEETS = 100

SPACES = ("  ", " ")  # columns lined up by two or more spaces, or parted by any

_END = "\0"  # no decoded text holds it
_RULE = re.compile(r"[-=─:+|,; \t]*[-=─]{3}[-=─:+|,; \t]*\n?|```\w*\s*")  # drawn round a pasted table


@dataclass(frozen=True)
class CellGrid:
    """One way to cut a file into cells: a sheet of a workbook, or text split at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None
    is_hidden: bool = False


def split_sheet(path: str | Path) -> tuple[Path, str | None]:
    """The file and the sheet in `book.xlsx#Sheet 2`."""
    match = re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(path), None)


def read_grids(path: str | Path) -> list[CellGrid]:
    """Every way in which the file might be meant. Its content tells a workbook from text, whatever its suffix."""
    file, sheet = split_sheet(path)
    content = read_bytes(file, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: this is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, file, sheet)
    text = decode(content, str(file))
    return [CellGrid(str(file), partial(_text_rows, text, mark, file), mark) for mark in (*",;\t|", *SPACES)]


def _text_rows(text: str, separator: str, file: Path) -> Iterator[Row]:
    starts_quoted: list[bool] = []  # for each line of the row that is being read

    def lines() -> Iterator[str]:
        for match in re.finditer(r".*\n?", f"{text}\n{_END}"):
            line = "\n" if len(match[0]) < 1000 and _RULE.fullmatch(match[0]) else match[0]
            if separator in SPACES:
                line = re.sub(r"\s\s+", "\t", line.strip()) if separator == "  " else " ".join(line.split())
            if line.startswith("#") and not starts_quoted and line.count('"') % 2:
                line = line.replace('"', "")  # a comment's lone quotation mark must not swallow the rows below
            starts_quoted.append(line.lstrip(" ").startswith('"'))
            yield line

    reader = csv.reader(lines(), delimiter="\t" if separator == "  " else separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            row: list[Cell] = [_trim(cell) for cell in cells]
            if row and starts_quoted[0]:
                row[0] = Quoted(row[0])
            starts_quoted.clear()
            yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{file}, line {line}: a cell is too long. Is a quotation mark never closed?") from None
    raise InputError(f"{file}, line {line}: a quotation mark here is never closed.")


def _sheets(content: bytes, file: Path, wanted: str | None) -> list[CellGrid]:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > MAX_BYTES:
            raise InputError(f"{file}: unpacked, the workbook is larger than the limit of {MAX_BYTES // MEGABYTE} MB.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no cells
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{file}: this is not a workbook that can be read. Save it as .xlsx or CSV.") from None

    if wanted is None:
        chosen = sheets
    elif not (chosen := [sheet for sheet in sheets if sheet.title == wanted]):
        raise InputError(f"{file} has no sheet '{wanted}'. {suggest(wanted, [sheet.title for sheet in sheets])}")
    if len(chosen) > MAX_SHEETS:
        raise InputError(f"{file} has more than {MAX_SHEETS} sheets. Name one, as in '{file}#{chosen[0].title}'.")
    return [
        CellGrid(
            f"{file}#{sheet.title}",
            partial(_sheet_rows, sheet, file),
            sheet=sheet.title,
            is_hidden=wanted is None and sheet.sheet_state != "visible",
        )
        for sheet in chosen
    ]


def _sheet_rows(sheet: Any, file: Path) -> Iterator[Row]:
    """A cell that is merged downwards stands in each of its rows."""
    sheet.reset_dimensions()  # some programs state a wrong size, and rows past it would be lost
    try:
        merged = _merged_downwards(sheet)
        open_merges: dict[int, tuple[int, Cell]] = {}  # by column: the last line, and the value
        for line, values in enumerate(sheet.iter_rows(), start=1):
            cells = [_sheet_cell(cell) for cell in values]
            open_merges = {column: merge for column, merge in open_merges.items() if line <= merge[0]}
            for column, (_, value) in open_merges.items() if any(cell != "" for cell in cells) else ():
                cells.extend([""] * (column + 1 - len(cells)))
                cells[column] = value
            open_merges |= {column: (last, cells[column]) for column, last in merged[line] if column < len(cells)}
            yield line, cells
    except Exception:
        raise InputError(f"{file}: the sheet '{sheet.title}' is damaged. Save the workbook again.") from None


def _merged_downwards(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By first line, the column and last line of each. openpyxl tells of them only if it holds every cell in memory."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        ranges = re.findall(rb"mergeCell\s+ref=.([A-Z]+)([0-9]+):[A-Z]+([0-9]+)", source.read())
    merged = defaultdict(list)
    for letters, first, last in ranges:
        merged[int(first)].append((column_index_from_string(letters.decode()) - 1, int(last)))
    return merged


def _sheet_cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        is_percentage = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format) if cell.has_style else False
        return Percentage(value) if is_percentage else float(value)
    return "" if value is None else _trim(str(value))


def _trim(text: str) -> str:
    return (text if text.isascii() else plain_spaces(text)).strip()
