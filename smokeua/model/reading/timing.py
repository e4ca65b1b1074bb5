"""A model file's `calendar`, its `run_in`, and its `series`, which are given as points or as a table's column."""

import re
from typing import Any

import numpy as np

from smokeua.files.cells import heading_key
from smokeua.files.dates import EARLIEST_YEAR, holds_dates, in_years, read_dates
from smokeua.files.table import Table
from smokeua.files.units import time_unit, unit_conflict
from smokeua.model.clock import fault_in_steps, since
from smokeua.model.expressions.families import numbered
from smokeua.model.expressions.series import Points, Series
from smokeua.model.model import TIME
from smokeua.model.reading.schema import ModelFile
from smokeua.model.reading.scope import Entry, Scope

MAX_POINTS = 10_000

_CLOCK = re.compile(r"t|time.*|date|(?:calendar)?year|(?:year|quarter|month|week|day|hour)s?")
_CLOCKS = ["time", "t", "date", "year", "month", "week", "day"]


def read_timing(scope: Scope, file: ModelFile, horizon: float) -> dict[str, Any]:
    """The Model's fields on time. Each series is added to the scope's names."""
    if re.search(r"[0-9]\s*[-/.]\s*[0-9]+\s*[-/.]\s*[0-9]|[0-9]{4}[-/][0-9]", str(file.calendar)):
        raise scope.document.error(["calendar"], "'calendar' is a number in the unit of time, such as 2024 or 2024.25.")
    calendar, run_in = (scope.constant(getattr(file, key), Entry(None, (key,), {})) for key in ("calendar", "run_in"))
    if run_in < 0:
        raise scope.document.error(["run_in"], f"'run_in' is {run_in:g}, but a length of time cannot be negative.")
    for key, what, length in (("horizon", "the horizon", horizon), ("run_in", "'run_in'", run_in)):
        if file.next and (message := fault_in_steps(what, length)):
            raise scope.document.error([key], message)
    series = _series(scope, file, calendar, (-run_in, horizon))
    return {"horizon": horizon, "calendar": calendar, "run_in": run_in, "series": series, "discrete": bool(file.next)}


def _series(scope: Scope, file: ModelFile, calendar: float, run: tuple[float, float]) -> dict[str, Points]:
    """`run` is the first and the last t that the model covers."""
    found = {}
    for name, entry in scope.entries(("series",), file.series).items():
        scope.declare("series", name, entry.keys)
        given = entry.content
        if (given.points is None) == (given.table is None):
            raise scope.document.error(entry.keys, f"the series '{name}' needs either 'points' or 'table'.")
        dates, values = (
            _points(scope, name, entry)
            if given.table is None
            else _column(scope, name, entry, calendar, file.time_unit)
        )
        if len(dates) > MAX_POINTS:
            raise scope.document.error(entry.keys, f"'{name}' has more than the limit of {MAX_POINTS:,} points.")
        times = since(calendar, dates)
        if len(times) > 1 and max(times[0] - run[1], run[0] - times[-1]) > 2 * (np.ptp(times) + np.ptp(run)):
            fix = "With 'calendar', its times are dates." if calendar else "If they are dates, add 'calendar'."
            raise scope.document.error(
                entry.keys,
                f"the times of '{name}', {dates[0]:g} to {dates[-1]:g}, are far from the model's, "
                f"{run[0] + calendar:g} to {run[1] + calendar:g}. {fix}",
            )
        found[name] = Points(name, times, values, given.between == "step")
        scope.names[name] = Series(TIME, found[name])
    return found


def _points(scope: Scope, name: str, entry: Entry) -> np.ndarray:
    given = entry.content
    for key in ("column", "time", "decimal"):
        if getattr(given, key) is not None:
            raise scope.document.error((*entry.keys, key), f"'{key}' goes with 'table', but '{name}' has 'points'.")
    places = [Entry(None, (*entry.keys, "points", time), entry.binding) for time in given.points]
    fix = "Give a number. To make a series uncertain, multiply it by a parameter where it is used."
    pairs = zip(given.points.items(), places, strict=True)
    numbers = np.array([[scope.constant(text, place, fix) for text in point] for point, place in pairs])
    if fault := _out_of_order(numbers[:, 0]):
        raise scope.document.error(places[fault[0]].keys, f"in the series '{name}', {fault[1]}")
    return numbers.T


def _column(scope: Scope, name: str, entry: Entry, calendar: float, model_unit: str) -> np.ndarray:
    given = entry.content
    heading = numbered(given.column or name, entry.binding)
    table = scope.tables.table(
        entry.keys, given.table, [heading, *([given.time] if given.time else _CLOCKS)], given.decimal
    )
    with scope.tables.reading(entry.keys, given.table):
        column = table.named(heading)
        clocks = [place for place, text in enumerate(table.headings) if _CLOCK.fullmatch(heading_key(text))]
        clocks = [table.named(given.time)] if given.time else [place for place in clocks if place != column]
        if len(clocks) != 1:
            raise table.error("a series needs one column of times. Head it 'time', or name it with the key 'time'.")
        (clock,) = clocks
        for place, unit, wanted in (
            (clock, table.headings[clock], model_unit),
            (column, table.unit(column), given.unit),
        ):
            if reason := unit_conflict(unit, wanted):
                raise table.error(reason, column=place)
        if holds_dates(table.columns[clock]):
            numbers = np.column_stack([_years(table, clock, calendar, model_unit), table.numbers([column])])
        else:
            numbers = table.numbers([clock, column])
        scope.tables.used(table, [clock, column])
        if fault := _out_of_order(numbers[:, 0]):
            raise table.error(fault[1], fault[0], clock)
    return numbers.T


def _years(table: Table, clock: int, calendar: float, model_unit: str) -> list[float]:
    dates = read_dates(table, clock)
    if calendar < EARLIEST_YEAR or time_unit(model_unit) not in (None, "year"):
        message = (
            "dates need a model that counts in years and has a 'calendar'. For another, give the times as numbers."
        )
        raise table.error(message, 0, clock)
    return [in_years(date) for date in dates]


def _out_of_order(times: np.ndarray) -> tuple[int, str] | None:
    for row in (np.flatnonzero(np.diff(times) <= 0) + 1).tolist():
        if times[row] == times[row - 1]:
            return (
                row,
                f"the time {times[row]:.10g} is repeated. For a jump, give each time once, with 'between: step'.",
            )
        return row, f"the times run backwards, from {times[row - 1]:.10g} to {times[row]:.10g}. Put them in order."
    return None
