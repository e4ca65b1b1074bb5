"""An expression means what was typed: its value and two derivatives, in NumPy and in generated code, against mpmath."""

import ast
import itertools
import random

import mpmath
import numpy as np
import pytest

from smokeua import InputError
from smokeua.model.expressions.calculus import derivative, substitute
from smokeua.model.expressions.evaluate import compile_numpy, value_of
from smokeua.model.expressions.functions import FUNCTIONS
from smokeua.model.expressions.parser import number, parse_expression
from smokeua.model.model import symbol
from smokeua.solver.codegen.cache import compile_generated
from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.lanes import LANES, rows
from smokeua.solver.codegen.tape import Tape

X, K = symbol("x"), symbol("k")
NAMES = {"x": X, "k": K}
# One point in each lane.
POINTS = {"x": [1e-6, 0.013, 0.71, 1.3, 37.1, 1824.3, 1.001e5, 3.1e8], "k": [3, 250.5, 0.02, 1e4, 60, 0.5, 41, 2]}
CONSTANTS = ["1e-9", "0.001", "0.5", "2", "3", "40", "1825", "1e5", "1e9"]
SWITCHES = [
    "1/(1 + exp({a}*(x - {b})))",
    "exp({a}*(x - {b}))/(1 + exp({a}*(x - {b})))",
    "exp(k*x)/(exp(k*x) + exp(k*{b}))",
    "exp(-{a}*(x - {b}))/(1 + exp(-{a}*(x - {b})))^2",
    "(exp(k*x) - exp(-k*x))/(exp(k*x) + exp(-k*x))",
    "log(1 + exp({a}*(x - {b})))/{a}",
    "(1 + exp(k*(x - {b})))^(1/k)",
    "1/(1 + 2^({b} - x))",
    "x^k/({b}^k + x^k)",
    "x^200/({b}^200 + x^200)",
    "x^30/({b}^30 + x^30)",
    "(x/{b})^80.5/(1 + (x/{b})^80.5)",
    "1/(1 + ({b}/x)^k)",
    "exp(-exp({b} - x))",
    "exp(-({a}*(x - {b}))^2)",
    "(1 + tanh({a}*(x - {b})))/2",
]


def random_expression(choose, depth):
    if depth == 0:
        switch = choose.choice(SWITCHES).format(a=choose.choice(CONSTANTS), b=choose.choice(CONSTANTS))
        return choose.choice(["x", "x", "k", choose.choice(CONSTANTS), f"({switch})"])
    a, b, c, d = (random_expression(choose, choose.randrange(depth)) for _ in range(4))
    name = choose.choice(list(FUNCTIONS))
    arguments = f"{a} < {b}, {c}, {d}" if name == "if" else ", ".join([a, b, c][: FUNCTIONS[name].arguments[0]])
    sign, exponent = choose.choice("+-*/"), choose.choice(["2", "7", "1.5", "k"])
    return choose.choice([f"({a} {sign} {b})", f"({a}*{b})", f"({a})^{exponent}", *[f"{name}({arguments})"] * 2])


class Exact:
    """Walks Python's own parse of a text, and gives the value and two derivatives by the chain rule.

    Each step is disturbed by about the share `noise`, which shows how far rounding can move the result.
    """

    def __init__(self, x, k, noise=0.0):
        self.names, self.noise, self.random = {"x": (x, 1, 0), "k": (k, 0, 0)}, noise, random.Random(noise)

    def __call__(self, text):
        try:
            return self.walk(ast.parse(text.replace("^", "**").replace("if(", "choose("), mode="eval").body)
        except (ValueError, ZeroDivisionError):
            return None

    def error(self):
        return mpmath.mpf(self.noise) * self.random.choice([-1, 1]) * self.random.uniform(0.3, 1)

    def total(self, *terms):
        sums = [sum(mpmath.mpmathify(x) * (1 + self.error()) for x in parts) for parts in zip(*terms, strict=True)]
        if not all(isinstance(part, mpmath.mpf) and mpmath.isfinite(part) for part in sums):
            raise ValueError
        return sums

    def times(self, first, second):
        (a, da, dda), (b, db, ddb) = first, second
        return self.total((a * b, da * b, dda * b), (0, a * db, a * ddb), (0, 0, 2 * da * db))

    def through(self, inner, value, slope, bend):
        return self.total((value, slope * inner[1], slope * inner[2]), (0, 0, bend * inner[1] ** 2))

    def call(self, name, inner):
        x, function = inner[0], getattr(mpmath, name.replace("abs", "fabs"))
        relative = name in ("log", "sqrt", "abs")
        if not relative and (abs(x) > 1e20 or 0 < abs(x) < 1e-200):
            raise ValueError  # mpmath would take too long, or the argument is beyond a double
        step = mpmath.mpf(10) ** -30 * (abs(x) if relative else 1)
        below, value, above = (function(x + step * side) for side in (-1, 0, 1))
        slope, bend = (above - below) / (2 * step), (above - 2 * value + below) / step**2
        lost = 0 if relative else 1e-20 * value * self.error()  # in these differences
        return self.through(inner, value, slope + lost, bend + lost)

    def power(self, base, exponent):
        x, n = base[0], exponent[0]
        if any(exponent[1:]):
            return self.call("exp", self.times(exponent, self.call("log", base)))
        n = mpmath.nint(n) if abs(n - mpmath.nint(n)) < 1e-12 * abs(n) else n
        return self.through(base, x**n, n * x ** (n - 1), n * (n - 1) * x ** (n - 2))

    def walk(self, node):
        if isinstance(node, ast.Constant | ast.Name):
            return self.total(self.names[node.id] if isinstance(node, ast.Name) else (node.value, 0, 0))
        if isinstance(node, ast.UnaryOp):
            return [-part for part in self.walk(node.operand)]
        if isinstance(node, ast.BinOp):
            a, b = self.walk(node.left), self.walk(node.right)
            if isinstance(node.op, ast.Add | ast.Sub):
                return self.total(a, b if isinstance(node.op, ast.Add) else [-part for part in b])
            if isinstance(node.op, ast.Pow):
                return self.power(a, b)
            return self.times(a, b if isinstance(node.op, ast.Mult) else self.power(b, (-1, 0, 0)))
        if node.func.id == "choose":
            test, then, otherwise = node.args
            return self.walk(then if self.walk(test.left)[0] < self.walk(test.comparators[0])[0] else otherwise)
        arguments = [self.walk(argument) for argument in node.args]
        if node.func.id in ("min", "max"):
            return {"min": min, "max": max}[node.func.id](arguments, key=lambda each: each[0])
        return self.call(node.func.id, *arguments)


def through_generated_code(expressions):
    def generate():
        tape = Tape("values")
        point = Point({K: tape.constant(1)}, {X: tape.read("lane", 0)})
        for slot, expression in enumerate(expressions, 2):
            tape.write("lane", slot, point(expression), "result")
        return tape.source()

    source = generate()
    (kernel,) = compile_generated(source, ["values"], lambda: source)
    lane = rows(2 + len(expressions))
    lane[:2] = POINTS["x"], POINTS["k"]
    kernel.ctypes(lane.ctypes.data, 0, 0, 0)
    return lane[2:].T


def mistakes(texts):
    """The values and derivatives that are further from mpmath's than rounding explains, and how many were compared."""
    parsed = [parse_expression(text, NAMES) for text in texts]
    wanted = [part for e in parsed for part in (e, derivative(e, X), derivative(derivative(e, X), X))]
    results = {"NumPy": compile_numpy(wanted, [X, K])(*POINTS.values()), "generated": through_generated_code(wanted)}
    found, compared = [], 0
    for (place, text), lane in itertools.product(enumerate(texts), range(LANES)):
        point = POINTS["x"][lane], POINTS["k"][lane]
        with mpmath.workdps(100):
            right, *nearby = (Exact(*point, noise)(text) for noise in (0, 4e-15, 5e-15, 6e-15, 7e-15))
        if None in (right, *nearby) or max(map(abs, right)) > 1e200:
            continue
        for order, (evaluator, values) in itertools.product(range(3), results.items()):
            allowed = 1e-200 + 1e-11 * abs(right[order]) + 30 * max(abs(each[order] - right[order]) for each in nearby)
            compared, value = compared + 1, values[lane, 3 * place + order]
            if not abs(value - right[order]) <= allowed:
                found.append(f"{text} at {point}, order {order}: {value} from {evaluator}, not {float(right[order])}")
    return found, compared


def test_a_switch_is_finite_and_right_however_steep():
    steepness = [("0.5", "1825"), ("1e9", "0.001"), ("40", "1e5")]
    texts = list(dict.fromkeys(switch.format(a=a, b=b) for switch in SWITCHES for a, b in steepness))
    found, compared = mistakes([*texts, f"{texts[3]}*{texts[4]}*{texts[5]}"])
    assert not found, "\n".join(found)
    assert compared > 0.9 * len(texts) * LANES * 6


def test_random_expressions_of_every_function_agree_with_high_precision():
    choose, texts = random.Random(1), []
    while len(texts) < 60:
        text = random_expression(choose, 3)
        try:
            texts += [text] * (X in parse_expression(text, NAMES).free_symbols)
        except InputError:
            continue
    found, compared = mistakes(texts)
    assert not found, "\n".join(found)
    assert compared > 0.6 * len(texts) * LANES * 6
    assert all(f"{name}(" in "".join(texts) for name in FUNCTIONS)


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("x^k/(0.001^k + x^k)", 0, [0, 0]),
        ("x^(k/200)/(4 + x^(k/200))", 0, [0, 0.25]),
        ("x*x^(k/400)", 0, [0, 0]),
        ("sqrt(max(x, 0))", -1, [0, 0]),
        ("1/(1 + x*exp(5*k))", 1, [0, 0]),
        ("x^(k + 1)/(1 + x^k)", -2, [-2, 1]),
        ("min(sqrt(x), 1)", -1, [np.nan, np.nan]),
    ],
)
def test_zeros_and_negative_bases_keep_their_meaning(text, x, expected):
    expression = parse_expression(text, NAMES)
    both = [expression, derivative(expression, X)]
    np.testing.assert_allclose(compile_numpy(both, [X, K])(x, 200), expected, rtol=1e-12)
    np.testing.assert_allclose(
        [value_of(substitute(e, {X: number(x), K: number(200)})) for e in both], expected, rtol=1e-12
    )


def test_a_resting_control_may_divide_inside_a_switch():
    at_rest = substitute(parse_expression("1/(1 + (k/x)^k)", NAMES), {X: number(0)})
    assert compile_numpy([at_rest], [K])(2.5) == 0
