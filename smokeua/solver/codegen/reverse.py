"""Differentiates recorded arithmetic backwards, at a small multiple of its own cost: Griewank and Walther (2008)."""

from collections.abc import Iterable, Sequence

import sympy

from smokeua.model.expressions.functions import Function
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Term, Value, is_zero, where_less


def gradient(weighted: Iterable[tuple[Term, Term]], inputs: Sequence[Term]) -> list[Term]:
    """The derivative of Σ result·weight by each of `inputs`, with the weights and the other inputs held still."""
    adjoints: dict[Term, Term] = {}
    for result, weight in weighted:
        adjoints[result] = adjoints.get(result, 0.0) + weight
    between = _between(inputs, adjoints)
    moving, in_branch = {*inputs, *between}, set()
    for value in reversed(between):
        if is_zero(adjoint := adjoints.get(value, 0.0)):
            continue
        for place, operand in enumerate(value.operands):
            if not isinstance(operand, Value) or operand not in moving:
                continue
            share = _passed_back(value, place, adjoint)
            if value in in_branch and share is not adjoint:  # a branch that is not taken may be undefined
                share = where_less(0.0, abs(adjoint), share, 0.0)
            if value in in_branch or value.form.startswith("where"):
                in_branch.add(operand)
            adjoints[operand] = adjoints.get(operand, 0.0) + share
    return [adjoints.get(each, 0.0) if isinstance(each, Value) else 0.0 for each in inputs]


def _between(inputs: Sequence[Term], results: Iterable[Term]) -> list[Value]:
    """What follows from the inputs and leads to the results, in the order in which it was recorded."""
    moving, found, pending = {each for each in inputs if isinstance(each, Value)}, set(), list(results)
    while pending:
        term = pending.pop()
        if isinstance(term, Value) and not term.invariant and term not in found and term not in moving:
            found.add(term)
            pending += term.operands
    between = []
    for value in sorted(found, key=lambda value: value.number):
        if not moving.isdisjoint(value.operands):
            moving.add(value)
            between.append(value)
    return between


def _passed_back(value: Value, place: int, adjoint: Term) -> Term:
    """The part of `adjoint` that goes to one operand."""
    first, *others = value.operands
    match value.form:
        case "{} + {}":
            return adjoint
        case "{} - {}":
            return -adjoint if place else adjoint
        case "-{}":
            return -adjoint
        case "{} * {}":
            return adjoint * value.operands[1 - place]
        case "{} / {}":
            return -(adjoint / others[0] * value) if place else adjoint / others[0]
        case "abs({})":
            return where_less(first, 0.0, -adjoint, adjoint)
        case "where({} < {}, {}, {})":
            return where_less(first, others[0], adjoint if place == 2 else 0.0, adjoint if place == 3 else 0.0)
        case "where({} >= {}, {}, nan)":
            return adjoint if place == 2 else 0.0
    # A power of a state that starts at 0 has an infinite slope there, which no control can act on.
    slope = _slope(value, place)
    return adjoint * where_less(abs(slope), float("inf"), slope, 0.0)


def _slope(value: Value, place: int) -> Term:
    if value.form == "sqrt({})":
        return 0.5 / value
    function = next(each for each in Function.__subclasses__() if value.form.startswith(f"from_c('{each.in_c}',"))
    names = sympy.symbols(f"operand:{len(value.operands)}")
    return Point(dict(zip(names, value.operands, strict=True)))(function(*names).slopes()[place])
