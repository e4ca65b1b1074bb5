import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import smokeua
from smokeua.analysis.economics.evppi import partial_information
from smokeua.analysis.user_tables import read_costs_and_effects

PRICES = [0, 0.5, 1, 3]


def long_table(cost, effect):
    """From arrays (strategy, sample)."""
    strategy, sample = np.indices(np.shape(cost)).reshape(2, -1)
    names = np.array(list("abcde"))[strategy]
    return pd.DataFrame({"sample": sample, "strategy": names, "cost": np.ravel(cost), "effect": np.ravel(effect)})


def gamble(gain):
    """Doing nothing, against a free strategy whose effect is `gain`."""
    return long_table(np.zeros((2, len(gain))), [np.zeros(len(gain)), gain])


def test_a_small_table_comes_out_as_worked_by_hand():
    result = smokeua.decide(gamble([-1, -1, 8]), 1).squeeze("wtp").sel(strategy=["a", "b"])
    assert result["best"] == "b"
    assert result["ceac"].values == pytest.approx([2 / 3, 1 / 3])
    assert result["ceaf"] == pytest.approx(1 / 3)  # the best on average need not win most often
    assert result["expected_loss"].values == pytest.approx([8 / 3, 2 / 3])
    assert result["evpi"] == pytest.approx(2 / 3)


@given(arrays(int, st.tuples(st.just(2), st.integers(1, 5), st.integers(1, 8)), elements=st.integers(-3, 3)))
def test_probabilities_sum_to_one_in_any_order_of_rows_even_with_ties(pairs):
    table = long_table(*pairs)
    result = smokeua.decide(table, PRICES)
    assert result["ceac"].sum("strategy").values == pytest.approx(1)
    assert (result["evpi"] >= 0).all()
    xr.testing.assert_allclose(result["evpi"], result["expected_loss"].min("strategy"))
    xr.testing.assert_identical(result, smokeua.decide(table.sample(frac=1, random_state=0), PRICES))


def test_identical_strategies_share_their_wins_and_a_single_one_has_all():
    assert smokeua.decide(gamble([0, 0]), 1)["ceac"].values.tolist() == [[0.5, 0.5]]
    alone = smokeua.decide(long_table([[1, 2]], [[3, 4]]), 1)
    assert (alone["ceac"].item(), alone["evpi"].item()) == (1, 0)


@pytest.fixture
def normals():
    return pd.DataFrame(np.random.default_rng(2).normal(size=(20_000, 3)), columns=["x", "y", "idle"])


@pytest.mark.parametrize(
    ("formula", "known", "exact"),
    [
        ("3*x + 4*y", ["x"], 3 / np.sqrt(2 * np.pi)),
        ("3*x + 4*y", ["x", "y"], 5 / np.sqrt(2 * np.pi)),
        ("3*x + 4*y", ["idle"], 0),
        ("x**2 - 1 + y", ["x"], 2 * np.exp(-0.5) / np.sqrt(2 * np.pi)),  # a straight line finds 0
        ("x*y + idle", ["x", "y"], 1 / np.pi),  # and here, so does a sum of curves
    ],
)
def test_evppi_matches_closed_forms(normals, formula, known, exact):
    table = gamble(normals.eval(formula))
    value = smokeua.evppi(table, normals * 1e-11, known, [1]).item()
    assert value == pytest.approx(exact, abs=0.05 if formula.startswith("3") else 0.02)
    assert 0 <= value <= smokeua.decide(table, 1)["evpi"].item()


@given(st.integers(0, 10_000))
def test_evppi_lies_between_nothing_and_evpi(seed):
    random = np.random.default_rng(seed)
    inputs = pd.DataFrame(random.lognormal(size=(100, 2)), columns=["x", "y"])
    table = long_table(*np.tanh(random.normal(size=(2, 3, 2)) @ inputs.T.to_numpy()))
    value = smokeua.evppi(table, inputs, "x", PRICES)
    assert ((value >= 0) & (value <= smokeua.decide(table, PRICES)["evpi"])).all()


def test_the_error_of_evppi_matches_its_scatter():
    estimates = []
    for x, y in np.random.default_rng(3).normal(size=(80, 2, 1000)):
        table = gamble(x + 2 * y - 0.5)
        estimates.append(
            partial_information(read_costs_and_effects(table), x[:, None], smokeua.decide(table, 1)["evpi"])
        )
    value, error = np.squeeze(estimates).T
    assert error.mean() == pytest.approx(value.std(), rel=0.25)


def test_inputs_are_matched_by_sample_or_refused(normals):
    inputs = normals[:500]
    table = gamble(inputs["x"] + inputs["y"])
    shuffled = inputs.assign(sample=inputs.index).sample(frac=1, random_state=0).reset_index(drop=True)
    xr.testing.assert_equal(smokeua.evppi(table, shuffled, "x", 1), smokeua.evppi(table, inputs, "x", 1))
    with pytest.raises(smokeua.InputError, match="do not match"):
        smokeua.evppi(table, normals, "x", 1)
    with pytest.raises(smokeua.InputError, match="Did you mean 'idle'"):
        smokeua.evppi(table, inputs, "idel", 1)


@pytest.mark.parametrize("price", [-1, [], "much", np.nan])
def test_an_impossible_willingness_to_pay_is_refused(price):
    with pytest.raises(smokeua.InputError, match="willingness to pay"):
        smokeua.decide(gamble([1]), price)
