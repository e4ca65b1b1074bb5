"""An iteration inside straight-line code, which runs until every lane has settled.

A lane that has settled keeps its values, so its result does not depend on how long the others take.
"""

from collections.abc import Callable, Sequence

from llvmlite import ir

from smokeua.solver.codegen.lanes import Vector, where
from smokeua.solver.codegen.tape import Term, Value, apply


def repeat(
    improve: Callable[[list[Term]], tuple[list[Term], Term]], guess: Sequence[Term], inputs: Sequence[Term], most: int
) -> tuple[list[Term], Term]:
    """Applies `improve`, which gives new values and an error, until that is not above 1, or `most` times.

    Gives the last values and error. `inputs` must hold all that tells this iteration from another on the same tape.
    """
    values: list[Term] = [*guess, float("inf")]
    blanks = ", ".join(["{}"] * len(values))
    tape = next(term.tape for term in (*guess, *inputs) if isinstance(term, Value))
    # A tape writes operations in the order of their recording, so all that `improve` records lands inside the loop.
    loop = tape.record(f"Loop({most}, {{}}, [{blanks}])", (tape.constant(0), *values, *inputs), invariant=False)
    better, error = improve([apply(f"{{}}.values[{at}]", loop) for at in range(len(guess))])
    ended = apply(f"{{}}.close([{blanks}])", loop, *better, error)
    return [apply(f"{{}}[{at}]", ended) for at in range(len(guess))], apply(f"{{}}[{len(guess)}]", ended)


class Loop:
    """What generated code calls. Instructions that are emitted before `close` are the loop's body."""

    def __init__(self, most: int, any_vector: Vector, first: Sequence[Vector | float]) -> None:
        self._builder = builder = any_vector.builder
        kind, word, before = any_vector.raw.type, ir.IntType(32), builder.block
        self._body = builder.append_basic_block()
        builder.branch(self._body)
        builder.position_at_end(self._body)
        self._left = builder.phi(word)
        self._left.add_incoming(word(most), before)
        self.values = [Vector(builder, builder.phi(kind)) for _ in first]
        for value, start in zip(self.values, first, strict=True):
            value.raw.add_incoming(any_vector.like(start), before)

    def close(self, better: Sequence[Vector | float]) -> list[Vector]:
        builder, unsettled = self._builder, self.values[-1] > 1.0
        kept = [where(unsettled, new, old) for new, old in zip(better, self.values, strict=True)]
        left, lanes = builder.sub(self._left, self._left.type(1)), ir.IntType(unsettled.lanes)
        any_unsettled = builder.icmp_unsigned("!=", builder.bitcast((kept[-1] > 1.0).raw, lanes), lanes(0))
        goes_on = builder.and_(any_unsettled, builder.icmp_signed(">", left, left.type(0)))
        self._left.add_incoming(left, builder.block)
        for value, new in zip(self.values, kept, strict=True):
            value.raw.add_incoming(new.raw, builder.block)
        after = builder.append_basic_block()
        builder.cbranch(goes_on, self._body, after)
        builder.position_at_end(after)
        return kept
