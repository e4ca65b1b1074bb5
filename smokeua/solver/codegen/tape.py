"""Records arithmetic, and writes it out as straight-line Python.

An algorithm runs once, as ordinary Python, on `Value`s. What comes out is the same algorithm for one model: loops over
states unrolled, structural zeros gone, repeated work shared, and whatever depends on the parameters alone moved ahead
of the loop over time.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple, TypeAlias, TypeGuard

Term: TypeAlias = "Value | float"


def is_zero(term: Term) -> bool:
    return _is_number(term) and term == 0


def _is_number(term: Term) -> TypeGuard[float]:
    return not isinstance(term, Value)


class Value:
    """The result of one recorded operation. `form` is its source text, with {} for each operand."""

    __slots__ = ("form", "invariant", "number", "operands", "tape")

    def __init__(self, tape: Tape, form: str, operands: tuple[Term, ...], number: int, invariant: bool) -> None:
        self.tape, self.form, self.operands, self.number, self.invariant = tape, form, operands, number, invariant

    def __add__(self, other: Term) -> Term:
        return self if is_zero(other) else self._commuting("{} + {}", other)

    def __mul__(self, other: Term) -> Term:
        if _is_number(other) and other in (0, 1, -1):
            return 0.0 if other == 0 else self if other == 1 else -self
        return self._commuting("{} * {}", other)

    __radd__ = __add__
    __rmul__ = __mul__

    def __sub__(self, other: Term) -> Term:
        return self if is_zero(other) else apply("{} - {}", self, other)

    def __rsub__(self, other: Term) -> Term:
        return -self if is_zero(other) else apply("{} - {}", other, self)

    def __neg__(self) -> Term:
        return self.operands[0] if self.form == "-{}" else apply("-{}", self)

    def __truediv__(self, other: Term) -> Term:
        return self * (1 / other) if _is_number(other) else apply("{} / {}", self, other)

    def __rtruediv__(self, other: Term) -> Term:
        return 0.0 if is_zero(other) else apply("{} / {}", other, self)

    def __abs__(self) -> Term:
        return apply("abs({})", self)

    def _commuting(self, form: str, other: Term) -> Value:
        swap = isinstance(other, Value) and other.number < self.number
        return apply(form, other, self) if swap else apply(form, self, other)


def apply(form: str, *operands: Term) -> Value:
    """Record an operation, of which at least one operand is a `Value`."""
    values = [operand for operand in operands if isinstance(operand, Value)]
    return values[0].tape.record(form, operands, all(value.invariant for value in values))


def where_less(left: Term, right: Term, then: Term, otherwise: Term) -> Term:
    """`then` where left < right, else `otherwise`: also where either is NaN."""
    if _is_number(left) and _is_number(right):
        return then if left < right else otherwise
    if then is otherwise or (is_zero(then) and is_zero(otherwise)):
        return then
    return apply("where({} < {}, {}, {})", left, right, then, otherwise)


def minimum(first: Term, second: Term) -> Term:
    """The smaller; NaN only if `second` is."""
    return where_less(first, second, first, second)


def maximum(first: Term, second: Term) -> Term:
    """The larger; NaN only if `second` is."""
    return where_less(second, first, first, second)


def dot(left: Iterable[Term], right: Iterable[Term], start: Term = 0.0) -> Term:
    """One running sum, which compiles to a chain of fused multiply-adds."""
    for a, b in zip(left, right, strict=True):
        start = start + a * b
    return start


class _Section(NamedTuple):
    """Straight-line code, inside `depth` loops. The innermost starts here if there is a `header`."""

    header: str
    depth: int
    writes: list[tuple[str, Term, str]]


class Tape:
    """One function of `lane`, the row that belongs to a sample, and `steps`, a row for each time step."""

    def __init__(self, name: str) -> None:
        self._functions = {name: 0}  # the first section of each
        self._known: dict[tuple, Value] = {}
        self._count = 0
        self._depth = 0
        self._sections = [_Section("", 0, [])]

    def record(self, form: str, operands: tuple[Term, ...], invariant: bool) -> Value:
        key = (form, operands, None if invariant else len(self._sections))
        if key not in self._known:
            self._count += 1
            self._known[key] = Value(self, form, operands, self._count, invariant)
        return self._known[key]

    def constant(self, slot: int) -> Value:
        """A slot of the lane that this function never writes."""
        return self.record(f"lane[{slot}]", (), invariant=True)

    def read(self, row: str, slot: int) -> Value:
        """What the slot held when this section, or this pass of the loop, began."""
        return self.record(f"{row}[{slot}]", (), invariant=False)

    def write(self, row: str, slot: int, term: Term, meaning: str) -> None:
        self._sections[-1].writes.append((f"{row}[{slot}]", term, meaning))

    def update(self, row: str, slot: int, change: Callable[[Term], Term], meaning: str) -> None:
        """Like `write`, but from what the slot holds by now, so that two updates in one section both count."""
        writes = self._sections[-1].writes
        earlier = next((at for at, (place, _, _) in enumerate(writes) if place == f"{row}[{slot}]"), None)
        self.write(row, slot, change(self.read(row, slot) if earlier is None else writes.pop(earlier)[1]), meaning)

    def each_step(self, *, backward: bool = False) -> AbstractContextManager[None]:
        """Record the body of the loop over time. Values pass in and out of a loop only through slots."""
        return self._loop("step", "steps", backward)

    def each_part(
        self, row: str, first: int, count: int, size: int, *, backward: bool = False
    ) -> AbstractContextManager[None]:
        """Record the body of a loop over `count` runs of `size` slots, from slot `first` of a row. Each is `part`."""
        return self._loop("part", f"{row}.parts({first}, {count}, {size})", backward)

    def at_target(self, row: str, slot: int) -> AbstractContextManager[None]:
        """Record a section in which `target` is the row at the address, each lane's own, that the slot holds."""
        return self._loop("target", f"[{row}.target({slot})]", backward=False)

    @contextmanager
    def _loop(self, name: str, rows: str, backward: bool) -> Iterator[None]:
        self._depth += 1
        self._sections.append(_Section(f"for {name} in {f'reversed({rows})' if backward else rows}:", self._depth, []))
        yield
        self._depth -= 1
        self._sections.append(_Section("", self._depth, []))

    def begin(self, name: str) -> None:
        """Ends this function and starts another, which shares with it what follows from the constants."""
        self._functions[name] = len(self._sections)
        self._sections.append(_Section("", 0, []))

    def source(self) -> str:
        firsts = list(self._functions.values())
        spans = map(slice, firsts, [*firsts[1:], None])
        return "\n\n".join(map(self._function, self._functions, (self._sections[span] for span in spans)))

    def _function(self, name: str, sections: list[_Section]) -> str:
        needed = [_needed(term for _, term, _ in section.writes) for section in sections]
        lines = self._ahead(sorted({v for values in needed for v in values if v.invariant}, key=lambda v: v.number))
        for (header, depth, writes), values in zip(sections, needed, strict=True):
            body = _section([value for value in values if not value.invariant], writes, self._text)
            lines += ["    " * (depth - 1) + header] * bool(header) + ["    " * depth + line for line in body]
        return "\n    ".join([f"def {name}(lane, steps):", *(lines or ["pass"])]) + "\n"

    def _ahead(self, invariants: list[Value]) -> list[str]:
        return [_assignment(value, self._text) for value in invariants]

    def _text(self, term: Term) -> str:
        return f"v{term.number}" if isinstance(term, Value) else repr(float(term))


def _needed(results: Iterable[Term]) -> list[Value]:
    found: set[Value] = set()
    pending = list(results)
    while pending:
        term = pending.pop()
        if isinstance(term, Value) and term not in found:
            found.add(term)
            pending += term.operands
    return sorted(found, key=lambda value: value.number)


def _section(values: list[Value], writes: list[tuple[str, Term, str]], text: Callable[[Term], str]) -> list[str]:
    """Read late and write early, to keep few values alive; but read a slot before overwriting it."""
    unread = {value.form: value for value in values if not value.operands}
    due: dict[Term | None, list[tuple[str, Term, str]]] = {}
    for write in writes:
        computed_here = isinstance(write[1], Value) and write[1].operands and not write[1].invariant
        due.setdefault(write[1] if computed_here else None, []).append(write)
    lines: list[str] = []

    def read(*terms: Term) -> None:
        lines.extend(_assignment(unread.pop(t.form), text) for t in terms if isinstance(t, Value) and t.form in unread)

    for value in [*(value for value in values if value.operands), None]:
        if value is not None:
            read(*value.operands)
            lines.append(_assignment(value, text))
        for place, term, meaning in due.get(value, []):
            read(term, unread.get(place, 0.0))
            lines.append(f"{place} = {text(term)}  # {meaning}")
    return lines


def _assignment(value: Value, text: Callable[[Term], str]) -> str:
    return f"{text(value)} = {value.form.format(*map(text, value.operands))}"
