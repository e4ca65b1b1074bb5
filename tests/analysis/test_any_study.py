"""What a model or a study cannot give is left out with a reason, and failed solves are counted."""

import numpy as np
import pandas as pd
import pytest

import smokeua

FILES = {"assumptions", "nominal", "summary", "sensitivity", "decision", "paths", "diagnostics"}
UNCONTROLLED = {"controls": None, "strategies": None, "objective": None, "equations": {"X": "a", "Y": "-e", "Z": "k"}}


def omitted(study):
    return {topic: why for topic, why in study.assumptions["omitted"].to_series().items() if why}


@pytest.mark.parametrize(
    ("changes", "outputs", "why"),
    [
        (UNCONTROLLED, {"hump", "final_smokers", "smoker_time"}, "no controls"),
        (UNCONTROLLED | {"smokers": None, "outputs": None}, set(), "no controls"),
        ({"smokers": None}, {"hump", "J", "spending"}, "no 'cases' and names no count"),
    ],
    ids=["no controls or objective", "only equations", "no smokers"],
)
def test_a_model_without_a_choice_still_gets_its_sensitivities(run, changes, outputs, why):
    study = run(changes, lhs=20, sobol=4)
    assert set(vars(study)) >= FILES
    assert set(study.sensitivity) - {"equilibrium_smokers", "cases_averted"} == outputs
    assert why in omitted(study)["decision"]
    assert "reproduction" in omitted(study)["R0"]
    assert not study.decision


@pytest.mark.parametrize(("lhs", "sobol"), [(0, 4), (9, 0), (0, 0)])
def test_a_design_that_is_left_out_takes_only_its_own_measures_along(run, lhs, sobol):
    study = run(lhs=lhs, sobol=sobol)
    known = study.sensitivity["J"].notnull().all(["strategy", "parameter"]).sel(measure=["index", "prcc", "S1"])
    assert known.values.tolist() == [True, lhs > 0, sobol > 0]
    assert ["lhs" in omitted(study), "sobol" in omitted(study)] == [lhs == 0, sobol == 0]
    assert ("ceac" in study.decision) == (lhs > 0)
    assert study.decision["nominal_best"].values.tolist() == ["x", "both"]


def test_one_uncertain_starting_value_explains_all(run):
    study = run(uncertain={"X(0)": [5, 15]}, sobol=64)
    smokers = study.sensitivity["final_smokers"].sel(strategy="none", parameter="X(0)")
    assert smokers.sel(measure=["index", "prcc", "S1", "ST"]).values == pytest.approx([10 / 22, 1, 1, 1], abs=0.02)
    assert study.sensitivity["spending"].drop_sel(measure="index").isnull().all()  # it varies by solver noise alone


def test_correlated_and_given_samples_get_prcc_but_no_sobol_indices(run):
    table = pd.DataFrame(np.random.default_rng(0).uniform(0.5, 1.5, (100, 2)), columns=["e", "wx"])
    studies = {
        "correlated": run(correlations=[["wx", "e", 0.8]]),
        "given": run(samples="draws.csv", files={"draws.csv": table.to_csv(index=False)}),
    }
    for sampling, study in studies.items():
        icer = study.sensitivity["icer"].sel(strategy="x", perspective="programme")
        assert study.assumptions.attrs["sampling"] == sampling
        assert icer.sel(measure="prcc", parameter="wx") == pytest.approx(1, abs=1e-3)
        assert icer.sel(measure="index", parameter="wx") == pytest.approx(1, abs=1e-4)
        assert icer.sel(measure="S1").isnull().all()
        assert omitted(study)["sobol"]


def test_failed_solves_are_left_out_and_counted_everywhere(run):
    study = run(uncertain={"wx": None, "a": None, "k": [-0.2, 1.8]}, sobol=64)
    inputs = study.lhs["value"].to_pandas()
    failed = (inputs["k"] < 0).to_numpy()
    blocks = (study.sobol["value"].sel(parameter="k") < 0).values.reshape(64, 5).any(axis=1)
    assert failed.sum() == 20
    assert (study.diagnostics["failed"].sel(design="lhs") == 20).all()
    assert (study.diagnostics["status_count"].sum("status") == study.diagnostics["solves"]).all()
    assert (study.summary["J"].sel(statistic="left_out") == 20).all()
    assert study.decision["samples_left_out"] == study.decision["nominal_plan_samples_left_out"] == 20
    assert (study.paths["samples_left_out"] == 20).all()
    assert study.lhs[["icer_rank", "benefit_rank"]].isel(sample=failed).to_dataarray().isnull().all()
    assert (study.decision["switching_status"].sel(parameter="k") == "a solve failed").all()
    of_objective = study.diagnostics["series_output"] == "J"
    assert study.diagnostics["left_out"].isel(series=of_objective).T.values.tolist() == [[20, blocks.sum()]] * 4
    expected = smokeua.prcc(inputs[~failed], study.lhs["J"].sel(strategy="x")[~failed])["prcc"]
    assert study.sensitivity["J"].sel(strategy="x", measure="prcc").values == pytest.approx(expected.values)


def test_when_every_sample_fails_there_are_reasons_and_no_numbers(run):
    study = run(uncertain={"k": [-2, -1]}, lhs=20, sobol=4)
    assert study.diagnostics["failed_share"] == 1
    assert "in every sample" in omitted(study)["decision"]
    assert study.sensitivity["J"].drop_sel(measure="index").isnull().all()


def test_when_the_nominal_solve_fails_the_samples_still_decide(run):
    failing = {"equations": {"X": "a - e*u", "Y": "-v", "Z": "sqrt(k - t)"}}
    study = run(failing | {"horizon": 1.1}, uncertain={"k": [2, 3]}, lhs=20, sobol=0, willingness_to_pay=1)
    assert study.decision["best"].sel(wtp=1).values.tolist() == ["x", "both"]
    assert set(study.decision["nominal_best"].values) == {""}
    assert set(study.decision["switching_status"].values.ravel()) == {"a solve failed"}
    assert study.decision["loses"].isnull().all()


def test_a_useless_control_neither_wins_nor_gets_a_ratio_from_noise(run):
    study = run(fixed={"wy": 0}, uncertain={"wx": None, "e": None}, sobol=0, willingness_to_pay=10)
    assert study.lhs["icer"].sel(strategy="y").isnull().all()
    assert (study.lhs["frontier_status"].sel(strategy=["y", "both"]) == "dominated").all()
    assert (study.decision["ceac"].sel(strategy="x", wtp=10) == 1).all()
    assert (study.decision["switching_status"] == "none within its range").all()


def test_the_assumptions_say_that_a_case_is_time_lived_where_the_model_counts_no_other(run):
    study = run({"time_unit": "years", "noun": "patients"}, lhs=0, sobol=4, uncertain=["wx"])
    notes = study.assumptions["assumption"].to_numpy().tolist()
    assert notes == ["A case averted is a fall of one in patients for one year, not a new case prevented."]
