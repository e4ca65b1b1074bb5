import numpy as np
import pytest

from smokeua.analysis.economics.rules import where_it_loses

INPUTS = np.random.default_rng(0).random((4000, 3)) * [1e-11, 1, 1e9]
BETA, GAMMA, IDLE = INPUTS.T


def rules(lost, inputs=INPUTS):
    return where_it_loses(inputs, np.where(lost, "rival", "ours"), "ours", ["β", "γ", "idle"])


def test_a_corner_is_found_even_along_a_tiny_parameter():
    result = rules((BETA > 7e-12) & (GAMMA <= 0.4))
    assert result["rule_text"].values.tolist() == ["β > 7e-12 and γ ≤ 0.4", "", ""]
    first = result.sel(rule=1)
    assert (first["rule_coverage"], first["rule_density"], first["rule_winner"]) == (1, 1, "rival")


def test_coverage_and_density_are_those_of_the_stated_bounds_on_unseen_samples():
    lost = BETA * 1e11 + GAMMA > 1.3
    result = rules(lost).dropna("rule", subset=["rule_density"])
    low, high = (result[name].values[:, None] for name in ("rule_low", "rule_high"))
    inside, lost = ~((INPUTS[1::2] <= low) | (INPUTS[1::2] > high)).any(axis=2), lost[1::2]
    assert inside.sum(axis=0).max() == 1
    assert result["rule_coverage"].values == pytest.approx((inside & lost).sum(axis=1) / lost.sum())
    assert result["rule_density"].values == pytest.approx((inside & lost).sum(axis=1) / inside.sum(axis=1))
    assert result["rule_coverage"].sum() > 0.7


def test_a_parameter_with_few_values_is_cut_between_them():
    inputs = np.column_stack([BETA, (GAMMA * 4).round(), IDLE])
    assert rules(inputs[:, 1] >= 3, inputs)["rule_text"][0] == "γ > 2"


@pytest.mark.parametrize(
    ("lost", "reason"),
    [
        (GAMMA > 2, "wins in every sample"),
        (GAMMA < 2, "loses in every sample"),
        (GAMMA < 0.002, "too few samples"),
        (np.random.default_rng(1).random(4000) < 0.3, "no simple rule"),
    ],
)
def test_without_a_pattern_there_is_a_reason_and_no_rule(lost, reason):
    result = rules(lost)
    assert reason in result["rule_reason"].item()
    assert (result["rule_text"] == "").all()
