import re

import pytest
from typer.testing import CliRunner

from smokeua.cli import app
from smokeua.errors import InputError
from smokeua.model.reading.load import bundled_models, load_model
from smokeua.study.reading.study_file import load_study
from smokeua.workflow.configuration import Configuration
from smokeua.workflow.record import adopt, write_snapshot
from smokeua.workflow.targets import Targets


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def smokeua(*words):
    return CliRunner().invoke(app, words, catch_exceptions=False).output


def test_init_writes_a_study_that_is_not_about_smoking(tmp_path):
    assert "cd 'my étude'" in smokeua("init", "my étude")
    files = {str(file.relative_to(tmp_path / "my étude")) for file in tmp_path.rglob("*") if file.is_file()}
    assert files == {"Snakefile", "study.yaml", "model.yaml", "profiles/slurm/config.yaml"}
    (entry,) = load_study("my étude/study.yaml").entries
    assert entry.model.noun == "infected people" and not entry.notes


@pytest.mark.parametrize("name", bundled_models())
def test_init_from_a_paper_copies_it_and_its_commented_examples_are_valid(tmp_path, name):
    smokeua("init", "--from", name)
    assert load_study("study.yaml").entries[0].model.fingerprint == load_model(name).fingerprint
    assert load_study("study.yaml").entries[0].advice[0].says
    study = tmp_path / "study.yaml"
    study.write_text(re.sub(r"# (uncertain:|  \w+:|fixed:)", r"\1", study.read_text("utf-8")), "utf-8")
    assert len(load_study(study).entries[0].uncertain) == 3


def test_init_writes_nothing_where_it_would_replace_a_file(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    with pytest.raises(InputError, match="Snakefile exists already"):
        smokeua("init")
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"Snakefile": "mine"}


def test_init_offers_the_nearest_model(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'pang2019'"):
        smokeua("init", "--from", "pang")
    assert not list(tmp_path.iterdir())


def test_run_without_a_study_says_how_to_get_one():
    with pytest.raises(InputError, match="smokeua init"):
        smokeua("run", "--cores", "1")


def test_a_recorded_study_writes_beside_its_results_solves_locally_and_names_other_versions(tmp_path):
    smokeua("init")
    study = load_study("study.yaml", overrides={"scheduler": "tcp://127.0.0.1:8786", "seed": 5})
    targets = Targets(study)
    write_snapshot(targets, afresh=True)
    adopt(targets.snapshot, targets.record_stamp)
    (tmp_path / "model.yaml").unlink()
    versions = tmp_path / "results" / "inputs" / "versions.txt"
    versions.write_text(re.sub("numpy==.*", "numpy==1.0", versions.read_text()))

    rerun = Configuration([tmp_path / "results"], {})
    again = rerun.load()
    assert (again.output, again.scheduler) == (tmp_path / "results-rerun", None)
    assert again.entries[0].analysis_key == study.entries[0].analysis_key
    assert rerun.notes()[0].endswith("was made with numpy==1.0.")
    with pytest.raises(InputError, match=r"profiles has no inputs/study\.yaml"):
        Configuration([tmp_path / "profiles"], {}).load()
