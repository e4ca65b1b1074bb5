"""A paper's cost weights, beside real costs that the model counts in outputs of their own, are not money."""

import numpy as np
import pytest
from report.conftest import run_entry
from typer.testing import CliRunner

from smokeua.cli import app
from smokeua.model.outputs import outputs_of, spending_is_weights
from smokeua.model.reading.load import parse_model
from smokeua.report import advice
from smokeua.report.figures.catalogue import draw
from smokeua.report.findings import findings
from smokeua.report.results import Results
from smokeua.report.write import main_findings
from smokeua.study.reading.study_file import load_study

MODEL = """
name: weights
horizon: 5
parameters: {quit: 0.1, B: 500, fee: 300, money: 2e5}
initial: {S: 1000}
equations: {S: -(quit + u)*S}
controls: {u: [0, 0.5]}
objective: {burden: S, spending: B*u^2/2}
smokers: S
constraints:
  budget: {total: fee*u*S <= money, unit: £}
outputs:
  lost: {total: S/10, unit: QALYs, better: less}
  outlay: {total: fee*u*S, unit: £}
economics:
  effect: lost
  perspectives: {payer: outlay}
"""


@pytest.mark.parametrize(
    ("old", "new", "unit"),
    [
        ("", "", ""),
        ("B*u^2/2", "u^2", ""),
        ("payer: outlay", "payer: outlay + spending", "£"),
        ("B*u^2/2", "fee*u*S", "£"),
        ("B: 500", "B: {value: 500, unit: £ a year}", "£"),
        ("perspectives: {payer: outlay}", "currency: £", "£"),
    ],
)
def test_spending_has_the_currency_only_where_the_model_counts_it_as_money(old, new, unit):
    model = parse_model(MODEL.replace(old, new))
    assert (outputs_of(model)["spending"].unit(model), spending_is_weights(model)) == (unit, not unit)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("weights")
    (folder / "model.yaml").write_text(MODEL, encoding="utf-8")
    entry = "{model: model.yaml, uncertain: [quit, fee], willingness_to_pay: 20000}"
    (folder / "study.yaml").write_text(f"samples: {{lhs: 40, sobol: 0}}\nmodels: [{entry}]")
    return Results(run_entry(load_study(folder / "study.yaml").entry("weights"), folder / "weights"))


def test_the_report_prices_neither_the_weights_nor_j(results):
    assert results.perspectives == ["payer"]
    assert "taken to be weights, and not in £" in " ".join(results.assumptions["assumption"].values)
    said = {finding.topic: finding.text.striptags() for finding in findings(results, "payer")}
    assert "in J" in said["Constraints"] and "mean J" in said["Schedule to adopt"]
    assert "£" not in f"{said['Constraints']} {said['Schedule to adopt']} {advice.table(results)[0].rows}"


def test_the_terminal_closes_with_the_cost_per_qaly(results):
    (line,) = [line for line in main_findings([results]).splitlines() if line.startswith("  Cost per QALY")]
    assert "£" in line


def test_the_cost_per_qaly_is_also_given_for_the_schedule_to_adopt(results):
    """Within each step of the schedule, S falls exponentially."""
    levels = advice.levels(results, "u")["u"]
    quit, fee = results.samples["value"].sel(parameter=["quit", "fee"]).to_numpy()[20:].T
    rates, lengths = quit[:, None] + levels.to_numpy(), np.diff([*levels.index, 5])
    years = 1000 * np.exp(-np.cumsum(rates * lengths, axis=1)) * np.expm1(rates * lengths) / rates
    cost = np.mean(fee * (years @ levels.to_numpy()))
    effect = np.mean(-1000 * np.expm1(-5 * quit) / quit - years.sum(axis=1)) / 10
    said = {finding.topic: finding.text.striptags() for finding in findings(results, "payer")}
    expected = f"The one to adopt gains {effect:.3g} QALYs, for £{round(cost, -3):,.0f}: £{cost / effect:.0f} per QALY"
    assert expected in said["Cost per QALY"]


def test_an_axis_of_money_counts_in_millions_and_one_of_weights_does_not(results):
    objective, _, budget = draw(results, "limit_budget").figure.axes
    for axis, label in ((budget.xaxis, "2m"), (objective.yaxis, "2×10⁶")):
        assert axis.get_major_formatter()(2e6) == label


def test_solve_gives_no_ratio_for_spending_where_there_is_none(tmp_path):
    (path := tmp_path / "model.yaml").write_text(MODEL.replace(", spending:", " +"), encoding="utf-8")
    printed = CliRunner().invoke(app, ["solve", str(path)]).stdout
    assert "ICER (payer)" in printed and "programme" not in printed
    assert "the fall in lost" in printed


def test_spending_that_a_budget_holds_at_its_limit_gets_no_histogram(results, monkeypatch):
    summary = results.summary.copy(deep=True)
    summary["spending"].loc[{"statistic": "sd"}] = 1e-6 * summary["spending"].sel(statistic="mean")
    assert "spending" in set(draw(results, "distributions").table["output"])
    monkeypatch.setattr(results, "summary", summary)
    assert "spending" not in set(draw(results, "distributions").table["output"])
