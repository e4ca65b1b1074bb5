"""A spreadsheet of ranges and distributions, a row per parameter."""

import math
import re
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from smokeua.files.numerals import range_ends
from smokeua.files.table_reader import BLANKS, Table, read_table
from smokeua.study.reading.elicitation import FORMS, family_key

# Each column, and the other headings that people give it.
_HEADINGS = {
    "parameter": "parameters name parametername variable",
    "distribution": "dist",
    "nominal": "value nominalvalue base basecase basecasevalue basevalue baseline default estimate",
    "low": "lower min minimum lowerbound lowerlimit lowvalue",
    "high": "upper max maximum upperbound upperlimit highvalue",
    "sd": "standarddeviation stddev stdev std",
    "se": "standarderror stderr stderror",
    "ci_low": "2.5% lcl lci",
    "ci_high": "97.5% ucl uci",
} | dict.fromkeys(("truncate_low", "truncate_high", "spread", "mode", "mean", "median", "factor"), "")
_HEADINGS |= dict.fromkeys(("meanlog", "sdlog", "alpha", "beta", "shape", "scale", "rate"), "")
_COLUMN_OF = {
    heading: column for column, others in _HEADINGS.items() for heading in (column.replace("_", ""), *others.split())
}
_INTERVAL = re.compile(r"95%?(?:ci|cri|ui)?|^ci|ci$")
_BOTH_ENDS = {
    re.compile(r"(?:plausible)?range|minmax"): ("low", "high"),
    re.compile(r"(?:range)?95%?(?:ci|cri|ui|(?:confidence|credible)?interval)"): ("ci_low", "ci_high"),
}
_PAIRS = {"interval": ("ci_low", "ci_high"), "truncate": ("truncate_low", "truncate_high")}


@dataclass(frozen=True)
class Given:
    """What a study says of one parameter, in the keys of `uncertain`, and where."""

    name: str
    place: str
    keys: dict[str, Any]
    fixed: bool = False


def read_ranges(path: str | Path, decimal: str | None = None) -> tuple[list[Given], list[str]]:
    """The rows of the table, and the headings of the columns that were not used."""
    table = _with_ends_apart(read_table(path, lambda heading: _column(heading) in _HEADINGS, decimal))
    found = {name: column for name in _HEADINGS if (column := table.find(name, key=_column)) is not None}
    if "parameter" not in found and table.headings[0]:
        raise table.error("there is no column 'parameter'. Give that heading to the column of names.")
    names = table.texts(found.pop("parameter", 0))
    unused = _unused_headings(table, names)
    families = [""] * len(names)
    if "distribution" in found:
        families = table.texts(found.pop("distribution"), optional=True)
    numbers = table.numbers(list(found.values()), dict.fromkeys(found.values(), BLANKS)).tolist()

    rows = []
    for row, (name, family, values) in enumerate(zip(names, families, numbers, strict=True)):
        keys = {key: value for key, value in zip(found, values, strict=True) if not math.isnan(value)}
        rows.append(_given(table, row, name, family, keys))
    return rows, unused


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
    words = re.sub(r"[^\w%.]|_|\.(?!\d)", "", heading.casefold())
    end = _COLUMN_OF.get(_INTERVAL.sub("", words))
    if end in ("low", "high") and _INTERVAL.search(words):
        return f"ci_{end}"
    return _COLUMN_OF.get(words, words)


def _unused_headings(table: Table, names: list[str]) -> list[str]:
    """Sources and remarks may stand beside the numbers, but a misspelt heading must not pass for one of them."""
    unused = []
    for column, heading in enumerate(table.headings):
        if not heading or _column(heading) in _HEADINGS:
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
        unused.append(heading)
    return unused


def _given(table: Table, row: int, name: str, family: str, keys: dict[str, Any]) -> Given:
    place = f"{table.source}, line {table.lines[row]}"
    if family_key(family) in ("fixed", "constant"):
        if len(set(keys.values())) > 1 or not set(keys) <= {"nominal", "mean", "low", "high"}:
            raise table.error(f"'{name}' is fixed, but has {', '.join(keys)}. Give one value at most.", row)
        return Given(name, place, {"nominal": min(keys.values())} if keys else {}, fixed=True)
    if not family and set(keys) <= {"nominal"}:
        raise table.error(
            f"'{name}' has no range. Fill in low and high, mean and se, or ci_low and ci_high; "
            "or write 'fixed' or 'spread' in a column 'distribution'.",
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
