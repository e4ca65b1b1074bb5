"""Each sentence against numbers worked out afresh from the samples."""

import re

import numpy as np
import pytest
import xarray as xr

from smokeua.report.findings import findings
from smokeua.report.methods import methods
from smokeua.report.page import warnings
from smokeua.report.results import Results

WTP = 0.505


def said(folder, perspective=""):
    return {finding.topic: finding.text.striptags() for finding in findings(Results(folder), perspective)}


def net_benefit(lhs, wtp):
    return wtp * lhs["cases_averted"] - lhs["spending"]


def best_on_average(lhs, wtp):
    return net_benefit(lhs, wtp).mean("sample").idxmax().item()


@pytest.fixture(scope="module")
def lhs(analysed):
    return xr.load_dataset(analysed("close") / "lhs.nc")


@pytest.fixture(scope="module")
def close(analysed):
    return said(analysed("close"), "programme")


def test_r0_is_its_closed_form_over_the_samples(close, lhs):
    value = lhs["value"].to_pandas()
    low, median, high = np.quantile(value["beta"] / (value["gamma"] + value["mu"]), [0.025, 0.5, 0.975])
    assert close["Transmission"] == (
        f"R₀ is {median:.2f} (95% interval {low:.2f} to {high:.2f}), and above 1 in all 600 samples."
    )


def test_the_choice_is_the_best_mean_net_benefit_with_its_share_of_wins(close, lhs):
    best = best_on_average(lhs, WTP)
    share = float((net_benefit(lhs, WTP).idxmax("strategy") == best).mean())
    assert 0.1 < share < 0.9
    assert close["Choice"].startswith(f"At a willingness to pay of 0.505, the best strategy on average is {best} ")
    assert f"It wins in {100 * share:.1f} ± " in close["Choice"]


def test_the_choice_does_flip_at_the_stated_willingness_to_pay(close, lhs):
    rival, price = re.match(r"The best becomes (.+) if .* falls below ([\d.]+\d)", close["What would flip it"]).groups()
    assert best_on_average(lhs, float(price) - 0.001) == rival
    assert best_on_average(lhs, float(price) + 0.001) == best_on_average(lhs, WTP) != rival


def test_the_smallest_switching_value_is_named_with_its_direction(close, analysed):
    decision = xr.load_dataset(analysed("close") / "decision.nc").sel(perspective="programme")
    assert abs(decision["switching_change"]).idxmin().item() == "beta"
    beta = decision.sel(parameter="beta")
    moved, winner = 100 * (float(beta["switching_value"]) / 0.5 - 1), beta["switching_to"].item()
    assert (
        f"If β (contact rate) were {moved:.1f}% above its nominal value, the winner would be {winner}."
        in close["What would flip it"]
    )


def test_what_is_worth_measuring_starts_from_the_value_of_perfect_information(close, lhs):
    benefit = net_benefit(lhs, WTP)
    evpi = float(benefit.max("strategy").mean() - benefit.mean("sample").max())
    assert f"would add {evpi:#.3g} to" in close["Worth measuring"]
    assert "Knowing β (contact rate) alone" in close["Worth measuring"]


def test_the_outcome_and_its_driver_use_the_models_words(close, lhs):
    final = lhs["final_smokers"].median("sample")
    assert close["Result"].startswith(
        f"Infected </script> people after 20 weeks: {float(final.sel(strategy=best_on_average(lhs, WTP))):#.3g} ("
    )
    assert close["Result"].endswith(f"against {float(final.sel(strategy='none')):#.3g} with no control.")
    assert r"It falls with $\gamma$" in close["What drives it"]


def test_a_choice_beyond_doubt_has_nothing_worth_measuring(analysed):
    total = said(analysed("close"), "total")
    assert "It wins in all 600 samples." in total["Choice"]
    assert total["Worth measuring"].startswith("Nothing")


def test_without_samples_the_findings_claim_no_certainty(analysed):
    nominal = said(analysed("without_lhs"), "programme")
    assert nominal["Transmission"] == f"R₀ is {0.5 / 0.27:.2f} at the nominal values."
    assert "an assumed willingness to pay" in nominal["Choice"]
    assert "no samples to say how sure" in nominal["Choice"]
    assert "Worth measuring" not in nominal
    assert "Latin" not in methods(Results(analysed("without_lhs")))


def test_a_model_without_controls_says_why_there_is_no_choice(analysed):
    cascade = said(analysed("cascade"))
    assert cascade["Choice"] == "The choice of a strategy is left out: the model has no controls."
    assert "It falls with" in cascade["What drives it"]
    assert "Transmission" not in cascade


def test_the_warning_starts_past_one_per_cent_of_failed_solves(analysed):
    results = Results(analysed("failing"))
    (warning,) = warnings(results)
    assert warning.startswith("5.00% of solves failed")
    assert "Of 800 solves, 40 failed" in methods(results)
    results.diagnostics["failed_share"] = 0.01
    assert not warnings(results)
