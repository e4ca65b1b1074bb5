"""Checks the samples and schedules that callers give, and turns them into the solver's arrays."""

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.calibration.draws import posterior_table
from smokeua.errors import InputError, suggest
from smokeua.model.clock import fault_in_steps, since
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.factors import factors, with_factors
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Samples, Schedule, resting_schedule
from smokeua.study.running.tabulate import tabulate

Controls: TypeAlias = Mapping[str, float | Callable[[float], float]] | pd.DataFrame | xr.DataArray

_VALUES_AT_ONCE = 2**23


def require_model(model: Any) -> None:
    if not isinstance(model, Model):
        raise InputError(f"The model should be what smokeua.load_model gives, but is a {type(model).__name__}.")


def as_table(model: Model, samples: Any) -> pd.DataFrame:
    """`samples` as a table of floats; without any, one row of the nominal values."""
    if samples is None:
        return pd.DataFrame(nominal_values(model), columns=list(model.parameters))
    if isinstance(samples, xr.DataTree):
        return posterior_table(samples)
    try:
        table = samples if isinstance(samples, pd.DataFrame) else pd.DataFrame(samples)
    except (TypeError, ValueError):
        raise InputError("samples: give a DataFrame with a column for each parameter that varies.") from None
    if len(table) == 0:
        raise InputError("samples: there are no rows.")
    if table.columns.has_duplicates:
        raise InputError(f"samples: the column '{table.columns[table.columns.duplicated()][0]}' appears twice.")
    return table


def as_samples(model: Model, table: pd.DataFrame) -> tuple[Model, Samples, np.ndarray]:
    """`as_numbers`, with all the samples at once."""
    model, given = as_numbers(model, table)
    return model, Samples.from_values(model, all_values(model, table.columns, given)), given


def in_blocks(model: Model, names: Collection[str], given: np.ndarray, most: int) -> Iterator[Samples]:
    """The samples of `as_numbers`, `most` at a time; fewer where the fixed parameters would fill the memory."""
    for values in values_in_blocks(model, names, given, most):
        yield Samples.from_values(model, values)


def values_in_blocks(model: Model, names: Collection[str], given: np.ndarray, most: int) -> Iterator[np.ndarray]:
    size = min(most, _VALUES_AT_ONCE // (64 * len(model.parameters) + 1) * 64)
    return (all_values(model, names, given[first : first + size]) for first in range(0, len(given), size))


def all_values(model: Model, names: Collection[str], given: np.ndarray) -> np.ndarray:
    """(sample, parameter), in which those that are not among `names` have their nominal values."""
    places = {name: place for place, name in enumerate(model.parameters)}
    values = np.repeat(nominal_values(model).T, len(given), axis=1)
    values[[places[name] for name in names]] = given.T
    return values.T


def as_numbers(model: Model, table: pd.DataFrame) -> tuple[Model, np.ndarray]:
    """The model with each starting value and factor in `table` as a parameter, and the table's numbers."""
    starts = {f"{state}(0)": state for state in model.states if f"{state}(0)" not in model.parameters}
    if uncertain := [state for name, state in starts.items() if name in table.columns]:
        model = model.with_uncertain_initial(uncertain)
    nominal = model.parameters
    model = with_factors(model, list(table.columns), lambda name: bool(table[name].ne(nominal[name]).any()))
    for name in table.columns:
        if name not in model.parameters:
            hint = suggest(name, [*model.parameters, *starts, *factors(model)])
            raise InputError(f"samples: {model.name} has no parameter '{name}'. {hint}")
    given = _numbers(table, "samples")
    about = [model.about[name] for name in table.columns]
    outside = (given < [each.low for each in about]) | (given > [each.high for each in about])
    if outside.any():
        row, column = np.argwhere(outside)[0]
        reason = about[column].outside_range(given[row, column])
        raise InputError(f"samples, row {table.index[row]}: '{table.columns[column]}' {reason}.")
    return model, given


def as_schedule(model: Model, controls: Controls | None, argument: str, varying: Collection[str] = ()) -> Schedule:
    """Constants, functions of time, or a table by time whose values hold until its next row. Others rest.

    A bound that holds one of the `varying` parameters refuses nothing: it cuts each sample's schedule off.
    """
    rest = resting_schedule(model)
    if controls is None:
        return rest
    if isinstance(controls, xr.DataArray):
        controls = _from_array(controls, argument)
    if not isinstance(controls, Mapping | pd.DataFrame):
        raise InputError(f"{argument}: give numbers or functions by control, or a DataFrame indexed by time.")
    for name in controls:
        if name not in model.controls:
            raise InputError(f"{argument}: {model.name} has no control '{name}'. {suggest(name, model.controls)}")
    warning = ""
    if isinstance(controls, pd.DataFrame):
        table, times = controls, _numbers(controls.index.to_frame(name="time"), argument)[:, 0] - model.calendar
    else:
        table, times, warning = _tabulate(model, controls, argument)
    if len(times) == 0 or times[0] != 0 or (np.diff(times) <= 0).any():
        raise InputError(f"{argument}: the index holds the times, which must start at {model.calendar:.10g} and rise.")
    if model.discrete:
        times = np.round(times, 10)
        _require_whole(model, times[times < model.horizon], argument)
    levels = np.repeat(rest.controls[0], len(times), axis=0)
    for name, column in zip(table.columns, _numbers(table, argument).T, strict=True):
        low, high = model.allowed_levels(name, varying)
        for row in np.flatnonzero((column < low) | (column > high))[:1]:
            place = f"{argument}: '{name}' is {column[row]:g} at time {times[row] + model.calendar:g}"
            raise InputError(f"{place}, outside its bounds [{low:g}, {high:g}].")
        levels[:, list(model.controls).index(name)] = column
    used = times < model.horizon
    return Schedule(np.append(times[used], model.horizon), levels[None, used], warning)


def as_times(model: Model, times: Any) -> np.ndarray:
    """As given: with a calendar, they are dates."""
    try:
        result: np.ndarray = np.atleast_1d(np.ma.filled(np.ma.asarray(times, dtype=float), np.nan))
    except (TypeError, ValueError):
        result = np.array([np.nan])
    first, last = model.calendar, model.calendar + model.horizon
    if result.ndim > 1 or not result.size or not ((result >= first) & (result <= last)).all():
        raise InputError(f"times: give a list of numbers from {first:.10g} to the horizon, {last:.10g}.")
    if model.discrete:
        _require_whole(model, since(model.calendar, result), "times")
    return result


def _require_whole(model: Model, times: np.ndarray, argument: str) -> None:
    for time in times[times % 1 != 0][:1]:
        raise InputError(f"{argument}: {fault_in_steps('a time', time, model.calendar)}")


def _numbers(table: pd.DataFrame, argument: str) -> np.ndarray:
    try:
        numbers = table.to_numpy(dtype=float)
    except (TypeError, ValueError):
        numbers = table.apply(pd.to_numeric, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if not np.isfinite(numbers).all():
        row, column = np.argwhere(~np.isfinite(numbers))[0]
        place = f"{argument}, row {table.index[row]}: '{table.columns[column]}'"
        raise InputError(f"{place} should be a finite number, but is '{table.iat[row, column]}'.")
    return numbers


def _from_array(controls: xr.DataArray, argument: str) -> pd.DataFrame:
    controls = controls.squeeze([name for name in controls.dims if controls.sizes[name] == 1 and name != "control"])
    if set(controls.dims) != {"time", "control"}:
        raise InputError(f"{argument}: select one sample and strategy, to leave the dimensions time and control.")
    return pd.DataFrame(controls.transpose("time", "control").to_pandas())


def _tabulate(model: Model, controls: Mapping[str, Any], argument: str) -> tuple[pd.DataFrame, np.ndarray, str]:
    """Levels, the times from which they hold, and a warning if they may not be what the functions give."""

    def at(times: np.ndarray) -> np.ndarray:
        dates = (times + model.calendar).tolist()
        columns = {name: list(map(u, dates)) if callable(u) else [u] * len(dates) for name, u in controls.items()}
        return _numbers(pd.DataFrame(columns, index=dates), argument)

    moves = any(map(callable, controls.values()))
    if model.discrete or not moves:
        starts = np.arange(model.horizon if moves else 1.0)
        return pd.DataFrame(at(starts), columns=list(controls)), starts, ""
    starts, levels, doubt = tabulate(at, model.horizon)
    warning = doubt and f"{argument}: the function is not resolved, since {doubt}. Give the schedule as a table."
    if warning:
        warnings.warn(warning, RuntimeWarning, stacklevel=4)
    return pd.DataFrame(levels, columns=list(controls)), starts, warning
