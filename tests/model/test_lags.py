import pickle

import pytest

from smokeua import InputError, load_model
from smokeua.model.expressions.calculus import derivative, substitute
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.expressions.functions import ZERO
from smokeua.model.expressions.lags import Lag
from smokeua.model.model import TIME, symbol

X, Y, U, A, D = map(symbol, "xyuad")
FILE = """
parameters: {a: 2, d: 1.5}
initial: {x: 1, y: 3}
controls: {u: [0, 1]}
definitions: {N: x + y}
equations:
  y: -u*y
  x: %s
"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lag(x, d)", Lag(X, D)),
        ("lag(a*u*x/N, d)", A * Lag(U, D) * Lag(X, D) / (Lag(X, D) + Lag(Y, D))),
        ("lag(t*x, 2)", (TIME - 2) * Lag(X, 2)),
        ("lag(y*lag(x, d), a)", Lag(Y, A) * Lag(X, A + D)),
        ("lag(a, d) + lag(x, 0) + lag(y, d - d)", A + X + Y),
    ],
)
def test_a_lag_is_pushed_down_to_the_states_and_controls(model_of, text, expected):
    model = model_of(FILE % text)
    assert model.equations["x"] == expected
    assert set(model.lags) == expected.atoms(Lag)


def test_a_model_lists_each_lag_once_wherever_it_stands(model_of, reference):
    model = model_of(FILE % "lag(x, d) - lag(x, d)^2" + "outputs: {z: {total: 'lag(u, 1)'}}")
    assert model.lags == pickle.loads(pickle.dumps(model)).lags == (Lag(U, 1), Lag(X, D))
    assert load_model(reference / "forms/delay.yaml").lags == (Lag(U, symbol("s")), Lag(X, symbol("r")))
    assert load_model("pang2019").lags == ()


def test_a_lag_is_a_variable_of_its_own(model_of):
    model = model_of(FILE % "x*lag(x, min(a, d))^2")
    rate, (lag,) = model.equations["x"], model.lags
    assert [derivative(rate, name) for name in (X, lag, D)] == [lag**2, 2 * X * lag, 0]
    assert compile_numpy([rate], [X, lag])(2, 3) == 18
    with pytest.raises(KeyError, match="lag"):
        compile_numpy([rate], [X, A, D])
    assert substitute(rate, {X: A}) == A**3
    assert substitute(rate, {X: A, lag: ZERO}) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lag(x, y)", "line 9.*depends on the state 'y'"),
        ("lag(x, 1 + u)", "depends on the control 'u'"),
        ("lag(x, t/2)", "depends on time"),
        ("lag(x, lag(y, 1))", "depends on the state 'y'"),
        ("lag(x, -1)", "the delay is -1, but cannot be negative"),
        ("lag(x, d - a)", r"line 9.*the delay of lag\(x, -a \+ d\) is -0.5, but cannot be negative"),
        ("lag(x, log(d - a))", "is undefined"),
        ("lag(x)", "needs a quantity and one delay"),
        ("lag(x, 1,5)", "needs a quantity and one delay"),
        ("x(t - d)", r"write lag\(x, \.\.\.\)"),
        ("delay(x, d)", r"Write lag\(x, d\)"),
        ("1/(lag(x, d) - 1)", "division by zero"),
        ("x\noutputs: {z: 'lag(x, d)'}", "cannot hold a lag. For its value during the run, add 'at'"),
    ],
)
def test_a_lag_that_has_no_meaning_is_refused(model_of, text, message):
    with pytest.raises(InputError, match=message):
        model_of(FILE % text)


def test_a_delay_cannot_be_made_negative_later(model_of):
    with pytest.raises(InputError, match="cannot be negative"):
        model_of(FILE % "lag(x, d)").replace(parameters={"d": -1})


def test_discrete_time_is_told_to_use_a_chain_of_states(model_of):
    with pytest.raises(InputError, match=r"line 5.*'x_before: x'"):
        model_of("parameters: {a: 0.5}\ninitial: {x: 1}\nnext: {x: 'a*lag(x, 2)'}")
