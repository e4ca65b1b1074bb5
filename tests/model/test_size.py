"""The limits of size, and the ways in which long expressions are read, evaluated and differentiated."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.large_models import FORMS
from smokeua.errors import InputError
from smokeua.model.expressions import chained, evaluate, grouped
from smokeua.model.expressions.calculus import derivative
from smokeua.model.expressions.families import Families
from smokeua.model.expressions.identity import identity
from smokeua.model.expressions.parser import Parser, parse_expression
from smokeua.model.expressions.series import Points, Series
from smokeua.model.expressions.size import count_terms
from smokeua.model.expressions.tokens import tokenize
from smokeua.model.model import symbol
from smokeua.model.reading.load import parse_model

NAMES = {name: symbol(name) for name in "abxyz"}
NAMES["s"] = Series(NAMES["a"], Points("s", [0, 1, 2], [1, 3, 2], False))
SHAPES = ["({} + {})", "({} - 2*{} + x)", "{}*{}", "{}/(1 + ({})^2)", "max({}, {})", "if(x < y, {}, {})"]
SHAPES += ["sin({})*tanh({})", "(2 + cos({}))^(sin({}))"]
TEXTS = st.recursive(
    st.sampled_from([*NAMES, "2", "0.5", "(x + y + z)"]),
    lambda parts: st.builds(str.format, st.sampled_from(SHAPES), parts, parts),
    max_leaves=8,
)


@pytest.mark.parametrize(
    ("text", "bound", "count"),
    [
        ("2*exp(a) + b_k", ["k"], 3),
        ("sum(w_k*x_k)", [], 2 * 5),
        ("x_k*sum(C_k_j*x_j)", ["k"], 1 + 2 * 7),
        ("sum(x_k*sum(C_k_j*(x_{j-1} + j)))", [], 5 * (1 + 3 * 7)),
        ("sum(C_k_j) + sum(k)", [], 5 * 7 + 5),
    ],
)
def test_terms_are_counted_as_if_sums_were_written_out(text, bound, count):
    assert count_terms(tokenize(text), Families({}, {"k": 5, "j": 7}), bound) == count


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  R_k: gamma", "  X_k_j: 0\n  R_k: gamma", r"'equations' has 40,800 states, more than the limit of 1,000"),
        ("  B: 600", "  B: 600\n  D_k_j: 1", r"'parameters' has 80,405 entries, more than the limit of 50,000"),
        (
            "E_k: new_k - sigma*E_k",
            "E_k: sum(C_k_j*I_j*S_j*E_j/N_j)",
            r"line \d+: .* has 32\d,\d+ names and numbers, past the limit of 300,000.*'equations.E_k' has 200,000",
        ),
    ],
)
def test_a_model_past_a_limit_is_refused_before_any_family_is_written_out(monkeypatch, old, new, message):
    monkeypatch.setattr(Families, "bindings", None)
    with pytest.raises(InputError, match=message):
        parse_model((FORMS / "ages.yaml").read_text().replace(old, new), sizes={"n": 200})


def test_a_definition_is_read_at_most_twice_in_whatever_order(monkeypatch):
    read, whole = [], Parser.whole
    monkeypatch.setattr(Parser, "whole", lambda self: read.append(self) or whole(self))
    model = parse_model("""
        name: backwards
        horizon: 1
        indices: {k: 100}
        parameters: {a: 1}
        definitions: {total: sum(c_k), c_k: "c_{k+1} + a", c_100: a}
        initial: {x: 1}
        equations: {x: total}
    """)
    assert model.equations["x"] == 5050 * symbol("a")
    assert len(read) <= 2 * 101 + 3


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(TEXTS, min_size=1, max_size=5))
def test_operations_in_groups_give_what_they_give_one_by_one(texts):
    expressions, names = [parse_expression(text, NAMES) for text in texts], sympy.symbols("a b x y z", real=True)
    random = np.random.default_rng(0)
    columns = [random.uniform(0, 2, shape) for shape in ((7, 1), (), (7, 5), (5,), (7, 5))]
    expected = evaluate.compile_numpy(expressions, names)(*columns)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluate, "_MOST_TO_CALL_SINGLY", 0)
        patch.setattr(grouped, "_NUMBERS_AT_ONCE", 1)
        np.testing.assert_allclose(evaluate.compile_numpy(expressions, names)(*columns), expected, rtol=1e-13)
        table = np.stack(np.broadcast_arrays(*columns), axis=-1).reshape(35, 5)
        np.testing.assert_allclose(evaluate.compile_rows(expressions, names)(table), expected.reshape(35, -1), 1e-13)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(TEXTS, min_size=1, max_size=4))
def test_the_chain_rule_on_numbers_gives_the_derivatives(texts):
    expressions, names = [parse_expression(text, NAMES) for text in texts], sympy.symbols("x y z a b", real=True)
    columns = np.random.default_rng(0).uniform(0, 2, (5, 6))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chained, "_MOST_PLAIN_ENTRIES", 0)
        patch.setattr(chained, "_LONG_SUM", 2)
        slopes = chained.ChainedJacobian(expressions, names[:3])
    found = np.zeros((6, len(texts), 3))
    found[:, slopes.rows, slopes.columns] = slopes.entries(evaluate.compile_numpy(slopes.formulas, names)(*columns))
    expected = evaluate.compile_numpy([derivative(each, x) for each in expressions for x in names[:3]], names)(*columns)
    np.testing.assert_allclose(found.reshape(6, -1), expected, rtol=1e-9, atol=1e-12)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(TEXTS, TEXTS)
def test_expressions_share_an_identity_only_if_they_are_equal(first, second):
    one, other = (parse_expression(text, NAMES) for text in (first, second))
    assert (identity(one) == identity(other)) == (one == other)
    assert identity(parse_expression(f"{first} + {second}", NAMES)) == identity(other + one)
