"""Rows that sum up the others, such as Mean, SD and Grand Total, and so are no data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from smokeua.files.cells import Cell, heading_key, is_number

_ALWAYS = re.compile(
    r"(?:grand|sub|overall|column)totals?|sum|(?:overall|sample|arithmetic)?mean|median|avg|s[de]|sem|var|variance"
    r"|st(?:d|andard)?(?:dev(?:iation)?[ps]?|err(?:or)?)|std|summe|gesamt(?:ergebnis|summe)?|mittelwert|moyenne"
)
# A strategy may bear one of these names, so the numbers decide.
_IF_THEY_FIT: dict[str, Callable[..., np.ndarray]] = {
    **dict.fromkeys(("total", "totals", "all", "overall"), np.nansum),
    "average": np.nanmean,
    **dict.fromkeys(("min", "minimum"), np.nanmin),
    **dict.fromkeys(("max", "maximum"), np.nanmax),
}
_PHRASE = re.compile(r"(?:total|sum|mean|average|difference|increment).*")  # 'Total cost', but also 'Total ban'
_AMONG_NUMBERS = re.compile(
    r"count|n|range|iqr|cv|q[13]|(?:lower|upper)?(?:95)?(?:ci|cri)(?:lower|upper)?|.*percentile"
)


def _labelled_rows(column: list[Cell], *, among_numbers: bool = False) -> dict[int, str]:
    keys = {cell: heading_key(cell) for cell in set(column) if isinstance(cell, str) and cell[-1:] not in "0123456789"}
    labels = {
        cell: key
        for cell, key in keys.items()
        if _ALWAYS.fullmatch(key)
        or key in _IF_THEY_FIT
        or _PHRASE.fullmatch(key)
        or (among_numbers and _AMONG_NUMBERS.fullmatch(key))
    }
    return {row: labels[str(cell)] for row, cell in enumerate(column) if cell in labels} if labels else {}


def certain_summaries(columns: list[list[Cell]]) -> set[int]:
    """The rows whose label stands in a first column of row numbers, or in one that is otherwise empty."""
    first = columns[0]
    rows = set(_labelled_rows(first, among_numbers=True))
    if not rows or not all(any(is_number(column[row]) for column in columns) for row in rows):
        return set()
    rows |= {row for row in range(min(rows), len(first)) if str(first[row]).endswith("%")}  # quantiles
    rest = [cell for row, cell in enumerate(first) if row not in rows]
    is_numbering = all(cell == "" or (is_number(cell) and not str(cell).endswith("%")) for cell in rest)
    return rows if rest and is_numbering else set()


def likely_summaries(columns: list[list[Cell]], numbers: np.ndarray) -> Iterator[tuple[int, str, bool]]:
    """Each row with the label of a summary among other names: its label, and whether it is one."""
    for column in columns:
        labelled = _labelled_rows(column)
        counts = Counter(labelled.values())
        for row, key in labelled.items():
            is_first_text = all(other[row] == "" or is_number(other[row]) for other in columns[: columns.index(column)])
            if (counts[key] > 1 and key != "subtotal") or counts[key] > 20 or len(numbers) < 3 or not is_first_text:
                continue  # a name that comes back is a category
            if key in _IF_THEY_FIT:
                yield row, str(column[row]), _fits(key, numbers, row, list(labelled))
            elif _ALWAYS.fullmatch(key) or _follows_from_those_above(numbers, row):
                yield row, str(column[row]), True
    may_be_total = len(numbers) > 4 and numbers.shape[1] > 1 and numbers[-1].all()
    if may_be_total and np.isclose(numbers[-1], numbers[:-1].sum(axis=0), rtol=1e-6, atol=0).all():
        yield len(numbers) - 1, "", True


def is_summary_label(cell: Cell) -> bool:
    key = heading_key(str(cell))
    return key in _IF_THEY_FIT or _ALWAYS.fullmatch(key) is not None


def _follows_from_those_above(numbers: np.ndarray, row: int) -> bool:
    if row < 2 or not numbers[row].any():
        return False
    above = numbers[:row]
    results = [above.sum(axis=0), above.mean(axis=0), above[-1] - above[-2], above[-2] - above[-1]]
    return bool(np.isclose(numbers[row], results, rtol=0.01, atol=0).all(axis=1).any())


def _fits(key: str, numbers: np.ndarray, row: int, labelled: list[int]) -> bool:
    statistic = _IF_THEY_FIT[key]
    others = np.delete(numbers, labelled, axis=0)
    known = ~np.isnan(others).all(axis=0) & (numbers[row] != 0)
    if len(others) < 2 or not known.any():
        return False
    others, own = others[:, known], numbers[row, known]
    if statistic in (np.nanmin, np.nanmax):
        return bool(np.isclose(own, statistic(others, axis=0), rtol=0.001, atol=0).all())
    return bool(np.isclose(own, [np.nansum(others, axis=0), np.nanmean(others, axis=0)], rtol=0.01, atol=0).any())
