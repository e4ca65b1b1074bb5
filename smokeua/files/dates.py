"""Dates as people and spreadsheets write them."""

import re
from datetime import datetime, timedelta

from smokeua.errors import InputError
from smokeua.files.cells import Cell, as_text, is_number
from smokeua.files.table import Table

_SLASHED = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4})")
_IN_WORDS = ("%Y/%m/%d", "%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%B %d, %Y", "%b %d, %Y", "%Y-%m", "%B %Y", "%b %Y")
EARLIEST_YEAR = 1000  # a calendar from here on counts years
_TWO_YEARS = re.compile(r"(\d{4})[-/–](\d{2}|\d{4})")


def read_dates(table: Table, column: int) -> list[datetime]:
    """One date such as 25/04/2020 shows the place of the day for the whole column."""
    cells = table.texts(column)
    if all((both := _TWO_YEARS.fullmatch(cell)) and (int(both[2]) - int(both[1])) % 100 == 1 for cell in cells):
        fix = "Give the time at which each starts, such as 2020.25 or 2020-04-01."
        raise table.error(f"'{cells[0]}' seems to span two years. {fix}", 0, column)
    slashed = [found for cell in cells if (found := _SLASHED.fullmatch(cell))]
    orders = [first for first in (1, 2) if any(int(found[first]) > 12 for found in slashed)]
    dates = []
    for row, cell in enumerate(cells):
        try:
            dates.append(read_date(cell, orders[0] if orders else None))
        except InputError as error:
            raise table.error(str(error), row, column) from None
    return dates


def holds_dates(cells: list[Cell]) -> bool:
    """By the first cell that is filled."""
    return next((not is_number(cell) for cell in cells if cell != ""), False)


def read_date(given: Cell, place_of_day: int | None = None) -> datetime:
    """In 03/04/2020, the day comes first or second only if `place_of_day` says so."""
    text = as_text(given)
    if slashed := _SLASHED.fullmatch(text):
        first, second, year = map(int, slashed.groups())
        if place_of_day is None and first != second and max(first, second) <= 12:
            raise InputError(f"in '{text}', the day could come first or second. Write dates as {year}-12-31.")
        day, month = (first, second) if place_of_day == 1 or (place_of_day is None and first > 12) else (second, first)
        text = f"{year:04}-{month:02}-{day:02}"
    for form in () if is_number(given) else (None, *_IN_WORDS):
        try:
            return (datetime.strptime(text, form) if form else datetime.fromisoformat(text)).replace(tzinfo=None)
        except ValueError:
            continue
    raise InputError(f"'{as_text(given)[:40]}' is not a date. Write dates as 2020-12-31.")


def in_years(date: datetime) -> float:
    first = datetime(date.year, 1, 1)
    return date.year + (date - first) / (datetime(date.year, 12, 31) - first + timedelta(days=1))
