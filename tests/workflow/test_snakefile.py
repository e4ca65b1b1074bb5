"""The checkout's own Snakefile, from a study file to the report, and what each kind of edit reruns."""

import json
import re
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smokeua

pytestmark = pytest.mark.slow

STUDY = """
samples: {lhs: 200, sobol: 256}
models:
  - {model: qubatul2022, samples: samples.csv}
  - {model: push.yaml, name: my café, spread: 0.25, willingness_to_pay: 1e-0}
"""


@pytest.fixture(scope="module")
def expected(reference):
    return pd.read_csv(reference / "qubatul2022_samples.csv")


@pytest.fixture(scope="module")
def finished(lasting_project, expected):
    project = lasting_project(STUDY)
    project.write("samples.csv", expected.loc[:, :"c3"].to_csv(index=False))
    project.output = project.snakemake("--cores", 2)
    return project


@pytest.fixture
def project(finished, new_project):
    """A copy of the finished study, to edit."""
    return new_project().copy_from(finished)


def test_the_files_hold_the_reference_answers(finished, expected, reference):
    lhs = xr.load_dataset(finished.results / "qubatul2022" / "lhs.nc")
    lhs, expected = lhs.sortby(lhs.value.sel(parameter="A", drop=True)), expected.sort_values("A")
    np.testing.assert_allclose(lhs.R0, expected.R0, rtol=1e-7)
    for strategy in ("none", "A", "B", "C", "D"):
        for output, tolerance in {"J": 1e-4, "final_smokers": 0.01}.items():
            ours = lhs[output].sel(strategy=strategy)
            np.testing.assert_allclose(ours, expected[f"{output}:{strategy}"], rtol=tolerance)
    assert lhs.final_smokers.units == "share" and all("long_name" in each.attrs for each in lhs.variables.values())
    indices = json.loads((reference / "qubatul2022.json").read_text())["R0_indices"]
    ours = xr.load_dataset(finished.results / "qubatul2022" / "sensitivity.nc").R0.sel(measure="index")
    assert ours.to_series().to_dict() == pytest.approx(indices, abs=1e-4)
    assert not (finished.results / "qubatul2022" / "sobol.nc").exists()


@pytest.mark.parametrize(("design", "rows"), [("lhs", 200), ("sobol", 256 * 5)])
def test_every_sample_has_the_closed_form(finished, design, rows):
    solved = xr.load_dataset(finished.results / "my café" / f"{design}.nc")
    k, w, c = solved.value.sel(parameter=["k", "w", "c"]).to_numpy().T
    spending, controlled = k**2 * w**2 * 8 / (6 * c), solved.isel(strategy=1)
    assert list(solved["sample"]) == list(range(rows))
    np.testing.assert_allclose(controlled.J, 20 * w - spending, rtol=1e-4)
    np.testing.assert_allclose(controlled.spending, spending, rtol=1e-2)
    np.testing.assert_allclose(controlled.icer.sel(perspective="programme"), w / 2, rtol=1e-4)
    if design == "lhs":  # the nominal schedule, (T − t)/4, in every sample
        np.testing.assert_allclose(controlled.nominal_plan_J, 20 * w - 2 * k * w / 3 + c / 12, rtol=1e-4)


def test_the_run_shows_progress_and_records_its_inputs(finished):
    assert "my café, sobol rows 1 to 1,280: 100% solved" in finished.output
    assert "Warning on my café: " in finished.output  # x can turn negative
    assert "my café" in (finished.results / "report.html").read_text(encoding="utf-8")
    assert (finished.results / "papers" / "qubatul2022" / "claims.csv").exists()
    attributes = xr.load_dataset(finished.results / "my café" / "sensitivity.nc").attrs
    assert (attributes["model"], attributes["seed"]) == ((finished.folder / "push.yaml").read_text("utf-8"), 1)
    assert "push.yaml" in attributes["study"] and f"numpy {np.__version__}" in attributes["libraries"]


def test_a_second_run_does_nothing_even_after_a_comment_or_without_the_solves(project):
    project.edit("study.yaml", "models:", "chunk_size: 7  # a comment\nmodels:")
    shutil.rmtree(project.results / "my café" / "solves")
    before = project.dates()
    assert "Nothing to be done" in project.snakemake("--cores", 2)
    assert project.dates() == before


def test_editing_one_entry_reruns_only_that_model(project):
    untouched, superseded = project.dates("qubatul2022/**/*"), project.dates("my café/solves/**/*")
    project.edit("study.yaml", "spread: 0.25", "spread: 0.1, samples: {sobol: 0}")
    due = project.jobs(project.snakemake("--dry-run"))
    assert due == {"solve_nominal": 1, "solve": 1, "analyse_lhs": 1, "draw": 1, "report": 1}
    project.snakemake("analyses", "--cores", 2)
    assert project.dates("qubatul2022/**/*") == untouched
    assert not superseded.keys() & project.dates().keys() and not (project.results / "my café" / "sobol.nc").exists()
    k = xr.load_dataset(project.results / "my café" / "lhs.nc").value.sel(parameter="k")
    assert 0.9 < k.min() < 0.901 and 1.099 < k.max() < 1.1


def test_a_new_willingness_to_pay_solves_nothing(project):
    solves = project.dates("*/solves/**/*")
    project.edit("study.yaml", "1e-0", "0.1")
    assert project.jobs(project.snakemake("analyses", "--cores", 2)) == {"analyse": 1}
    assert project.dates("*/solves/**/*") == solves
    lhs = xr.load_dataset(project.results / "my café" / "lhs.nc").sel(perspective="programme")
    np.testing.assert_allclose(lhs.net_benefit, 0.1 * lhs.cases_averted - lhs.spending)


def test_a_new_sobol_size_leaves_the_latin_hypercube_solved(project):
    project.edit("study.yaml", "sobol: 256", "sobol: 8")
    output = project.snakemake("analyses", "--dry-run")
    assert project.jobs(output) == {"solve": 1, "analyse": 1} and "Solving sobol samples of my café" in output


@pytest.mark.parametrize(
    ("file", "due"),
    [
        ("solver/optimisation/sweep.py", {"solve_nominal": 2, "solve": 3, "analyse": 1, "analyse_lhs_advice": 1}),
        ("report/style.py", {}),
    ],
)
def test_editing_the_code_reruns_what_depends_on_it(project, tmp_path, file, due):
    checkout = Path(smokeua.__file__).parents[1]
    for folder in ("smokeua", "workflow", "config"):
        shutil.copytree(checkout / folder, tmp_path / folder)
    project.snakefile = tmp_path / "workflow" / "Snakefile"
    project.server, project.environment["PYTHONPATH"] = None, str(tmp_path)
    with (tmp_path / "smokeua" / file).open("a") as source:
        source.write("EDITED = True\n")
    assert project.jobs(project.snakemake("--dry-run")) == due | {"draw": 2, "reproduce": 1, "report": 1}


def test_bad_input_gets_one_message_and_leaves_the_results_alone(project):
    before = project.dates()
    project.edit("study.yaml", "spread: 0.25", "uncertain: {kk: [1, 2]}")
    output = project.snakemake("--cores", 2, status=2)
    assert output.strip().splitlines()[-1] == "study.yaml, line 5: push has no parameter 'kk'. Did you mean 'k'?"
    assert "Traceback" not in output and project.dates() == before


def test_the_results_folder_alone_reruns_the_study(finished, new_project):
    project = new_project()
    (project.folder / "study.yaml").unlink()
    shutil.copytree(finished.results, project.folder / "sent")
    project.run("sent", "analyses")
    project.results = project.folder / "sent-rerun"
    project.assert_same_analyses(finished)


def test_cores_chunks_and_shards_do_not_change_the_numbers(new_project, undisturbed):
    project = new_project()
    options = ["--cores", 2, "--set-threads", "solve=2", "--config", "shard_size=6000", "chunk_size=333"]
    project.snakemake("analyses", *options)
    assert len(project.shards()) == 1
    project.assert_same_analyses(undisturbed)


def test_snakemake_gathers_a_report_of_its_own(project):
    project.snakemake("--report", "gathered.zip")
    names = {Path(name).name for name in zipfile.ZipFile(project.folder / "gathered.zip").namelist()}
    made = {file.name for pattern in ("*/figures/*.png", "*/tables/*.csv") for file in project.results.glob(pattern)}
    assert made and made | {"report.html", "claims.csv"} <= names


def test_the_manual_gives_the_rule_graph(new_project):
    project = new_project()
    project.write("seen.csv", "t,y\n1,1")
    seen = "{data: seen.csv, observed: {y: {value: beta, likelihood: normal, sd: 1}}}"
    project.write("study.yaml", f"models: [{{model: pang2019, calibration: {seen}}}]")
    graph = project.snakemake("--rulegraph")
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', graph))
    edges = {(names[start], names[end]) for start, end in re.findall(r"(\d+) -> (\d+)", graph)}
    page = (Path(__file__).parents[2] / "docs" / "contributing.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(\w+)` \| (.*?) \|", page.partition("## The rule graph")[2].partition("\n## ")[0], re.M)
    listed = {(start, end) for end, needs in rows for start in re.findall(r"`(\w+)`", needs)}
    assert listed == {edge for edge in edges if not {"all", "analyse_lhs_advice"} & set(edge)}


def test_the_workflow_passes_the_linter(new_project):
    assert "in a good condition" in new_project().snakemake("--lint")
