"""The bundled claims: our values against independent ones, each reason against the equations, and the docs' summary."""

import json
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

from smokeua.model.reading.load import bundled_models
from smokeua.replication.claims import check_claims, count_verdicts
from smokeua.replication.paper import load_paper
from smokeua.replication.printed import RULE, Printed
from smokeua.replication.reproduce import write_folder
from smokeua.replication.runs import SolvedScenario

PAGE = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")

paper = cache(load_paper)


@cache
def claims(name):
    return check_claims(paper(name))


def ours(name, claim, scenario):
    table = claims(name)
    return table.loc[(table["claim"] == claim) & (table["scenario"] == scenario), "value"].item()


def page_rows(heading):
    section = re.split(r"\n#+ ", PAGE.partition(f"# {heading}\n")[2])[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines() if line[:1] == "|"][2:]


@pytest.mark.parametrize("name", bundled_models())
def test_the_runs_behind_the_claims_match_the_independent_solver(name, reference):
    expected = json.loads((reference / f"{name}.json").read_text())["strategies"]
    for strategy, run in paper(name).runs.items():
        if strategy in paper(name).model.strategies:
            assert run.result("J") == pytest.approx(expected[strategy]["J"], rel=1e-5)
            smokers = paper(name).formula("smokers")
            assert run.integral(smokers) == pytest.approx(expected[strategy]["smoker_time"], rel=1e-3)
            assert run.path(smokers)[-1] == pytest.approx(expected[strategy]["final_smokers"], rel=1e-2)


@pytest.mark.parametrize("name", bundled_models())
def test_every_claim_is_computed_under_the_one_rule_and_every_difference_has_its_reason(name):
    table, file = claims(name), paper(name).file
    assert count_verdicts(table)["not computed"] == 0
    assert all(claim.tolerance is None for claim in file.claims)
    assert set(table["reason"]) - {""} == set(file.reasons.values())


@pytest.mark.parametrize("name", bundled_models())
def test_the_docs_give_the_computed_verdicts(name):
    table = claims(name)
    counts = {row[0].strip("`"): [int(cell) for cell in row[1:5]] for row in page_rows("What reproduces")}
    assert counts[name] == [len(table), *list(count_verdicts(table).values())[:3]]
    computed = table.set_index(["claim", "scenario", "printed"]).sort_index()
    assert page_rows(name)
    for *key, quoted, verdict in page_rows(name):
        row = computed.loc[tuple(key)].squeeze()
        assert verdict == row["verdict"], key
        if quoted != row["ours"]:
            rounded = Printed.parse(quoted.replace(",", ""))
            assert rounded.judge(row["value"], rounded.tolerance * 0.55) == "reproduces", key


def test_the_docs_state_the_rule():
    assert RULE in " ".join(PAGE.split())


@pytest.mark.parametrize("name", bundled_models())
def test_each_paper_is_drawn_from_finite_numbers(name, tmp_path):
    write_folder(paper(name), claims(name), tmp_path)
    listed = json.loads((tmp_path / "paper.json").read_text(encoding="utf-8"))
    stems = [figure["stem"] for figure in listed["figures"]]
    assert stems == ["strategies", *paper(name).file.figures, *["bifurcation"] * (name != "zaman2011")]
    for stem in set(stems) - {"bifurcation"}:
        assert pd.read_csv(tmp_path / "figures" / f"{stem}.csv").notna().all(axis=None)
    if name == "pang2019":
        steps = pd.read_csv(tmp_path / "tables" / "elimination.csv").query("perspective == 'total'")
        assert steps["ruled_out"].tolist() == ["none", "c", "b"]
        assert steps["icer"].tolist() == pytest.approx([-3, -3, -3], abs=0.005)


def test_qubatuls_values_are_ours_plus_spending_plus_one_constant():
    runs = paper("qubatul2022").runs
    for strategy, printed in {"A": 26.313, "B": 23.142, "C": 25.637, "D": 22.965}.items():
        assert printed - runs[strategy].result("J") - runs[strategy].result("spending") == pytest.approx(
            12.527, abs=1e-3
        )


def test_pangs_counts_for_b_are_near_those_of_a_constant_media_coverage():
    pang = paper("pang2019")
    run = SolvedScenario(pang.model, "", controls={"u1": 0.95})
    averted = [run.integral(pang.formula(f"{state}_0 - {state}")) for state in "LSC"]
    assert averted == pytest.approx([1.8916e8, 9.3533e9, 2.4397e10], rel=0.02)
    assert averted[0] == pytest.approx(1.93e8, abs=5e5)
    assert pang.runs["b"].path(pang.formula("u1"))[pang.runs["b"].times < 7000].min() > 0.999


def test_pangs_counts_for_c_exceed_those_of_full_treatment():
    pang = paper("pang2019")
    run = SolvedScenario(pang.model, "", controls={"u2": 4})
    for state, printed in {"L": 4.0424e8, "S": 9.1958e9, "C": 2.0816e10}.items():
        assert run.integral(pang.formula(f"{state}_0 - {state}")) < 0.999 * printed


def test_herdianas_functional_is_far_above_the_printed_value_at_full_control():
    model = paper("herdiana2023").model
    assert SolvedScenario(model, "", controls={"v1": 1, "v2": 1}).result("J") == pytest.approx(9497, abs=0.5)


def test_herdianas_stiff_claims_match_an_independent_integration():
    """The expected values are from Radau on logarithms, outside the package."""
    assert ours("herdiana2023", "smokers at the end", "30000 days") == pytest.approx(1792.2463, rel=1e-4)
    assert ours("herdiana2023", "treated smokers at the end", "Indonesia, 10 days") == pytest.approx(9.8344935e6, 1e-4)


def test_no_horizon_gives_smounis_values_without_control():
    smouni = paper("smouni2023")
    run = SolvedScenario(smouni.model.replace(horizon=2000), "")
    for state, printed in {"D": 39.8222, "Cpv": 53.76, "S_1": 83.68572, "S_2": 69.73809}.items():
        assert run.path(smouni.formula(state)).min() > 5 * printed
        assert run.path(smouni.formula(state))[-1] == pytest.approx(run.at_equilibrium(smouni.formula(state)), 1e-5)
