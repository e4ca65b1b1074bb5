"""The conda environment, and the way in which Snakemake's workflow catalogue deploys a workflow."""

import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from smokeua.study.reading.study_keys import EntryKeys, StudyFile
from smokeua.workflow import conda

ROOT = Path(__file__).parents[2]


def test_the_environment_pins_every_dependency_within_its_bounds():
    with (ROOT / "pyproject.toml").open("rb") as file:
        needed = list(map(Requirement, tomllib.load(file)["project"]["dependencies"]))
    pins = conda.pins()
    assert [each.name for each in needed if pins.get(each.name.lower(), "0") not in each.specifier] == []


def test_the_page_on_the_configuration_lists_every_key():
    rows = re.findall(r"^\| (.*?) \|", (ROOT / "config" / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    keys = {field.alias or name for section in (StudyFile, EntryKeys) for name, field in section.model_fields.items()}
    assert keys - set(re.findall(r"`(\w+)`", " ".join(rows))) == set()


def test_a_job_in_the_environment_finds_smokeua_and_its_results_are_named_by_the_pins(tmp_path):
    script = """if True:
        from smokeua.study.store.versions import library_versions
        from smokeua.workflow import conda
        print(conda.adopt_environment(), library_versions()["pandas"], sep="\\n")"""
    folder = tmp_path / "mon étude"
    folder.mkdir()
    python, version = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True).splitlines()
    assert version == conda.pins()["pandas"]
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "python").symlink_to(Path(sys.executable).resolve())
    command = [python, "-S", "-P", "-c", "import smokeua; print(smokeua.__file__)"]  # -S: with nothing installed
    found = subprocess.check_output(command, env={"CONDA_PREFIX": str(tmp_path)}, text=True)
    assert Path(found.strip()).resolve() == (ROOT / "smokeua" / "__init__.py").resolve()


@pytest.mark.slow
def test_the_workflow_runs_as_a_module_from_a_git_repository_with_the_users_configuration(new_project, tmp_path):
    shutil.copytree(ROOT / "workflow", tmp_path / "workflow")
    for words in ("init", "add .", "-c user.name=a -c user.email=a@example.org commit -m first", "tag v1"):
        subprocess.run(["git", *words.split()], cwd=tmp_path, check=True, capture_output=True)
    project = new_project()
    project.write("config/config.yaml", "samples: {lhs: 20, sobol: 0}\nmodels: [push.yaml]")
    module = f'module smokeua:\n    snakefile: gitfile("{tmp_path}", path="workflow/Snakefile", tag="v1")\n'
    start = 'configfile: "config/config.yaml"\n'
    project.write("workflow/Snakefile", f"{start}{module}    config: config\nuse rule * from smokeua\n")
    listed = project.run("--dry-run")
    assert project.jobs(listed) == dict.fromkeys(("solve_nominal", "solve", "analyse", "draw", "report"), 1)
    assert "results/push/" in listed
