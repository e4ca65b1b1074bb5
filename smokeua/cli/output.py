"""How commands print tables: for people by default, or as CSV or JSON."""

import json
import math
import shutil
import sys
from collections.abc import Iterable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

PIPED_WIDTH = 120
_GAP = 3  # between columns


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


FormatOption = Annotated[Format, typer.Option("--format", help="A table for people, or csv or json in full precision.")]


def _decimal_mark(given: str | None) -> str | None:
    if given not in (None, ".", ","):
        raise typer.BadParameter("give a point or a comma.")
    return given


DecimalOption = Annotated[
    str | None,
    typer.Option(metavar=".|,", callback=_decimal_mark, help="The table's decimal mark, if its numbers leave it open."),
]


def print_table(
    frame: "pd.DataFrame", format: Format = Format.table, *, title: str = "", note: str = "", in_blocks: bool = False
) -> None:
    """Print `frame`, with its index if that has a name.

    Only people see the title. With CSV and JSON the note goes to standard error, so that the output stays parseable.
    `in_blocks` cuts a table that is too wide for people's screen into several, each of which starts with the index.
    """
    from smokeua.files.csv_writer import csv_text, index_as_columns

    values, frame = frame.shape[1], index_as_columns(frame)
    if format == Format.csv:
        sys.stdout.write(csv_text(frame))
    elif format == Format.json:
        rows = [{str(name): _for_json(cell) for name, cell in row.items()} for row in frame.to_dict("records")]
        print(json.dumps(rows, indent=2, ensure_ascii=False, default=str))
    else:
        first, *others = _blocks(frame, frame.shape[1] - values) if in_blocks else [frame]
        _print_for_people(first, title)
        for block in others:
            print()
            _print_for_people(block, "")
    if note:
        print(printable(note), file=sys.stdout if format == Format.table else sys.stderr)


def print_notes(notes: Iterable[str]) -> None:
    """What a reader passed over. It goes to standard error, beside the answer and not into it."""
    for note in notes:
        print(f"Note: {printable(note)}", file=sys.stderr)


def _blocks(frame: "pd.DataFrame", keys: int) -> list["pd.DataFrame"]:
    from rich.cells import cell_len

    room = _GAP + (shutil.get_terminal_size().columns if sys.stdout.isatty() else PIPED_WIDTH)
    widths = [_GAP + max(cell_len(_for_people(cell)) for cell in [name, *cells]) for name, cells in frame.items()]
    blocks = [list(range(keys))]
    for column in range(keys, len(widths)):
        if blocks[-1][keys:] and sum(widths[each] for each in [*blocks[-1], column]) > room:
            blocks.append(list(range(keys)))
        blocks[-1].append(column)
    return [frame.iloc[:, block] for block in blocks]


def _print_for_people(frame: "pd.DataFrame", title: str) -> None:
    from pandas.api.types import is_bool_dtype, is_numeric_dtype
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for name, dtype in frame.dtypes.items():
        is_number = is_numeric_dtype(dtype) and not is_bool_dtype(dtype)
        table.add_column(Text(printable(str(name))), justify="right" if is_number else "left")
    for row in frame.itertuples(index=False):
        table.add_row(*(Text(_for_people(cell)) for cell in row))

    # Rich fits a narrow terminal by cutting digits off numbers, so it is told that there is room.
    console = Console(width=10_000, highlight=False)
    if title:
        console.print(Text(printable(title), style="bold"))
    console.print(table)


def _for_people(cell: Any) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "–"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, float):
        return f"{cell:.0f}" if 1e5 <= abs(cell) < 1e12 else f"{cell + 0.0:.6g}"
    return printable(str(cell).replace("\n", " "))


def _for_json(cell: Any) -> Any:
    return None if isinstance(cell, float) and not math.isfinite(cell) else cell


def printable(text: str) -> str:
    """Without the control characters by which a name could steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)
