"""Expressions are parsed here, by recursive descent, and never evaluated as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} atom [("^" | "**") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "if(" test "," sum "," sum ")" | "(" sum ")"
test    = sum ("<" | "<=" | ">" | ">=") sum {("<" | "<=" | ">" | ">=") sum}
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

import sympy

from smokeua.errors import InputError, suggest
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.evaluate import value_of
from smokeua.model.expressions.families import Binding, Families
from smokeua.model.expressions.functions import FUNCTIONS, If, power
from smokeua.model.expressions.lags import lagged
from smokeua.model.expressions.series import Points
from smokeua.model.expressions.size import MAX_PARTS, MAX_TERMS, count_terms
from smokeua.model.expressions.tokens import Token, likely_meaning, same_letters, tokenize

MAX_DEPTH = 30

# SymPy computes with whole numbers exactly, however long that takes. Past this size they become floats.
_LARGEST_EXACT = 10**6

_COMPARISONS = ("<", "<=", ">", ">=")
_IF = "Write if(a < b, x, y), which is x where a < b and y elsewhere."
_LAG = "Write lag(x, d), which is the value that x had a time d ago."
_OWN_RULES = ("sum", "lag")  # functions that leave no node of their own
_UNIT = re.compile(r"(hour|day|week|month|year|yr|person)s?|people|per")
_TOO_LARGE = "a number here is beyond the limit of 1.8e308."
_TOO_DEEP = f"the expression is nested deeper than the limit of {MAX_DEPTH} levels, definitions written out."


class UndefinedName(InputError):
    def __init__(self, name: str, message: str) -> None:
        super().__init__(message)
        self.name = name

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return InputError, (str(self),)


def parse_expression(
    text: str | float,
    names: Mapping[str, sympy.Expr],
    families: Families | None = None,
    binding: Binding | None = None,
    kinds: Mapping[str, str] | None = None,
) -> sympy.Expr:
    """The expression in `text`, each name replaced by its entry in `names`. Products are not multiplied out.

    `kinds` says which symbols are a "parameter", a "state", a "control" or "time". Without it, `lag` is refused.
    """
    if not isinstance(text, str):
        return number(text)
    tokens, families = tokenize(text), families or Families()
    if count_terms(tokens, families, binding or {}) > MAX_TERMS:
        raise InputError(f"the expression passes the limit of {MAX_TERMS:,} names and numbers, sums written out.")
    return Parser(tokens, names, families, binding or {}, kinds).whole()


def number(value: float) -> sympy.Number:
    """A small whole number exactly, and any other as a double."""
    if not abs(value) <= 1.7976931348623157e308:
        raise InputError(_TOO_LARGE if value == value else "NaN is not a number that a model can use.")
    exact = abs(value) <= _LARGEST_EXACT and value == int(value)
    return sympy.Integer(int(value)) if exact else sympy.Float(float(value))


@lru_cache(maxsize=50_000)
def measure(expression: sympy.Expr) -> tuple[int, int]:
    """The size and depth of an expression's tree, in time that does not grow with repeated branches."""
    parts = [measure(part) for part in expression.args]
    return 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)


class Parser:
    def __init__(
        self,
        tokens: list[Token],
        names: Mapping[str, sympy.Expr],
        families: Families,
        binding: Binding,
        kinds: Mapping[str, str] | None,
    ) -> None:
        self.tokens, self.names, self.families, self.binding, self.kinds = tokens, names, families, binding, kinds
        self.position = self.depth = self.size = 0

    @property
    def token(self) -> Token:
        return self.tokens[self.position]

    def take(self, *signs: str) -> str | None:
        if self.token.text not in signs:
            return None
        self.position += 1
        return self.tokens[self.position - 1].text

    def whole(self) -> sympy.Expr:
        if self.token.kind == "end":
            raise InputError("the expression is empty.")
        result = self.sum()
        if self.token.text == ")":
            raise InputError(f"the ')' in '{self.excerpt(self.position - 5, self.position + 1)}' closes nothing.")
        self.refuse_stray_sign()
        if not symbols_in(result) and math.isnan(value_of(result)):
            raise InputError(_TOO_LARGE)
        return result

    def refuse_stray_sign(self) -> None:
        if self.token.text == ",":
            raise InputError("',' cannot stand here. Write numbers with a decimal point and no commas.")
        if self.token.text in _COMPARISONS:
            raise InputError(f"'{self.token.text}' can only stand in the first argument of if. {_IF}")

    def excerpt(self, start: int, stop: int) -> str:
        return "".join(f" {text} " if text in "+-" else text for _, text in self.tokens[max(start, 0) : stop]).strip()

    def sum(self) -> sympy.Expr:
        terms = [self.product(1)]
        while sign := self.take("+", "-"):
            terms.append(self.product(-1 if sign == "-" else 1))
        return _tidy(sympy.Add(*terms))

    def product(self, sign: int) -> sympy.Expr:
        # The sign joins the product as one more factor: applied to a bracket alone, SymPy would multiply it in.
        factors = [sympy.Integer(sign), *self.signed()]
        while operator := self.take("*", "/"):
            following = self.signed()
            factors += following if operator == "*" else [_power(factor, sympy.S.NegativeOne) for factor in following]
        if self.token.kind in ("number", "name") or self.token.text == "(":
            left, right = self.tokens[self.position - 1].text, self.token.text
            if right in ("and", "or") and right not in self.names:
                raise InputError(f"there is no '{right}'. Put one if inside another, or write a window: a < x < b.")
            if self.tokens[self.position - 1].kind == "number" and re.fullmatch(r"_?[0-9]{3}\b.*|(_[0-9]{3})+", right):
                raise InputError(f"'{left}' and '{right}' stand apart. Write a number without spaces or underscores.")
            if (
                self.position == 1
                and self.tokens[0].kind == "number"
                and _UNIT.fullmatch(right)
                and right not in self.names
            ):
                raise InputError(f"'{right}' is not defined. Give the number without its unit.")
            raise InputError(
                f"an operator is missing between '{left}' and '{right}'. To multiply, write {left}*{right}."
            )
        return _tidy(sympy.Mul(*[factor for factor in factors if factor is not sympy.S.One]))

    def signed(self) -> list[sympy.Expr]:
        """A sign and a power, as two factors."""
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        sign = 1
        while prefix := self.take("+", "-"):
            sign *= -1 if prefix == "-" else 1
        result = self.atom()
        if self.take("^", "**"):
            result = _power(result, sympy.Mul(*self.signed()))
        self.depth -= 1
        return [sympy.Integer(sign), result]

    def atom(self) -> sympy.Expr:
        kind, text = self.token
        if text == "(":
            return self.bracketed()
        if kind == "end":
            raise InputError(f"the expression ends after '{self.tokens[-2].text}'. Something is missing.")
        if kind in ("sign", "comma in digits"):
            before = self.excerpt(self.position - 4, self.position)
            raise InputError(f"a number or a name is missing before '{text}'{before and f', after {before!r}'}.")
        self.position += 1
        if kind == "name" and self.token.text == "(" and (text not in self.names or text in (*FUNCTIONS, *_OWN_RULES)):
            return self.call(text)
        if kind == "name":
            self.refuse_time_argument(text)
        result = number(float(text)) if kind == "number" else self.lookup(text)
        self.size += measure(result)[0] + 1
        if self.size > MAX_PARTS:
            raise InputError(f"the expression passes the limit of {MAX_PARTS:,} parts, definitions written out.")
        return result

    def refuse_time_argument(self, name: str) -> None:
        following = self.excerpt(self.position, self.position + 3)
        if following == "(t)":
            raise InputError(f"write {name}, not {name}(t). To multiply by time, write {name}*t.")
        if following in ("(T)", "(tf)", "(t_f)"):
            raise InputError(
                f"write {name}, not {name}{following}: in 'terminal', a state is its value at the horizon. "
                f"To multiply, write {name}*{following}."
            )
        if following == "(t -":
            raise InputError(
                f"{name}(t - ...) looks like a delay. For that, write lag({name}, ...). "
                f"To multiply, write {name}*(t - ...)."
            )

    def bracketed(self) -> sympy.Expr:
        start = self.position
        self.position += 1
        result = self.sum()
        self.close(start)
        return result

    def close(self, start: int) -> None:
        if not self.take(")"):
            self.refuse_stray_sign()
            raise InputError(f"the '(' that starts '{self.excerpt(start, start + 8)}' is never closed. Add a ')'.")

    def arguments(self, name: str) -> list[sympy.Expr]:
        start, (fewest, most) = self.position, FUNCTIONS[name].arguments
        self.position += 1
        found, doubtful = [self.sum()], False
        while len(found) < most and self.token.text == ",":
            doubtful |= self.token.kind == "comma in digits"
            self.position += 1
            found.append(self.sum())
        self.close(start)
        if len(found) < fewest:
            raise InputError(f"{name} needs {fewest} arguments, parted by commas.")
        if doubtful and len(found) > fewest:
            raise InputError(
                f"a comma between two digits in {name}(...) could be part of a number. Write numbers with a decimal "
                "point and no commas, and put a space after a comma that parts arguments."
            )
        return found

    def choice(self) -> sympy.Expr:
        start = self.position
        self.position += 1
        sides, signs, branches = [self.sum()], [], []
        while sign := self.take(*_COMPARISONS):
            signs.append(sign)
            sides.append(self.sum())
        while self.take(","):
            branches.append(self.sum())
        self.close(start)
        if not signs or len(branches) != 2:
            raise InputError(f"if needs a comparison and two values. {_IF}")
        result, otherwise = branches
        for left, sign, right in reversed(list(zip(sides, signs, sides[1:], strict=False))):
            compared = (left, right) if sign in ("<", ">=") else (right, left)
            result = If(*compared, otherwise, result) if "=" in sign else If(*compared, result, otherwise)
        return _tidy(result)

    def lag(self) -> sympy.Expr:
        start, kinds = self.position, self.kinds
        if kinds is None:
            raise InputError("lag cannot stand here, since there is no run to look back on.")
        self.position += 1
        found = [self.sum()]
        while self.take(","):
            found.append(self.sum())
        self.close(start)
        if len(found) != 2:
            raise InputError(f"lag needs a quantity and one delay. {_LAG}")
        expression, delay = found
        for name in sorted(map(str, delay.free_symbols)):
            if (kind := kinds.get(name, "name")) != "parameter":
                what = "time" if kind == "time" else f"the {kind} '{name}'"
                raise InputError(f"a delay may hold only numbers and parameters, but this one depends on {what}.")
        if not delay.free_symbols and value_of(delay) < 0:
            raise InputError(f"the delay is {value_of(delay):g}, but cannot be negative. {_LAG}")
        moving = {name for name in expression.free_symbols if kinds.get(name.name) in ("state", "control")}
        for name in sorted(map(str, expression.free_symbols)):
            if kinds.get(name) not in ("parameter", "state", "control", "time"):
                raise InputError(f"lag cannot look back on '{name}', which is not a part of the model.")
        return _tidy(lagged(expression, delay, moving, self.names["t"]))

    def call(self, name: str) -> sympy.Expr:
        if name == "lag":
            return self.lag()
        if name == "sum":
            return self.family_sum()
        if name == "if":
            return self.choice()
        if name in FUNCTIONS:
            arguments = self.arguments(name)
            return _real(FUNCTIONS[name](*arguments), f"{name}({{}})", *arguments)
        if self.families.indices_in(name) or same_letters(name, self.names):
            return self.lookup(name)  # and the product then asks for its operator
        known = {"ln": "Write log for the natural logarithm.", "ifelse": _IF, "piecewise": _IF, "heaviside": _IF}
        known |= dict.fromkeys(("delay", "delayed", "lagged", "lagvalue", "past"), _LAG)
        hint = known.get(name.lower()) or suggest(name, [*FUNCTIONS, *_OWN_RULES])
        raise InputError(f"there is no function '{name}'. {hint}")

    def family_sum(self) -> sympy.Expr:
        start, outer = self.position, self.binding
        indices = [index for index in self.indices_in_brackets() if index not in outer]
        if not indices:
            raise InputError(
                "sum(...) has no index to run over. Declare one under 'indices', as in {k: n}; "
                "inside a family over k, sum over a second one, as in {k: n, j: n}."
            )
        terms = []
        for binding in self.families.bindings(indices):
            self.position, self.binding = start, {**outer, **binding}
            terms.append(self.bracketed())
        self.binding = outer
        return _tidy(sympy.Add(*terms))

    def indices_in_brackets(self) -> list[str]:
        """The indices between the bracket here and its partner, except those of inner sums."""
        found: list[str] = []
        inner_sum: list[bool] = []  # for each open bracket
        for position in range(self.position, len(self.tokens)):
            text = self.tokens[position].text
            if text == "(":
                inner_sum.append(bool(inner_sum) and (inner_sum[-1] or self.tokens[position - 1].text == "sum"))
            elif text == ")":
                inner_sum.pop()
                if not inner_sum:
                    break
            elif not inner_sum[-1]:
                found += [text] if text in self.families.lengths else self.families.indices_in(text)
        return list(dict.fromkeys(found))

    def lookup(self, written: str) -> sympy.Expr:
        numbers = {**self.families.sizes, **self.binding}
        if written in numbers:
            return sympy.Integer(numbers[written])
        if written in self.names:
            return self.names[written]
        name = self.families.member(written, self.binding)
        if known := name if name in self.names else same_letters(name, self.names):
            return self.names[known]
        if name == "pi":
            return sympy.pi
        if name in FUNCTIONS:
            raise InputError(f"'{name}' is a function. Write {name}(...).")
        if name in self.families.lengths or self.families.indices_in(name):
            raise InputError(f"'{written}' stands for a whole family here. Write sum({written}), or name one member.")
        origin = "" if name == written else f" (from '{written}')"
        if origin and re.search(r"[-+]", written):
            fix = "Give the member at that end of the family a line of its own."
            raise UndefinedName(name, f"'{name}'{origin} is not defined. {fix}")
        raise UndefinedName(name, f"'{name}'{origin} is not defined. {likely_meaning(name, self.names)}")


@lru_cache(maxsize=50_000, typed=True)
def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base is sympy.S.Zero and exponent.is_Number and exponent < 0:
        raise InputError("there is a division by zero.")
    return _real(power(base, exponent), "({})^({})", base, exponent)


def _real(result: sympy.Expr, shape: str, *operands: sympy.Expr) -> sympy.Expr:
    if result.is_Number and not result.is_finite:
        raise InputError(f"{shape.format(*operands)} is not a real number.")
    return _tidy(result)


def _tidy(expression: sympy.Expr) -> sympy.Expr:
    """The expression with no number that is costly to keep exact; refused if it cannot be computed in doubles."""
    if measure(expression)[1] > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    return _with_plain_numbers(expression)


@lru_cache(maxsize=50_000)
def _with_plain_numbers(node: sympy.Expr) -> sympy.Expr:
    if node.is_Rational:
        return node if max(abs(node.p), node.q) <= _LARGEST_EXACT else number(float(node))
    if node.is_Float:
        return node if 0 < abs(float(node)) < math.inf else number(float(node))
    if node.is_Symbol or node is sympy.pi or isinstance(node, Points):
        return node
    if not node.args:
        raise InputError("the expression is never a finite real number.")
    parts = [_with_plain_numbers(part) for part in node.args]
    return node if tuple(parts) == node.args else node.func(*parts)
