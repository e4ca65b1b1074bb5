"""Tables that feed a model: ready samples, and a schedule of the controls."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from smokeua.errors import suggest
from smokeua.files.table_reader import Table, heading_key, is_bookkeeping, read_table

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.model.model import Model


def valid_ranges(model: Model) -> dict[str, tuple[float, float]]:
    """The valid values of all that can vary: the parameters, then each starting value under a name like `S(0)`."""
    ranges = {name: (model.about[name].low, model.about[name].high) for name in model.parameters}
    for state in model.states:
        about = model.about[state]
        ranges[f"{state}(0)"] = (about.low if model.signed else max(about.low, 0.0), about.high)
    return ranges


def no_such_parameter(model: Model, name: str) -> str:
    if name in model.states:
        hint = f"For the starting value of that state, write '{name}(0)'."
    elif labelled := [other for other in model.parameters if model.about[other].label == name]:
        hint = f"Did you mean '{labelled[0]}'?"
    else:
        hint = suggest(name, valid_ranges(model))
    return f"{model.name} has no parameter '{name}'. {hint}"


def read_samples(path: str | Path, model: Model, decimal: str | None = None) -> pd.DataFrame:
    """A row per sample and a column per parameter. A column `sample` labels the rows; otherwise they count from 0."""
    import pandas as pd

    valid = valid_ranges(model)
    table = read_table(path, valid.__contains__, decimal)
    for column, heading in enumerate(table.headings):
        if heading not in valid and not is_bookkeeping(heading) and table.holds_numbers(column):
            raise table.error(f"{no_such_parameter(model, heading)} If the column is no parameter, remove it.")
    columns = _bounded_columns(table, valid, "valid range")
    if not columns:
        raise table.error(f"no column is a parameter of {model.name}. {suggest('', valid)}")
    labels = None if "sample" in valid else table.find("sample")
    index = range(len(table.lines)) if labels is None else table.labels(labels)
    return pd.DataFrame(columns, index=pd.Index(index, name="sample"))


def read_schedule(path: str | Path, model: Model, decimal: str | None = None) -> pd.DataFrame:
    """The controls by time, each value held until the next time. A control without a column is at rest."""
    import pandas as pd

    def is_time(heading: str) -> bool:
        return heading not in model.controls and heading_key(heading) in ("time", "t")

    table = read_table(path, lambda heading: heading in model.controls or is_time(heading), decimal)
    clocks = [heading for heading in table.headings if is_time(heading)]
    if len(clocks) != 1:
        raise table.error("a schedule needs one column 'time', and one for each control that it uses.")
    for column, heading in enumerate(table.headings):
        if heading not in ("", *model.controls, *clocks) and table.holds_numbers(column):
            raise table.error(f"{model.name} has no control '{heading}'. {suggest(heading, model.controls)}")
    columns = _bounded_columns(table, {clocks[0]: (0.0, model.horizon), **model.controls}, "bounds")
    times, clock = columns.pop(clocks[0]), table.headings.index(clocks[0])
    if not columns:
        raise table.error(f"no column is a control of {model.name}. {suggest('', model.controls)}")
    if times[0] != 0:
        raise table.error(f"the schedule starts at {times[0]:g}. Add a first row for time 0.", 0, clock)
    for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
        raise table.error(f"{times[row]:g} does not come after {times[row - 1]:g}. Times must rise.", row, clock)
    controls = {name: columns.get(name, rest) for name, rest in model.resting_controls.items()}
    return pd.DataFrame(controls, index=pd.Index(times, name="time"))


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
