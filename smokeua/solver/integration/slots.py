"""Where an integrator keeps a sample's numbers in its lane."""

from collections.abc import Sequence

import sympy

from smokeua.model.model import TIME, Model, symbol
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Tape, Term
from smokeua.solver.integration.peaks import Peak

TOLERANCE, TINY_STEP, LONGEST_STEP, END, NOW, WIDTH, STEPS_LEFT, STATUS = range(8)
EARLIEST, LATEST = 8, 9
PACE = 10  # the steps that a run earns for each unit of time that it covers
FIRST_PARAMETER = 11


class Slots:
    """Those that follow the settings. The `quantities` are the states, the integrals, and the fields of each peak."""

    def __init__(self, model: Model, rates: int, peaks: int) -> None:
        self._model = model
        self.parameters = range(FIRST_PARAMETER, FIRST_PARAMETER + len(model.parameters))
        self.controls = range(self.parameters.stop, self.parameters.stop + len(model.controls))
        self.quantities = range(self.controls.stop, self.controls.stop + rates + len(Peak._fields) * peaks)
        self.peaks = self.quantities[rates:]

    def point(self, tape: Tape, states: Sequence[Term], time: Term) -> Point:
        """`states` may run on into the other quantities."""
        model = self._model
        given: list[dict[sympy.Symbol, Term]] = [
            {symbol(name): tape.constant(slot) for name, slot in zip(names, slots, strict=True)}
            for names, slots in ((model.parameters, self.parameters), (model.controls, self.controls))
        ]
        return Point(*given, dict(zip(map(symbol, model.states), states, strict=False)) | {TIME: time})
