"""A spreadsheet of ranges and distributions, a row per parameter."""

import math
import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smokeua.files.cells import BLANKS, filled, split_unit
from smokeua.files.headers import INTERVAL
from smokeua.files.numerals import Percentage, range_ends
from smokeua.files.summaries import is_summary_label
from smokeua.files.table_reader import Table, read_table
from smokeua.files.units import is_scaled, looks_like_unit, time_unit, unit_conflict
from smokeua.study.reading.elicitation import FORMS, family_key
from smokeua.study.reading.input_tables import model_unit, valid_ranges

if TYPE_CHECKING:
    from smokeua.model.model import Model

# Each column, and the other headings that people give it.
_HEADINGS = {
    "parameter": "parameters name parametername variable",
    "distribution": "dist",
    "nominal": "value nominalvalue base basecase basecasevalue basevalue baseline baselinevalue default estimate "
    "pointestimate bestestimate centralestimate deterministic deterministicvalue",
    "low": "lower min minimum lowerbound lowerlimit lowvalue lowervalue minvalue minimumvalue",
    "high": "upper max maximum upperbound upperlimit highvalue uppervalue maxvalue maximumvalue",
    "sd": "standarddeviation stddev stdev std",
    "se": "standarderror stderr stderror",
    "ci_low": "2.5% lcl lci",
    "ci_high": "97.5% ucl uci",
    "mean": "average avg meanvalue expectedvalue",
    "mode": "mostlikely mostlikelyvalue likeliest peak",
} | dict.fromkeys(("truncate_low", "truncate_high", "spread", "median", "factor"), "")
_HEADINGS |= dict.fromkeys(("meanlog", "sdlog", "alpha", "beta", "shape", "scale", "rate"), "")
_COLUMN_OF = {
    heading: column for column, others in _HEADINGS.items() for heading in (column.replace("_", ""), *others.split())
}
_INTERVAL = re.compile(r"95%?(?:ci|cri|ui)?|^ci|ci$")
_BOTH_ENDS = {
    re.compile(r"(?:plausible)?range|minmax"): ("low", "high"),
    re.compile(r"(?:range)?95%?(?:ci|cri|ui|(?:confidence|credible)?interval)"): ("ci_low", "ci_high"),
}
_ABOUT_SOURCES = re.compile(r"ref|source|citation|year|page|note|comment|table|^(?:n|no|nr|id|samplesize)$")
_PAIRS = {"interval": ("ci_low", "ci_high"), "truncate": ("truncate_low", "truncate_high")}


@dataclass(frozen=True)
class Given:
    """What a study says of one parameter, in the keys of `uncertain`, and where."""

    name: str
    place: str
    keys: dict[str, Any]
    fixed: bool = False


def read_ranges(path: str | Path, model: "Model", decimal: str | None = None) -> tuple[list[Given], list[str]]:
    """The rows of the table, and notes on what was not used."""
    table = _with_groups(read_table(path, lambda heading: _column(heading) in _HEADINGS, decimal))
    if table.find("parameter", key=_column) is None and table.headings[0]:
        raise table.error("there is no column 'parameter'. Give that heading to the column of names.")
    table = _with_ends_apart(_without_section_titles(table, model))
    found = {name: column for name in _HEADINGS if (column := table.find(name, key=_column)) is not None}
    used = list(found.values())
    names = table.texts(found.pop("parameter", 0))
    unknown = _unknown_columns_of_numbers(table, names)
    families = [""] * len(names)
    if "distribution" in found:
        families = table.texts(found.pop("distribution"), optional=True)
    numbers = table.numbers_and_mark(list(found.values()), dict.fromkeys(found.values(), BLANKS))[0].tolist()

    rows = []
    for row, (name, family, values) in enumerate(zip(names, families, numbers, strict=True)):
        if is_summary_label(name) and name not in model.parameters:
            raise table.error(f"the row '{name}' seems to sum up the others, and is no parameter. Remove it.", row)
        keys = {}
        for (key, column), value in zip(found.items(), values, strict=True):
            if not math.isnan(value):
                cell = table.columns[column][row]
                keys[key] = Percentage(value) if isinstance(cell, Percentage) or "%" in str(cell) else value
                _check_unit(table, row, column, name, model)
        labels = [str(cells[row]) for cells in table.columns if INTERVAL.fullmatch(str(cells[row]))]
        if labels and "low" in keys and not family:
            raise table.error(
                f"'{name}' has hard limits, but its row says '{labels[0]}'. Put an interval under ci_low and ci_high, "
                "or write 'uniform' under 'distribution'.",
                row,
            )
        rows.append(_given(table, row, name, "" if family.lower() in BLANKS else family, keys, unknown))
        _refuse_unread_centre(table, row, rows[-1], unknown)
    table.note_unused(used)
    return rows, table.notes


def _with_groups(table: Table) -> Table:
    """Under a shared heading such as `95% CI`, Lower and Upper are the ends of that interval, and no hard limits."""
    headings, seen = list(table.headings), set()
    for column, heading in enumerate(table.headings):
        group, end = table.groups.get(heading) or table.units.get(heading, ""), _column(heading)
        is_interval = re.search(r"\d ?%|\b(?:ci|cri|ui|iqr)\b|confidence|credible|uncertainty interval", group, re.I)
        if end in ("low", "high") and is_interval and (group, end) not in seen:
            seen.add((group, end))
            if re.search(r"(?<![\d.])(?!95)[\d.]+ ?%|iqr", group, re.I):
                raise table.error(f"'{group}' is not a 95% interval. Give that, or a standard error.", column=column)
            headings[column] = f"ci_{end}"
    return replace(table, headings=headings)


def _without_section_titles(table: Table, model: "Model") -> Table:
    """A row such as `Costs`, with nothing beside it, only divides the table."""
    valid, titles = [*valid_ranges(model), *model.families], {}
    for row, cells in enumerate(zip(*table.columns, strict=True)):
        text = "".join(map(str, cells))
        if filled(list(cells)) == 1 and text[0].isalpha() and not get_close_matches(text, valid, 1, 0.7):
            titles[row] = text
    if not titles or len(titles) == len(table.lines):
        return table
    table.note(f"these rows have no values, and were taken for titles: {', '.join(titles.values())}.")
    return table.without(titles)


def _check_unit(table: Table, row: int, column: int, name: str, model: "Model") -> None:
    """The unit of a value stands in its heading, or in a column `unit`."""
    if _column(table.headings[column]) in ("spread", "factor"):
        return
    cell, unit = table.columns[column][row], table.unit(column)
    is_percentage = isinstance(cell, Percentage) or "%" in str(cell)
    if looks_like_unit(unit) and not is_percentage and (reason := unit_conflict(unit, model_unit(model, name))):
        raise table.error(f"for '{name}', {reason}", row, column)
    units = next((other for other, heading in enumerate(table.headings) if heading.lower() in ("unit", "units")), None)
    if units is None or is_percentage or name not in model.parameters:
        return
    unit = str(table.columns[units][row])
    if reason := unit_conflict(unit, model_unit(model, name)):
        if time_unit(model.about[name].unit) and not is_scaled(unit):
            raise table.error(f"for '{name}', {reason}", row, units)
        table.note(f"'{name}' is in '{unit}', and its numbers were not converted. Check that the model takes them so.")


def _refuse_unread_centre(table: Table, row: int, given: Given, unknown: list[int]) -> None:
    """Where the model's nominal value would stand in, a number under an unknown heading may be meant instead."""
    keys = set(given.keys)
    is_triangular = family_key(given.keys.get("distribution", "")) == "triangular"
    if keys & {"nominal", "mean", "median", "mode"} or (
        keys & {"low", "interval", "alpha", "shape", "meanlog"} and not is_triangular
    ):
        return
    for column in unknown:
        if str(table.columns[column][row]).lower() not in BLANKS:
            wanted = "mode" if is_triangular else "mean" if keys & {"sd", "se"} else "nominal"
            raise table.error(
                f"unknown column '{table.headings[column]}', where '{given.name}' has no '{wanted}'. "
                f"If that is what the column holds, head it '{wanted}'. If not, remove the column."
            )


def _with_ends_apart(table: Table) -> Table:
    """The table with two columns for each one that holds both ends, as a paper prints them: 0.1–0.3."""
    for pattern, ends in _BOTH_ENDS.items():
        meanings = [_column(heading) for heading in table.headings]
        column = next((column for column, meaning in enumerate(meanings) if pattern.fullmatch(meaning)), None)
        if column is None or set(ends) & set(meanings):
            continue
        pairs = []
        for row, text in enumerate(table.texts(column, optional=True)):
            pair = ("", "") if text.lower() in BLANKS else range_ends(text)
            if pair is None:
                raise table.error(f"'{text[:40]}' is not a range. Write both ends in full, as 0.1 to 0.3.", row, column)
            pairs.append(pair)
        headings, columns = list(table.headings), list(table.columns)
        headings[column : column + 1] = ends
        columns[column : column + 1] = [list(cells) for cells in zip(*pairs, strict=True)]
        table = replace(table, headings=headings, columns=columns)
    return table


def _column(heading: str) -> str:
    """The column that a heading means. Brackets count: 'Lower (95% CI)' is no hard limit, and 'Low (%)' no share."""
    name, unit = split_unit(heading)
    if looks_like_unit(unit) and not is_scaled(unit) and not re.search(r"\b(?:s[de]|ci)\b", unit, re.I):
        heading = name
    words = re.sub(r"[^\w%.]|_|\.(?!\d)", "", heading.casefold())
    end = _COLUMN_OF.get(_INTERVAL.sub("", words))
    if end in ("low", "high") and _INTERVAL.search(words):
        return f"ci_{end}"
    return _COLUMN_OF.get(words, words)


def _unknown_columns_of_numbers(table: Table, names: list[str]) -> list[int]:
    """Sources and remarks may stand beside the numbers, but a misspelt heading must not pass for one of them."""
    unknown = []
    for column, heading in enumerate(table.headings):
        if not heading or _column(heading) in _HEADINGS or table.is_numbering(column):
            continue
        cells = zip(table.texts(column, optional=True), names, strict=True)
        if any(family_key(text) in FORMS and family_key(text) != family_key(name) for text, name in cells):
            near = ["distribution"]
        else:
            near = get_close_matches(_column(heading), _COLUMN_OF, 1, 0.7) if table.holds_numbers(column) else []
        if near:
            raise table.error(
                f"unknown column '{heading}'. Did you mean '{_COLUMN_OF[near[0]]}'? If not, remove the column."
            )
        has_digits = any(re.match(r"[-−+±$£€(\[]*\.?\d", text) for text in table.texts(column, optional=True))
        if has_digits and not _ABOUT_SOURCES.search(_column(split_unit(heading)[0])) and "unit" not in heading.lower():
            unknown.append(column)
    return unknown


def _given(table: Table, row: int, name: str, family: str, keys: dict[str, Any], unknown: list[int]) -> Given:
    place = f"{table.source}, line {table.lines[row]}"
    if family_key(family) in ("fixed", "constant"):
        if len(set(keys.values())) > 1 or not set(keys) <= {"nominal", "mean", "low", "high"}:
            raise table.error(f"'{name}' is fixed, but has {', '.join(keys)}. Give one value at most.", row)
        return Given(name, place, {"nominal": min(keys.values())} if keys else {}, fixed=True)
    if not family and set(keys) <= {"nominal"}:
        raise table.error(
            f"'{name}' has no range. Fill in low and high, mean and se, or ci_low and ci_high; "
            "or write 'fixed' or 'spread' in a column 'distribution'."
            + "".join(f" The column '{table.headings[column]}' was not understood." for column in unknown[:2]),
            row,
        )
    for key, columns in _PAIRS.items():
        ends = [keys.pop(column, None) for column in columns]
        if key == "interval" and ends.count(None) == 1:
            raise table.error(f"'{name}' has one end of an interval. Fill in '{columns[ends.index(None)]}'.", row)
        if ends != [None, None]:
            keys[key] = ends
    if not 0 < keys.get("spread", 1) <= 1:
        raise table.error(f"the spread of '{name}' must be a share, at most 1. For ±25% write 0.25.", row)
    if family and family_key(family) != "spread":
        keys["distribution"] = family
    return Given(name, place, keys)
