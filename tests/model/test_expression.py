import ast
import math
import operator
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smokeua import InputError
from smokeua.model.derived.notation import Text
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.model import symbol

VALUES = {"x": 0.7310585, "y": 2.2360679, "S": 1.6180339, "β": 0.3010299}
NAMES = {name: symbol(name) for name in VALUES}
FUNCTIONS = ["exp", "log", "sqrt", "sin", "cos", "tanh"]
NUMBERS = ["0", "1", "2", "3", "0.5", "1.25", "10", "1e-2", ".3", "4."]
OPERATORS = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul, ast.Div: operator.truediv}
OPERATORS |= {ast.Pow: math.pow, ast.USub: operator.neg, ast.UAdd: operator.pos}


def value_of(text):
    return float(compile_numpy([parse_expression(text, NAMES)], list(NAMES.values()))(*VALUES.values())[0])


def by_pythons_grammar(text, noise=0.0):
    """The value, with each step disturbed by a share `noise`; None where it is no finite real number."""
    disturbance = random.Random(0)

    def walk(node):
        if isinstance(node, ast.Constant):
            return float(node.value)
        if isinstance(node, ast.Name):
            return {**VALUES, "pi": math.pi}[node.id] * (1 + noise * disturbance.random())
        if isinstance(node, ast.Call):
            result = getattr(math, node.func.id)(walk(node.args[0]))
        else:
            operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
            result = OPERATORS[type(node.op)](*map(walk, operands))
        if not math.isfinite(result):
            raise OverflowError
        return result * (1 + noise * disturbance.random())

    try:
        return walk(ast.parse(text.replace("^", "**").strip(), mode="eval").body)
    except (ArithmeticError, ValueError):
        return None


def random_arithmetic(choose, depth):
    if depth == 0:
        return choose.choice([*VALUES, *VALUES, *NUMBERS, "pi"])
    first, second = (random_arithmetic(choose, choose.randrange(depth)) for _ in range(2))
    joined = f"{first} {choose.choice(['+', '-', '*', '/', '^', '**', '-', '/'])} {second}"
    return choose.choice([joined, joined, f"({joined})", f"-{first}", f"{choose.choice(FUNCTIONS)}({joined})"])


def random_text(choose):
    """Arithmetic, often with a few words put in or taken out."""
    words = random_arithmetic(choose, 5).replace("(", " ( ").replace(")", " ) ").split()
    for _ in range(choose.choice([0, 0, 1, 2])):
        place = choose.randrange(len(words) + 1)
        words[place : place + choose.randrange(2)] = choose.choice([*"+-*/^(),.=_!'", *VALUES, *NUMBERS, ""]).split()
    return " ".join(words)


def test_random_text_is_refused_or_evaluates_as_the_arithmetic_says():
    choose = random.Random(1)
    compared = refused = 0
    for _ in range(2000):
        text = random_text(choose)
        try:
            value = value_of(text)
        except InputError:
            refused += 1
            continue
        expected, disturbed = by_pythons_grammar(text), by_pythons_grammar(text, 1e-13)
        if expected is not None and disturbed == pytest.approx(expected, rel=1e-10, abs=0):
            assert value == pytest.approx(expected, rel=1e-9, abs=1e-300), text
            compared += 1
    assert compared > 750
    assert refused > 500


def test_arithmetic_that_has_a_value_is_never_refused_and_prints_as_what_it_is(model_of):
    show = Text(model_of("parameters: {y: 1, β: 1}\ninitial: {x: 1, S: 1}\nequations: {x: y, S: β}"))
    choose = random.Random(2)
    for text in (random_arithmetic(choose, 5) for _ in range(600)):
        expected = by_pythons_grammar(text)
        if expected is not None and by_pythons_grammar(text, 1e-13) == pytest.approx(expected, rel=1e-10, abs=0):
            printed = show(parse_expression(text, NAMES)).replace("abs(", "fabs(")
            assert by_pythons_grammar(printed) == pytest.approx(expected, rel=1e-9, abs=1e-300), (text, printed)


@settings(max_examples=200)
@given(st.text() | st.text("xyβ019.e+-*/^()_{} −×·⁻²"))
def test_any_text_is_parsed_or_refused_with_a_message(text):
    try:
        result = parse_expression(text, NAMES)
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert result.free_symbols <= set(NAMES.values())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("1/2*4", 2),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("1e-5", 1e-5),
        ("2.5E+2", 250),
        ("3 − 1", 2),
        ("3 – 1", 2),
        ("3 × 2", 6),
        ("3 · 2", 6),
        ("x·y/(x⋅y)", 1),
        ("6 ÷ 3", 2),
        ("3²", 9),
        ("1.3 × 10⁻⁵", 1.3e-5),
        ("1.3 × 10−5", 1.3e-5),
        ("2\u00a0*\u20093\u200b", 6),
        ("𝛽/β", 1),
        ("(x/9)^9^9", 0),
        ("exp(9^9*log(x/9))", 0),
        ("min(3, y, 4) + max(1,2) + abs(x - y)", 2 * 2.2360679 + 2 - 0.7310585),
        ("if(x < x, 1, 2) + if(x <= x, 10, 20) + if(y > x, 100, 200) + if(x ≥ y, 1000, 2000)", 2112),
        ("if(0 < x < 1, 1, 2) + if(0 < y < 1, 10, 20)", 21),
        ("if(x < y, 1, log(x - y))", 1),
        ("sqrt((x - y)^2)", 2.2360679 - 0.7310585),
    ],
)
def test_precedence_and_pasted_signs(text, expected):
    assert value_of(text) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"write 2\*x"),
        ("β S", r"write β\*S"),
        ("β(S + x)", "an operator is missing"),
        ("βS", r"Did you mean 'β\*S'"),
        ("s", "Upper and lower case differ"),
        ("(x + y", "never closed"),
        ("x + y)", "closes nothing"),
        ("x +", "Something is missing"),
        ("x * / y", "missing before '/'"),
        ("S(t)", r"write S, not S\(t\)"),
        ("ln(x)", "Write log"),
        ("min(x*y)", "needs 2 arguments"),
        ("min(x, 1,000)", "could be part of a number"),
        ("exp(0,5)", "decimal point"),
        ("if(x, 1, 2)", "needs a comparison"),
        ("if(x < y, 1)", "two values"),
        ("if(x == y, 1, 2)", "compare with"),
        ("ifelse(x < y, 1, 2)", r"Write if\(a < b"),
        ("(x < y)*S", "first argument of if"),
        ("x(T)", r"write x, not x\(T\): in 'terminal'"),
        ("x(t - 1)", "looks like a delay"),
        ("e^x", r"write exp\(...\)"),
        ("exp", "is a function"),
        ("[x + y]", "round brackets"),
        ("0,5", "decimal point"),
        ("1 000", "without spaces"),
        ("1_000", "without spaces"),
        ("x + 5%", "as a fraction"),
        ("x = y", "right-hand side"),
        ("\\beta", "without LaTeX"),
        ("2 × 105", r"looks like 10\^5"),
        ("10−5", r"looks like 10\^−5"),
        ("", "empty"),
        ("x/0", "division by zero"),
        ("x/(y - y)", "division by zero"),
        ("log(-1)", "not a real number"),
        ("(-8)^(1/3)", "not a real number"),
    ],
)
def test_a_slip_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_expression(text, NAMES)


@pytest.mark.parametrize(
    "text",
    [
        "9^9^9^9",
        "9**9**9**9",
        "exp(exp(exp(9)))",
        "1e999",
        "9" * 5000,
        "(" * 5000 + "x" + ")" * 5000,
        "x^" * 5000 + "x",
        "x+" * 20_000 + "x",
        "x" * 200,
    ],
    ids=lambda text: text[:20],
)
def test_an_expression_past_a_limit_is_refused(text):
    with pytest.raises(InputError, match="limit of"):
        parse_expression(text, NAMES)
