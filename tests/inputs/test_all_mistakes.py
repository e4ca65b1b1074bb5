"""A file's mistakes are listed together: each as it would be alone, and none that only follows from another."""

import re
from itertools import combinations
from pathlib import Path

import pytest

from smokeua import InputError, load_model
from smokeua.study.reading.study_file import load_study

MODEL = """\
name: clinic
horizon: 10
sizes: {n: 3}
indices: {k: n}
parameters:
  beta: {value: 0.4, range: [0, 1]}
  gamma: {value: 0.1, meaning: recovery}
  most: 0.9
  price: 2
  w_k: [1, 2, 3]
series:
  trend: {points: {0: 1, 10: 2}}
definitions:
  force: beta*trend*I/N
  N: S + I
initial:
  S: 990
  I: 10
  D_k: 0
equations:
  S: gamma*I - (1 - u)*force*S
  I: (1 - u)*force*S - (gamma + v)*I
  D_k: w_k*I
controls:
  u: [0, most]
  v: {bounds: [0, 1], period: 5}
objective:
  burden: I
  spending: price*(u^2 + v^2)
strategies:
  both: [u, v]
constraints:
  beds: {always: I <= 500}
outputs:
  early: {value: I/N, at: 5}
  care: {total: 3*I}
economics:
  perspectives: {payer: spending + price*care}
smokers: I
reproduction:
  infected: [I]
  new_cases: {I: force*S}
  free_state: {S: 1000}
"""
IN_THE_MODEL = [
    ("name: clinic", "name: a/b"),
    ("horizon: 10", "horizon: -10"),
    ("indices:", "indces:"),
    ("value: 0.4", "value: 4"),
    ("meaning: recovery", "colour: red"),
    ("most: 0.9", "most: 0.9 +"),
    ("price: 2", "price: {amount: 2}"),
    ("beta*trend", "betta*trend"),
    ("  I: 10", "  II: 10"),
    ("S: gamma*I", "S: gama*I"),
    ("w_k*I", "x_k*I"),
    ("bounds: [0, 1]", "bounds: [0, 1, 2]"),
    ("burden: I", "burden: I^"),
    ("both: [u, v]", "both: [uu]"),
    ("I <= 500", "I"),
    ("value: I/N", "value: J/2"),
    ("smokers: I", "smokers: [I]"),
    ("{S: 1000}", "{R: 1000}"),
]

STUDY = """\
seed: 1
samples: {lhs: 100, sobol: 0}
models:
  - model: quit.yaml
    spread: 0.1
    uncertain:
      beta: [0.3, 0.5]
      gamma: {mean: 0.1, sd: 0.01}
      share:
      n:
    fixed: {N: 500}
    initial: {S: 50}
    strategies: [u]
    groups: {rates: [beta, gamma]}
    correlations: [[beta, share, 0.5]]
    willingness_to_pay: 3
  - model: pang2019
"""
IN_THE_STUDY = [
    ("seed: 1", "sed: 1"),
    ("lhs: 100", "lhs: many"),
    ("spread: 0.1", "spread: 10"),
    ("[0.3, 0.5]", "[0.5, 0.3]"),
    ("gamma: {", "gama: {"),
    ("      n:", "      n: {low: 1, hgih: 3}"),
    ("{N: 500}", "{M: 500}"),
    ("{S: 50}", "{Q: 50}"),
    ("[u]", "[w]"),
    ("share, 0.5", "share, 5"),
    ("willingness_to_pay: 3", "willingness_to_pay: -3"),
    ("pang2019", "pang2091"),
]


def listed(load, text, *edits):
    for right, wrong in edits:
        assert text.count(right) == 1
        text = text.replace(right, wrong)
    Path("file.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as raised:
        load("file.yaml")
    return str(raised.value).splitlines()


def causes(messages):
    """Without the hints, which choose among the names that could be read."""
    return [re.split(r"\. (?:Did you mean|Choose from)", message)[0] for message in messages]


@pytest.mark.parametrize(
    ("load", "text", "edits"),
    [(load_model, MODEL, IN_THE_MODEL), (load_study, STUDY, IN_THE_STUDY)],
    ids=["model", "study"],
)
def test_mistakes_together_get_the_messages_that_each_gets_alone(load, text, edits):
    alone = {}
    for edit in edits:
        (alone[edit],) = causes(listed(load, text, edit))
        line = text[: text.index(edit[0])].count("\n") + 1
        assert alone[edit].startswith(f"file.yaml, line {line}: ")
    for some in [*combinations(edits, 2), edits]:
        assert causes(listed(load, text, *some)) == [alone[edit] for edit in some]


def test_a_circle_of_definitions_is_one_mistake():
    (message,) = listed(load_model, MODEL, ("N: S + I", "N: S + force"))
    assert "force → N → force" in message


def test_a_name_that_cannot_be_used_is_not_also_missed_wherever_it_is_meant():
    messages = listed(load_model, MODEL, ("  S: gamma", "  dS/dt: gamma"), ("  I: (1", "  dI/dt: (1"))
    assert [message.split(": ")[1][:24] for message in messages] == [f"'d{x}/dt' cannot be a name" for x in "SI"]


def test_a_study_lists_the_mistakes_of_its_models_once_beside_its_own():
    model = Path("quit.yaml")
    model.write_text(model.read_text("utf-8").replace("burden: S", "burden: Z").replace("n: 2", "n: two"), "utf-8")
    messages = listed(load_study, "models: [quit.yaml, {model: quit.yaml, name: again}]\nseed: -1")
    assert [message.split(":")[0] for message in messages] == [
        "file.yaml, line 2",
        "quit.yaml, line 8",
        "quit.yaml, line 15",
    ]


def test_a_long_list_stops_at_twenty_and_says_so():
    wrong = "".join(f"  p{number}: x\n" for number in range(500))
    messages = listed(load_model, MODEL, ("  most: 0.9\n", f"  most: 0.9\n{wrong}"))
    assert len(messages) == 21 and "'parameters.p19'" in messages[19] and "more mistakes" in messages[20]
