"""The workflow inside a Snakefile of the user's, and under Snakemake's own configuration."""

import pytest
import xarray as xr

pytestmark = pytest.mark.slow

INCLUDE = 'from smokeua.workflow import RULES\nSTUDY = "study.yaml"\ninclude: RULES\n'
ALL = "rule all:\n    input: study_targets.results\n"


def snakemake(project, *words, status=0):
    return project.finish(project.start("snakemake", *words, "--cores", 1), status)


def test_the_users_hooks_and_rules_run_beside_smokeuas(small):
    own = """
targets = ["copy.html"]
onstart:
    print("my start")
onsuccess:
    print("my end")
rule mine:
    input: "results/report.html"
    output: targets
    run:
        shell("cp {input} {output}")
rule all:
    default_target: True
    input: study_targets.results, targets
"""
    small.write("Snakefile", INCLUDE + own)
    small.edit("study.yaml", "willingness_to_pay: 1", "willingness_to_pay: 7.5")
    output = snakemake(small)
    assert "my start" in output and "my end" in output
    assert "willingness to pay of 7.5" in (small.folder / "copy.html").read_text(encoding="utf-8")


def test_two_studies_run_as_modules_of_one_snakefile(new_project, finished_small):
    project = new_project("models: []")
    project.write("inner/Snakefile", INCLUDE + ALL)
    project.write("inner/study.yaml", "samples: {lhs: 20, sobol: 0}\nmodels: [../push.yaml]")
    modules = [
        f'module {name}:\n    snakefile: "inner/Snakefile"\n'
        f'    config: {{"output": "{name}", "seed": {seed}, "x": 0}}\n'
        f"use rule * from {name} as {name}_*\n"
        for name, seed in (("one", 1), ("two", 2))
    ]
    project.write("Snakefile", "".join(modules))
    snakemake(project, "one_solves", "two_solves")
    one, two = (xr.load_dataset(*project.folder.glob(f"{name}/push/solves/lhs/*.nc")) for name in ("one", "two"))
    xr.testing.assert_equal(one, xr.load_dataset(*finished_small.shards()))
    assert (one.seed, two.seed) == (1, 2)


def test_a_configfile_directive_is_laid_over_the_study_and_under_the_command_line(small):
    small.write("extra.yaml", "seed: 2\noutput: elsewhere")
    small.write("mine.yaml", "genome: a key of the user's own rules")
    small.write("Snakefile", f'configfile: "extra.yaml"\nconfigfile: "mine.yaml"\n{INCLUDE}{ALL}')
    snakemake(small, "solves", "--config", "output=007")
    assert xr.load_dataset(*small.folder.glob("007/push/solves/lhs/*.nc")).seed == 2

    small.write("Snakefile", f'{INCLUDE}configfile: "extra.yaml"\n{ALL}')
    assert "extra.yaml holds keys of the study. Move its 'configfile:' above" in snakemake(small, status=2)


def test_a_backslash_in_output_is_refused_at_once(new_project):
    project = new_project("output: 'results\\run1'\nmodels: [push.yaml]")
    assert project.run(status=2).startswith("study.yaml, line 1: 'output' cannot hold a backslash")
    assert not list(project.folder.glob("results*"))
