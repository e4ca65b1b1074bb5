"""Tables from other programs: costs and effects by strategy, and samples of inputs and outputs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from smokeua.errors import InputError
from smokeua.files.cells import MISSING, counts_up, heading_key, names_samples, whole_numbers
from smokeua.files.table_reader import Table, read_table
from smokeua.files.units import is_scaled

_EFFECTS = r"effects?|effectiveness|qalys?|(?:qualityadjusted)?lifeyears|(?:cases|dalys)averted"
# For each column, the headings that stand in where the table has none of its name. The first that is there counts.
_OUTCOMES = {
    "strategy": ("strategies|intervention|treatment|option|scenario|name", "(?:strategy|intervention)name|arm|policy"),
    "cost": ("(?:total)?costs?", "(?:total|mean|expected|discounted|lifetime)+costs?"),
    "effect": (
        _EFFECTS,
        rf"(?:total|mean|expected|discounted|lifetime)*(?:{_EFFECTS}|lys?|(?:deaths|infections)averted)(?:gained)?",
    ),
}
_HARM = re.compile(r"daly|\b(?:lost|loss|losses|deaths?|cases|infections|mortality|yll|yld|burden|harms?)\b")
_GAIN = re.compile(r"avert|avoid|prevent|saved|gained|reduc|fewer|detected|cured|treated")


@dataclass(frozen=True)
class Runs:
    """A row per sample. `unused` are the headings of the text columns that were passed over."""

    inputs: pd.DataFrame
    outputs: pd.DataFrame
    unused: list[str]
    notes: list[str]


def read_outcome_table(
    path: str | Path, decimal: str | None = None, *, cost: str | None = None, effect: str | None = None
) -> pd.DataFrame:
    """The columns strategy, cost, effect and perhaps sample. `cost` and `effect` name other headings for those.

    Its `attrs` has the reader's `notes`, and the `decimal` mark if the table shows one.
    """
    chosen = [re.escape(heading_key(heading)) for heading in (cost, effect) if heading]
    known = re.compile("|".join([*_OUTCOMES, *(other for others in _OUTCOMES.values() for other in others), *chosen]))
    table = read_table(path, lambda name: names_samples(name) or bool(known.fullmatch(heading_key(name))), decimal)

    strategy = _usual_column(table, "strategy")
    if strategy is None:
        has_row_names = not table.headings[0] and not table.holds_numbers(0)
        strategy = 0 if has_row_names else table.require("strategy")
    columns = [_outcome_column(table, "cost", cost), _outcome_column(table, "effect", effect)]
    if columns[0] == columns[1]:
        raise table.error(f"the column '{table.headings[columns[0]]}' cannot be both the cost and the effect.")
    _check_meaning(table, *columns, is_chosen=effect is not None)
    numbers, mark = table.numbers_and_mark(columns)
    table.refuse_summaries(numbers)
    frame = pd.DataFrame(numbers, columns=["cost", "effect"]).assign(strategy=table.texts(strategy))
    if (sample := _sample_column(table)) is not None:
        frame["sample"] = table.labels(sample, unique=False)
    _require_one_row_each(table, frame)
    table.note_unused([*columns, strategy, sample])
    frame.attrs = {"notes": table.notes, "decimal": mark}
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
    for column in given if not inputs else ():
        if counts_up(table.columns[column]):
            table.note(f"'{table.headings[column]}' counts as a parameter. If it numbers the rows, head it 'run'.")
    table.note_unused([*given, *results, *([] if inputs else unused)])
    texts = [] if inputs else [table.headings[column] for column in unused]
    return Runs(frame.iloc[:, : len(given)], frame.iloc[:, len(given) :], texts, table.notes)


def read_parameters(path: str | Path, samples: pd.Index, decimal: str | None = None) -> pd.DataFrame:
    """The parameters behind `samples`, a row for each: by its label, or else by rising sample number.

    Its `attrs` has the reader's `notes`.
    """
    table = read_table(path, decimal=decimal)
    labels = _labels_of(samples, table)
    numeric = [column for column in _columns_of_numbers(table)[0] if column != labels]
    if not numeric:
        raise table.error("there is no column of numbers. The table needs one for each parameter.")
    frame = _frame(table, numeric)
    if labels is None:
        if len(frame) != len(samples):
            raise InputError(f"{table.source} has {len(frame)} rows, but there are {len(samples)} samples.")
        frame = frame.set_axis(samples.sort_values() if samples.dtype.kind == "i" else samples)
        table.note("no column names the samples, so the rows were matched to them in order.")
    else:
        frame = frame.set_axis(table.labels(labels))
        for sample in samples.difference(frame.index, sort=False)[:1]:
            raise InputError(f"{table.source} has no row for sample {sample}. It needs one for each.")
        if len(frame) > len(samples):
            table.note(f"rows of samples that have no costs were not used: {len(frame) - len(samples):,}.")
        frame = frame.loc[samples]
    table.note_unused([*numeric, labels])
    frame.attrs = {"notes": table.notes}
    return frame


def _labels_of(samples: pd.Index, table: Table) -> int | None:
    """The column that says which sample a row is, whatever its heading."""
    if (named := _sample_column(table)) is not None:
        return named
    numbering = [column for column in range(len(table.headings)) if table.is_numbering(column)]
    texts = [column for column in range(len(table.headings)) if not table.holds_numbers(column)]
    for column in (*reversed(numbering), *texts, 0):
        labels = whole_numbers(table.columns[column]) or table.texts(column, optional=True)
        if set(labels) == set(samples) or (column in numbering and set(labels) > set(samples) and min(labels) != 0):
            return column
    for column in numbering:
        numbers = whole_numbers(table.columns[column]) or []
        if len(set(numbers)) == len(numbers) and numbers != sorted(numbers):
            raise table.error(
                "the rows are numbered out of order, and not as the samples are. Head the samples' numbers 'sample'."
            )
    return None


def _sample_column(table: Table) -> int | None:
    column = table.find("sample")
    if column is None and (headings := list(filter(names_samples, table.headings))):
        return table.find("sample", *headings)
    return column


def _usual_column(table: Table, name: str) -> int | None:
    for pattern in (name, *_OUTCOMES[name]):
        if headings := [heading for heading in table.headings if re.fullmatch(pattern, heading_key(heading))]:
            return table.find(name, *headings)
    return None


def _check_meaning(table: Table, cost: int, effect: int, *, is_chosen: bool) -> None:
    """A unit or a group can turn a column's sense round, or change its scale."""
    words = {}
    for column in (cost, effect):
        heading = table.headings[column]
        words[column] = " ".join(filter(None, [table.groups.get(heading), heading, table.units.get(heading)]))
        if is_scaled(table.unit(column)):
            table.note(f"'{words[column]}' was read as it stands, so ratios and --wtp are in that unit too.")
    if re.search(r"saving|saved|averted|avoided", table.unit(cost).casefold()):
        raise table.error(f"'{words[cost]}' is a saving. Give it a minus sign, and head the column 'cost'.")
    plain = words[effect].casefold().replace("_", " ")
    if _HARM.search(plain) and not _GAIN.search(plain):
        if not is_chosen:
            raise table.error(
                f"'{words[effect]}' looks like a harm, but more effect must be better. Give the numbers a minus sign, "
                "or count what is averted. To take the column as it is, give --effect HEADING."
            )
        table.note(f"more of '{words[effect]}' counts as better. If it is a harm, give its numbers a minus sign.")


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
        misspelt = len(rare) < samples / 2 or len(rare) + counts.iloc[-2] == samples
        raise table.error(
            f"'{counts.index[-1]}' is in {len(rare)} of the {samples} samples, and not in sample {lacking.iloc[0]}. "
            f"{'Check its spelling.' if misspelt else 'Add its row, or remove that sample.'}",
            (rare if misspelt else lacking).index[0],
        )


def _columns_of_numbers(table: Table) -> tuple[list[int], list[int]]:
    """The columns that hold numbers, and those that do not. Row numbers are neither."""
    columns = [column for column in range(len(table.headings)) if not table.is_numbering(column)]
    numeric = [column for column in columns if table.holds_numbers(column)]
    return numeric, [column for column in columns if column not in numeric]


def _frame(table: Table, columns: list[int], optional: Sequence[int] = ()) -> pd.DataFrame:
    headings = [table.headings[column] for column in columns]
    for heading in headings:
        table.require(heading, key=str)  # refuses a heading that is there twice
    return pd.DataFrame(table.numbers(columns, dict.fromkeys(optional, MISSING)), columns=headings)
