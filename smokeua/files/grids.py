"""The cells of a text table or an Excel workbook, before anything is made of them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from smokeua.errors import InputError, suggest
from smokeua.files.pasted import plain_spaces
from smokeua.files.text import MEGABYTE, decode, read_bytes

MAX_BYTES = 100 * MEGABYTE  # of a workbook, also when unpacked
MAX_CELLS = 10_000_000
MAX_SHEETS = 100

Cell = str | float  # a float is a number that the workbook stores as one; "" is an empty cell
Row = tuple[int, list[Cell]]  # with its line number

_END = "\0"  # no decoded text holds it


@dataclass(frozen=True)
class Grid:
    """One way to cut a file into cells: a sheet of a workbook, or text split at one separator."""

    source: str
    rows: Callable[[], Iterator[Row]]
    separator: str | None = None
    sheet: str | None = None


def split_sheet(path: str | Path) -> tuple[Path, str | None]:
    """The file and the sheet in `book.xlsx#Sheet 2`."""
    match = re.fullmatch(r"(.*\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return (Path(match[1]), match[2]) if match else (Path(path), None)


def read_grids(path: str | Path) -> list[Grid]:
    """Every way in which the file might be meant. Its content tells a workbook from text, whatever its suffix."""
    file, sheet = split_sheet(path)
    content = read_bytes(file, MAX_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: this is an old or password-protected Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _sheets(content, file, sheet)
    text = decode(content, str(file))
    return [Grid(str(file), partial(_text_rows, text, separator, file), separator) for separator in ",;\t|"]


def _text_rows(text: str, separator: str, file: Path) -> Iterator[Row]:
    lines = (match[0] for match in re.finditer(r".*\n?", f"{text}\n{_END}"))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            yield line, [_trim(cell) for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{file}, line {line}: a cell is too long. Is a quotation mark never closed?") from None
    raise InputError(f"{file}, line {line}: a quotation mark here is never closed.")


def _sheets(content: bytes, file: Path, wanted: str | None) -> list[Grid]:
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
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    elif not (chosen := [sheet for sheet in sheets if sheet.title == wanted]):
        raise InputError(f"{file} has no sheet '{wanted}'. {suggest(wanted, [sheet.title for sheet in sheets])}")
    if len(chosen) > MAX_SHEETS:
        raise InputError(f"{file} has more than {MAX_SHEETS} sheets. Name one, as in '{file}#{chosen[0].title}'.")
    return [Grid(f"{file}#{sheet.title}", partial(_sheet_rows, sheet, file), sheet=sheet.title) for sheet in chosen]


def _sheet_rows(sheet: Any, file: Path) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, and rows past it would be lost
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            yield line, [_sheet_cell(value) for value in values]
    except Exception:
        raise InputError(f"{file}: the sheet '{sheet.title}' is damaged. Save the workbook again.") from None


def _sheet_cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _trim(str(value))


def _trim(text: str) -> str:
    return (text if text.isascii() else plain_spaces(text)).strip()
