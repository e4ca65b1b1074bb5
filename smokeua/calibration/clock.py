"""The times of a table's rows, as the model counts them. They may be numbers or dates."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from smokeua.errors import InputError
from smokeua.files.cells import heading_key
from smokeua.files.dates import EARLIEST_YEAR, in_years, read_date, read_dates
from smokeua.files.table import Table
from smokeua.files.units import days_in, time_unit
from smokeua.model.model import Model

_COUNTS, _DATES, _UNITS = ("time", "t"), ("date", "year"), ("day", "week", "month", "quarter", "hour")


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
        dates = read_dates(table, column)
        try:
            return np.array([self._of_date(date) for date in dates])
        except InputError as error:
            raise table.error(str(error), 0, column) from None

    def _of_date(self, date: datetime) -> float:
        unit = time_unit(self.model.time_unit)
        if self.start is None:
            if self.model.calendar < EARLIEST_YEAR or unit not in (None, "year"):
                raise InputError(
                    "this is a date, but nothing says which date t = 0 is. Give that as 'start', such as "
                    f"{date:%Y-%m-%d}; or give a model that counts in years a 'calendar'."
                )
            return in_years(date)
        if unit is None:
            raise InputError("dates need the model's 'time_unit', such as days or years.")
        if unit in ("month", "quarter"):
            return self.model.calendar + (_in_months(date) - _in_months(self.start)) / days_in(unit, year=12)
        if unit in ("year", "decade"):
            return self.model.calendar + (in_years(date) - in_years(self.start)) / days_in(unit, year=1)
        return self.model.calendar + (date - self.start) / timedelta(days=days_in(unit, year=365))


def _in_months(date: datetime) -> float:
    first = datetime(date.year, date.month, 1)
    return 12 * date.year + date.month + (date - first) / ((first + timedelta(days=31)).replace(day=1) - first)
