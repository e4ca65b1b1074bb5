"""From a table and the keys under `observed` to the points that a calibration fits or predicts."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy

from smokeua.calibration.clock import Clock, find_clock, is_clock
from smokeua.calibration.keys import CalibrationKeys, Observed
from smokeua.calibration.likelihoods import LIKELIHOODS
from smokeua.errors import InputError, located, suggest
from smokeua.files.cells import MISSING, heading_key, split_unit
from smokeua.files.dates import holds_dates, read_date
from smokeua.files.numerals import Percentage
from smokeua.files.table_reader import Table, read_table
from smokeua.files.units import is_scaled
from smokeua.model.clock import fault_in_steps
from smokeua.model.derived.next_generation import at_rest
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.families import Binding, numbered
from smokeua.model.expressions.lags import lags_in
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.expressions.series import Series as Interpolated
from smokeua.model.model import TIME, Model, symbol

MOST_POINTS = 10_000
_ARGUMENTS = ("sd", "sdlog", "trials", "dispersion")
_PER_CENT = ("%", "percent", "per cent", "pct", "percentage")
_IN_DATA = "column "  # starts the name of a column's symbol, which no model's name can

Place = Callable[..., str]  # from the keys under `calibration` to where they stand


@dataclass(frozen=True, eq=False)
class Series:
    """One observed column. Its arrays are (point,) in the order of time, and leave out the empty cells.

    Times count from t = 0. `value` and `noise` are in the parameters, the states, time and the symbols of `columns`.
    """

    name: str
    label: str
    likelihood: str
    value: sympy.Expr  # with `since`, the rate that is totalled
    noise: sympy.Expr
    times: np.ndarray
    since: np.ndarray | None
    observed: np.ndarray
    held_out: np.ndarray
    columns: Mapping[sympy.Symbol, np.ndarray]
    places: tuple[str, ...]  # where each point stands, for messages

    @property
    def key(self) -> tuple[object, ...]:
        """All that a fit's result depends on."""
        arrays = [self.times, self.since, self.observed, self.held_out, *self.columns.values()]
        numbers = [None if array is None else array.tolist() for array in arrays]
        return self.name, self.label, self.likelihood, sympy.srepr(self.value), sympy.srepr(self.noise), numbers


def read_data(path: str | Path, keys: CalibrationKeys) -> Table:
    wanted = {heading_key(given.column or name) for name, given in keys.observed.items()}
    return read_table(path, lambda heading: is_clock(heading) or heading_key(heading) in wanted, keys.decimal)


def read_series(
    model: Model, table: Table, keys: CalibrationKeys, priors: Collection[str], place: Place
) -> list[Series]:
    """`priors` may name parameters that the model lacks, for use in the likelihoods."""
    formulas = list(_formulas(model, table, keys, priors, place))
    observed = [formula.column for formula in formulas]
    clock = table.named(keys.time) if keys.time else find_clock(table, model, observed)
    used = {*observed, *(column for formula in formulas for column in formula.columns.values())}
    numbers = _numbers(table, sorted(used if holds_dates(table.columns[clock]) else {*used, clock}), clock)
    table.note_unused([*used, clock])
    with located(place("start")):
        calendar = Clock(model, None if keys.start is None else read_date(keys.start))
    dates = calendar.of_column(table, clock, numbers.get(clock))
    times = _inside_the_model(model, table, clock, dates)
    with located(place("hold_out")):
        held_out = dates > (np.inf if keys.hold_out is None else calendar.of_key(keys.hold_out))

    series = [formula.series(table, numbers, times, held_out, model.run_in) for formula in formulas]
    if (count := sum(len(each.times) for each in series)) > MOST_POINTS:
        raise table.error(f"there are {count:,} observations, more than the limit of {MOST_POINTS:,}. Pool some.")
    later = np.concatenate([each.held_out for each in series])
    if keys.hold_out is not None and (later.all() or not later.any()):
        raise InputError(
            f"{place('hold_out')}: {'every' if later.all() else 'no'} observation comes after {keys.hold_out}. "
            f"'hold_out' is the last time that is fitted, and the data run from {dates.min():g} to {dates.max():g}."
        )
    return series


@dataclass(frozen=True)
class _Formula:
    """A series before its numbers are read. `column` and the values of `columns` are places in the table."""

    name: str
    label: str
    likelihood: str
    value: sympy.Expr
    is_total: bool
    noise: sympy.Expr
    column: int
    columns: Mapping[sympy.Symbol, int]

    def series(
        self, table: Table, numbers: Mapping[int, np.ndarray], times: np.ndarray, held_out: np.ndarray, run_in: float
    ) -> Series:
        rows = np.flatnonzero(~np.isnan(numbers[self.column]))
        if not len(rows):
            raise table.error("every cell is empty. Fill some in, or take it out of 'observed'.", None, self.column)
        rows = rows[np.argsort(times[rows], kind="stable")]
        for column in self.columns.values():
            for row in rows[np.isnan(numbers[column][rows])]:
                raise table.error(f"the cell is empty, but this row's '{self.name}' needs it.", row, column)
        observed, columns = numbers[self.column][rows], {name: numbers[at][rows] for name, at in self.columns.items()}
        for point, fault in self._faults(observed, columns):
            raise table.error(fault, rows[point], self.column)
        since = None
        if self.is_total:
            ends = np.unique(times)
            since = np.r_[0.0 if ends[0] > 0 else -run_in, ends][np.searchsorted(ends, times[rows])]
            for row in rows[since == times[rows]]:
                fix = "Leave the cell empty, or move each row to the end of its period."
                raise table.error(
                    f"a total runs up to its row's time, but this row is at the start. {fix}", row, self.column
                )
        places = tuple(str(table.error("", row, self.column)).removesuffix(": ") for row in rows.tolist())
        about = self.name, self.label, self.likelihood, self.value, self.noise
        return Series(*about, times[rows], since, observed, held_out[rows], columns, places)

    def _faults(self, y: np.ndarray, columns: Mapping[sympy.Symbol, np.ndarray]) -> Iterator[tuple[int, str]]:
        likelihood = LIKELIHOODS[self.likelihood]
        noise = np.full(len(y), np.nan)
        if is_known := self.noise.free_symbols <= set(columns):
            noise[:] = compile_numpy([self.noise], list(columns))(*columns.values())[..., 0]
        shares = "Give the count itself, or use the normal or lognormal likelihood."
        rules = [
            (likelihood.counts, y < 0, "a count cannot be below 0, but this is {y:g}."),
            (likelihood.counts, np.abs(y - np.rint(y)) > 1e-9, f"{{y:g}} is not a whole number. {shares}"),
            (self.likelihood == "lognormal", y <= 0, "a log-normal observation lies above 0, but this is {y:g}."),
            (is_known, np.isnan(noise), f"its '{likelihood.argument}' is undefined in this row."),
            (likelihood.argument == "trials", y > noise, "the count {y:g} is above its {noise:g} trials."),
            (likelihood.argument == "dispersion", noise < 0, "its dispersion is {noise:g}, but cannot be below 0."),
            (not likelihood.counts, noise <= 0, f"its '{likelihood.argument}' is {{noise:g}}, but must be above 0."),
        ]
        for applies, broken, words in rules:
            for point in np.flatnonzero(broken & applies):
                yield int(point), words.format(y=y[point], noise=noise[point])


def _formulas(
    model: Model, table: Table, keys: CalibrationKeys, priors: Collection[str], place: Place
) -> Iterator[_Formula]:
    names = {name: symbol(name) for name in (*model.parameters, *model.states, *model.controls, *priors)}
    names |= {"t": TIME, **model.definitions} | {name: Interpolated(TIME, at) for name, at in model.series.items()}
    for key, family in model.families.items():
        if f"factor({key})" in model.parameters:
            names |= {name: symbol(f"factor({key})") * symbol(name) for name in family.members}
    for key, given in keys.observed.items():
        for binding in model.indices.bindings(model.indices.indices_in(key)):
            name = model.indices.member(key, binding) if binding else key
            if binding and name in keys.observed:
                continue
            column = table.named(numbered(given.column or name, binding))
            with located(f"{place('observed', key)}: in '{name}'"):
                formula = _formula(model, table, names, name, column, given, binding, priors)
            yield formula


def _formula(
    model: Model,
    table: Table,
    names: Mapping[str, sympy.Expr],
    name: str,
    column: int,
    given: Observed,
    binding: Binding,
    priors: Collection[str],
) -> _Formula:
    if "/" in name or not name[:1].isalnum() or name in ("chain", "draw") or name != name.strip():
        raise InputError("results cannot be stored under this name. Choose a plain one, with the heading as 'column'.")
    if (given.value is None) == (given.total is None):
        raise InputError("give either 'value', for what holds at a row's time, or 'total', for a rate to add up.")
    kind = given.likelihood.casefold().replace(" ", "_").replace("-", "_").replace("log_", "log")
    if kind not in LIKELIHOODS:
        raise InputError(f"there is no likelihood '{given.likelihood}'. {suggest(kind, LIKELIHOODS)}")
    argument = LIKELIHOODS[kind].argument
    if [key for key in _ARGUMENTS if getattr(given, key) is not None] != [argument] * bool(argument):
        raise InputError(f"the {kind} likelihood takes {f'{argument!r} alone' if argument else 'no other key'}.")

    headings = {split_unit(heading)[0]: at for at, heading in enumerate(table.headings) if heading != "t"}
    in_data = {heading: symbol(_IN_DATA + heading) for heading in headings}

    kinds = dict.fromkeys(model.parameters, "parameter") | dict.fromkeys(model.states, "state") | {"t": "time"}
    kinds |= dict.fromkeys(model.controls, "control")

    def parsed(text: str | float, known: Mapping[str, sympy.Expr]) -> sympy.Expr:
        return at_rest(model, parse_expression(text, known, model.indices, binding, kinds))

    # A column is often named after the state that it measures, which is what a value then means by that name.
    value = parsed(given.total if given.value is None else given.value, {**in_data, **names})  # type: ignore[arg-type]
    noise = parsed(getattr(given, argument), {**names, **in_data}) if argument else sympy.S.One
    used = {each: headings[heading] for heading, each in in_data.items() if value.has(each) or noise.has(each)}
    for heading, each in in_data.items():
        if noise.has(each) and (heading in priors or heading in model.parameters):
            raise InputError(f"'{heading}' is both a parameter and a column of the data. Rename one.")
        if value.has(each) and given.value is None:
            raise InputError(f"a total runs between the rows, so it cannot use the column '{heading}'. Use a series.")
    if model.discrete and lags_in([value, noise]):
        raise InputError("a model with 'next' cannot have a lag. Add a state that holds the earlier value.")
    label = numbered(given.label, binding) or name
    return _Formula(name, label, kind, value, given.value is None, noise, column, used)


def _numbers(table: Table, columns: list[int], clock: int) -> dict[int, np.ndarray]:
    """Each column's values, NaN where a cell is empty. Under a heading in per cent, 12 is 0.12, as 12% is."""
    values = table.numbers_and_mark(columns, {column: MISSING for column in columns if column != clock})[0]
    for position, column in enumerate(columns):
        unit = table.unit(column)
        if unit.casefold() in _PER_CENT:
            marked = [isinstance(cell, Percentage) or str(cell).endswith("%") for cell in table.columns[column]]
            values[:, position] /= np.where(marked, 1, 100)
            table.note(f"'{table.headings[column]}' is in per cent, so 12 there is 0.12.")
        elif is_scaled(unit):
            table.note(f"the numbers under '{table.headings[column]}' are taken as written, whatever their unit.")
    return dict(zip(columns, values.T, strict=True))


def _inside_the_model(model: Model, table: Table, clock: int, dates: np.ndarray) -> np.ndarray:
    times, slack = dates - model.calendar, 1e-9 * (model.horizon + model.run_in)
    for row in np.flatnonzero((times < -model.run_in - slack) | (times > model.horizon + slack)):
        if times.min() > model.horizon and not model.calendar:
            fix = "If the times are dates, give the model a 'calendar'."
        elif times[row] > 0:
            fix = "Lengthen the horizon, or remove the row."
        else:
            fix = "With a 'calendar', times are dates. " * bool(model.calendar) + "A 'run_in' starts the model earlier."
        first, last = model.calendar - model.run_in, model.calendar + model.horizon
        message = f"the time {dates[row]:.10g} is outside the model, which runs from {first:.10g} to {last:.10g}. {fix}"
        raise table.error(message, int(row), clock)
    if model.discrete:
        times = times.round(9)
        for row in np.flatnonzero(times % 1):
            raise table.error(fault_in_steps("this time", times[row], model.calendar), int(row), clock)
    return np.clip(times, -model.run_in, model.horizon)
