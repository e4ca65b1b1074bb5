"""A tape for large models, which works out what follows from the parameters once for each sample.

An ordinary tape does so at every call, and keeps the results on the stack, which a contact matrix could overflow.
"""

from smokeua.solver.codegen.cache import declared
from smokeua.solver.codegen.tape import Tape, Term, Value


class StoringTape(Tape):
    """Only the slots of `parameters` count as constant. What follows from them alone is stored from slot `first_free`.

    Any other `constant` is read afresh, so ask for it in each section that needs it. The source has a second function,
    `prepare`, to call whenever the parameters change, and SLOTS, the length of the lane.
    """

    def __init__(self, name: str, parameters: range, first_free: int) -> None:
        super().__init__(name)
        self._parameters, self._first_free = parameters, first_free
        self._stored: dict[Value, int] = {}

    def constant(self, slot: int) -> Value:
        return super().constant(slot) if slot in self._parameters else self.read("lane", slot)

    def _ahead(self, invariants: list[Value]) -> list[str]:
        return []

    def _text(self, term: Term) -> str:
        """A stored value is read anew at each use, since keeping thousands alive would take LLVM minutes."""
        if not (isinstance(term, Value) and term.invariant):
            return super()._text(term)
        if not term.operands:
            return term.form
        return f"lane[{self._stored.setdefault(term, self._first_free + len(self._stored))}]"

    def source(self) -> str:
        functions, prepare, copies = super().source(), Tape("prepare"), dict[Term, Term]()
        for value in (value for value in self._known.values() if value.invariant):
            operands = tuple(copies.get(operand, operand) for operand in value.operands)
            copies[value] = prepare.record(value.form, operands, invariant=False)
        for value, slot in self._stored.items():
            prepare.write("lane", slot, copies[value], "stored")
        return "\n\n".join([f"SLOTS = {self._first_free + len(self._stored)}\n", prepare.source(), functions])


def lane_length(kernel: object) -> int:
    """That which a compiled function of a `StoringTape` needs."""
    return declared(kernel, "SLOTS")
