"""The results that BCEA, dampack and R's ppcor give for their own data."""

import json

import pandas as pd
import pytest

import smokeua

STATUS = {"ND": "frontier", "ED": "extended", "D": "dominated"}


@pytest.fixture
def case(cases):
    expected = json.loads((cases / "expected.json").read_text())
    return lambda name: (pd.read_csv(cases / name), expected[name])


@pytest.mark.parametrize("name", ["bcea_smoking.csv", "herc.csv", "hiv_screening.csv"])
def test_frontier_and_ratios_are_the_published_ones(case, name):
    table, expected = case(name)
    result = smokeua.icer(table)
    assert result["status"].to_dict() == {strategy: STATUS[code] for strategy, code in expected["status"].items()}
    assert list(result.index[result["status"] == "frontier"]) == expected["frontier"]
    assert result["icer"].dropna().to_dict() == pytest.approx(expected["icer"], abs=expected["abs_tolerance"]["icer"])


@pytest.mark.parametrize("name", ["bcea_smoking.csv", "dampack_psa.csv"])
def test_evpi_is_the_published_one(case, name):
    table, expected = case(name)
    result = smokeua.decide(table, willingness_to_pay=[float(value) for value in expected["evpi"]])
    assert sorted(result["strategy"].values) == sorted(expected["strategies"])
    assert result["evpi"].values == pytest.approx(
        list(expected["evpi"].values()), abs=expected["abs_tolerance"]["evpi"]
    )


def test_means_and_acceptability_are_dampacks(case):
    table, expected = case("dampack_psa.csv")
    tolerance, means = expected["abs_tolerance"], smokeua.icer(table)
    for column in ("cost", "effect"):
        assert means[column].to_dict() == pytest.approx(expected[f"mean_{column}"], abs=tolerance[f"mean_{column}"])
    for threshold, shares in expected["ceac"].items():
        ceac = smokeua.decide(table, float(threshold))["ceac"].squeeze("wtp").to_series()
        assert ceac.to_dict() == pytest.approx(shares, abs=tolerance["ceac"])


def test_joint_evppi_is_dampacks(case):
    inputs, expected = case("dampack_psa_parameters.csv")
    table, _ = case(expected["outcomes_file"])
    result = smokeua.evppi(table, inputs, expected["evppi_parameters"], [float(value) for value in expected["evppi"]])
    assert result.values == pytest.approx(list(expected["evppi"].values()), rel=expected["rel_tolerance"]["evppi"])


@pytest.mark.parametrize(("method", "ranks"), [("spearman", True), ("pearson", False)])
def test_partial_correlation_is_ppcors(case, method, ranks):
    table, expected = case("pingouin_partial_corr.csv")
    inputs = table[[expected["x"], *expected["covariates"]]]
    row = smokeua.prcc(inputs, table[expected["y"]], ranks=ranks).loc[expected["x"]]
    for column, key in (("prcc", f"{method}_r"), ("p_value", f"{method}_p")):
        assert row[column] == pytest.approx(expected[key], abs=expected["abs_tolerance"][key])
