"""Tables that feed a model: ready samples, and a schedule of the controls."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from smokeua.errors import suggest
from smokeua.files.cells import heading_key, is_bookkeeping, split_unit
from smokeua.files.table_reader import Table, read_table
from smokeua.files.units import days_in, looks_like_unit, time_unit, unit_conflict
from smokeua.model.clock import fault_in_steps
from smokeua.model.factors import factors

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.model.model import Model

_CLOCK = re.compile(r"(?:time|t)(?:in)?(?:(?:hour|day|week|month|year|yr)s?)?")
_CLOCK_BY_UNIT = re.compile(r"(?:hour|day|week|month|year)s?|date")


def valid_ranges(model: Model) -> dict[str, tuple[float, float]]:
    """The valid values of all that can vary: the parameters, starting values such as `S(0)`, and families' factors."""
    ranges = {name: (model.about[name].low, model.about[name].high) for name in model.parameters}
    for state in model.states:
        about = model.about[state]
        ranges[f"{state}(0)"] = (about.low if model.signed else max(about.low, 0.0), about.high)
    return ranges | {name: (about.low, about.high) for name, about in factors(model).items()}


def no_such_parameter(model: Model, name: str) -> str:
    if name in model.states:
        hint = f"For the starting value of that state, write '{name}(0)'."
    elif name in model.families:
        hint = f"For one factor on that family, write 'factor({name})'; or else name its members."
    elif labelled := [other for other in model.parameters if model.about[other].label == name]:
        hint = f"Did you mean '{labelled[0]}'?"
    else:
        hint = suggest(name, [*valid_ranges(model), *model.families])
    return f"{model.name} has no parameter '{name}'. {hint}"


def model_unit(model: Model, name: str) -> str:
    """The unit that the model gives a name, or else its unit of time, which a rate is likely to follow."""
    about = model.about.get(name.removesuffix("(0)"))
    return about.unit if about and about.unit else model.time_unit


def read_samples(path: str | Path, model: Model, decimal: str | None = None) -> pd.DataFrame:
    """A row per sample and a column per parameter. A column `sample` labels the rows; otherwise they count from 0.

    Its `attrs` has the reader's `notes`.
    """
    import pandas as pd

    valid = valid_ranges(model)
    table = read_table(path, lambda heading: heading in valid or split_unit(heading)[0] in valid, decimal)
    table = _with_units_apart(table, model, valid)
    for column, heading in enumerate(table.headings):
        is_known = heading in valid or is_bookkeeping(heading) or table.is_numbering(column)
        if not is_known and table.holds_numbers(column):
            raise table.error(f"{no_such_parameter(model, heading)} If the column is no parameter, remove it.")
    columns = _bounded_columns(table, valid, "valid range")
    if not columns:
        raise table.error(f"no column is a parameter of {model.name}. {suggest('', valid)}")
    labels = None if "sample" in valid else table.find("sample")
    index = range(len(table.lines)) if labels is None else table.labels(labels)
    table.note_unused([labels, *map(table.headings.index, columns)])
    frame = pd.DataFrame(columns, index=pd.Index(index, name="sample"))
    frame.attrs = {"notes": table.notes}
    return frame


def read_schedule(
    path: str | Path, model: Model, decimal: str | None = None, varying: Collection[str] = ()
) -> pd.DataFrame:
    """The controls by time, each value held until the next time. A control without a column is at rest.

    Its `attrs` has the reader's `notes`.
    """
    import pandas as pd

    def is_time(heading: str, pattern: re.Pattern[str] = _CLOCK) -> bool:
        return heading not in model.controls and pattern.fullmatch(heading_key(heading)) is not None

    table = read_table(path, lambda heading: split_unit(heading)[0] in model.controls or is_time(heading), decimal)
    table = _with_units_apart(table, model, model.controls)
    clocks = list(filter(is_time, table.headings)) or [name for name in table.headings if is_time(name, _CLOCK_BY_UNIT)]
    if len(clocks) != 1:
        raise table.error("a schedule needs one column 'time', and one for each control that it uses.")
    for column, heading in enumerate(table.headings):
        if heading not in (*model.controls, *clocks) and not table.is_numbering(column) and table.holds_numbers(column):
            raise table.error(f"{model.name} has no control '{heading}'. {suggest(heading, model.controls)}")
    clock = table.headings.index(clocks[0])
    scale = _time_scale(table, clock, model)
    first, last = model.calendar, model.calendar + model.horizon
    bounds = {name: model.allowed_levels(name, varying) for name in model.controls}
    columns = _bounded_columns(table, {clocks[0]: (first / scale, last / scale), **bounds}, "bounds")
    table.note_unused(list(map(table.headings.index, columns)))
    times = columns.pop(clocks[0])
    if not columns:
        raise table.error(f"no column is a control of {model.name}. {suggest('', model.controls)}")
    if times[0] != first / scale:
        raise table.error(f"the schedule starts at {times[0]:g}. Add a first row for time {first / scale:g}.", 0, clock)
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise table.error(f"{times[row]:g} does not come after {times[row - 1]:g}. Times must rise.", row, clock)
    for row, time in enumerate(np.round(times * scale - first, 10) if model.discrete else ()):
        if reason := fault_in_steps("this time", time, first):
            raise table.error(reason, row, clock)
    # Where its bounds hold parameters, a control that is left out has no one level at which it rests.
    controls = {name: rest for name, rest in model.resting_controls.items() if name not in model.bounds} | columns
    frame = pd.DataFrame(controls, index=pd.Index(np.r_[first, np.minimum(times[1:] * scale, last)], name="time"))
    frame.attrs = {"notes": table.notes}
    return frame


def _time_scale(table: Table, clock: int, model: Model) -> float:
    """The length of the column's unit of time, in the model's."""
    heading, unit = table.headings[clock], table.unit(clock)
    theirs, ours = time_unit(f"{heading} {unit}"), time_unit(model.time_unit)
    if reason := unit_conflict(unit, ""):
        raise table.error(reason, column=clock)
    if ours and not theirs and unit.isalpha() and unit not in ("t", "time", "date"):
        raise table.error(f"'{unit}' is no unit of time that smokeua knows. Give the times in {ours}s.", column=clock)
    if theirs is None or ours is None:
        if theirs or unit:
            table.note(f"'{heading}' was taken to be in the model's own unit of time.")
        return 1.0
    year = 365.25 if ours == "day" and model.horizon % 365.25 == 0 else 365.0
    scale = days_in(theirs, year) / days_in(ours, year)
    if theirs != ours:
        table.note(f"the times were converted to the model's {ours}s, at {scale:.6g} to the {theirs}.")
    return scale


def _with_units_apart(table: Table, model: Model, names: Collection[str]) -> Table:
    """The table with the heading `beta` for `beta (per day)`, if that is the model's unit."""
    headings = list(table.headings)
    for column, heading in enumerate(table.headings):
        name, unit = split_unit(heading)
        if heading in names:
            name, unit = heading, table.units.get(heading, "")
        if name in names and unit and (heading in names or looks_like_unit(unit)):
            if reason := unit_conflict(unit, model_unit(model, name)):
                raise table.error(reason, column=column)
            headings[column] = name
    return replace(table, headings=headings)


def _bounded_columns(table: Table, bounds: dict[str, tuple[float, float]], called: str) -> dict[str, np.ndarray]:
    """The numbers under those names of `bounds` that the table has. Names are case-sensitive."""
    found = {name: table.require(name, key=str) for name in bounds if name in table.headings}
    columns = dict(zip(found, table.numbers(list(found.values())).T, strict=True))
    for name, values in columns.items():
        low, high = bounds[name]
        for row in np.flatnonzero((values < low) | (values > high))[:1]:
            message = f"{values[row]:.10g} is outside the {called} [{low:g}, {high:g}]. Check its unit."
            raise table.error(message, row, found[name])
    return columns
