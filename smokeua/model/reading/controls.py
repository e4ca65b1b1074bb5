"""The `controls` of a model file: their bounds and periods."""

from collections.abc import Mapping
from dataclasses import replace

import sympy

from smokeua.model.clock import fault_in_periods, fault_in_steps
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


def read_periods(scope: Scope, controls: Mapping[str, Entry], horizon: float, discrete: bool) -> dict[str, float]:
    def read(name: str, entry: Entry) -> float:
        place = replace(entry, keys=(*entry.keys, "period"))
        period = scope.constant(entry.content.period, place)
        if period <= 0:
            message = f"the period of '{name}' is {period:g}, but must be positive. Without one, it can always change."
            raise scope.document.error(place.keys, message)
        message = fault_in_steps(f"the period of '{name}'", period) if discrete else ""
        if message := message or fault_in_periods(name, period, horizon):
            raise scope.document.error(place.keys, message)
        return period

    held = {name: entry for name, entry in controls.items() if entry.content.period is not None}
    return dict.fromkeys(held, horizon) | scope.each(held, read)
