"""The `controls` of a model file: their bounds and periods."""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from smokeua.model.model import MOST_PERIODS
from smokeua.model.reading.scope import Entry, Scope


def read_bounds(scope: Scope, name: str, entry: Entry) -> tuple[sympy.Expr, sympy.Expr]:
    if entry.content.bounds is None:
        raise scope.document.error(entry.keys, f"the control '{name}' needs bounds, such as [0, 1].")
    fix = "For a limit that moves with it, add a constraint with 'always'."
    low, high = (scope.expression(end, entry, ["parameter"], fix) for end in entry.content.bounds)
    for end, text in zip((low, high), entry.content.bounds, strict=True):
        if not end.free_symbols:
            scope.constant(text, entry)  # which refuses a pasted range
    return low, high


def read_periods(scope: Scope, controls: Mapping[str, Entry], horizon: float) -> dict[str, float]:
    periods = {}
    for name, entry in controls.items():
        if entry.content.period is None:
            continue
        place = replace(entry, keys=(*entry.keys, "period"))
        period = periods[name] = scope.constant(entry.content.period, place)
        if period <= 0:
            message = f"the period of '{name}' is {period:g}, but must be positive. Without one, it can always change."
            raise scope.document.error(place.keys, message)
        if horizon / period > MOST_PERIODS:
            message = f"'{name}' has more than the limit of {MOST_PERIODS:,} periods. Remove 'period', or lengthen it."
            raise scope.document.error(place.keys, message)
    return periods
