"""The decision under constraints, on tables small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smokeua
from smokeua.analysis.economics.costs import with_economics
from smokeua.analysis.economics.evppi import partial_information
from smokeua.analysis.economics.frontier import frontiers
from smokeua.analysis.economics.net_benefit import decision_curves
from smokeua.analysis.sensitivity.designs import prcc_of_design, sobol_of_design
from smokeua.analysis.user_tables import CostsAndEffects

TINY = """
name: tiny
horizon: 1
parameters: {a: 2}
initial: {X: 1}
equations: {X: -u - v}
controls: {u: [0, 1], v: [0, 1]}
objective: {spending: u^2 + v^2}
smokers: X
strategies: {one: [u], both: [u, v]}
constraints: {target: {final: X <= 0.5}}
"""


def table(cost, feasible, confidence):
    cost = np.array(cost, dtype=float)
    names, samples = pd.Index(list("abc")[: len(cost)]), pd.RangeIndex(cost.shape[1])
    return CostsAndEffects(names, samples, cost, np.zeros_like(cost), np.array(feasible, dtype=bool), confidence)


def test_a_strategy_wins_only_where_it_is_feasible_and_gains_nothing_by_a_miss():
    cost, feasible = [[0, 0, 0, 0], [1, 1, 4, 1], [2, 2, 2, 2]], [[1, 0, 0, 0], [1, 0, 1, 0], [1, 1, 1, 0]]
    curves = decision_curves(table(cost, feasible, 0.5), np.zeros(1), share_ties=False).isel(wtp=0)
    assert curves["best"] == "b" and curves["evpi"] == 0.5
    assert curves["ceac"].values.tolist() == [0, 0.25, 0.5]
    np.testing.assert_array_equal(curves["expected_loss"], [np.nan, 0.5, 0.25])
    for confidence, best in ((0.25, "a"), (0.75, "c"), (0.76, "")):
        assert decision_curves(table(cost, feasible, confidence), np.zeros(1), share_ties=False)["best"] == best


def test_information_is_worth_nothing_where_it_would_point_to_an_infeasible_strategy():
    x = (np.arange(2000) + 0.5) / 2000
    sampled = table([np.full(2000, 0.4), x], [x < 2, x > 0.1], 0.9)
    evpi = decision_curves(sampled, np.zeros(1), share_ties=False)["evpi"]
    assert evpi.item() == pytest.approx(0.3**2 / 2, rel=1e-3)  # and 0.4²/2 if it were feasible throughout
    assert 0.025 < partial_information(sampled, x[:, None], evpi)[0] <= evpi.item()


def test_the_frontier_is_that_of_the_feasible_strategies_alone():
    random = np.random.default_rng(1)
    cost, effect, feasible = random.random((200, 5)), random.random((200, 5)), random.random((200, 5)) < 0.5
    status, ratios = frontiers(cost, effect, feasible)
    assert ((status == "infeasible") == ~feasible).all()
    for row in np.flatnonzero(feasible.any(axis=1)):
        kept = feasible[row]
        alone = frontiers(cost[row, kept][None], effect[row, kept][None])
        np.testing.assert_array_equal(status[row, kept], alone[0][0])
        np.testing.assert_array_equal(ratios[row, kept], alone[1][0])


@pytest.mark.parametrize(
    ("spent", "averted", "status"),
    [(10.0005, 1, "dominated"), (9.9995, 1, "dominated"), (9.9, 1, "extended"), (9.9995, 1.99999, "frontier")],
)
def test_of_two_that_spend_one_budget_the_weaker_is_dominated_whatever_the_noise(tmp_path, spent, averted, status):
    (tmp_path / "tiny.yaml").write_text(TINY)
    each, limits = ("sample", "strategy"), ("sample", "strategy", "constraint")
    solves = xr.Dataset(
        {
            "J": (each, [[9.0, 5, 4]]),
            "spending": (each, [[0, spent, 10]]),
            "cases_averted": (each, [[0.0, averted, 2]]),
            "feasible": (each, np.ones((1, 3), dtype=bool)),
            **{name: (limits, np.ones((1, 3, 1))) for name in ("slack", "shadow_price", "constraint_size")},
        },
        {"strategy": ["none", "one", "both"]},
    )
    found = with_economics(solves, smokeua.load_model(tmp_path / "tiny.yaml"))["frontier_status"]
    assert found.sel(perspective="programme").values.tolist() == [["frontier", status, "frontier"]]


def test_twins_are_merged_within_the_worth_of_the_slack_and_never_across_feasibility(tmp_path):
    (tmp_path / "tiny.yaml").write_text(TINY)
    each = ("sample", "strategy")
    objective = [[0, 1, 1 - 1e-5], [0, 1, 1 - 1e-3], [0, 1, 1]]
    slack = np.array([[-1, 0, -1e-5], [-1, 2e-4, -1e-5], [-1, -1, 0]])
    solves = xr.Dataset(
        {
            **{name: (each, np.array(objective)) for name in ("J", "spending")},
            "cases_averted": (each, [[0.0, 1, 2]] * 3),
            "feasible": (each, slack > -1e-4),
            "slack": ((*each, "constraint"), slack[..., None]),
            "shadow_price": ((*each, "constraint"), np.where(slack > -1e-4, 2, np.nan)[..., None]),
            "constraint_size": (("sample", "constraint"), np.ones((3, 1))),
        },
        {"strategy": ["none", "one", "both"], "constraint": ["target"]},
    )
    merged = with_economics(solves, smokeua.load_model(tmp_path / "tiny.yaml"))
    assert merged["cases_averted"].sel(strategy="both").values.tolist() == [1, 2, 2]
    assert merged["slack"].sel(strategy="one").values.ravel().tolist() == [0, 0, -1]


def test_noise_in_an_output_that_a_limit_holds_is_taken_for_no_trend():
    x = np.random.default_rng(0).random((320, 2))
    held = 1 + 1e-4 * x[:, 1]
    design = xr.Dataset(
        {
            "value": (("sample", "parameter"), x),
            "always": (("sample", "strategy"), held[:, None]),
            "mostly": (("sample", "strategy"), np.minimum(held, 0.7 + x[:, 0])[:, None]),
        },
        {"parameter": ["real", "noise"], "strategy": ["one"], "constraint": ["budget"]},
    )
    prcc = prcc_of_design(design, ["always", "mostly"], seed=1).sel(fraction=1)["prcc"].to_numpy()
    assert np.isnan(prcc[0]).all() and prcc[1, 0] > 0.7 and abs(prcc[1, 1]) < 0.15
    assert sobol_of_design(design, ["always"])["ST"].isnull().all()


LATER_NAMES = ("tied", "benefit_regret", "feasible", "slack", "shadow_price", "constraint", "constraint_size")


def test_an_output_may_have_any_name_that_the_first_release_allowed(run):
    study = run(
        {"outputs": {name: f"a + {n}" for n, name in enumerate(LATER_NAMES)}},
        lhs=30,
        sobol=0,
        uncertain=["a"],
        strategies=["x"],
    )
    for n, name in enumerate(LATER_NAMES):
        np.testing.assert_allclose(study.lhs[name], study.lhs["value"].sel(parameter="a") + n)
        assert study.summary[name].sel(statistic="mean") == pytest.approx(2 + n, abs=0.02)
        assert study.sensitivity[name].sel(measure="index").item() == pytest.approx(2 / (2 + n))
    assert "tied" not in study.diagnostics and "eligible" not in study.decision
    assert (study.decision["ceac"].sum("strategy") > 0.999).all()


def test_a_model_with_constraints_cannot_name_an_output_after_their_results(tmp_path):
    (tmp_path / "tiny.yaml").write_text(TINY + "outputs: {slack: a}\n")
    with pytest.raises(smokeua.InputError, match="the results already have a 'slack'"):
        smokeua.load_model(tmp_path / "tiny.yaml")
