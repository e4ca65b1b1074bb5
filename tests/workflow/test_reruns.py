"""A rerun gives what a fresh folder would give, after any edit, interruption or copy."""

import json
import random
import shutil
from copy import deepcopy

import numpy as np
import pytest
import xarray as xr

from smokeua.study.reading.study_file import load_study

pytestmark = pytest.mark.slow

# The power has no value above e = 1, so a difference there must be one-sided, which only the valid range can say.
EDGE = """
name: edge
horizon: 1
parameters: {e: 1}
initial: {x: 1}
equations: {x: -(e + (1 - e)^2.5)*x}
smokers: x
"""
DECAY = """
name: decay
horizon: 1
parameters: {k: 1}
series: {rate: {table: ../rates.csv}}
initial: {x: 1}
equations: {x: -k*rate*x}
"""
STUDY = {"seed": 1, "samples": {"lhs": 12, "sobol": 0}, "models": [{"model": "push.yaml", "uncertain": ["k"]}]}
SECOND = {"model": "push.yaml", "name": "second", "uncertain": ["c"], "samples": {"lhs": 0}}
OWN_FILES = ("push/figures/mine.png", "push/tables/mine.csv", "push/solves/mine.nc", "inputs/mine.txt")


def test_a_new_valid_range_reaches_the_indices(new_project):
    project = new_project("samples: {lhs: 0, sobol: 0}\nmodels: [{model: edge.yaml, uncertain: {e: [0.8, 1]}}]")

    def index(model):
        project.write("edge.yaml", model)
        project.run("analyses")
        return xr.load_dataset(project.results / "edge" / "sensitivity.nc").final_smokers.sel(measure="index").item()

    assert np.isnan(index(EDGE))
    assert index(EDGE.replace("{e: 1}", "{e: {value: 1, range: [0, 1]}}")) == pytest.approx(-1, abs=1e-3)


def test_an_edit_to_a_table_of_the_model_is_solved_and_recorded(new_project):
    project = new_project("samples: {lhs: 0, sobol: 0}\nmodels: [model/decay.yaml]")
    project.write("model/decay.yaml", DECAY)
    for rate in (2, 3):
        project.write("rates.csv", f"time,rate\n0,{rate}\n1,{rate}\n")
        project.run("analyses")
        final = xr.load_dataset(project.results / "decay" / "nominal.nc").final_state.item()
        assert final == pytest.approx(np.exp(-rate), rel=1e-5)
        (copy,) = project.results.glob("inputs/**/rates.csv")
        assert copy.read_text() == (project.folder / "rates.csv").read_text()


def test_without_snakemakes_records_the_report_follows_the_study_and_a_removed_entry_is_named(small):
    small.edit("study.yaml", "}]", "}, {model: push.yaml, name: spare, samples: {lhs: 0}}]")
    small.run()
    assert "spare" in (small.results / "report.html").read_text(encoding="utf-8").partition("</title>")[0]
    shutil.rmtree(small.folder / ".snakemake")
    small.edit("study.yaml", ", {model: push.yaml, name: spare, samples: {lhs: 0}}]", "]")
    spare = small.dates("spare/**/*")
    output = small.run()
    assert small.jobs(output) == {"report": 1} and "not part of this one: results/spare\n" in output
    assert "spare" not in (small.results / "report.html").read_text(encoding="utf-8").partition("</title>")[0]
    assert "spare" not in (small.results / "inputs" / "study.yaml").read_text() and small.dates("spare/**/*") == spare


def test_touch_does_not_pass_old_results_off_as_those_of_a_new_study(small):
    small.edit("study.yaml", "models:", "seed: 2\nmodels:")
    small.run("--touch")
    assert_record_is_of_the_results(small, [1])
    assert small.jobs(small.run("--dry-run"))["analyse"] == 1


def test_an_analysis_that_was_due_when_the_run_stopped_is_due_in_a_copy_without_dates(small, new_project):
    small.edit("study.yaml", "willingness_to_pay: 1", "willingness_to_pay: 3")
    small.run("--until", "adopt")
    copy = new_project().copy_from(small, shutil.copy)
    shutil.rmtree(copy.folder / ".snakemake")
    copy.run("analyses")
    assert xr.load_dataset(copy.results / "push" / "decision.nc").willingness_to_pay == 3


def assert_record_is_of_the_results(project, seeds=None):
    results = {file: xr.load_dataset(file) for file in project.results.glob("push/*.nc")}
    assert seeds is None or sorted({each.seed for each in results.values()}) == seeds
    for file, result in results.items():
        entry = load_study(project.results / "inputs" / "study.yaml").entry("push")
        assert (result.seed, result.attrs["model"]) == (entry.seed, entry.model.text)
        if file.stem in ("lhs", "sobol"):
            assert result.sizes["sample"] == entry.samples[file.stem] * {"lhs": 1, "sobol": 3}[file.stem]
        if file.stem == "decision" and entry.willingness_to_pay:
            assert result.willingness_to_pay == entry.willingness_to_pay


def everything(project, names):
    """What a reader can see of the results, but for the text of the study, which a file has as of its writing."""
    seen = {}
    for file in project.results.rglob("*"):
        name = file.relative_to(project.results)
        if file.is_file() and name.parts[0] in (*names, "inputs", "report.html") and "solves" not in name.parts:
            if file.suffix == ".nc":
                dataset = xr.load_dataset(file)
                del dataset.attrs["study"]
                seen[str(name)] = repr(dataset.to_dict())
            elif str(name) not in OWN_FILES:
                seen[str(name)] = file.read_bytes()
    return seen


class Story:
    """A study that changes at random, and the accidents of its folder."""

    def __init__(self, seed, new_project):
        self.random, self.new_project, self.project = random.Random(seed), new_project, new_project()
        self.study, self.model = deepcopy(STUDY), (self.project.folder / "push.yaml").read_text(encoding="utf-8")
        self.earlier = []
        for name in OWN_FILES:
            self.project.write(f"results/{name}", "mine")

    def edit(self):
        study, entry, choice = self.study, self.study["models"][0], self.random.choice
        self.earlier.append((deepcopy(study), self.model))

        def swap(one, other):
            self.model = self.model.replace(*((one, other) if one in self.model else (other, one)))

        def go_back():
            self.study, self.model = deepcopy(choice(self.earlier))

        edits = [
            lambda: study.update(seed=3 - study["seed"]),
            lambda: study["samples"].update(lhs=28 - study["samples"]["lhs"]),
            lambda: study["samples"].update(sobol=4 - study["samples"]["sobol"]),
            lambda: study.update(models=[entry] if len(study["models"]) == 2 else [entry, SECOND]),
            lambda: entry.update(willingness_to_pay=choice([0.25, 2, 5])),
            lambda: entry.update(spread=choice([0.1, 0.5])),
            lambda: swap("c: 4", "c: 5"),
            lambda: swap("w: 1,", "w: {value: 1, label: ω, range: [0, 1]},"),
            lambda: swap("smokers: x", "noun: drinkers\ntime_unit: years\nsmokers:  x"),
            go_back,
        ]
        choice(edits)()

    def run(self, project, *words, die_at=None):
        project.write("study.yaml", json.dumps(self.study, sort_keys=True))
        project.write("push.yaml", self.model)
        project.environment["TEST_FEW_FIGURES"] = "1"
        kept = project.environment
        project.environment = kept | ({"TEST_DIE_AT": str(die_at)} if die_at else {})
        process = project.start("smokeua", "run", *words, "--cores", 1)
        project.environment = kept
        assert process.wait() in (0, -9 if die_at else 0), process.output()

    def interrupt(self):
        target = self.random.choice(["all", "all", "analyses"])
        self.run(self.project, target, die_at=self.random.randint(1, 120))
        assert_record_is_of_the_results(self.project)

    def mishandle(self):
        match self.random.choice(["copy", "forget", "solves", "table", "nothing"]):
            case "copy":
                self.project = self.new_project().copy_from(self.project, shutil.copy)
            case "forget":
                shutil.rmtree(self.project.folder / ".snakemake", ignore_errors=True)
            case "solves":
                shutil.rmtree(self.project.results / "push" / "solves" / "lhs", ignore_errors=True)
            case "table":
                (self.project.results / "push" / "tables" / "nominal.csv").unlink(missing_ok=True)


@pytest.mark.parametrize("seed", range(3))
def test_random_edits_interruptions_and_reruns_end_in_the_results_of_a_fresh_folder(new_project, seed):
    story = Story(seed, new_project)
    story.run(story.project)
    for _ in range(2):
        for _ in range(2):
            story.edit()
            story.interrupt()
            story.mishandle()
        story.edit()
        fresh = new_project()
        story.run(story.project)
        story.run(fresh)
        names = [entry.get("name", "push") for entry in story.study["models"]]
        ours, expected = everything(story.project, names), everything(fresh, names)
        assert ours.keys() == expected.keys() and [name for name in ours if ours[name] != expected[name]] == []
        assert {(story.project.results / name).read_text() for name in OWN_FILES} == {"mine"}
