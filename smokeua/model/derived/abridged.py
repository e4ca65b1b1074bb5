"""Formulas of a model with long families, in which a family stands once and a run of like terms is a + … + z."""

import re
from collections.abc import Hashable, Iterable
from functools import cache

import sympy

from smokeua.model.derived.notation import Latex, Text, latex_name
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.functions import Function
from smokeua.model.expressions.unexpanded import Sum, parse_unexpanded
from smokeua.model.model import Model, symbol

MOST_IN_FULL = 8  # members of a family
_SHORTEST_RUN = 4
_MEMBER = re.compile(r"(?<=_)[0-9]+(?=_|$)")
_BREAK = "\n"  # parts the pieces of a run, until they become terms


def has_long_families(model: Model) -> bool:
    return max(model.indices.lengths.values(), default=0) > MOST_IN_FULL


def as_written(model: Model, key: str) -> tuple[sympy.Expr, str]:
    """The formula of a key in `model.lines`, and words on the members that it covers."""
    line, families = model.lines[key], model.indices
    indices = families.indices_in(key)
    words = " and ".join(f"{index} = 1 to {families.lengths[index]}" for index in indices)
    words += ", unless given by name" * (len(line.members) < families.count(indices))
    formula = parse_unexpanded(line.formula, families, list(line.indices))
    return formula, words and f"for {words}"


def ends_of_families(model: Model) -> dict[str, str]:
    """The first and the last member of each key, with the first. A short family gives each of its members."""
    ends: dict[str, str] = {}
    for members in (line.members for line in model.lines.values()):
        is_long = len(members) > MOST_IN_FULL
        ends |= dict.fromkeys((members[0], members[-1]), members[0]) if is_long else {name: name for name in members}
    return ends


class _Run(Function):
    """Terms that differ only in their members and numbers, by the first and the last."""

    arguments = (2, 2)


class ShortText(Text):
    dots = "…"

    def __init__(self, model: Model, adjoints: Iterable[sympy.Symbol] = ()) -> None:
        super().__init__(model, adjoints)
        self._model, self._short, self._form = model, cache(self._shortened), cache(self._form_of)
        self._depth = 0

    def terms(self, expression: sympy.Expr, *, gains_first: bool = True) -> list[str]:
        if not self._depth:
            expression = self._with_runs(expression) if expression.is_Add else self._short(expression)
        self._depth += 1
        try:
            terms = super().terms(expression, gains_first=gains_first)
        finally:
            self._depth -= 1
        return [piece for term in terms for piece in term.split(_BREAK)]

    def rank(self, expression: sympy.Expr) -> tuple[int, int]:
        return max(map(self._rank_of, filter(lambda name: name.is_Symbol, symbols_in(expression))), default=(0, -1))

    def product(self, term: sympy.Expr) -> tuple[bool, str]:
        if not isinstance(term, _Run):
            return super().product(term)
        (negative, first), (last_negative, last) = map(self.product, term.args)
        signs = ["-" if each else "+" for each in (negative, last_negative)]
        return negative, _BREAK.join([first, f"{signs[0]} {self.dots}", f"{signs[1]} {last}"])

    def factor(self, factor: sympy.Expr) -> str:
        if isinstance(factor, Sum):
            return self.sum_over(factor.args[0], factor.args[1:])
        return self.bracket(self(factor)) if isinstance(factor, _Run) else super().factor(factor)

    def are_alike(self, one: sympy.Expr, other: sympy.Expr) -> bool:
        return self._form(one) == self._form(other) and len(one.args) == len(other.args)

    def sum_over(self, term: sympy.Expr, indices: tuple[sympy.Symbol, ...]) -> str:
        return f"sum({self(term)})"

    def member_of(self, name: sympy.Symbol) -> sympy.Symbol:
        """For a name such as S_{k-1}, a member of its family; for any other, itself."""
        model, lengths = self._model, self._model.indices.lengths
        members = (model.indices.member(name.name, dict.fromkeys(lengths, number)) for number in (1, 2, 3))
        return symbol(next((each for each in members if each in model.about or each in model.definitions), name.name))

    def _rank_of(self, name: sympy.Symbol) -> tuple[int, int]:
        if name not in self.ranks:
            member = self.member_of(name)
            definition = self._model.definitions.get(member.name)
            self.ranks[name] = self.ranks.get(member, (0, 0)) if definition is None else self.rank(definition)
        return self.ranks[name]

    def _shortened(self, node: sympy.Expr) -> sympy.Expr:
        if node in self.sums:
            self._rank_of(self.sums[node])
            return self.sums[node]
        if node.is_Add:
            return self._with_runs(node)
        parts = tuple(map(self._short, node.args))
        return node if parts == node.args else node.func(*parts)

    def _with_runs(self, total: sympy.Expr) -> sympy.Expr:
        alike: dict[Hashable, list[sympy.Expr]] = {}
        for term in total.args:
            alike.setdefault(self._form(term), []).append(term)
        kept: list[sympy.Expr] = []
        for terms in alike.values():
            if len(terms) < _SHORTEST_RUN:
                kept += map(self._short, terms)
            else:
                kept.append(_Run(*map(self._short, self._ends(terms))))
        return sympy.Add(*kept, evaluate=False)

    def _ends(self, terms: list[sympy.Expr]) -> tuple[sympy.Expr, sympy.Expr]:
        """The first and the last, by the names in which they differ."""
        shared = frozenset.intersection(*map(symbols_in, terms))

        def place(term: sympy.Expr) -> list[tuple[int, int]]:
            return sorted((self._rank_of(name) for name in symbols_in(term) - shared if name.is_Symbol), reverse=True)

        first, *_, last = sorted(terms, key=place)
        return first, last

    def _form_of(self, node: sympy.Expr) -> Hashable:
        """What is left of it without the numbers of members, the sizes of numbers, and the lengths of sums."""
        if not node.args:
            return bool(node.is_negative) if node.is_Number else _MEMBER.sub("#", getattr(node, "name", ""))
        if node.is_Mul and node.args[0].is_Number and node.args[0] > 0:
            parts = node.args[1:]
            return self._form(parts[0]) if len(parts) == 1 else ("Mul", _counted(map(self._form, parts)))
        forms = map(self._form, node.args)
        return type(node).__name__, frozenset(forms) if node.is_Add else _counted(forms) if node.is_Mul else (*forms,)


def _counted(forms: Iterable[Hashable]) -> Hashable:
    listed = list(forms)
    return frozenset((form, listed.count(form)) for form in listed)


class ShortLatex(ShortText, Latex):
    dots = "\\dots"

    def name(self, name: sympy.Expr) -> str:
        if name not in self.names:
            member, parts = self.member_of(name), name.name.split("_")[1:]
            known = self.names.get(member) or latex_name(member.name)
            if member != name:
                # The member's subscript ends in its numbers, and the indices take their place.
                indices = ",".join(latex_name(part) if part.isidentifier() else _shifted(part) for part in parts)
                stem = re.fullmatch(r"(.*)_\{[0-9,]+\}", known)
                known = f"{stem[1] if stem else latex_name(name.name.split('_')[0])}_{{{indices}}}"
            self.names[name] = known
        return self.names[name]

    def sum_over(self, term: sympy.Expr, indices: tuple[sympy.Symbol, ...]) -> str:
        return f"\\sum_{{{','.join(latex_name(index.name) for index in indices)}}}{self.bracket(self(term))}"


def _shifted(part: str) -> str:
    """`{k-1}`, or a plain number."""
    return re.sub(r"[^\W\d]\w*", lambda index: latex_name(index[0]), part.strip("{}").replace(" ", ""))
