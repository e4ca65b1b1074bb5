"""Switching values of made-up strategies, whose crossings are known exactly."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.analysis.economics.scans import scan
from smokeua.analysis.economics.switching import switching_values


def switch(*effects, price=1.0, within=(0.1, 10.0), nominal=1.0, cost=1.0, **keys):
    """Against `none`, strategies that cost the same and whose effects are functions of one parameter."""

    def evaluate(samples):
        p = samples["p"].to_numpy()
        effect = np.column_stack([0 * p, *(function(p) for function in effects)])
        paid = cost * (effect != 0)
        return np.stack([paid, paid, effect], axis=1)

    scans = scan(evaluate, {"p": nominal}, {"p": within}, ["programme", "total"], **keys)
    result = switching_values(scans, ["none", "a", "b"], "programme", price).sel(parameter="p")
    return {name.removeprefix("switching_"): value.item() for name, value in result.items()}


@given(st.floats(0.01, 100))
def test_one_scan_serves_any_willingness_to_pay(price):
    result = switch(lambda p: p**3, price=price)
    assert result["value"] == pytest.approx(price ** (-1 / 3), rel=2e-4)
    assert result["to"] == ("none" if price > 1 else "a")


def test_the_nearer_side_counts():
    result = switch(lambda p: 0.5 / p, lambda p: p / 1.2)
    assert (result["status"], result["to"]) == ("found", "b")
    assert (result["value"], result["change"]) == pytest.approx((1.2, 0.2), rel=1e-4)


def test_a_jump_is_located():
    assert switch(lambda p: np.where(p > 1.7, 2, 0.5))["value"] == pytest.approx(1.7, rel=1e-4)


@given(st.floats(1.1, 1.9))
def test_a_scan_whose_work_is_spent_stops_early_and_still_comes_near_a_jump(place):
    batches = []

    def effect(p):
        batches.append(p)
        return np.where(p > place, 2, 0.5)

    assert switch(effect, within=(1, 2), is_spent=lambda: True)["value"] == pytest.approx(place, abs=0.02)
    assert len(batches) == 5


def test_a_strategy_that_does_nothing_wins_only_if_it_gains_once_it_acts():
    assert switch(lambda p: np.maximum(p - 1.3, 0) ** 2, cost=0)["value"] == pytest.approx(1.3, rel=1e-4)
    assert switch(lambda p: -np.maximum(p - 1.3, 0), cost=0)["status"] == "none within its range"


def test_a_range_may_cross_zero_or_miss_the_nominal_value():
    result = switch(lambda p: np.exp(p - 0.7), within=(-2, 2), nominal=0)
    assert result["value"] == pytest.approx(0.7, rel=1e-4)
    assert np.isnan(result["change"])
    assert switch(lambda p: p / 2.5, within=(2, 3))["value"] == pytest.approx(2.5, rel=1e-4)


@pytest.mark.parametrize(("fails_past", "status"), [(1.9, "a solve failed"), (2.01, "found"), (0, "a solve failed")])
def test_a_failed_solve_hides_only_what_lies_behind_it(fails_past, status):
    result = switch(lambda p: np.where(p > fails_past, np.nan, p / 2))
    assert result["status"] == status
    assert np.isnan(result["value"]) == (status != "found")
