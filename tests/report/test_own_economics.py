"""A model's own effect and perspectives, from its file to the report, against numbers worked out afresh."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smokeua
from smokeua.analysis.economics.costs import with_economics
from smokeua.model.derived.diagnose import diagnose
from smokeua.model.derived.perspectives import counting_twice, objective_price, perspectives
from smokeua.model.reading.load import parse_model
from smokeua.report import model_tables
from smokeua.report.figures.catalogue import draw
from smokeua.report.findings import findings
from smokeua.report.numbers import interval, with_error
from smokeua.report.ranking import ranking
from smokeua.report.results import Results
from smokeua.report.terms import Terms

COHORT = (Path(__file__).parent / "study" / "cohort.yaml").read_text(encoding="utf-8")
NHS, WTP = 'NHS & "care"', 7900


@pytest.fixture(scope="module")
def results(analysed):
    return Results(analysed("cohort"))


@pytest.fixture(scope="module")
def lhs(results):
    return xr.load_dataset(results.folder / "lhs.nc")


def cost_and_effect(solves, plan=""):
    rest = solves.sel(strategy="none", drop=True)
    return solves[f"{plan}spending"] + solves[f"{plan}care"] - rest["care"], solves[f"{plan}QALYs"] - rest["QALYs"]


def net_benefit(solves, plan=""):
    cost, effect = cost_and_effect(solves, plan)
    return WTP * effect - cost


def said(results):
    return {finding.topic: finding.text.striptags() for finding in findings(results, NHS)}


def test_the_cost_per_qaly_in_the_report_is_that_of_the_stored_outputs(results, lhs):
    best = net_benefit(lhs).mean("sample").idxmax().item()
    cost, effect = (float(each.sel(strategy=best).mean()) for each in cost_and_effect(lhs))
    sentence = said(results)["Cost per QALY"]
    assert sentence.startswith(f"Against no control, {best} gains {effect:.0f} QALYs")
    assert f"for £{cost / 1e6:.3g} million: £{round(cost / effect, -1):,.0f} per QALY." in sentence
    assert results.decision["icer"].sel(perspective=NHS, strategy=best) == pytest.approx(cost / effect, rel=1e-12)
    assert (lhs["icer"].units, lhs["cost"].units, lhs["effect"].units) == ("£/QALYs", "£", "QALYs")


def test_the_decision_and_the_regret_follow_them(results, lhs):
    benefit, decision = net_benefit(lhs), results.at_wtp(NHS)
    wins = (benefit == benefit.max("strategy")).mean("sample")
    assert 0.1 < wins.max() < 0.9
    xr.testing.assert_allclose(decision["ceac"].reset_coords(drop=True), wins)
    assert decision["evpi"] == pytest.approx(benefit.max("strategy").mean() - benefit.mean("sample").max())
    regret = benefit - net_benefit(lhs, "nominal_plan_")
    np.testing.assert_allclose(lhs["benefit_regret"].sel(perspective=NHS), regret, atol=1e-3)


def test_the_winner_changes_at_a_switching_value(results):
    found = results.at_wtp(NHS).sel(parameter="risk")
    around = float(found["switching_value"]) * (1 + np.sign(float(found["switching_change"])) * np.array([-2e-3, 2e-3]))
    solves = smokeua.solve(parse_model(COHORT), pd.DataFrame({"risk": around}))
    assert net_benefit(solves).idxmax("strategy").values.tolist() == [found["nominal_best"], found["switching_to"]]


def test_the_models_perspective_leads_and_those_that_count_twice_are_left_out_by_name(results):
    assert results.perspectives == [NHS, "programme"]
    notes = " ".join(results.assumptions["assumption"].values)
    assert re.findall(r"perspective '(\w+)' is left out", notes) == ["twice", "total"]
    assert draw(results, "plane_NHS-care").figure.axes[0].get_xlabel() == "QALYs gained"


def test_another_price_in_the_objective_is_said_and_the_same_price_is_not(results, monkeypatch):
    words = "the objective puts £20,000 per QALY, and the willingness to pay is £7,900 per QALY"
    assert words in said(results)["Price in the objective"]
    monkeypatch.setitem(results.about, "objective_price", WTP)
    assert "Price in the objective" not in said(results)


def test_each_output_over_time_has_its_indices_and_its_finding(results, lhs):
    for name in ("QALYs", "care", "prevalence"):
        expected = smokeua.prcc(lhs["value"], lhs[name].sel(strategy="both"))["prcc"]
        measures = results.sensitivity[name].sel(strategy="both")
        np.testing.assert_allclose(measures.sel(measure="prcc"), expected)
        assert measures.notnull().all() and "95% interval" in said(results)[name]


@pytest.mark.parametrize(
    ("old", "new", "price", "alike", "kept"),
    [
        ("", "", 20000, True, []),
        ("treatment*S - wtp*health", "(treatment - 500*utility)*S - 500*Q", 500, True, []),
        ("health, discount: log(1.035)", "health", 20000, False, []),
        ("treatment*S - wtp*health", "treatment*S", 0, True, ["total"]),
        ("treatment*S - wtp*health", "S^2", np.nan, False, []),
        ('    NHS & "care": spending + care\n', "", 20000, True, []),
    ],
)
def test_the_price_in_the_objective_is_found_however_it_is_written(old, new, price, alike, kept):
    model = parse_model(COHORT.replace(old, new))
    assert objective_price(model) == (pytest.approx(price, nan_ok=True), alike)
    assert [name for name in perspectives(model) if name not in (NHS, "programme")] == kept
    assert "twice" in counting_twice(model)


def test_an_effect_of_which_less_is_better_and_a_cost_with_a_parameter():
    text = COHORT.replace("effect: QALYs", "effect: prevalence").replace("Q)}", "Q), better: less}")
    model = parse_model(text.replace("spending + care", "spending + risk*care"))
    solves = with_economics(smokeua.solve(model, pd.DataFrame({"risk": [2, 3]}), strategies=["advice"]), model)
    rest, advice = solves.sel(strategy="none"), solves.sel(strategy="advice", perspective=NHS)
    np.testing.assert_allclose(advice["effect"], rest["prevalence"] - advice["prevalence"])
    np.testing.assert_allclose(advice["cost"], advice["spending"] + [2, 3] * (advice["care"] - rest["care"]))
    assert (advice["effect"] > 0).all()


def test_a_harm_taken_as_the_effect_and_a_perspective_left_out_get_warnings():
    assert diagnose(parse_model(COHORT))[0].startswith("The perspective 'twice' is left out")
    text = COHORT.replace("QALYs", "DALYs")
    assert "add 'better: less'" in diagnose(parse_model(text))[0]
    assert len(diagnose(parse_model(text.replace("unit: DALYs", "better: less")))) == 1


def test_money_and_prices_read_as_people_write_them():
    assert Terms("effect", "QALYs", "gained", "£").price("4,200") == "£4,200 per QALY"
    assert Terms("effect", "deaths", "averted", "EUR").price("−4.20×10⁷") == "−42 million EUR per death averted"
    assert Terms("effect", "lives", "gained", "US$").price("−5") == "−US$5 per life"
    assert Terms(currency="£").money(interval(-1.23e8, 4.5e12)) == "−£123 million to £4.5 trillion"
    assert Terms(currency="£").money(with_error(-7.1e8, 2e7)) == "−£710\u00a0±\u00a020 million"
    assert Terms().price("0.505") == "0.505"


def test_tied_solves_are_counted_and_said_once(results, monkeypatch):
    assert not results.diagnostics["tied"].any() and "Another schedule" not in " ".join(said(results).values())
    monkeypatch.setattr(results, "diagnostics", results.diagnostics.assign(tied=results.diagnostics["tied"] + 7))
    assert "Another schedule is as good in J but has other outputs in 7 of 100 samples" in said(results)["Tied optima"]
    assert " ".join(said(results).values()).count("Another schedule") == 1


def test_the_finding_on_the_effect_is_its_gain_and_no_sum_of_money_has_a_power_of_ten(results, lhs):
    best = net_benefit(lhs).mean("sample").idxmax().item()
    gain = float(cost_and_effect(lhs)[1].sel(strategy=best).median())
    assert said(results)["QALYs"].startswith(f"QALYs gained against no control: {gain:.0f} (95% interval")
    care = float(lhs["care"].sel(strategy=best).median())
    assert said(results)["care"].startswith(f"cost of care: £{care / 1e6:.3g} million (95% interval £")
    (table,) = model_tables.outputs(results)
    assert "×10" not in f"{said(results)} {table.rows} {ranking(results)['steps']}"


@pytest.mark.parametrize(
    ("unit", "words"), [("QALYs", "QALYs gained"), ("life years lost", "life years gained"), ("DALYs", "DALYs averted")]
)
def test_a_smaller_loss_of_something_good_is_a_gain(unit, words):
    assert Terms.stored({"effect": "lost", "effect_unit": unit, "effect_is": "averted", "currency": ""}).effect == words
