"""For `smokeua check`: each value and distribution as it was understood."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from smokeua.cli.output import Format, print_notes, print_table

if TYPE_CHECKING:
    from smokeua.model.model import Model
    from smokeua.study.study import Entry

Row = tuple[str, str, str, float, str]
COLUMNS = ["topic", "name", "formula", "value", "note"]
_MOST_LISTED = 20  # values of a family


def is_study(name: str) -> bool:
    from smokeua.files.yaml_file import read_yaml
    from smokeua.model.reading.load import bundled_models

    if name in bundled_models() or len(name) > 1000 or not Path(name).suffix:
        return False
    data = read_yaml(name).data
    return (
        isinstance(data, dict)
        and not {"equations", "next"} & set(data)
        and bool({"models", "model", "samples"} & set(data))
    )


def value_rows(model: "Model") -> Iterator[Row]:
    from smokeua.model.derived.numeric import nominal_values
    from smokeua.model.derived.start import initial_states

    for name, value in model.parameters.items():
        yield "parameters", name, "", value, model.about[name].unit
    start = initial_states(model, nominal_values(model))[0]
    for (state, expression), value in zip(model.initial.items(), start, strict=True):
        if f"{state}(0)" not in model.parameters:
            formula = "" if expression.is_number or model.starts_at_equilibrium else str(expression)
            yield "starting values", f"{state}(0)", formula, value, model.about[state].unit


def long_families(model: "Model") -> dict[str, str]:
    """The key of each parameter, state and control that is one of many. A state's start, `S(0)`, has `S_k(0)`."""
    from smokeua.model.derived.abridged import MOST_IN_FULL

    sizes = Counter(model.family_of.values())
    keys = {name: key for name, key in model.family_of.items() if sizes[key] > MOST_IN_FULL}
    return keys | {f"{name}(0)": f"{key}(0)" for name, key in keys.items() if name in model.equations}


def _by_family(rows: Iterable[Row], long: dict[str, str]) -> Iterator[tuple[Row, list[float]]]:
    """One row for the members of a long family that have the same note, with their values. Other rows have none."""
    groups: dict[object, list[Row]] = {}
    for place, row in enumerate(rows):
        groups.setdefault((row[0], long[row[1]], row[4]) if row[1] in long else place, []).append(row)
    for (topic, name, formula, value, note), *others in groups.values():
        if others:
            yield (topic, long[name], "", math.nan, note), [value, *(row[3] for row in others)]
        else:
            yield (topic, name, formula, value, note), []


def _in_brief(values: list[float], most_listed: int = _MOST_LISTED) -> str:
    low, high = min(values), max(values)
    if low == high:
        return f"{low:.12g} for each of {len(values):,} members"
    if len(values) <= most_listed:
        return ", ".join(f"{value:.12g}" for value in values)
    return f"{len(values):,} values from {low:.12g} to {high:.12g}"


def value_lines(model: "Model", in_full: bool) -> Iterator[str]:
    yield "\nValues as read"
    long = {} if in_full else long_families(model)
    for (_, name, formula, value, unit), values in _by_family(value_rows(model), long):
        if values:
            text = f"  {name} = {_in_brief(values)}" + f" ({unit})" * bool(unit)
            yield textwrap.fill(text, 100, subsequent_indent=" " * (len(name) + 5), break_on_hyphens=False)
        else:
            yield f"  {name} = {formula + ' = ' if formula else ''}{value:.12g} {unit}".rstrip()
    ranges = {
        name: f"lies from {low:.12g} to {high:.12g}" + " at these values" * (name in model.bounds)
        for name, (low, high) in model.controls.items()
    }
    alike = {key: len({ranges[name] for name in ranges if long.get(name) == key}) == 1 for key in map(long.get, ranges)}
    shown = {long[name] if name in long and alike[long[name]] else name: words for name, words in ranges.items()}
    yield from (f"  {name} {words}" for name, words in shown.items())


def check_study(path: str, format: Format, in_full: bool = False) -> None:
    """Read a study with its models and tables, and print what each entry will sample."""
    import pandas as pd

    from smokeua.model.derived.diagnose import diagnose
    from smokeua.study.reading.study_file import load_study

    study = load_study(path)
    rows = _entry_rows if in_full or format != Format.table else _brief_rows
    frames = {entry.name: pd.DataFrame(rows(entry), columns=COLUMNS) for entry in study.entries}
    if format != Format.table:
        print_table(pd.concat(frames, names=["entry"]).droplevel(1), format)
    else:
        print(f"{path} is a valid study, with the seed {study.seed}. Its results go to {study.output}.")
        for name, frame in frames.items():
            shown = frame.assign(value=[f"{value:.10g}" if value == value else "" for value in frame.value])
            print()
            print_table(shown[["name", "value", "note"]].rename(columns={"note": "understood as"}), title=name)
    for entry in study.entries:
        print_notes([*entry.notes, *([] if entry.bundled else diagnose(entry.model))])


def _brief_rows(entry: "Entry") -> Iterator[Row]:
    long = long_families(entry.model)
    rows = ((*row[:4], "by a formula") if row[1] in long and row[2] else row for row in _entry_rows(entry))
    for (topic, name, formula, value, note), values in _by_family(rows, long):
        yield topic, name, formula, value, f"{note}: {_in_brief(values, 0)}" if values else note


def _entry_rows(entry: "Entry") -> Iterator[Row]:
    for topic, name, formula, value, _ in value_rows(entry.model):
        distribution = entry.uncertain.get(name)
        words = distribution.description if distribution else formula or "fixed"
        yield topic, name, formula, value, f"calibrated, from the prior {words}" if name in entry.calibrated else words
    for series in entry.calibration.series if entry.calibration else ():
        words = f"{series.likelihood} points, of which {series.held_out.sum()} are held out"
        yield "observed", series.name, "", len(series.times), words
    yield "settings", "horizon", "", entry.model.horizon, entry.model.time_unit
    if entry.willingness_to_pay is not None:
        yield "settings", "willingness_to_pay", "", entry.willingness_to_pay, ""
    for design, size in entry.samples.items():
        yield "settings", f"samples.{design}", "", size, ""
    for group, members in entry.groups.items():
        yield (
            "groups",
            group,
            "",
            math.nan,
            f"a group of {len(members)}: {', '.join(members[:8])}{', …' * (len(members) > 8)}",
        )
    for position, advice in enumerate(entry.advice, 1):
        criteria = ", ".join(f"{each.wanted} {each.text}" for each in advice.criteria)
        words = f"{advice.choose} over {', '.join(advice.over)}: {criteria}"
        yield (
            "advice",
            f"advice {position}",
            "",
            math.nan,
            words + f" ({advice.perspective})" * bool(advice.perspective),
        )
    for time, levels in () if entry.schedule is None else entry.schedule.iterrows():
        yield "schedule", "schedule from", "", time, ", ".join(f"{name} = {u:.10g}" for name, u in levels.items())
