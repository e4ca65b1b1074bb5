"""A whole study of the toy model in `conftest`, against its closed forms.

Under the programme perspective, acting on X pays while wx < 2·wtp, and on Y while wy < 2·wtp.
"""

import numpy as np
import pytest
import xarray as xr

WTP = 0.55


@pytest.fixture(scope="module")
def study(run):
    return run(
        lhs=2000,
        sobol=256,
        willingness_to_pay=WTP,
        groups={"weights": ["wx", "wy"]},
        schedule="plan.csv",
        files={"plan.csv": "time,u,v\n0,0.5,0\n"},
    )


@pytest.fixture
def decision(study):
    return study.decision.sel(perspective="programme", wtp=WTP)


def values(study, *names):
    return (study.lhs["value"].sel(parameter=name).values for name in names)


def test_each_samples_ratios_frontier_and_ranks(study):
    lhs = study.lhs.sel(perspective="programme")
    wx, wy = values(study, "wx", "wy")
    assert lhs["icer"].sel(strategy="x").values == pytest.approx(wx / 2, rel=1e-3)
    assert lhs["frontier_icer"].sel(strategy="both").values == pytest.approx(wy / 2, rel=1e-3)
    assert (lhs["frontier_status"] == ["frontier", "frontier", "extended", "frontier"]).all()
    assert (lhs["icer_rank"].fillna(0) == [0, 1, 3, 2]).all()
    assert (study.lhs["benefit_rank"].sel(perspective="total", strategy="both") == 1).all()


def test_the_decision_and_how_sure_it_is(study, decision):
    assert decision["best"] == decision["nominal_best"] == "x"
    assert decision["ceac"].values == pytest.approx([0.3, 0.7, 0, 0], abs=0.002)  # wx is uniform on [0.75, 1.25]
    assert decision["loses"] == pytest.approx(0.3, abs=0.002)
    assert decision["ceac_error"][0] == pytest.approx(np.sqrt(0.3 * 0.7 / 2000), rel=0.01)
    assert decision["frontier_icer"].sel(strategy="x") == pytest.approx((1 + 0.5**2 / 12) / 2, rel=0.003)
    for name in ("ceac", "nominal_plan_ceac"):
        assert study.decision[name].sum("strategy").values == pytest.approx(1)
    first = study.decision["rank_probability"].sel(ranking="benefit_rank", place=1)
    assert first.values == pytest.approx(study.decision["ceac"].sel(wtp=WTP).values)


def test_only_the_deciding_parameter_is_worth_knowing(study, decision):
    loss = np.polynomial.Polynomial([0, -WTP / 3, 1 / 6]).integ()
    exact = (loss(1.25) - loss(2 * WTP)) / 0.5 * (1 + 0.5**2 / 12)
    for value in (decision["evpi"], decision["evppi"].sel(parameter="wx"), decision["group_evppi"].item()):
        assert value == pytest.approx(exact, rel=0.03)
    assert decision["evppi"].drop_sel(parameter="wx").max() < 0.01 * exact
    assert ((study.decision["evppi"] >= 0) & (study.decision["evppi"] <= study.decision["evpi"])).all()


def test_the_switching_value_and_the_rule_name_the_true_boundary(decision):
    assert decision["switching_value"].sel(parameter="wx") == pytest.approx(2 * WTP, rel=1e-3)
    assert decision["switching_to"].values.tolist() == ["none", "", "", "", ""]
    assert set(decision["switching_status"].values[1:]) == {"none within its range"}
    assert decision["rule_text"].values.tolist() == ["wx > 1.1", "", ""]


def test_regret_is_the_squared_distance_between_the_schedules(study):
    wx, e = values(study, "wx", "e")
    assert study.lhs["regret"].sel(strategy="x").values == pytest.approx((wx * e - 1) ** 2 / 6, rel=0.01, abs=1e-6)
    assert (study.lhs["regret"] >= -1e-8 * study.lhs["J"]).all()


def test_fixed_schedules_compete_on_their_own_costs_and_effects(study, decision):
    (e,) = values(study, "e")
    nominal, own = WTP * e / 3 - 1 / 6, WTP * e / 4 - 1 / 8
    assert decision["nominal_plan_expected_net_benefit"].sel(strategy="x") == pytest.approx(nominal.mean(), rel=0.01)
    assert decision["own_plan_expected_net_benefit"] == pytest.approx(own.mean(), rel=1e-4)
    assert decision["own_plan_rank"] == 2
    assert decision["own_plan_ceac"] == 0


def test_indices_include_the_new_optimum(study):
    index = study.sensitivity.sel(measure="index", strategy="x", perspective="programme")
    assert index["spending"].values == pytest.approx([2, 0, 2, 0, 0], abs=1e-4)
    assert index["cases_averted"].values == pytest.approx([1, 0, 2, 0, 0], abs=1e-4)
    assert index["icer"].values == pytest.approx([1, 0, 0, 0, 0], abs=1e-4)
    assert index["hump"].values == pytest.approx([0, 0, 1 / 11, 0, 0], abs=1e-9)
    assert index["icer_rank"].isnull().all()


def test_global_indices_belong_to_the_right_series_and_parameter(study):
    smokers = study.sensitivity["final_smokers"].sel(strategy="y")  # 20 + a − wy/2
    shares = np.array([0, 0.75**2, 0, 1, 0]) / (1 + 0.75**2)
    for measure in ("S1", "ST"):
        assert smokers.sel(measure=measure).values == pytest.approx(shares, abs=0.02)
    assert smokers.sel(measure="prcc").values == pytest.approx([0, -1, 0, 1, 0], abs=0.07)


def test_diagnostics_flag_the_hump_and_explain_every_missing_index(study):
    diagnostics = study.diagnostics.set_index(series=["series_output", "series_strategy", "series_perspective"])
    assert diagnostics["not_monotone"].sel(series=("hump", "", "")).values.tolist() == [0, 0, 0, 1, 0]
    assert not diagnostics["not_monotone"].sel(series_output="J").any()
    assert set(diagnostics["reason"].sel(series=("spending", "none", "")).values) == {"it does not vary"}
    for design, measure in (("lhs", "prcc"), ("sobol", "S1")):
        missing = diagnostics[measure].sel(fraction=1).isnull().all("parameter")
        assert (missing == (diagnostics["reason"].sel(design=design) != "")).all()
    assert diagnostics["prcc_floor"].max() == pytest.approx(1.96 / np.sqrt(2000), rel=0.01)


def test_summary_and_bands_describe_the_distribution(study):
    summary = study.summary["final_smokers"].sel(strategy="none").to_series()  # uniform on [21.5, 22.5]
    expected = {"mean": 22, "sd": 12**-0.5, "median": 22, "low": 21.525, "high": 22.475, "count": 2000, "left_out": 0}
    assert summary.drop("error").to_dict() == pytest.approx(expected, abs=1e-3)
    paths = study.paths.sel(strategy="none")
    assert paths["smokers_path"].isel(time=-1).values == pytest.approx(21.5 + paths["quantile"].values, abs=0.06)
    assert paths["smokers_prcc"].isel(time=0).isnull().all()
    assert paths["smokers_prcc"].isel(time=-1).sel(parameter="a") == pytest.approx(1)


def test_where_the_shards_are_cut_changes_nothing(run):
    whole, cut = run(), run(cuts=(3, 50))
    for name in ("lhs", "sobol", "summary", "sensitivity", "decision", "diagnostics"):
        xr.testing.assert_identical(getattr(whole, name), getattr(cut, name))
    assert whole.decision["willingness_to_pay"] == 0.87  # between the ratios 0.5 and 1.5
    assert whole.decision["willingness_to_pay"].attrs["source"] == "default"
