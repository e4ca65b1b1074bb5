from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smokeua


def table(**points):
    return pd.DataFrame([(name, *point) for name, point in points.items()], columns=["strategy", "cost", "effect"])


F, E, D = "frontier", "extended", "dominated"
CASES = {
    "equal effects at different costs": (table(a=(0, 0), b=(20, 2), c=(10, 2)), [F, D, F], {"c": 5}),
    "equal costs": (table(a=(0, 0), b=(10, 1), c=(10, 2)), [F, D, F], {"c": 5}),
    "equal lowest costs": (table(a=(0, 0), b=(0, 1), c=(10, 2)), [D, F, F], {"c": 10}),
    "identical strategies": (table(a=(0, 0), b=(10, 2), c=(10, 2)), [F, F, D], {"b": 5}),
    "three collinear points": (table(a=(0, 0), b=(0.1, 0.3), c=(0.3, 0.9)), [F, F, F], {"b": 1 / 3, "c": 1 / 3}),
    "a chain of extended dominance": (
        table(a=(0, 0), b=(10, 1), c=(21, 2), d=(33, 3), e=(34, 10)),
        [F, E, E, E, F],
        {"e": 3.4},
    ),
    "a single strategy": (table(a=(3, 4)), [F], {}),
    "every strategy harmful": (table(none=(0, 0), b=(1, -1), c=(2, -3)), [F, D, D], {}),
    "a harm that saves money": (table(none=(0, 0), b=(-4, -1)), [F, F], {"none": 4}),
}


@pytest.mark.parametrize(("points", "statuses", "ratios"), CASES.values(), ids=CASES)
def test_awkward_frontiers_come_out_as_worked_by_hand(points, statuses, ratios):
    result = smokeua.icer(points)
    assert list(result["status"][points["strategy"]]) == statuses
    assert result["icer"].dropna().to_dict() == pytest.approx(ratios)


def test_the_order_of_rows_changes_nothing():
    points = table(a=(0, 0), b=(10, 2), c=(10, 2), d=(8, 1))
    for order in permutations(range(4)):
        pd.testing.assert_frame_equal(smokeua.icer(points.iloc[list(order)]), smokeua.icer(points))


@given(st.lists(st.tuples(st.integers(-6, 6), st.integers(-6, 6)), min_size=1, max_size=7, unique=True))
def test_the_frontier_holds_just_the_strategies_that_win_at_some_price(points):
    result = smokeua.icer(table(**{f"s{number}": point for number, point in enumerate(points)}))
    prices = np.array([paid / gained for paid in range(1, 13) for gained in range(1, 13)] + [1e-3, 1e3])
    benefit = np.outer(prices, result["effect"]) - result["cost"].to_numpy()
    wins = (benefit >= benefit.max(axis=1, keepdims=True) - 1e-9).any(axis=0)
    assert list(result["status"] == "frontier") == list(wins)


def test_the_ratio_is_of_means_and_its_error_matches_its_scatter():
    random = np.random.default_rng(1)

    def estimate():
        paid, gained = random.normal(10, 3, 200), random.uniform(0.2, 3.8, 200)
        rows = {"sample": np.tile(range(200), 2), "strategy": np.repeat(["a", "b"], 200)}
        return smokeua.icer(pd.DataFrame({**rows, "cost": np.r_[0 * paid, paid], "effect": np.r_[0 * paid, gained]}))

    results = pd.DataFrame([estimate().loc["b"] for _ in range(100)])
    assert results["icer"].mean() == pytest.approx(5, rel=0.02)  # the mean of the ratios is 8.2
    assert results["error"].mean() == pytest.approx(results["icer"].std(), rel=0.2)


@pytest.mark.parametrize(
    ("faulty", "message"),
    [
        (table(a=(0, 0)).rename(columns={"cost": "costs"}), "no column 'cost'. Did you mean 'costs'"),
        (table(a=(0, np.nan)), "'nan' in column 'effect'"),
        (table(a=("free", 0)), "'free' in column 'cost'"),
        (pd.concat([table(a=(0, 0))] * 2), "2 rows for strategy 'a'"),
        (table(a=(0, 0), b=(1, 1)).assign(sample=[1, 2]), "0 rows for strategy 'a' in sample 2"),
        (table(), "no rows"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(faulty, message):
    with pytest.raises(smokeua.InputError, match=message):
        smokeua.icer(faulty)
