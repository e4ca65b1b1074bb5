"""smokeua removes only what it wrote, and never writes over an input."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

pytestmark = pytest.mark.slow

OWN_FILES = (
    "push/figures/mine.png",
    "push/figures/drafts/mine.pdf",
    "push/tables/mine.csv",
    "push/tables/own_plan.csv",  # a name of smokeua's, in a study that has such a table
    "push/sobol.nc",
    "push/solves/lhs/mine.nc",
    "push/.stamp-collection",
    "inputs/mine.yaml",
    "logs/push/mine.log",
)
RANGES = "parameter,low,high\nk,0.5,1.5\n"


def contents(project):
    kept = (file for file in project.folder.rglob("*") if file.is_file() and not file.name.startswith("process-"))
    return {file: file.read_bytes() for file in kept if ".snakemake" not in file.parts}


def test_the_users_files_among_the_results_outlast_a_rerun(small):
    for name in OWN_FILES:
        small.write(f"results/{name}", "mine")
    assert small.jobs(small.run("--config", "seed=2"))["draw"] == 1
    assert {(small.results / name).read_text() for name in OWN_FILES} == {"mine"}


@pytest.mark.parametrize(
    ("study", "ranges", "output", "named"),
    [
        ("inputs/study.yaml", "push/tables/ranges.csv", ".", "inputs/study.yaml"),
        ("inputs/mine.yaml", "push/tables/ranges.csv", ".", "ranges.csv"),
        ("inputs/mine.yaml", "inputs/push/ranges/ranges.csv", ".", "ranges.csv"),
        ("inputs/mine.yaml", "push/figures/deep/ranges.csv", "link", "ranges.csv"),
    ],
)
def test_an_input_where_the_results_would_go_is_refused_before_any_write(new_project, study, ranges, output, named):
    project = new_project()
    (project.folder / "link").symlink_to(".")
    project.write(study, f"output: {output}\nmodels: [{{model: ../push.yaml, ranges: ../{ranges}}}]")
    project.write(ranges, RANGES)
    before = contents(project)
    (message,) = project.run(study, status=2).splitlines()
    assert message.startswith("The study reads") and f"{named}, but its results would go to" in message
    assert contents(project) == before


@pytest.mark.parametrize("name", ["report.html", "inputs/study.yaml", "push/summary.nc", "logs/report.log"])
def test_a_file_of_the_users_under_a_name_that_smokeua_needs_is_refused_before_any_write(new_project, name):
    project = new_project("output: .\nmodels: [push.yaml]")
    project.write(name, "mine")
    before = contents(project)
    assert f"smokeua needs the name {name}, but did not write" in project.run(status=2)
    assert contents(project) == before


def test_a_folder_and_a_snakefile_of_the_first_release_keep_working(new_project):
    project = new_project()
    shutil.unpack_archive(Path(__file__).parents[1] / "promises" / "format-1.tar.xz", project.folder, filter="data")
    shutil.copytree(project.results / "inputs", project.folder, dirs_exist_ok=True)
    snakefile = 'from smokeua.workflow import RULES\nSTUDY = "study.yaml"\ninclude: RULES\n'
    project.write("Snakefile", f"{snakefile}rule all:\n    input:\n        plan.results,\n")
    project.write("results/quitting/figures/captions.json", '{"sobol": {}}')
    outdated = ["figures/sobol.png", "tables/rules.csv", "solves/probes-0123456789ab.nc", ".stamp-0123456789ab"]
    for name in (*outdated, "tables/nominal.csv", "tables/mine.csv"):
        project.write(f"results/quitting/{name}", "old")
    before = xr.load_dataset(project.results / "quitting" / "lhs.nc")

    project.environment["TEST_FEW_FIGURES"] = "1"
    assert "The report is results/report.html" in project.run("--config", "samples={sobol: 0}")
    old = {file.name for file in project.results.rglob("*") if file.is_file() and file.read_bytes() == b"old"}
    assert old == {"mine.csv"} and not (project.results / "quitting" / "sobol.nc").exists()
    xr.testing.assert_allclose(xr.load_dataset(project.results / "quitting" / "lhs.nc").J, before.J, rtol=1e-4)
