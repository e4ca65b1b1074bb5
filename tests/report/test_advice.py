"""A study's one schedule for all samples: its result file, its CSV files, its figure and its words."""

import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from report.conftest import run_entry

from smokeua import simulate
from smokeua.report import advice
from smokeua.report.csv_tables import save_tables
from smokeua.report.decision_tables import why_plans
from smokeua.report.figures.catalogue import draw
from smokeua.report.findings import findings
from smokeua.report.page import Chapter, render, warnings
from smokeua.report.results import Results
from smokeua.results.study_plans import make_plans, with_advice
from smokeua.study.reading.study_file import load_study
from smokeua.study.sampling.designs import draw as draw_samples
from smokeua.workflow.targets import Targets

SAFE = "uncertain: {goal: [1, 3]}, confidence: 0.9, willingness_to_pay: 0.1"
TOO_FAR = "uncertain: {goal: [1, 9]}, strategies: [cheap, weak]"


@pytest.fixture(scope="module")
def study_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("advice")
    shutil.copy(Path(__file__).parent / "study" / "goal.yaml", folder)

    def read(keys, model="goal.yaml", lhs=200):
        (folder / "study.yaml").write_text(f"samples: {{lhs: {lhs}, sobol: 0}}\nmodels: [{{model: {model}, {keys}}}]")
        return load_study(folder / "study.yaml")

    return read


@pytest.fixture(scope="module")
def results_of(study_of, tmp_path_factory):
    return cache(lambda keys: Results(run_entry(study_of(keys).entries[0], tmp_path_factory.mktemp("goal"))))


@pytest.fixture(scope="module")
def goals(study_of):
    """Those that shape the plan, sorted, and those that judge it."""
    drawn = draw_samples(study_of(SAFE).entries[0], "lhs")["goal"].to_numpy()
    return np.sort(drawn[:100]), drawn[100:]


def share_kept(goals, level):
    """A constraint counts as kept within 10⁻⁴ of its limit."""
    return (goals <= level + 1e-4 * (10 - goals)).mean()


def said(results):
    return {each.topic: each.text.striptags() for each in findings(results, "programme")}["Schedule to adopt"]


def test_the_plan_is_made_from_some_samples_and_judged_on_the_others(results_of, goals):
    (shaping, fresh), plans = goals, results_of(SAFE).plans
    level, cheap = shaping[89], plans.sel(strategy="cheap")
    assert plans["strategy"].to_numpy().tolist() == ["none", "cheap", "dear/strong"]
    assert plans["reached"].to_numpy().tolist() == [False, True, True]
    assert cheap["schedule"].sel(control="u").to_numpy() == pytest.approx(level, rel=1e-3)
    assert (cheap["schedule"].sel(control=["v", "w"]) == 0).all()
    shares = [share_kept(fresh, level), share_kept(fresh, 2), 1]
    assert cheap["feasible_share"].to_numpy() == pytest.approx(shares)
    assert cheap["kept_share"].sel(constraint="target").to_numpy() == pytest.approx(shares)
    assert cheap["safety_cost"] == pytest.approx((level**2 - 4) / 2, rel=2e-3)
    assert cheap["knowledge_saving"] == pytest.approx(np.mean(level**2 - fresh**2) / 2, rel=2e-3)
    assert cheap["knowledge_saving_error"] == pytest.approx(np.std(fresh**2 / 2, ddof=1) / 10, rel=2e-3)


def test_the_advice_follows_the_net_benefit_of_the_schedules_that_are_safe(results_of, study_of):
    """Doing nothing has the highest net benefit at the low price, but misses the target."""
    plans = results_of(SAFE).plans
    assert plans["net_benefit_of_schedule"].idxmax("strategy").sel(perspective="programme") == "none"
    assert plans["adopt"].sel(perspective="programme") == "cheap"
    assert (with_advice(plans, study_of(SAFE).entries[0], 100)["adopt"] == "dear/strong").all()
    assert with_advice(plans, study_of(SAFE).entries[0], None)["adopt"] == "cheap"


def test_a_strategy_whose_added_control_rests_is_not_adopted_over_the_smaller_one(results_of, study_of):
    plans, entry = results_of(SAFE).plans, study_of(SAFE).entries[0]
    strategies = {**entry.model.strategies, "dear/strong": ("u", "v")}
    entry = replace(entry, model=replace(entry.model, strategies=strategies))
    same = plans["schedule"].copy()
    same.loc[{"strategy": "dear/strong"}] = same.sel(strategy="cheap")
    assert (with_advice(plans, entry, 100)["adopt"] == "dear/strong").all()
    assert (with_advice(plans.assign(schedule=same), entry, 100)["adopt"] == "cheap").all()


def test_simulate_and_a_study_read_the_csv_file(results_of, study_of, goals, tmp_path):
    results, entry = results_of(SAFE), study_of(SAFE).entries[0]
    save_tables(results, tmp_path)
    assert (tmp_path / "schedule.csv").read_text() == (tmp_path / "schedule_cheap.csv").read_text()
    for strategy, stem in (("cheap", "schedule"), ("dear/strong", "schedule_dear-strong")):
        stored, path = results.plans.sel(plan="robust", strategy=strategy), tmp_path / f"{stem}.csv"
        for table in (pd.read_csv(path, index_col="time"), study_of(f"schedule: '{path}'").entries[0].schedule):
            runs = simulate(entry.model, pd.DataFrame({"goal": goals[1]}), controls=table)
            assert runs["feasible"].mean() == stored["feasible_share"]
            assert runs["J"].mean() == pytest.approx(float(stored["mean_J"]), rel=1e-6)


def test_the_finding_gives_the_file_the_safety_and_both_prices(results_of, goals):
    (shaping, fresh), results = goals, results_of(SAFE)
    text = said(results)
    assert "adopt that of cheap, in goal/tables/schedule_cheap.csv" in text
    assert f"keeps the constraint in {100 * share_kept(fresh, shaping[89]):.1f} ±" in text
    assert f"the nominal schedule does in {100 * share_kept(fresh, 2):.1f} ±" in text
    assert f"That safety raises the mean J by {(shaping[89] ** 2 - 4) / 2:.2f}" in text
    assert f"would save {np.mean(shaping[89] ** 2 - fresh**2) / 2:.1f} ±" in text
    assert f"its mean J is {shaping[89] ** 2 / 2:.2f} above that of no control" in text
    assert warnings(results) == []


def test_a_schedule_that_does_clearly_worse_on_fresh_samples_is_said_to(results_of, monkeypatch):
    results = results_of(SAFE)
    assert "falls short" not in said(results)
    monkeypatch.setattr(results, "plans", results.plans.assign(confidence=0.99))
    assert "That falls short of the 99% that was asked for" in said(results)


def test_a_share_just_below_what_was_asked_is_put_down_to_sampling_error(results_of, goals, monkeypatch):
    results, share = results_of(SAFE), share_kept(goals[1], goals[0][89])
    for confidence in (share - 0.01, share + 0.01):
        monkeypatch.setattr(results, "plans", results.plans.assign(confidence=confidence))
        assert ("which is within sampling error of" in said(results)) == (confidence > share)


def test_the_page_says_why_no_nominal_schedule_wins(results_of):
    reason = why_plans(results_of(SAFE))[-1].text.striptags()
    assert "it must be feasible in at least 90% of samples, but it is so only in 50% under cheap" in reason
    assert "So no strategy wins here." in reason


def test_the_figure_draws_the_plan_beside_the_nominal_schedule(results_of, goals):
    chart = draw(results_of(SAFE), "schedule")
    (ax,) = chart.figure.axes
    for line, level in zip(ax.lines, (goals[0][89], 2), strict=True):
        assert line.get_ydata() == pytest.approx(level, rel=1e-3)
    assert ax.get_xlim()[0] == 2030


def test_a_confidence_out_of_reach_is_never_given_as_advice(results_of):
    results = results_of(TOO_FAR)
    assert results.plans["strategy"].to_numpy().tolist() == ["none", "cheap"]
    assert said(results).startswith("No one schedule was found that keeps the constraints in 95% of samples.")
    assert "No schedule was found" in warnings(results)[0]
    assert "adopt" not in [row[-1] for row in advice.benefits(results, "programme")[0].rows]
    assert "nearest" in draw(results, "schedule").title


def test_the_page_has_the_advice(results_of):
    results = results_of(SAFE)
    (results.folder / "figures").mkdir(exist_ok=True)
    (results.folder / "figures" / "captions.json").write_text("{}")
    page = render([Chapter.of(results)], [])
    assert "The schedules on fresh samples" in page
    assert "None was sought under weak" in page


def test_only_constraints_or_a_key_make_a_study_pay_for_a_plan(study_of):
    def has_file(keys, model, lhs=200):
        targets = Targets(study_of(keys, model, lhs))
        return "plans.nc" in [file.name for file in targets.analysis_files(targets.names[0])]

    assert has_file("spread: 0.1", "goal.yaml")
    assert not has_file("spread: 0.1", "goal.yaml", lhs=0)
    assert has_file("risk: 0.1", "zaman2011")
    assert not has_file("spread: 0.1", "zaman2011")
    assert make_plans(study_of("spread: 0.1", "zaman2011").entries[0]).identical(xr.Dataset())


def test_a_new_confidence_makes_a_new_plan_and_solves_no_design_again(study_of):
    first, second = (Targets(study_of(f"confidence: {share}")) for share in (0.9, 0.8))
    assert first.nominal_file("goal") != second.nominal_file("goal")
    assert first.shards.keys() == second.shards.keys()


def test_without_constraints_risk_gives_a_plan(study_of, tmp_path):
    """The regret of a constant u is (u − w)²/2, so the worst is least half-way between the extremes of w."""
    (tmp_path / "free.yaml").write_text(
        "{name: free, horizon: 1, parameters: {w: 2}, initial: {X: 0}, equations: {X: u}, controls: {u: [0, 9]}, "
        "objective: {spending: u^2/2, terminal: -w*X}}"
    )
    entry = study_of("risk: 0.01, uncertain: {w: {median: 2, factor: 2}}", tmp_path / "free.yaml", 40).entries[0]
    results, weights = Results(run_entry(entry, tmp_path)), draw_samples(entry, "lhs", 0, 20)["w"]
    assert advice.levels(results, advice.adopted(results))["u"].to_numpy() == pytest.approx(
        (weights.min() + weights.max()) / 2, rel=1e-3
    )
    assert "adopt that of" in {each.topic: each.text for each in findings(results)}["Schedule to adopt"]
    assert "the worst 1% of samples" in advice.opening(results)[0].text
