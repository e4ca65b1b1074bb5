"""Lets a backward pass read what the forward pass has worked out from the time and the parameters alone.

A discount or a series costs as much as all the rest of a small model's step, and is the same in both passes.
"""

from collections.abc import Collection

from smokeua.solver.codegen.cache import declared
from smokeua.solver.codegen.tape import Tape, Term, Value

_DEAR = ("from_c(", "series(")
_COMMUTING = ("{} + {}", "{} * {}")


class Relay:
    """`fixed` are the slots of a step that no pass writes. What is relayed gets the `slots` from `first_free` on."""

    def __init__(self, fixed: Collection[int], first_free: int) -> None:
        self.fixed, self._first_free = {f"step[{slot}]" for slot in fixed}, first_free
        self.formulas: dict[tuple, int] = {}  # a number for each, which holds on every tape
        self.slots: dict[int, int] = {}  # by such a number

    @property
    def step_size(self) -> int:
        return self._first_free + len(self.slots)

    def tape(self, name: str) -> Tape:
        """The forward pass must be recorded first."""
        return _RelayingTape(name, self, writes=name == "forward")


class _RelayingTape(Tape):
    def __init__(self, name: str, relay: Relay, writes: bool) -> None:
        super().__init__(name)
        self._relay, self._writes = relay, writes
        self._numbers: dict[Term, int] = {}

    def record(self, form: str, operands: tuple[Term, ...], invariant: bool) -> Value:
        value, relay = super().record(form, operands, invariant), self._relay
        if not (operands or invariant or form in relay.fixed):
            return value
        if any(isinstance(each, Value) and each not in self._numbers for each in operands):
            return value
        parts = [f"#{self._numbers[each]}" if isinstance(each, Value) else repr(float(each)) for each in operands]
        number = relay.formulas.setdefault(
            (form, *(sorted(parts) if form in _COMMUTING else parts)), len(relay.formulas)
        )
        if form.startswith(_DEAR) and not invariant and value not in self._numbers:
            if self._writes:
                self.write("step", relay.slots.setdefault(number, relay.step_size), value, "for the backward pass")
            elif number in relay.slots:
                value = self.read("step", relay.slots[number])
        self._numbers[value] = number
        return value


def step_length(kernel: object) -> int:
    """That which a compiled pass needs, if its source has set STEP_SLOTS to a relay's `step_size`."""
    return declared(kernel, "STEP_SLOTS")
