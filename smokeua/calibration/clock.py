"""The times of a table's rows, as the model counts them. They may be numbers or dates."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from smokeua.errors import InputError
from smokeua.files.cells import Cell, as_text, heading_key, is_number
from smokeua.files.table import Table
from smokeua.files.units import days_in, time_unit
from smokeua.model.model import Model

_COUNTS, _DATES, _UNITS = ("time", "t"), ("date", "year"), ("day", "week", "month", "quarter", "hour")
_SLASHED = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4})")
_IN_WORDS = ("%Y/%m/%d", "%d %B %Y", "%d %b %Y", "%d-%b-%Y", "%B %d, %Y", "%b %d, %Y", "%Y-%m", "%B %Y", "%b %Y")
_EARLIEST_YEAR = 1000  # a calendar from here on counts years


def is_clock(heading: str) -> bool:
    return heading_key(heading).removesuffix("s") in (*_COUNTS, *_DATES, *_UNITS)


def find_clock(table: Table, model: Model, taken: list[int]) -> int:
    """The column of times: under a calendar the dates, and otherwise the count from 0, where a table has both."""
    for name in (*_DATES, *_COUNTS, *_UNITS) if model.calendar else (*_COUNTS, *_UNITS, *_DATES[::-1]):
        for column, heading in enumerate(table.headings):
            if column not in taken and heading_key(heading) in (name, f"{name}s"):
                return column
    raise table.error("there is no column of times. Head it time, t, year or date, or name it with the key 'time'.")


@dataclass(frozen=True)
class Clock:
    """Turns what users write into times on the model's calendar. `start` is the date of t = 0, if they gave one."""

    model: Model
    start: datetime | None = None

    def of_column(self, table: Table, column: int, numbers: np.ndarray | None) -> np.ndarray:
        """`numbers` are the column's values, unless it holds dates."""
        if numbers is None:
            return self._of_dates(table, column)
        heading = table.headings[column]
        theirs, ours = time_unit(table.unit(column)) or time_unit(heading), time_unit(self.model.time_unit)
        if theirs and ours and theirs != ours:
            raise table.error(
                f"the times are in {theirs}s, but the model counts in {ours}s. Convert them.", None, column
            )
        return numbers

    def of_key(self, given: float | str) -> float:
        return self._of_date(read_date(given)) if isinstance(given, str) else given

    def _of_dates(self, table: Table, column: int) -> np.ndarray:
        cells = table.texts(column)
        slashed = [found for cell in cells if (found := _SLASHED.fullmatch(cell))]
        orders = [first for first in (1, 2) if any(int(found[first]) > 12 for found in slashed)]
        times = []
        for row, cell in enumerate(cells):
            try:
                times.append(self._of_date(read_date(cell, orders[0] if orders else None)))
            except InputError as error:
                raise table.error(str(error), row, column) from None
        return np.array(times)

    def _of_date(self, date: datetime) -> float:
        unit = time_unit(self.model.time_unit)
        if self.start is None:
            if self.model.calendar < _EARLIEST_YEAR or unit not in (None, "year"):
                raise InputError(
                    "this is a date, but nothing says which date t = 0 is. Give that as 'start', such as "
                    f"{date:%Y-%m-%d}; or give a model that counts in years a 'calendar'."
                )
            return _in_years(date)
        if unit is None:
            raise InputError("dates need the model's 'time_unit', such as days or years.")
        if unit in ("month", "quarter"):
            return self.model.calendar + (_in_months(date) - _in_months(self.start)) / days_in(unit, year=12)
        if unit in ("year", "decade"):
            return self.model.calendar + (_in_years(date) - _in_years(self.start)) / days_in(unit, year=1)
        return self.model.calendar + (date - self.start) / timedelta(days=days_in(unit, year=365))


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


def _in_years(date: datetime) -> float:
    first = datetime(date.year, 1, 1)
    return date.year + (date - first) / (datetime(date.year, 12, 31) - first + timedelta(days=1))


def _in_months(date: datetime) -> float:
    first = datetime(date.year, date.month, 1)
    return 12 * date.year + date.month + (date - first) / ((first + timedelta(days=31)).replace(day=1) - first)
