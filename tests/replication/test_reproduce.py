"""The command on a model that is not bundled, whose answers are known in closed form."""

import io
import json
import math

import pandas as pd
import pytest
from report.own_axes import own_axes
from typer.testing import CliRunner

from smokeua import plot
from smokeua.cli import app
from smokeua.errors import InputError
from smokeua.replication.claims import check_claims
from smokeua.replication.paper import load_paper
from smokeua.replication.reproduce import reproduce

CLAIMS = """
scenarios:
  half: {controls: {u: 0.2}}
  short: {horizon: 2, initial: {P: 0.8, S: 0.2}}
  calm: {parameters: {beta: 0.2}}
quantities:
  peak: {highest: S}
  twice: {value: 2*peak}
claims:
  - {place: "1", claim: R0, value: R0, printed: "2.000", reason: slip}
  - {place: "2", claim: end, final: S, printed: "0.45", reason: slip}
  - {place: "3", claim: area, integral: smokers, printed: "9.9"}
  - {place: "4", claim: end, scenario: half, final: S, printed: "> 0.2"}
  - {place: "5", claim: growth, scenario: short, final: S/S_0, printed: "~ 1.5"}
  - {place: "6", claim: least, lowest: P, printed: "0.6", tolerance: 0.01}
  - {place: "7", claim: limit, equilibrium: S, printed: "50%"}
  - {place: "8", claim: limit, scenario: calm, equilibrium: S, printed: "0.000"}
  - {place: "9", claim: index, index: gamma, printed: "-0.75"}
  - {place: "10", claim: formula, value: twice - beta, printed: "0.1"}
  - {place: "11", claim: order, final: S, rising: [calm, half, none]}
  - {place: "12", claim: order, value: J, rising: [none, treat]}
  - {place: "13", claim: tie, value: R0, rising: [none, short]}
  - {place: "14", claim: undefined, final: 1/u, printed: "1"}
reasons: {slip: A slip.}
figures:
  runs: {title: Runs, scenarios: [none, half], paths: {"<b>$x_&": S, time: t}, levels: {time: 1}}
  areas: {title: Areas, bars: {smokers: S}}
  indices: {title: Indices, indices: [gamma, beta]}
  steps: {title: Steps, elimination: [total]}
"""


def smokers(time, start=0.1, rate=0.4):
    limit = rate / 0.8
    return limit / (1 + (limit / start - 1) * math.exp(-rate * time))


AREA = math.log(1 + 0.1 / 0.5 * math.expm1(4)) / 0.8


def test_every_kind_of_claim_gives_its_closed_form_and_its_verdict(own_paper):
    claims = check_claims(load_paper(own_paper(CLAIMS)))
    end = smokers(10)
    expected = [2, end, AREA, smokers(10, rate=0.2), smokers(2, 0.2) / 0.2, 1 - end, 0.5, 0, -0.75, 2 * end - 0.8]
    assert claims["value"][:10].tolist() == pytest.approx(expected, rel=1e-5, abs=1e-9)
    assert claims["verdict"].tolist() == [
        *["reproduces", "close", "differs", "reproduces", "reproduces", "differs"],
        *["reproduces"] * 5,
        *["differs", "differs", "not computed"],
    ]
    assert claims["ours"][10:13].tolist() == ["calm < half < none", "treat < none", "none = short"]
    assert claims["reason"][:3].tolist() == ["", "A slip.", "The cause is not known."]


def test_a_failed_run_is_not_computed_and_says_why(own_paper, tmp_path):
    model = "{name: burst, horizon: 2, parameters: {k: 1}, initial: {x: 1}, equations: {x: k*x^2}}"
    path = own_paper("claims: [{place: here, claim: least, lowest: x, printed: 1}]", model)
    result = CliRunner().invoke(app, ["reproduce", str(path), "--output", str(tmp_path)])
    assert "Warning: The run of 'none' failed: " in result.stderr
    paper = json.loads((tmp_path / "burst" / "paper.json").read_text(encoding="utf-8"))
    assert [(claim["verdict"], claim["value"]) for claim in paper["claims"]] == [("not computed", None)]
    assert paper["reasons"][0].startswith("The run of 'none' failed: ") and paper["reasons"][0] in paper["notes"]


def test_the_command_writes_every_figure_with_its_numbers(own_paper, tmp_path):
    result = CliRunner().invoke(app, ["reproduce", str(own_paper(CLAIMS)), "--output", str(tmp_path / "out")])
    assert "Of 14 claims, 8 reproduce, 1 is close, 4 differ and 1 could not be computed." in result.stdout
    assert "close [1]" in result.stdout and "[1] A slip." in result.stdout
    folder = tmp_path / "out" / "logistic"
    paper = json.loads((folder / "paper.json").read_text(encoding="utf-8"))
    stems = ["strategies", "runs", "areas", "indices", "steps", "bifurcation"]
    assert [figure["stem"] for figure in paper["figures"]] == stems
    assert {path.name for path in (folder / "figures").iterdir()} == {
        f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf", "csv")
    }
    runs = pd.read_csv(folder / "figures" / "runs.csv").query("scenario == 'half'")
    assert runs["<b>$x_&"].tolist() == pytest.approx([smokers(time, rate=0.2) for time in runs["time"]], rel=1e-5)
    assert pd.read_csv(folder / "figures" / "areas.csv", index_col=0)["smokers"]["none"] == pytest.approx(AREA, 1e-5)
    assert pd.read_csv(folder / "figures" / "indices.csv").to_numpy().tolist() == [
        ["beta", pytest.approx(1)],
        ["gamma", pytest.approx(-0.75)],
    ]
    assert pd.read_csv(folder / "tables" / "steps.csv")["ruled_out"].tolist() == ["none"]
    equilibria = pd.read_csv(folder / "tables" / "equilibria.csv")
    assert equilibria[["S", "stable", "eigenvalue 1 real"]].to_numpy().ravel() == pytest.approx(
        [0, 0, 0.4, 0.5, 1, -0.1]
    )


@pytest.mark.parametrize("form", ["csv", "json"])
def test_the_command_prints_full_precision_for_machines(own_paper, form):
    result = CliRunner().invoke(app, ["reproduce", str(own_paper(CLAIMS)), "--format", form])
    table = pd.DataFrame(json.loads(result.stdout)) if form == "json" else pd.read_csv(io.StringIO(result.stdout))
    assert table["paper"].eq("logistic").all() and len(table) == 14
    assert table.loc[1, ["printed_value", "value"]].tolist() == pytest.approx([0.45, smokers(10)], rel=1e-6)


def test_a_model_without_claims_is_drawn_and_otherwise_refused(own_paper, tmp_path):
    refusal = CliRunner().invoke(app, ["reproduce", str(own_paper())]).exception
    assert isinstance(refusal, InputError) and "own.claims.yaml" in str(refusal)
    result = CliRunner().invoke(app, ["reproduce", str(own_paper()), "--output", str(tmp_path)])
    assert result.exit_code == 0 and (tmp_path / "logistic" / "figures" / "strategies.png").is_file()


def test_an_output_folder_that_cannot_be_made_is_refused(own_paper):
    path = str(own_paper())
    refusal = CliRunner().invoke(app, ["reproduce", path, "--output", path]).exception
    assert isinstance(refusal, InputError) and "Choose another --output" in str(refusal)


def test_a_long_chain_of_quantities_is_computed_once_each(own_paper):
    chain = "".join(f"  f{n}: {{value: f{n - 1} + f{n - 2}}}\n" for n in range(3, 71))
    text = f"quantities:\n  f1: {{value: 1}}\n  f2: {{value: 1}}\n{chain}"
    text += "claims: [{place: a, claim: b, value: f70, printed: 1}]"
    assert check_claims(load_paper(own_paper(text)))["value"].item() == 190_392_490_709_135


def test_a_short_run_survives_the_failure_of_a_longer_one(own_paper):
    model = "{name: burst, horizon: 2, parameters: {k: 1}, initial: {x: 1}, equations: {x: k*x^2}}"
    text = "scenarios: {early: {horizon: 0.5}}\nclaims: [{place: a, claim: b, scenario: early, final: x, printed: 2}]"
    assert check_claims(load_paper(own_paper(text, model)))["value"].item() == pytest.approx(2, rel=1e-6)


def test_a_strategy_whose_optimum_is_to_do_nothing_has_no_icer(own_paper, logistic, tmp_path):
    harmful = logistic.replace("gamma + u", "gamma - 0.1*u")
    reproduce(own_paper("figures: {steps: {title: Steps, elimination: [total, programme]}}", harmful), tmp_path / "out")
    steps = pd.read_csv(tmp_path / "out" / "tables" / "steps.csv")
    assert steps["ruled_out"].tolist() == ["treat", "treat"] and steps["icer"].isna().all()


def test_claims_start_where_the_run_in_ends_and_follow_a_calendar(own_paper, logistic):
    measures = ["value: S_0", "value: start", "final: S", "lowest: S"]
    claims = "claims:\n" + "".join(f"  - {{place: here, claim: this, {each}, printed: 1}}\n" for each in measures)
    paper = load_paper(own_paper(claims, logistic + "calendar: 2024\nrun_in: 3\noutputs: {start: S}"))
    expected = [smokers(3), smokers(3), smokers(13), smokers(3)]
    assert check_claims(paper)["value"].tolist() == pytest.approx(expected, rel=1e-5)


def test_a_papers_figures_are_drawn_again_from_its_folder_alone(own_paper, tmp_path):
    folder = tmp_path / "papers" / "logistic"
    reproduce(own_paper(CLAIMS.replace("<b>$x_&", "=$x_$")), folder)
    ax = plot.replication(folder, "runs", panel="=$x_$", ax=own_axes())
    for line, rate in zip(ax.lines[:2], (0.4, 0.2), strict=True):
        assert line.get_ydata() == pytest.approx([smokers(time, rate=rate) for time in line.get_xdata()], rel=1e-4)
    assert plot.replication(folder, "areas", ax=own_axes()).patches[0].get_width() == pytest.approx(AREA, rel=1e-5)
    bars = plot.replication(folder, "indices", ax=own_axes()).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([1, -0.75], abs=1e-6)
    r0, settled = plot.replication(folder, "bifurcation", ax=own_axes()).lines[2].get_data()
    assert len(r0) > 20 and settled == pytest.approx(1 - 1 / r0, abs=1e-9)
    for stem, panels in (("strategies", 3), ("steps", 1)):
        axes = own_axes(panels)
        assert plot.replication(folder, stem, ax=axes) is axes

    with pytest.raises(InputError, match=r"no figure 'run'. Did you mean 'runs'. Choose from: 'strategies', "):
        plot.replication(folder, "run", ax=ax)
    with pytest.raises(InputError, match=r"These do: .*logistic\.$"):
        plot.replication(tmp_path, ax=ax)
