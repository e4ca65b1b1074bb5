"""Advice on the toy model, in which x alone lowers J by (wx·e)²/6, and y alone by wy²/6."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binomtest, mannwhitneyu, norm

from smokeua.analysis.advice import VERDICTS, Contest, share_interval, sides, verdicts
from smokeua.report.findings import findings
from smokeua.report.results import Results

PIECES = [
    {"choose": "x", "over": "y", "lowest": "J"},
    {"choose": "both", "lowest": "J"},
    {"choose": "both", "lowest": "cost", "perspective": "total"},
    {"choose": "both", "lowest": "X + Y"},
    {"choose": "both", "over": "x", "lowest": ["X", "Y"]},
    {"choose": "x", "over": "y", "lowest": "icer"},
    "both",
]


@pytest.fixture(scope="module")
def study(run):
    uncertain = {"wx": [2, 4], "wy": [2, 4], "a": [1, 3], "k": [-0.1, 0.9]}
    return run(uncertain=uncertain, sobol=0, advice=PIECES, willingness_to_pay=1.6)


@pytest.fixture(scope="module")
def value(study):
    return study.lhs["value"].to_pandas()


def expected(value, holds):
    return np.where(value["k"] < 0, "unknown", np.where(holds, "holds", "fails")).tolist()


def test_each_samples_verdict_is_the_closed_form_and_a_failed_solve_counts_against_the_share(study, value):
    found, wanted = study.advice.sel(advice=1), expected(value, value["wx"] > value["wy"])
    assert found["verdict"].values.tolist() == wanted
    assert found["winner"].values.tolist() == ["y" if each == "fails" else "" for each in wanted]
    assert found["count"].to_series().to_dict() == {name: wanted.count(name) for name in VERDICTS}
    assert wanted.count("unknown") == 20 and found["share"] == wanted.count("holds") / 200
    assert found["nominal_verdict"] == "fails" and found["nominal_winner"] == "y"


def test_the_parameters_that_decide_are_named_with_their_sides_and_no_others(study):
    found = study.advice.sel(advice=1)
    assert np.sign(found["side"]).to_series().to_dict() == {"wx": -1, "wy": 1, "a": 0, "k": 0}
    assert found["rule_winner"][0] == "y" and found["rule_density"][0] > 0.7


def test_only_j_against_fewer_controls_cannot_lose_under_whatever_name(study):
    assert study.advice["cannot_lose"].sel(criterion=1).values.tolist() == [False, True, True] + [False] * 4


def test_a_state_that_the_added_control_does_not_reach_is_a_tie(study):
    found = study.advice.sel(advice=5)
    assert found["count"].values.tolist() == [0, 180, 0, 20] and found["share"] == 0
    assert found["criterion_count"].sel(outcome="holds").values.tolist() == [0, 180]


def test_the_lead_is_over_the_nearest_rival(study):
    final = study.lhs["final_smokers"].to_pandas().dropna()
    found = study.advice.sel(advice=4, criterion=1)
    nearest = final[["x", "y"]].sub(final["both"], axis=0).median().idxmin()
    assert found["nearest"] == nearest
    assert float(found["lead"]) == pytest.approx((1 - final["both"] / final[nearest]).median())


def test_the_lowest_icer_and_the_highest_net_benefit_are_their_closed_forms(study, value):
    # With weight w, a control averts w/3 cases for w²/6: an ICER of w/2, and a gain while that is below 1.6.
    assert study.advice["verdict"].sel(advice=6).values.tolist() == expected(value, value["wx"] < value["wy"])
    assert study.advice["verdict"].sel(advice=7).values.tolist() == expected(
        value, value[["wx", "wy"]].max(axis=1) < 3.2
    )


def test_where_a_control_goes_unused_the_advice_ties_and_the_findings_say_so(run):
    advice = {"choose": "both", "over": "x", "lowest": "J"}
    study = run(uncertain={"wy": [-1, 3]}, lhs=40, sobol=0, willingness_to_pay=0, advice=advice)
    assert study.advice["count"].values.tolist() == [[30, 10, 0, 0]]
    said = {each.topic: each.text.striptags() for each in findings(Results(study.folder), "total")}
    assert "That holds in 75.0% of 40 samples" in said["Advice"] and "In 10 samples it only ties." in said["Advice"]
    assert "It wins in 75.0" in said["Choice"] and "; in the rest it only ties with x." in said["Choice"]
    assert said["Worth measuring"].startswith("Nothing")


def test_ties_are_all_that_parts_the_advices_share_from_the_chance_of_being_best(run):
    advice = {"choose": "x", "highest": "net_benefit", "perspective": "total"}
    study = run(uncertain={"wy": [-1, 3]}, lhs=40, sobol=0, willingness_to_pay=0, advice=advice)
    results = Results(study.folder)
    assert study.advice["count"].values.tolist() == [[0, 10, 30, 0]]
    assert results.at_wtp("total")["ceac"].sel(strategy="x") == 10 / 40
    said = {each.topic: each.text.striptags() for each in findings(results, "total")}
    assert "In 10 samples it only ties. A strategy's chance of being best can be higher" in said["Advice"]


def contest(scores, solved=(1, 1, 1), feasible=(1, 1, 1), twins=(0, 0, 0)):
    flags = (np.array([each], dtype=bool) for each in (solved, feasible, twins))
    found = Contest(np.array([scores], dtype=float)[..., None], *flags, 0, np.array([1, 2]))
    return VERDICTS[verdicts(found.leads())[0]], found.winners(found.leads())[0]


@pytest.mark.parametrize(
    ("scores", "flags", "wanted"),
    [
        ([3, 2, 1], {}, ("holds", -1)),
        ([1, 2, 3], {}, ("fails", 2)),
        ([1, 2, 3], {"feasible": (1, 1, 0)}, ("fails", 1)),
        ([1, 2, 3], {"feasible": (1, 0, 0)}, ("holds", -1)),
        ([3, 2, 1], {"feasible": (0, 0, 1)}, ("fails", 2)),
        ([3, 2, 1], {"feasible": (0, 0, 0)}, ("fails", -1)),
        ([3, 2, 1], {"solved": (1, 0, 1), "feasible": (1, 0, 1)}, ("unknown", -1)),
        ([3, 2, 1], {"solved": (0, 1, 1), "feasible": (0, 0, 0)}, ("unknown", -1)),
        ([1, 2, 3], {"solved": (1, 1, 0)}, ("fails", 1)),
        ([3, np.nan, 1], {}, ("unknown", -1)),
        ([3, 3.00001, 1], {}, ("tie", -1)),
        ([3, 3.1, 1], {"twins": (1, 1, 0)}, ("tie", -1)),
        ([1e6 + 3, 1e6 + 2, 1e6], {}, ("holds", -1)),
        ([-1e-205, -1e-180, -90], {}, ("tie", -1)),
    ],
)
def test_ties_failures_and_feasibility(scores, flags, wanted):
    assert contest(scores, **flags) == wanted


@given(st.lists(st.integers(0, 3000), min_size=3, max_size=3).filter(sum))
def test_the_interval_is_wilsons_whichever_way_the_unknown_samples_go(counts):
    holds, unknown, _ = counts
    low, high = (binomtest(k, sum(counts)).proportion_ci(method="wilson") for k in (holds, holds + unknown))
    assert share_interval(holds, unknown, sum(counts)) == pytest.approx((low.low, high.high), abs=1e-12)


def test_a_side_is_wilcoxons_score_and_chance_seldom_gives_one():
    random = np.random.default_rng(0)
    inputs = random.random((300, 10)).round(2)
    fails = inputs[:, 0] + random.random(300) < 0.7
    test = mannwhitneyu(inputs[fails, 0], inputs[~fails, 0], alternative="less", use_continuity=False)
    assert sides(inputs, fails)[0] == pytest.approx(norm.ppf(test.pvalue))
    assert sum(sides(inputs, random.permutation(fails)).any() for _ in range(200)) <= 6
