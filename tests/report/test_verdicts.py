"""Each paper's verdict, worked out afresh from its samples; and what the report says of a verdict."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smokeua
from smokeua.cli import closing
from smokeua.model.reading.load import bundled_models
from smokeua.report import verdicts
from smokeua.report.findings import findings
from smokeua.report.results import Results
from smokeua.report.write import main_findings


def gaps(lhs, chosen, rivals, lower=(), higher=()):
    """(sample, comparison): how far the chosen strategy is ahead."""

    def table(name):
        return (lhs[name] if name in lhs else lhs["final_state"].sel(state=name)).to_pandas()

    signed = [-table(name) for name in lower] + [table(name) for name in higher]
    return np.column_stack([each[chosen] - each[rival] for each in signed for rival in rivals])


def by_elimination(lhs, strategies):
    """Pang's section 5.3: in order of cases averted, a negative ICER rules out the strategy before."""
    left = []
    for sample in range(lhs.sizes["sample"]):
        table = lhs[["J", "cases_averted"]].isel(sample=sample).sel(strategy=strategies).to_dataframe()
        table = table.sort_values("cases_averted")
        icers = table["J"].diff() / table["cases_averted"].diff()
        left.append(table.index[-1] if (icers.iloc[1:] < 0).all() or table["J"].argmin() == len(table) - 1 else "")
    return np.array(left)


HOLDS = {
    "zaman2011": lambda lhs: [(gaps(lhs, "combined", ["none"], "LS", "Q") > 0).all(axis=1)],
    "qubatul2022": lambda lhs: [
        lhs["J"].idxmin("strategy").values == "D",
        (gaps(lhs, "D", ["none"], "LS", ["P2", "Qp"]) > 0).all(axis=1),
    ],
    "pang2019": lambda lhs: [by_elimination(lhs, ["a", "b", "c"]) == "a", by_elimination(lhs, ["b", "c"]) == "b"],
    "herdiana2023": lambda lhs: [
        (gaps(lhs, "combined", ["none", "education", "therapy"], ["final_smokers"], "Q") > 0).all(axis=1),
        gaps(lhs, "therapy", ["education"], higher="Q")[:, 0] > 0,
    ],
    "smouni2023": lambda lhs: [
        (gaps(lhs, "C", ["none", "A"], higher="R") > 0).all(axis=1),
        gaps(lhs, "C", ["B"], higher="R")[:, 0] > 0,
    ],
}


def said(folder):
    results = Results(folder)
    return [(each.topic, each.text.striptags()) for each in findings(results, next(iter(results.perspectives), ""))]


@pytest.mark.parametrize("paper", HOLDS)
def test_a_papers_verdicts_follow_from_its_netcdf_files_and_open_its_findings(analysed, paper):
    lhs, advice = (xr.load_dataset(analysed(paper) / f"{name}.nc") for name in ("lhs", "advice"))
    wanted = np.column_stack(HOLDS[paper](lhs))
    assert lhs["converged"].all()
    np.testing.assert_array_equal(advice["verdict"] == "holds", wanted)
    np.testing.assert_allclose(advice["share"], wanted.mean(axis=0))
    np.testing.assert_array_equal(verdicts.by_sample(Results(analysed(paper)))[0]["verdict"] == "holds", wanted.ravel())
    for (topic, text), share in zip(said(analysed(paper)), wanted.mean(axis=0), strict=False):
        often = {0: "none of the", 1: "all"}.get(share, f"{share:.1%} of")
        assert topic.startswith("Advice") and f"That holds in {often} 48 samples" in text


def test_herdianas_verdicts_stand_at_the_constant_levels_of_its_figure_8(analysed):
    samples, model = xr.load_dataset(analysed("herdiana2023") / "lhs.nc")["value"], smokeua.load_model("herdiana2023")
    quitters = [
        smokeua.simulate(model, samples.to_pandas(), controls={"v1": v1, "v2": v2})["final_state"].sel(state="Q")
        for v1, v2 in ((0.51, 0), (0, 0.51), (0.3, 0.3))
    ]
    assert (np.diff(quitters, axis=0) > 0).all()


def test_a_verdict_that_cannot_fail_says_so_and_one_that_can_says_where(analysed):
    (_, first), (_, second), *_ = said(analysed("qubatul2022"))
    objective = xr.load_dataset(analysed("qubatul2022") / "lhs.nc")["J"].to_pandas()
    assert "It cannot fail: D has every control of its rivals" in first and "That holds in all 48 samples." in first
    assert f"over B is {(1 - objective['D'] / objective['B']).median():.1%}" in first
    assert (
        "cannot fail" not in second
        and "mostly where β₁ (rate of taking up smoking without education) is low." in second
    )
    assert "There doing nothing does better in light smokers at the end." in second


def test_failed_solves_are_counted_in_the_words_and_in_the_tables(drawn):
    text = dict(said(drawn("failing")))["Advice"]
    assert "That holds in 95.0% of 200 samples (95% interval 91.0% to 100%)" in text
    assert "In 10 samples a solve failed" in text
    tables = drawn("failing") / "tables"
    assert pd.read_csv(tables / "advice.csv")[["holds", "fails", "unknown"]].to_numpy().tolist() == [[190, 0, 10]]
    starts = xr.load_dataset(drawn("failing") / "lhs.nc")["value"].sel(parameter="start")
    np.testing.assert_array_equal(pd.read_csv(tables / "advice_samples.csv")["verdict"] == "unknown", starts < 0)


def test_advice_fails_where_it_breaks_a_constraint_and_an_infeasible_rival_never_wins(analysed):
    lhs, advice = (xr.load_dataset(analysed("reach") / f"{name}.nc") for name in ("lhs", "advice"))
    assert not lhs["feasible"].sel(strategy="none").any()
    assert "none" not in advice["winner"]
    infeasible = ~lhs["feasible"].sel(strategy="cheap").values
    assert advice["infeasible"] == infeasible.sum() > 0 and (advice["verdict"][infeasible] == "fails").all()
    assert "cheap breaks a constraint" in dict(said(analysed("reach")))["Advice"]


def test_without_samples_the_verdict_claims_no_share(analysed):
    text = dict(said(analysed("without_lhs")))["Advice"]
    assert "At the nominal values it fails" in text and "%" not in text


def test_a_run_of_the_five_papers_ends_with_every_verdict_within_sixty_lines(analysed):
    folders = [analysed(paper) for paper in bundled_models()]
    lines = closing.fitted(main_findings([*map(Results, folders)]), taken=15)
    assert 15 + sum(len(closing.wrapped(line)) for line in lines) <= 60
    shares = np.concatenate([xr.load_dataset(folder / "advice.nc")["share"] for folder in folders])
    np.testing.assert_allclose(np.double(re.findall(r"holds in ([\d.]+)%", "".join(lines))), 100 * shares, atol=0.051)


def test_a_run_without_samples_ends_with_the_nominal_verdict(analysed):
    printed = main_findings([Results(analysed("without_lhs"))])
    assert "” fails at the nominal values. Beaten by " in printed.splitlines()[1]
