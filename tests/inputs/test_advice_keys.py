import pytest

from smokeua.errors import InputError
from smokeua.study.reading.study_file import load_study


@pytest.fixture
def entry(tmp_path):
    def read(keys, model="pang2019"):
        (tmp_path / "study.yaml").write_text(f"models:\n  - model: {model}\n    {keys}\n", encoding="utf-8")
        return load_study(tmp_path / "study.yaml").entries[0]

    return read


def test_a_bare_strategy_has_the_highest_net_benefit_of_all(entry):
    (advice,) = entry("advice: b").advice
    assert (advice.choose, advice.over, advice.perspective) == ("b", ("none", "a", "c"), "programme")
    assert [(each.wanted, each.text) for each in advice.criteria] == [("highest", "net_benefit")]


def test_a_criterion_can_sum_a_family(entry):
    (advice,) = entry("advice: {choose: C, lowest: D + sum(S_k)}", "smouni2023").advice
    assert str(advice.criteria[0].expression) == "D + S_1 + S_2"


def test_a_papers_advice_is_the_default_as_far_as_the_study_has_its_strategies(entry):
    assert [each.choose for each in entry("spread: 0.1").advice] == ["a", "b"]
    assert entry("advice: []").advice == ()
    fewer = entry("strategies: [b, c]")
    assert [each.choose for each in fewer.advice] == ["b"]
    assert "is not tested, since the study leaves out a." in fewer.notes[0]


def test_new_advice_is_analysed_again_but_solves_nothing(entry):
    first, second = entry("advice: {choose: a, lowest: S}"), entry("advice: {choose: a, highest: S}")
    assert first.solve_key == second.solve_key and first.analysis_key != second.analysis_key


@pytest.mark.parametrize(
    ("advice", "line", "message"),
    [
        ("A", 3, "no strategy 'A'. Did you mean 'a'?"),
        ("{choose: a, over: [b, z]}", 3, "no strategy 'z'"),
        ("{choose: a, over: a}", 3, "cannot do better than itself"),
        ("{lowest: J}", 3, "'choose'"),
        ("{strategy: a}", 3, "Did you mean 'choose'?"),
        ("{choose: a, by: J}", 3, "as in 'lowest: J'"),
        ("\n      - a\n      - choose: b\n        lowest: final_smoker", 6, "Did you mean 'final_smokers'?"),
        ("\n      choose: b\n      highest: beta", 5, "no strategy changes 'beta'"),
        ("{choose: a, lowest: R0}", 3, "no strategy changes 'R0'"),
        ("{choose: a, lowest: u1}", 3, "is a control"),
        ("{choose: a, highest: icer}", 3, "write 'lowest: icer'"),
        ("{choose: a, over: none, lowest: icer}", 3, "Use net_benefit"),
        ("{choose: a, perspective: totl}", 3, "Did you mean 'total'?"),
        ("{choose: a, lowest: J, perspective: total}", 3, "is for advice by net_benefit"),
    ],
)
def test_a_mistake_is_named_with_its_line(entry, advice, line, message):
    with pytest.raises(InputError) as caught:
        entry(f"advice: {advice}")
    assert f"line {line}: " in str(caught.value) and message in str(caught.value)
