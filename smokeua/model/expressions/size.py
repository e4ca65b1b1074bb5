"""How large an expression is with its sums written out, known before they are."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from smokeua.model.expressions.families import Families
from smokeua.model.expressions.tokens import Token

MAX_TERMS = 300_000  # names and numbers in a whole model, with families and sums written out
MAX_PARTS = 3_000_000  # the same with operations, and with each definition written out wherever it is used


@dataclass
class _Sum:
    outer: int  # the place of the sum around it
    indices: set[str] = field(default_factory=set)
    terms: int = 0  # but those of inner sums


def count_terms(tokens: Sequence[Token], families: Families, bound: Iterable[str] = ()) -> int:
    """The names and numbers of one member of a family over the indices `bound`. A definition counts as one name."""
    sums, within = [_Sum(0)], [0]  # `within` has the innermost sum for each open bracket
    for before, token, after in zip([None, *tokens], tokens, tokens[1:], strict=False):
        if token.text == "(":
            if opens_sum := before is not None and before.text == "sum":
                sums.append(_Sum(within[-1]))
            within.append(len(sums) - 1 if opens_sum else within[-1])
        elif token.text == ")" and len(within) > 1:
            within.pop()
        elif token.kind in ("name", "number") and after.text != "(":
            own = sums[within[-1]]
            own.terms += 1
            own.indices.update([token.text] if token.text in families.lengths else families.indices_in(token.text))
    fixed = sums[0].indices = set(bound)
    for each in sums[1:]:
        each.indices |= sums[each.outer].indices
    return sum(each.terms * math.prod(families.lengths[index] for index in each.indices - fixed) for each in sums)
