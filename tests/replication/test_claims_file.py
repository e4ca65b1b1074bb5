import pytest

from smokeua.errors import InputError
from smokeua.replication.paper import load_paper


def claim(keys):
    return f"claims:\n  - {{place: here, claim: this, {keys}}}"


def figure(keys, name="plot"):
    return f"figures:\n  {name}: {{title: A plot, {keys}}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (claim("value: R0, printed: 2.00"), "put the number in quotes"),
        (claim("value: R0, printed: about two"), "write the number as in"),
        (claim("value: R0"), "exactly one of printed, rising"),
        (claim("printed: 2"), "exactly one of value, final"),
        (claim("value: R0, final: S, printed: 2"), "not value and final"),
        (claim("finl: S, printed: 2"), "Did you mean 'final'"),
        (claim("final: Z, printed: 2"), "'Z' is not defined"),
        (claim("value: S, printed: 2"), "'S' is not defined"),
        (claim("equilibrium: S*t, printed: 2"), "'t' is not defined"),
        (claim("final: S, printed: 2, scenario: treet"), "Did you mean 'treat'"),
        (claim("final: S, printed: 2, reason: why"), "no reason 'why'"),
        (claim("final: S, rising: [none, none]"), "listed twice"),
        (claim("final: S, rising: [treat, none], scenario: treat"), "lists its own scenarios"),
        (claim("equilibrium: S, printed: 2, scenario: treat"), "found without control"),
        (claim("index: betta, printed: 1"), "Did you mean 'beta'"),
        ("scenarios:\n  x: {parameters: {betta: 1}}", "Did you mean 'beta'"),
        ("scenarios:\n  x: {controls: {u: 2}}", "outside its valid range"),
        ("scenarios:\n  x: {controls: {v: 1}}", "no control 'v'"),
        ("scenarios:\n  x: {strategy: cure}", "no strategy 'cure'"),
        ("scenarios:\n  x: {strategy: treat, controls: {u: 1}}", "not both"),
        ("scenarios:\n  x: {horizon: -1}", "must be positive"),
        ("scenarios:\n  treat: {horizon: 1}", "already a scenario"),
        ("quantities:\n  x: {value: 2*x}", "before it is defined"),
        ("quantities:\n  beta: {final: S}", "cannot name a quantity"),
        (figure("paths: {smokers: S}", "../outside"), "also its file's"),
        (figure("paths: {smokers: S}", "strategies"), "also its file's"),
        (figure("paths: {smokers: 2S}"), "operator is missing"),
        (figure("paths: {smokers: S}, levels: {smoker: 1}"), "Did you mean 'smokers'"),
        (figure("bars: {smokers: S}, equilibrium: true"), "with 'paths' only"),
        (figure("indices: [S]"), "no parameter 'S'"),
    ],
)
def test_a_mistake_is_refused_with_its_file_and_line(own_paper, text, message):
    with pytest.raises(InputError, match=r"own\.claims\.yaml, line 2: ") as refusal:
        load_paper(own_paper(text))
    assert message in str(refusal.value)


def test_a_result_that_the_model_cannot_give_is_refused(own_paper, logistic):
    with pytest.raises(InputError, match="'R0' is not defined"):
        load_paper(own_paper(claim("value: R0, printed: 2"), logistic.partition("reproduction")[0]))
