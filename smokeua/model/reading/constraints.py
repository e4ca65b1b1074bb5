"""The `constraints` of a model file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, get_args

import sympy

from smokeua.model.constraints import Comparison, Constraint, Kind
from smokeua.model.reading.schema import ModelFile
from smokeua.model.reading.scope import ANYTHING, Entry, Scope

_SIGN = re.compile(r"<=|>=|==|=<|=>|!=|[≤≥⩽⩾≠<>=]")
# A limit that may be approached but not reached has the same optimum, as far as there is one.
_COMPARISONS: Mapping[str, Comparison] = {
    **dict.fromkeys(("<=", "=<", "≤", "⩽", "<"), "<="),
    **dict.fromkeys((">=", "=>", "≥", "⩾", ">"), ">="),
    **dict.fromkeys(("==", "="), "=="),
}


def read_constraints(scope: Scope, file: ModelFile, held: Collection[str]) -> dict[str, Constraint]:
    """`held` are the controls with a period."""

    def read(name: str, entry: Entry) -> Constraint:
        if not (name.strip() and name.isprintable() and len(name) <= 100):
            raise scope.document.error(entry.keys, "a constraint's name should be 1 to 100 printable characters.")
        kinds = [kind for kind in get_args(Kind) if getattr(entry.content, kind) is not None]
        if len(kinds) != 1:
            has = f"both '{kinds[0]}' and '{kinds[1]}'. Make two constraints" if kinds else "nothing to keep"
            raise scope.document.error(entry.keys, f"'{name}' has {has}, each with one of total, always and final.")
        return _constraint(scope, replace(entry, keys=(*entry.keys, kinds[0])), kinds[0], held)

    return scope.each(scope.entries(("constraints",), file.constraints), read)


def _constraint(scope: Scope, entry: Entry, kind: Any, held: Collection[str]) -> Constraint:
    text, name = str(getattr(entry.content, kind)), entry.keys[1]
    signs = [
        sign for sign in _SIGN.finditer(text) if text.count("(", 0, sign.start()) == text.count(")", 0, sign.start())
    ]
    if not signs:
        raise scope.document.error(entry.keys, f"'{name}' has no comparison. Add <=, >= or ==, and the limit.")
    if len(signs) > 1:
        raise scope.document.error(entry.keys, f"'{name}' has {len(signs)} comparisons. Make a constraint of each.")
    if signs[0][0] not in _COMPARISONS:
        raise scope.document.error(entry.keys, f"'{name}' has {signs[0][0]}, but a constraint takes <=, >= or ==.")
    left, right = (
        scope.expression(side, entry, ANYTHING) for side in (text[: signs[0].start()], text[signs[0].end() :])
    )

    def names(side: sympy.Expr, *kinds: str) -> list[str]:
        return sorted(each for each in map(str, side.free_symbols) if scope.kinds[each] in kinds)

    if not names(left - right, "state", "control"):
        raise scope.document.error(entry.keys, f"'{name}' holds no state and no control, so no schedule can change it.")
    if kind == "total" and (moving := names(right, "state", "control", "time")):
        message = f"the left side of '{name}' is added up over time, and the right is its limit, which cannot hold"
        raise scope.document.error(entry.keys, f"{message} '{moving[0]}'. Move that to the left.")
    if kind == "final":
        refuse_free_controls(scope, entry, left - right, held)
    written = f"{kind}: {' '.join(text.split())}"
    return Constraint(kind, left, _COMPARISONS[signs[0][0]], right, entry.content.meaning, entry.content.unit, written)


def refuse_free_controls(scope: Scope, entry: Entry, at_horizon: sympy.Expr, held: Collection[str]) -> None:
    """A control's value at a single instant costs nothing, so it would have no meaning."""
    for name in sorted(map(str, at_horizon.free_symbols)):
        if scope.kinds[name] == "control" and name not in held:
            where = ".".join(map(str, entry.keys))
            message = f"'{where}' cannot depend on the control '{name}', unless that has a 'period'."
            raise scope.document.error(entry.keys, message)
