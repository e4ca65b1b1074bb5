"""Budgets, capacities and targets: against CasADi, against closed forms, and what must hold of any of them."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import smokeua
from benchmarks.common import hypercube
from smokeua.model.reading.load import parse_model
from smokeua.solver.integration.integrate import Samples
from smokeua.solver.optimisation.optima import each_row, spread_starts
from smokeua.solver.optimisation.strategy import Strategy

LIMITS = ["bryson", "budget", "clinic", "stock", "supply", "susceptible", "target", "tumour", "wards"]

# A unit of u at time t takes 2 - t off J. With no limit u = 2 - t, so that ∫u = 2 and ∫u² = 8/3.
PUSH = """
name: push
horizon: 2
signed: true
parameters: {money: 1, top: 5, goal: 0}
initial: {x: 0}
equations: {x: u}
controls: {u: [0, 3]}
objective: {burden: -x, spending: u^2/2}
smokers: x
"""
LIMITED = parse_model(f"""{PUSH}
constraints:
  budget: {{total: u^2 <= money}}
  cap: {{always: x <= top}}
  target: {{final: x >= goal}}
""")


def pushed(**samples):
    return smokeua.solve(LIMITED, pd.DataFrame(samples)).sel(strategy="u")


@pytest.mark.parametrize("name", LIMITS)
def test_nominal_values_and_samples_meet_the_reference(reference, name):
    answers = json.loads((reference / "limits" / "answers.json").read_text())[name]
    model = smokeua.load_model(reference / "limits" / f"{name}.yaml")
    result = smokeua.solve(model, pd.DataFrame([model.parameters, *(each["values"] for each in answers["samples"])]))
    assert result.converged.all()
    for sample, strategies in enumerate([answers["nominal"], *(each["strategies"] for each in answers["samples"])]):
        for strategy, expected in strategies.items():
            ours, place = result.sel(sample=sample, strategy=strategy), (sample, strategy)
            assert bool(ours.get("feasible", True)) == expected.pop("feasible"), place
            prices = expected.pop("shadow_price", {})
            for constraint, price in prices.items() if sample == 0 else ():
                # The reference's barrier leaves a trace of a price on a constraint that does not bind.
                assert ours.shadow_price.sel(constraint=constraint).item() == pytest.approx(price, rel=0.03, abs=1e-8)
            for output, value in expected.items():
                found = ours[output].item() if output in ours else 0.0
                assert found == pytest.approx(value, rel=3e-4 if output == "J" else 1e-2, abs=1e-9), (*place, output)


def test_bryson_and_denhams_closed_form_holds_between_the_nodes_too(reference):
    model, walls = smokeua.load_model(reference / "limits" / "bryson.yaml"), np.array([0.08, 1 / 9, 0.16])
    result = smokeua.solve(model, pd.DataFrame({"l": walls}), times=np.linspace(0, 1, 2001)).sel(strategy="push")
    np.testing.assert_allclose(result.J, 4 / (9 * walls), rtol=3e-4)
    np.testing.assert_allclose(result.shadow_price.sel(constraint="wall"), 4 / (9 * walls**2), rtol=3e-2)
    np.testing.assert_allclose(result.state_path.sel(state="x").max("time"), walls, rtol=1e-4)
    np.testing.assert_allclose(result.final_state, [[0, -1]] * 3, atol=1e-4)


def test_a_budget_scales_the_schedule_down_and_has_the_price_that_lagrange_gives():
    money = np.array([0.1, 1.0, 2.5])
    share, result = np.sqrt(money * 3 / 8), pushed(money=money)
    np.testing.assert_allclose(result.J, money / 2 - 8 / 3 * share, rtol=3e-4)
    np.testing.assert_allclose(result.shadow_price.sel(constraint="budget"), (1 / share - 1) / 2, rtol=1e-2)
    np.testing.assert_allclose(result.slack.sel(constraint="budget") / money, 0, atol=1e-4)
    np.testing.assert_allclose(result.slack.sel(constraint="cap"), 5 - 2 * share, rtol=1e-3)


def test_a_constraint_that_does_not_bind_changes_nothing_and_has_no_price():
    free, limited = smokeua.solve(parse_model(PUSH)).sel(strategy="u"), pushed(money=[50.0])
    assert limited.J.item() == pytest.approx(-4 / 3, rel=1e-4)
    assert limited.J.item() == pytest.approx(free.J.item(), rel=1e-4)
    assert limited.feasible.item()
    assert (limited.shadow_price == 0).all()


@settings(max_examples=15)
@given(st.floats(0.3, 4), st.floats(0.6, 2.5), st.floats(0, 0.5), st.sampled_from(["money", "top", "goal"]))
def test_tightening_never_lowers_j_and_a_price_is_the_re_solved_difference(money, top, goal, limit):
    values = {"money": money, "top": top, "goal": goal}
    result = pushed(**values | {limit: values[limit] + np.array([-0.01, 0, 0.01])})
    assert result.feasible.all()
    falls = -np.diff(result.J) / 0.01 * (-1 if limit == "goal" else 1)
    assert (falls >= -3e-3).all()
    price = abs(result.shadow_price[1, list(values).index(limit)].item())
    assert falls.min() - 0.01 <= price <= falls.max() + 0.01  # J is convex in a limit


def test_a_target_that_costs_more_than_doing_nothing_is_still_met():
    """Above 2, x(2) = goal needs u = 2 - t + (goal - 2)/2."""
    result = smokeua.solve(LIMITED, pd.DataFrame({"money": [50.0], "top": [9.0], "goal": [4.0]})).isel(sample=0)
    assert result.feasible.values.tolist() == [False, True]
    assert result.J[1].item() == pytest.approx(-1 / 3, rel=1e-3)
    assert result.shadow_price.sel(strategy="u", constraint="target").item() == pytest.approx(-1, rel=1e-2)
    assert result.shadow_price.sel(strategy="none").isnull().all()
    dear = pushed(money=[50.0], top=[9.0], goal=[5.5])
    assert dear.feasible.item()
    assert dear.J.item() > 0


@pytest.mark.parametrize(
    ("values", "slack"),
    [
        ({"money": 0.5, "top": 9, "goal": 3}, [0, 8, -2]),  # a budget goes furthest at a level rate, to √(2·money)
        ({"money": 50, "top": 1, "goal": 3}, [None, 0, -2]),
        ({"money": 50, "top": 9, "goal": 7}, [32, 3, -1]),  # the control's own bound
        ({"money": 50, "top": -1, "goal": 0}, [50, -1, 0]),  # the start already breaks it
        ({"money": -1, "top": 9, "goal": 0}, [-1, 9, 0]),
    ],
)
def test_out_of_reach_is_an_answer_and_the_last_constraint_gives_way_first(values, slack):
    result = pushed(**{name: [float(value)] for name, value in values.items()}).isel(sample=0)
    assert result.converged
    assert not result.feasible
    assert result.shadow_price.isnull().all()
    for found, expected in zip(result.slack.values, slack, strict=True):
        assert found > 0 if expected is None else found == pytest.approx(expected, abs=0.02)


def test_an_end_beyond_the_wall_is_out_of_reach_and_no_failure(reference):
    text = (
        (reference / "limits" / "bryson.yaml").read_text().replace("{l: ", "{end: 0, l: ").replace("x == 0", "x == end")
    )
    ends = np.array([0.12, 0.2, 0.5])
    result = smokeua.solve(parse_model(text), pd.DataFrame({"end": ends})).sel(strategy="push")
    assert result.converged.all()
    assert not result.feasible.any()
    np.testing.assert_allclose(result.slack[:, :2], np.column_stack([0 * ends, 1 / 9 - ends]), atol=2e-4)


def test_at_the_edge_of_reach_a_target_is_kept_and_has_no_price():
    result = pushed(money=[50.0], top=[9.0], goal=[6 * (1 + 5e-5)])
    assert result.feasible.item()
    assert result.shadow_price.isnull().all()


def test_a_target_is_not_given_up_because_it_is_dear(model_of):
    """J is 10⁵ times its nominal size here, so the usual price of giving way would be a bargain."""
    model = model_of(
        "horizon: 1",
        "parameters: {c: 1}",
        "initial: {x: 0}",
        "equations: {x: u}",
        "controls: {u: [0, 1]}",
        "objective: {spending: c*u^2}",
        "constraints: {goal: {final: x >= 0.5}}",
    )
    result = smokeua.solve(model, pd.DataFrame({"c": [1, 1e3, 1e5, 1e8]})).sel(strategy="u")
    assert result.feasible.all()
    np.testing.assert_allclose(result.J, result.value[:, 0] / 4, rtol=3e-4)


def test_the_least_peak_and_an_equality_between_controls(model_of):
    """x rises by 1 - u - v, where u = v and the two can do 0.6 in all, so that the least peak is 1.4."""
    model = model_of(
        "horizon: 1",
        "parameters: {stock: 0.6}",
        "initial: {x: 1}",
        "equations: {x: 1 - u - v}",
        "controls: {u: [0, 1], v: [0, 1], z: {bounds: [0, 5], period: 1}}",
        "objective: {terminal: z, spending: (u^2 + 3*v^2)/100}",
        "strategies: {all: [u, v, z]}",
        "constraints: {peak: {always: x <= z}, alike: {always: u == v}, stock: {total: u + v <= stock}}",
    )
    result = smokeua.solve(model, paths=True).sel(sample=0, strategy="all")
    assert result.feasible
    assert result.J.item() == pytest.approx(1.4 + 4 * 0.3**2 / 100, rel=3e-4)
    np.testing.assert_allclose(result.control_path.sel(control=["u", "v"]), 0.3, atol=2e-3)


def test_a_given_schedule_is_judged_at_its_worst_moment(model_of):
    """x = sin t peaks between any nodes that a level schedule has."""
    model = model_of(
        "horizon: 3",
        "parameters: {top: 1}",
        "initial: {x: 0}",
        "equations: {x: u*cos(t)}",
        "controls: {u: [0, 2]}",
        "constraints: {cap: {always: x <= top}, use: {total: 2*u ≥ 3}, end: {final: x = 0.14112}}",
    )
    result = smokeua.simulate(model, pd.DataFrame({"top": [0.99, 0.99995, 1.5]}), controls={"u": 1})
    np.testing.assert_allclose(result.slack, [[top - 1, 3, 0] for top in (0.99, 0.99995, 1.5)], atol=1e-6)
    assert result.feasible.values.tolist() == [False, True, True]


def test_a_constrained_sample_does_not_depend_on_its_batch(reference, scatter):
    model = smokeua.load_model(reference / "limits" / "budget.yaml")
    samples = pd.concat([scatter(model, 20, 0.3), scatter(model, 20, 0.1)], ignore_index=True)  # for both grids
    whole = smokeua.solve(model, samples)
    for row in (17, 27):
        xr.testing.assert_identical(smokeua.solve(model, samples.iloc[[row]]), whole.isel(sample=[row]))
    assert (whole.J.sel(strategy="combined") <= whole.J.min("strategy") * (1 + 1e-5)).all()


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        ("{always: x}", "line 12: 'c' has no comparison"),
        ("{always: 0 <= x <= 1}", "'c' has 2 comparisons"),
        ("{always: x != 1}", "takes <=, >= or =="),
        ("{always: x <=}", "the expression is empty"),
        ("{always: y <= 1}", "'y' is not defined"),
        ("{always: x <= 1, final: x <= 1}", "both 'always' and 'final'"),
        ("{meaning: a cap}", "nothing to keep"),
        ("{alway: x <= 1}", "Did you mean 'always'"),
        ("{total: money >= u}", "cannot hold 'u'. Move that to the left"),
        ("{final: u <= 1}", "the control 'u', unless that has a 'period'"),
        ("{always: money <= 1}", "no schedule can change it"),
        ("{always: 1/x <= 1}", "division by zero"),
    ],
)
def test_a_mistake_in_a_constraint_is_named(constraint, message):
    with pytest.raises(smokeua.InputError, match=message):
        parse_model(f"{PUSH}constraints:\n  c: {constraint}")


def test_a_comparison_inside_an_if_is_not_the_constraints_own():
    model = parse_model(PUSH + 'constraints: {c: {always: "x <= if(t < 1, 0.5, 2)"}}')
    result = smokeua.solve(model, times=[1, 2]).sel(sample=0, strategy="u")
    np.testing.assert_allclose(result.state_path[:, 0], [0.5, 1], rtol=1e-3)


def test_what_constraints_cannot_give_is_refused():
    with pytest.raises(smokeua.InputError, match="textbook sweep takes no constraints"):
        smokeua.solve(LIMITED, method="textbook")
    with pytest.raises(smokeua.InputError, match="no 'adjoint_path' under constraints"):
        smokeua.solve(LIMITED, paths=["adjoint_path"])


def test_a_cap_that_is_only_touched_at_the_horizon_needs_no_shorter_steps(reference):
    model = smokeua.load_model(reference / "limits" / "susceptible.yaml")
    samples = hypercube(model, 500, 0.15)
    result = smokeua.solve(model, samples).sel(strategy="vaccinate")
    assert result.converged.all()
    assert result.steps[result.feasible].max() < 1000


def test_a_stock_that_is_best_spent_in_a_late_burst_is_not_spent_in_an_early_one(reference):
    """In a fast-growing population both are local optima, of which sweeps from several starts find the better."""
    model = smokeua.load_model(reference / "limits" / "stock.yaml")
    table = hypercube(model, 400, 0.15).query("b - d > 0.11")
    ours = smokeua.solve(model, table).sel(strategy="vaccinate")
    strategy, samples = Strategy(model, ("u",)), Samples.from_values(model, table.to_numpy())
    starts, nodes = each_row(spread_starts(strategy))[:3], np.linspace(0, model.horizon, 301)
    best = np.nanmin([strategy.attempt(samples, nodes, start).objective for start in starts], axis=0)
    np.testing.assert_array_less(ours.J, best * (1 + 2e-3))
