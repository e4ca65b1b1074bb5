"""A model file's `calendar`, its `run_in`, and its `series`, which are given as points or as a table's column."""

import re
from typing import Any

import numpy as np

from smokeua.files.cells import heading_key
from smokeua.files.units import unit_conflict
from smokeua.model.expressions.families import numbered
from smokeua.model.expressions.series import Points, Series
from smokeua.model.model import TIME, fault_in_steps, since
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
            _points(scope, name, entry) if given.table is None else _column(scope, name, entry, file.time_unit)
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


def _column(scope: Scope, name: str, entry: Entry, time_unit: str) -> np.ndarray:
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
            (clock, table.headings[clock], time_unit),
            (column, table.unit(column), given.unit),
        ):
            if reason := unit_conflict(unit, wanted):
                raise table.error(reason, column=place)
        numbers = table.numbers([clock, column])
        scope.tables.used(table, [clock, column])
        if fault := _out_of_order(numbers[:, 0]):
            raise table.error(fault[1], fault[0], clock)
    return numbers.T


def _out_of_order(times: np.ndarray) -> tuple[int, str] | None:
    for row in (np.flatnonzero(np.diff(times) <= 0) + 1).tolist():
        if times[row] == times[row - 1]:
            return (
                row,
                f"the time {times[row]:.10g} is repeated. For a jump, give each time once, with 'between: step'.",
            )
        return row, f"the times run backwards, from {times[row - 1]:.10g} to {times[row]:.10g}. Put them in order."
    return None
