"""One step of a model in discrete time, which takes the place of the Cash-Karp step in the integrator's loop.

A step from t uses the states, controls and series at t. The loop's nodes need not be whole: it steps until it has
reached each, so every step has the controls of the interval in which it starts.
"""

from collections.abc import Sequence
from functools import partial

import sympy

from smokeua.model.derived.flow import gross
from smokeua.model.model import TIME, Model
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.storing import StoringTape
from smokeua.solver.codegen.tape import Tape, Term, maximum, where_less
from smokeua.solver.integration.peaks import Peak
from smokeua.solver.integration.slots import END, NOW, STATUS, Slots
from smokeua.solver.status import Status

_ROUNDING = 1e-13


def generate_step(model: Model, summands: Sequence[sympy.Expr], peaks: Sequence[sympy.Expr], is_large: bool) -> str:
    """Source of `attempt`, and for a large model of `prepare`."""
    size = len(model.states)
    slots = Slots(model, size + len(summands), len(peaks))
    places = slots.quantities
    tape = StoringTape("attempt", slots.parameters, places.stop) if is_large else Tape("attempt")
    olds: list[Term] = [tape.read("lane", slot) for slot in places]
    now, status, point = tape.read("lane", NOW), tape.read("lane", STATUS), partial(slots.point, tape)

    start, news = point(olds, now), []
    fault: Term = 0.0
    for formula in model.next_states.values():
        new = start(formula)
        if not model.signed:
            fault = where_less(new, start(gross(formula)) * -_ROUNDING, float(Status.NEGATIVE), fault)
            new = maximum(0.0, new)
        news.append(new)
    news += [total + start(summand) for total, summand in zip(olds[size:], summands, strict=False)]
    end = point(news, now + 1.0)
    for expression in peaks:
        so_far = Peak(*olds[len(news) :][: len(Peak._fields)])
        peak = _higher(
            so_far._replace(height=where_less(0.0, now, so_far.height, start(expression))), start, expression
        )
        news += peak if model.holds_controls(expression) else _higher(peak, end, expression)
    # This sum is NaN if anything is not finite, and 0 otherwise.
    fault = where_less(sum((new - new for new in news), 0.0), 1.0, fault, float(Status.UNBOUNDED))

    def if_busy(then: Term, otherwise: Term) -> Term:
        return where_less(now, tape.constant(END), where_less(0.0, status, otherwise, then), otherwise)

    for slot, old, new in zip(places, olds, news, strict=True):
        tape.write("lane", slot, if_busy(new, old), f"quantity {slot - places[0]}")
    tape.write("lane", NOW, if_busy(now + 1.0, now), "time")
    tape.write("lane", STATUS, if_busy(fault, status), "status")
    return tape.source()


def _higher(peak: Peak, point: Point, expression: sympy.Expr) -> Peak:
    """Of heights that differ by rounding alone, the first counts."""
    height = point(expression)
    time = where_less(peak.height + abs(peak.height) * _ROUNDING, height, point(TIME), peak.time)
    return Peak(maximum(peak.height, height), time, peak.passed)
