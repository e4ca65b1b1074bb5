import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smokeua


def uniform(rows=200, names="abc", seed=0):
    return pd.DataFrame(np.random.default_rng(seed).random((rows, len(names))), columns=list(names))


def noisy(inputs, seed=1):
    return inputs["a"] - inputs["b"] ** 2 + np.random.default_rng(seed).normal(0, 0.3, len(inputs))


def by_definition(inputs, output, name):
    """The correlation of two residuals, each from its own regression."""
    ranks = inputs.rank()
    others = np.column_stack([np.ones(len(inputs)), ranks.drop(columns=name)])
    residuals = [y - others @ np.linalg.lstsq(others, y)[0] for y in (ranks[name], stats.rankdata(output))]
    return np.corrcoef(residuals)[0, 1]


@given(seed=st.integers(0, 10_000), levels=st.sampled_from([2, 5, 10**9]))
def test_prcc_follows_its_definition_with_and_without_tied_ranks(seed, levels):
    inputs = (uniform(60, seed=seed) * levels).round() / levels
    output = (noisy(inputs, seed + 1) * levels).round()
    expected = [by_definition(inputs, output, name) for name in inputs]
    assert smokeua.prcc(inputs, output)["prcc"].to_numpy() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("sign", [1, -1], ids=["the same order", "exactly reversed"])
def test_an_input_that_explains_all_has_full_prcc_and_leaves_the_others_undefined(sign):
    inputs = uniform()
    result = smokeua.prcc(inputs, sign * np.exp(inputs["a"]))
    assert result.loc["a"].to_dict() == pytest.approx({"prcc": sign, "p_value": 0, "low": sign, "high": sign})
    assert result.loc[["b", "c"]].isna().all(axis=None)


def test_a_constant_parameter_is_undefined_and_leaves_the_others_alone():
    inputs = uniform()
    result = smokeua.prcc(inputs.assign(k=0.1), noisy(inputs))
    assert result.loc["k"].isna().all()
    pd.testing.assert_frame_equal(result.drop("k"), smokeua.prcc(inputs, noisy(inputs)))


@pytest.mark.parametrize("sign", [1, -1])
def test_two_identical_columns_are_undefined_and_leave_the_others_alone(sign):
    inputs = uniform()
    result = smokeua.prcc(inputs.assign(twin=sign * inputs["a"]), noisy(inputs))
    assert result.loc[["a", "twin"]].isna().all(axis=None)
    pd.testing.assert_frame_equal(result.loc[["b", "c"]], smokeua.prcc(inputs, noisy(inputs)).loc[["b", "c"]])


def test_round_off_is_not_taken_for_a_signal():
    inputs = uniform()
    result = smokeua.prcc(inputs, (inputs["a"] + 0.1) - inputs["a"], diagnostics=True)
    assert result["prcc"].isna().all()
    assert set(result["reason"]) == {"the output does not vary"}


def test_failed_samples_are_left_out_and_counted():
    inputs = uniform()
    output = noisy(inputs).where(inputs.index >= 30)
    result = smokeua.prcc(inputs, output)
    assert result.attrs == {"used": 170, "left_out": 30}
    pd.testing.assert_frame_equal(result, smokeua.prcc(inputs[30:], output[30:]))


def test_rows_are_matched_by_label_in_any_order():
    inputs = uniform()
    shuffled = inputs.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(smokeua.prcc(shuffled, noisy(inputs)), smokeua.prcc(inputs, noisy(inputs)))


def test_an_idle_parameter_is_significant_one_time_in_twenty():
    tables = [uniform(30, seed=seed) for seed in range(600)]
    rows = pd.DataFrame([smokeua.prcc(each, noisy(each, 1000 + n)).loc["c"] for n, each in enumerate(tables)])
    assert (rows["p_value"] < 0.05).mean() == pytest.approx(0.05, abs=0.025)
    assert (rows["low"] * rows["high"] > 0).mean() == pytest.approx(0.05, abs=0.025)


def test_only_a_relation_that_rises_and_falls_is_flagged():
    inputs = uniform(2000, "abcd")
    output = 4 * (inputs["a"] - 0.5) ** 2 + np.exp(5 * inputs["b"]) / 100 + (inputs["c"] > 0.5)
    result = smokeua.prcc(inputs, output, diagnostics=True)
    assert list(result["not_monotone"]) == [True, False, False, False]
    assert result["p_adjusted"].to_numpy() == pytest.approx(stats.false_discovery_control(result["p_value"]))


@pytest.mark.parametrize(
    ("rows", "output", "message"),
    [(5, np.arange(5), "6 samples"), (9, np.arange(8), "one number for each of 9"), (9, [np.inf] * 9, "infinite")],
)
def test_an_unusable_output_is_refused(rows, output, message):
    with pytest.raises(smokeua.InputError, match=message):
        smokeua.prcc(uniform(rows), output)


def test_masked_samples_are_left_out_whether_the_output_or_an_input_has_the_mask():
    random = np.random.default_rng(0)
    inputs, hidden = random.random((40, 3)), np.arange(40) % 4 == 0
    output = np.where(hidden, 1e20, inputs @ [1, -1, 0.2] + random.random(40))
    expected = smokeua.prcc(inputs[~hidden], output[~hidden]).to_numpy()
    in_one_column = np.ma.array(inputs, mask=np.outer(hidden, [0, 1, 0]))
    for arguments in (
        (inputs, np.ma.array(output, mask=hidden)),
        (in_one_column, output),
        (dict(enumerate(in_one_column.T)), output),
        (in_one_column.view([(name, float) for name in "abc"]).ravel(), output),
    ):
        found = smokeua.prcc(*arguments)
        np.testing.assert_allclose(found, expected)
        assert found.attrs == {"used": 30, "left_out": 10}
