"""Tables from other programs: costs and effects by strategy, and samples of inputs and outputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from smokeua.errors import InputError
from smokeua.files.table_reader import BLANKS, SAMPLE_HEADINGS, Table, heading_key, is_bookkeeping, read_table

# Each column, then the headings that stand in where the table has none of that name. More effect must be better.
_OUTCOMES = {
    "strategy": ("strategies", "intervention", "treatment", "option", "scenario", "name"),
    "cost": ("costs", "total cost", "total costs"),
    "effect": ("effects", "effectiveness", "qaly", "qalys", "life years", "cases averted", "dalys averted"),
    "sample": SAMPLE_HEADINGS,
}


@dataclass(frozen=True)
class Runs:
    """A row per sample. `unused` are the headings of the text columns that were passed over."""

    inputs: pd.DataFrame
    outputs: pd.DataFrame
    unused: list[str]


def read_outcome_table(
    path: str | Path, decimal: str | None = None, *, cost: str | None = None, effect: str | None = None
) -> pd.DataFrame:
    """The columns strategy, cost, effect and perhaps sample. `cost` and `effect` name other headings for those."""
    headings = [*_OUTCOMES, *(other for others in _OUTCOMES.values() for other in others), cost, effect]
    known = {heading_key(heading) for heading in headings if heading}
    table = read_table(path, lambda heading: heading_key(heading) in known, decimal)

    strategy = _usual_column(table, "strategy")
    if strategy is None:
        has_row_names = not table.headings[0] and not table.holds_numbers(0)
        strategy = 0 if has_row_names else table.require("strategy")
    columns = [_outcome_column(table, "cost", cost), _outcome_column(table, "effect", effect)]
    if columns[0] == columns[1]:
        raise table.error(f"the column '{table.headings[columns[0]]}' cannot be both the cost and the effect.")
    frame = pd.DataFrame(table.numbers(columns), columns=["cost", "effect"]).assign(strategy=table.texts(strategy))
    if (sample := _usual_column(table, "sample")) is not None:
        frame["sample"] = table.labels(sample, unique=False)
    _require_one_row_each(table, frame)
    return frame


def read_runs(
    path: str | Path,
    decimal: str | None = None,
    *,
    inputs: Sequence[str] = (),
    outputs: Sequence[str] = (),
    skip_missing: bool = False,
) -> Runs:
    """Inputs and outputs by heading. By default the output is the last column of numbers, and the inputs the rest."""
    named = {heading_key(name) for name in (*inputs, *outputs)}
    table = read_table(path, lambda heading: heading_key(heading) in named, decimal)
    numeric, unused = _columns_of_numbers(table)
    given = list(dict.fromkeys(map(table.named, inputs)))
    results = list(dict.fromkeys(map(table.named, outputs))) or [c for c in numeric if c not in given][-1:]
    given = given or [column for column in numeric if column not in results]
    if not given or not results:
        raise table.error("PRCC needs a column of numbers for the output, and one for each parameter.")
    for column in set(given) & set(results):
        raise table.error(f"the column '{table.headings[column]}' cannot be both an input and an output.")
    frame = _frame(table, [*given, *results], optional=results if skip_missing else ())
    return Runs(frame.iloc[:, : len(given)], frame.iloc[:, len(given) :], [] if inputs else unused)


def read_parameters(path: str | Path, samples: pd.Index, decimal: str | None = None) -> pd.DataFrame:
    """The parameters behind `samples`, a row for each: by the column `sample`, or else by rising sample number."""
    table = read_table(path, decimal=decimal)
    numeric, _ = _columns_of_numbers(table)
    if not numeric:
        raise table.error("there is no column of numbers. The table needs one for each parameter.")
    frame = _frame(table, numeric)
    if (labels := _usual_column(table, "sample")) is None:
        if len(frame) != len(samples):
            raise InputError(f"{table.source} has {len(frame)} rows, but there are {len(samples)} samples.")
        return frame.set_axis(samples.sort_values() if samples.dtype.kind == "i" else samples)
    frame = frame.set_axis(table.labels(labels))
    for sample in samples.difference(frame.index, sort=False)[:1]:
        raise InputError(f"{table.source} has no row for sample {sample}. It needs one for each.")
    return frame.loc[samples]


def _usual_column(table: Table, name: str) -> int | None:
    column = table.find(name)
    return table.find(name, *_OUTCOMES[name]) if column is None else column


def _outcome_column(table: Table, name: str, chosen: str | None) -> int:
    if chosen is not None:
        return table.named(chosen)
    try:
        column = _usual_column(table, name)
        return table.require(name) if column is None else column
    except InputError as error:
        raise InputError(f"{error} To choose a column, give --{name} HEADING.") from None


def _require_one_row_each(table: Table, frame: pd.DataFrame) -> None:
    keys = frame.drop(columns=["cost", "effect"])
    for row in keys.index[keys.duplicated()][:1]:
        first = table.lines[keys.index[(keys == keys.loc[row]).all(axis=1)][0]]
        fix = "Keep one row in each sample." if "sample" in keys else "If they are samples, add a column 'sample'."
        raise table.error(f"'{keys.strategy[row]}' is already on line {first}. {fix}", row)
    if "sample" not in keys:
        return
    counts = keys.strategy.value_counts()
    if counts.iloc[-1] < (samples := keys["sample"].nunique()):
        rare = keys[keys.strategy == counts.index[-1]]
        lacking = keys["sample"][~keys["sample"].isin(rare["sample"])]
        misspelt = len(rare) < samples / 2
        raise table.error(
            f"'{counts.index[-1]}' is in {len(rare)} of the {samples} samples, and not in sample {lacking.iloc[0]}. "
            f"{'Check its spelling.' if misspelt else 'Add its row, or remove that sample.'}",
            (rare if misspelt else lacking).index[0],
        )


def _columns_of_numbers(table: Table) -> tuple[list[int], list[str]]:
    """The columns that hold numbers, and the headings of those that do not. Row numbers are neither."""
    columns = [column for column, heading in enumerate(table.headings) if not is_bookkeeping(heading)]
    numeric = [column for column in columns if table.holds_numbers(column)]
    return numeric, [table.headings[column] for column in columns if column not in numeric]


def _frame(table: Table, columns: list[int], optional: Sequence[int] = ()) -> pd.DataFrame:
    headings = [table.headings[column] for column in columns]
    for heading in headings:
        table.require(heading, key=str)  # refuses a heading that is there twice
    return pd.DataFrame(table.numbers(columns, dict.fromkeys(optional, (*BLANKS, "nan", "#n/a"))), columns=headings)
