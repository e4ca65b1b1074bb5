"""Formulas as modellers write them, in the notation of the model file or in LaTeX.

SymPy's printers sort by the alphabet, and give -L*P*beta - P*(-d - mu) for (d + mu)*P - beta*P*L.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

import sympy

from smokeua.model.derived.pontryagin import Ahead
from smokeua.model.expressions.functions import Exp, Function, If, is_power
from smokeua.model.expressions.lags import Lag
from smokeua.model.expressions.series import Series
from smokeua.model.expressions.tokens import is_name
from smokeua.model.model import TIME, Model, symbol

_SPELLED = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _SPELLED.split(), strict=True))
_MACROS = {*_GREEK.values(), "epsilon", "phi"}


class Text:
    """In the notation of the model file."""

    times = "*"
    is_exact = True  # or a number that was worked out, as from log(1.035), gets six digits

    def __init__(self, model: Model, adjoints: Iterable[sympy.Symbol] = ()) -> None:
        """`adjoints` include any multipliers, and are named like λ_S and ν_1."""
        self.adjoints = list(adjoints)
        self.sums = {total: symbol(name) for name, total in model.named_sums.items()}
        kinds = [map(symbol, model.parameters), [TIME, *map(symbol, model.controls)], map(symbol, model.states)]
        self.ranks = {
            name: (kind, place)
            for kind, names in enumerate([*kinds, self.adjoints])
            for place, name in enumerate(names)
        }

    def __call__(self, expression: sympy.Expr) -> str:
        return " ".join(self.terms(expression))

    def terms(self, expression: sympy.Expr, *, gains_first: bool = True) -> list[str]:
        """In the order of the model file, each but the first with its sign in front."""
        terms = [(*self.product(term), self.rank(term)) for term in sympy.Add.make_args(expression)]
        (negative, first, _), *others = sorted(terms, key=lambda term: (term[0] and gains_first, term[2], term[1]))
        return ["-" * negative + first, *[f"{'-' if negative else '+'} {text}" for negative, text, _ in others]]

    def rank(self, expression: sympy.Expr) -> tuple[int, int]:
        return max([self.ranks.get(name, (0, 0)) for name in expression.free_symbols], default=(0, -1))

    def product(self, term: sympy.Expr) -> tuple[bool, str]:
        """Whether it has a minus sign, and the rest."""
        coefficient, factors = term.as_coeff_mul(rational=False)
        negative, size = bool(coefficient < 0), abs(coefficient)
        whole, parts = (size.p, size.q) if size.is_Rational else (float(size), 1)
        above, below = [self.number(whole)] * (whole != 1), [self.number(parts)] * (parts != 1)

        def order(factor: sympy.Expr) -> tuple[object, ...]:
            kind, place = self.rank(factor)
            return factor not in self.adjoints, kind, factor.as_base_exp()[0].is_Add, place, str(factor)

        for factor in sorted(factors, key=order):
            side = above
            if factor.is_Pow and isinstance(factor.base, Exp):
                factor = Exp(factor.exp * factor.base.args[0])
            if is_power(factor) and factor.args[1].is_Number and factor.args[1] < 0:
                factor, side = factor.func(factor.args[0], -factor.args[1]), below
            if factor.is_Add and all(part.as_coeff_Mul()[0] < 0 for part in factor.args):
                factor, negative = -factor, not negative
            side.append(self.factor(factor))
        return negative, self.fraction(above or ["1"], below) if below else self.times.join(above or ["1"])

    def factor(self, factor: sympy.Expr) -> str:
        if factor.is_Symbol or factor is sympy.pi or factor in self.sums:
            return self.name(self.sums.get(factor, factor))
        if isinstance(factor, Series):
            name, delay = self.name(symbol(factor.args[1].name)), TIME - factor.args[0]
            return name if delay == 0 else self.lagged(name, delay)
        if isinstance(factor, Lag):
            return self.lagged(self.name(factor.symbol), factor.delay)
        if isinstance(factor, Ahead):
            return self.ahead(self(factor.args[0]), factor.args[1])
        if isinstance(factor, If):
            return self.choice(*map(self, factor.args))
        if is_power(factor):
            base, exponent = factor.args
            return self.root(self(base)) if exponent is sympy.S.Half else self.power(self.enclosed(base), exponent)
        if factor.is_Add or factor.is_Mul:
            return self.bracket(self(factor))
        if not factor.args:
            return self.number(float(factor))
        return self.call(Exp if factor.func is sympy.exp else factor.func, [self(part) for part in factor.args])

    def enclosed(self, expression: sympy.Expr) -> str:
        if expression in self.sums:
            return self.factor(expression)
        bare = (
            expression.is_Symbol or isinstance(expression, Series | Lag) or (expression.is_Integer and expression >= 0)
        )
        return self(expression) if bare else self.bracket(self(expression))

    def name(self, name: sympy.Expr) -> str:
        return str(name)

    def number(self, number: float) -> str:
        return f"{self.rounded(number):.15g}"

    def rounded(self, number: float) -> float:
        """A number of up to twelve digits may have been typed, and so keeps them."""
        is_short = f"{number:.12g}" == f"{number:.15g}"
        return number if self.is_exact or is_short else float(f"{number:.6g}")

    def bracket(self, inner: str) -> str:
        return f"({inner})"

    def power(self, base: str, exponent: sympy.Expr) -> str:
        return f"{base}^{self(exponent) if exponent.is_Float and exponent > 0 else self.enclosed(exponent)}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        return f"{'*'.join(above)}/{below[0] if len(below) == 1 else self.bracket('*'.join(below))}"

    def call(self, function: type[Function], arguments: list[str]) -> str:
        return f"{function.typed or function.__name__.lower()}({', '.join(arguments)})"

    def root(self, inner: str) -> str:
        return f"sqrt({inner})"

    def choice(self, left: str, right: str, then: str, otherwise: str) -> str:
        return f"if({left} < {right}, {then}, {otherwise})"

    def lagged(self, name: str, delay: sympy.Expr) -> str:
        return f"lag({name}, {self(delay)})"

    def ahead(self, inner: str, delay: sympy.Expr) -> str:
        return f"ahead({inner}, {self(delay)})"


class Latex(Text):
    """With the model's labels where they are symbols, and otherwise with its names."""

    times = "\\,"

    def __init__(self, model: Model, adjoints: Iterable[sympy.Symbol] = ()) -> None:
        super().__init__(model, adjoints)
        labels = {
            name: latex_name(about.label if is_name(about.label) else name) for name, about in model.about.items()
        }
        labels = {name: latex_name(name) for name in (*model.named_sums, *model.series)} | labels
        uses = Counter([*labels.values(), "t"])
        self.names = {TIME: "t", sympy.pi: "\\pi"}
        for name, label in labels.items():
            # Two names must never look the same, as beta1 and beta_1 would.
            self.names[symbol(name)] = label if uses[label] == 1 else f"\\mathtt{{{_letters(name)}}}"
        for adjoint in self.adjoints:
            subscript = adjoint.name.partition("_")[2]
            letter = _letters(adjoint.name[0]) + "'" * (adjoint.name[1] == "′")
            self.names[adjoint] = f"{letter}_{{{self.names.get(symbol(subscript), subscript)}}}"

    def name(self, name: sympy.Expr) -> str:
        return self.names[name]

    def number(self, number: float) -> str:
        return latex_number(self.rounded(number))

    def bracket(self, inner: str) -> str:
        tall = "\\frac" in inner or "\\left" in inner
        return f"\\left({inner}\\right)" if tall else f"({inner})"

    def power(self, base: str, exponent: sympy.Expr) -> str:
        return f"{base}^{{{self(exponent)}}}"

    def fraction(self, above: list[str], below: list[str]) -> str:
        def joined(factors: list[str]) -> str:
            lone = re.fullmatch(r"\((.*)\)|\\left\((.*)\\right\)", factors[0]) if len(factors) == 1 else None
            return (lone[1] or lone[2]) if lone else self.times.join(factors)

        return f"\\frac{{{joined(above)}}}{{{joined(below)}}}"

    def call(self, function: type[Function], arguments: list[str]) -> str:
        inner, name = ", ".join(arguments), function.typed or function.__name__.lower()
        shape = function.latex or f"\\operatorname{{{_letters(name)}}}"
        return shape.replace("#", inner) if "#" in shape else shape + self.bracket(inner)

    def root(self, inner: str) -> str:
        return f"\\sqrt{{{inner}}}"

    def choice(self, left: str, right: str, then: str, otherwise: str) -> str:
        rows = f"{then} & \\text{{if }} {left} < {right} \\\\ {otherwise} & \\text{{otherwise}}"
        return f"\\left\\{{\\begin{{array}}{{ll}} {rows} \\end{{array}}\\right\\}}"

    def lagged(self, name: str, delay: sympy.Expr) -> str:
        return name + self.bracket(self(TIME - delay))

    def ahead(self, inner: str, delay: sympy.Expr) -> str:
        return f"\\left[{inner}\\right]_{{t + {self(delay)}}}"


def latex_number(number: float) -> str:
    digits, _, exponent = f"{number:.15g}".partition("e")
    return f"{digits} \\times 10^{{{int(exponent)}}}" if exponent else digits


def latex_width(formula: str) -> int:
    """Roughly how many symbols wide it is set."""
    visible = re.sub(r"\\(left|right|frac|mathit|mathtt|text|,)", "", formula)
    return len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[a-zA-Z]+", "x", visible))) + formula.count("+") + formula.count("-")


def latex_name(name: str) -> str:
    r"""`beta1`, `β₁` and `beta_1` as \beta_{1}. SymPy's own rules would read `harm` as an upright `ha`."""
    stem, *rest = re.split(r"(?<=.)(?:_(?=.)|(?<=\D)(?=\d+$))", unicodedata.normalize("NFKC", name), maxsplit=1)
    if stem in _MACROS:
        stem = f"\\{stem}"
    else:
        stem = f"\\mathit{{{_letters(stem)}}}" if len(stem) > 1 and stem.isascii() else _letters(stem)
    if not rest:
        return stem
    return f"{stem}_{{{rest[0].replace('_', ',') if re.fullmatch('[0-9_]+', rest[0]) else latex_name(rest[0])}}}"


def _letters(word: str) -> str:
    spelled = {**{letter: f"\\{macro} " for letter, macro in _GREEK.items()}, "_": "\\_"}
    return "".join(
        spelled.get(letter, letter if letter.isascii() else f"\\text{{{letter}}}") for letter in word
    ).strip()
