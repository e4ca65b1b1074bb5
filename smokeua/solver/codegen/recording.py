"""What every pass has while it is written out: a tape, and ways to move several numbers on and off it."""

from collections.abc import Sequence

from smokeua.solver.codegen.tape import Tape, Term, is_zero


class Recording:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape

    def constants(self, places: Sequence[int]) -> list[Term]:
        return [self.tape.constant(slot) for slot in places]

    def read(self, row: str, places: Sequence[int], offset: int = 0) -> list[Term]:
        return [self.tape.read(row, slot + offset) for slot in places]

    def write(self, row: str, places: Sequence[int], terms: Sequence[Term], meaning: str, offset: int = 0) -> None:
        for index, (slot, term) in enumerate(zip(places, terms, strict=True)):
            self.tape.write(row, slot + offset, term, f"{meaning} {index}")

    def add_to(self, row: str, slot: int, term: Term, meaning: str) -> None:
        """Reads and writes at once, since another name for the same slot may be added to next."""
        if not is_zero(term):
            self.tape.update(row, slot, lambda total: total + term, meaning)
