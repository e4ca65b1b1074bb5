"""A study under constraints, against the closed forms in study/reach.yaml."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import smokeua
from smokeua.cli import app
from smokeua.report.csv_tables import save_tables
from smokeua.report.findings import findings
from smokeua.report.results import Results

MODEL = Path(__file__).parent / "study" / "reach.yaml"
STAFF = "<b>staff"


@pytest.fixture(scope="module")
def results(analysed):
    return Results(analysed("reach"))


@pytest.fixture(scope="module")
def lhs(analysed):
    lhs = xr.load_dataset(analysed("reach") / "lhs.nc").sel(perspective="programme")
    return lhs.assign({name: lhs["value"].sel(parameter=name, drop=True) for name in ("e", "c")})


def said(results):
    return {each.topic: each.text.striptags().replace("\u00a0", " ") for each in findings(results, "programme")}


def test_slack_and_shadow_prices_are_stored_and_summarised(results, lhs):
    cheap = lhs.sel(strategy="cheap", constraint="target")
    np.testing.assert_allclose(cheap["slack"], np.minimum(lhs["e"] - 1, 0), atol=1e-4)
    assert (cheap["slack"][cheap["feasible"]] == 0).all()
    np.testing.assert_allclose(cheap["shadow_price"], (lhs["c"] / lhs["e"] ** 2).where(cheap["feasible"]), rtol=1e-3)
    np.testing.assert_allclose(cheap["nominal_plan_slack"], lhs["e"] / 1.2 - 1, atol=2e-4)
    np.testing.assert_allclose(results.summary["feasible"].sel(statistic="mean"), [0, 0.75, 1], atol=0.005)
    assert results.summary["shadow_price"].sel(statistic="left_out", strategy="cheap", constraint="target") == 50


def test_a_binding_constraint_has_no_indices_made_of_noise(results):
    slack = results.sensitivity["slack"].sel(constraint="target", parameter="e")
    assert slack.sel(strategy="sure").isnull().all()
    assert slack.sel(strategy="cheap", measure="prcc") > 0.7


def test_normalised_indices_pass_through_the_binding_constraint():
    model = smokeua.load_model(MODEL)
    indices, nominal = smokeua.sensitivity_indices(model), smokeua.solve(model).squeeze("sample")
    np.testing.assert_allclose(indices["J"].sel(strategy="cheap"), [-2, 1, -2], atol=1e-3)
    price = indices["shadow_price"].sel(strategy="cheap", constraint="target")
    np.testing.assert_allclose(price, [-2, 1, -1], atol=2e-3)
    from_price = -nominal["shadow_price"].sel(constraint="target") * model.parameters["cap"] / nominal["J"]
    np.testing.assert_allclose(indices["J"].sel(parameter="cap")[1:], from_price[1:], atol=1e-3)


def test_the_results_say_how_often_each_constraint_is_kept_and_where_it_is_not(results):
    found = results.constraints
    np.testing.assert_allclose(found["kept_share"], [[0, 1], [0.75, 1], [1, 1]], atol=0.005)
    np.testing.assert_allclose(found["nominal_plan_feasible_share"], [0, 0.5, 1], atol=0.005)
    assert found["own_plan_feasible_share"] == pytest.approx(0.75, abs=0.005)
    np.testing.assert_allclose(found["miss"].sel(constraint="target"), [1, 0.1, np.nan], atol=0.005)
    for plan, edge in (("", 1), ("nominal_plan_", 1.2)):
        bound = found[f"{plan}rule_high"].sel(strategy="cheap", rule=1, parameter="e")
        assert bound == pytest.approx(edge, abs=0.03)


def test_a_cheaper_strategy_that_is_feasible_too_rarely_is_not_chosen(results):
    decision = results.at_wtp("programme")
    assert decision["expected_net_benefit"].to_series().is_monotonic_decreasing
    assert (results.decision["best"] == "sure").all() and decision["nominal_plan_best"] == "sure"
    np.testing.assert_array_equal(decision["rank"], [np.nan, np.nan, 1])
    assert decision["ceac"].values.tolist() == [0, 0, 1]
    assert decision["frontier_status"].values.tolist() == ["infeasible", "infeasible", "frontier"]
    assert decision["cost"].sel(strategy="sure") == pytest.approx(0.5, rel=1e-4)
    assert decision["own_plan_rank"].isnull()
    assert decision["nominal_best"] == "cheap" and decision["loses"] == pytest.approx(0.25, abs=0.005)


def test_an_infeasible_schedule_has_no_place_and_no_regret(lhs):
    cheap, e = lhs.sel(strategy="cheap"), lhs["e"]
    for rank in ("benefit_rank", "icer_rank"):
        np.testing.assert_array_equal(cheap[rank], np.where(cheap["feasible"], 1, np.nan))
        np.testing.assert_array_equal(lhs[rank].sel(strategy="sure"), 1 + cheap["feasible"])
    expected = (lhs["c"] / 2 * (1 / 1.2**2 - 1 / e**2)).where(e > 1.2 - 1e-4)
    np.testing.assert_allclose(cheap["regret"], expected, atol=1e-4)
    np.testing.assert_allclose(lhs["own_plan_regret"], (lhs["c"] / 2 * (1 - 1 / e**2)).where(e > 1 - 1e-4), atol=1e-4)


def test_the_winner_switches_where_it_ceases_to_be_feasible(results, analysed):
    for found, rival in ((results, "sure"), (Results(analysed("out_of_reach")), "")):
        switch = found.at_wtp("programme").sel(parameter="e")
        assert switch["switching_value"] == pytest.approx(1, abs=1e-3) and switch["switching_to"] == rival
    assert results.at_wtp("programme")["switching_status"].sel(parameter="c") == "none within its range"


def test_each_constraint_has_a_curve_of_what_its_limit_buys(results, drawn):
    curve = results.constraints.sel(constraint="target")
    fall = 2 - curve["limit"]
    np.testing.assert_allclose(curve["limit"], np.linspace(0.5, 1.5, 21))
    for strategy, weight, most in (("cheap", 0.25 / 1.2**2, 1.2), ("sure", 1, 1.42)):
        own = curve.sel(strategy=strategy)
        np.testing.assert_array_equal(own["limit_feasible"], fall < most + 1e-6)
        np.testing.assert_allclose(own["limit_J"], weight * np.minimum(fall, most) ** 2 / 2, rtol=1e-3)
        np.testing.assert_allclose(own["limit_effect"], np.minimum(fall, most) / 2, rtol=1e-3)

    # This limit is a plain number, stands on the left, and binds only once it is far tighter.
    staff = pd.read_csv(drawn("reach") / "figures" / "limit_b-staff.csv").query("strategy == 'sure'")
    assert set(staff["limit_feasible"]) == {True, False}
    assert (staff["limit_feasible"] == (staff["limit"] > 1 - 1e-6)).all()


def test_the_findings_say_who_can_keep_the_constraints(results, report):
    found = said(results)
    assert "feasible in at least 95% of samples, the best strategy on average is sure" in found["Choice"]
    assert "cheap is feasible too rarely to be chosen, but is feasible and better in 75%" in found["Choice"]
    assert "it costs 0.450 more than its effect is worth" in found["Choice"]
    assert "in every sample under sure" in found["Constraints"]
    assert "Under cheap, the constraints can be kept in 75.0 ± 3.1% of samples" in found["Constraints"]
    assert "depends most on e" in found["Constraints"]
    assert "price of 1.00: 1% of its limit is worth about 0.010 in J" in found["Constraints"]
    page = report("reach").read_text(encoding="utf-8")
    assert STAFF not in page and "&lt;b&gt;staff" in page and ">nan<" not in page


def test_the_findings_say_so_when_no_strategy_can_be_chosen(analysed):
    results = Results(analysed("out_of_reach"))
    assert (results.decision["best"] == "").all() and results.decision["evpi"].isnull().all()
    assert said(results)["Choice"].startswith(
        "No strategy can be recommended: none keeps the constraints in at least 95% of samples. cheap does so most"
    )


def test_only_a_model_with_constraints_has_a_file_or_a_column_for_them(drawn, analysed, tmp_path):
    assert set(pd.read_csv(drawn("reach") / "tables" / "summary.csv")["constraint"].dropna()) == {"target", STAFF}
    assert not (analysed("close") / "constraints.nc").exists()
    save_tables(Results(analysed("close")), tmp_path)
    assert {"constraint" in pd.read_csv(file) for file in tmp_path.glob("*.csv")} == {False}


def test_solve_prints_feasibility_slack_and_shadow_prices():
    rows = json.loads(CliRunner().invoke(app, ["solve", str(MODEL), "--format", "json"]).stdout)
    assert [row["feasible"] for row in rows] == [False, True, True]
    assert [row["slack[target]"] for row in rows] == pytest.approx([-1, 0, 0])
    assert [row["shadow_price[target]"] for row in rows] == [
        None,
        *(pytest.approx(p, rel=1e-3) for p in (0.25 / 1.44, 1)),
    ]
    assert "shadow price (target)" in CliRunner().invoke(app, ["solve", str(MODEL)]).stdout
