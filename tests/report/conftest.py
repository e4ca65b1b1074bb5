from functools import cache
from pathlib import Path

import pytest

from smokeua.model.reading.load import bundled_models
from smokeua.report.write import draw_model, write_report
from smokeua.results.analyse import analyse, solve_nominal
from smokeua.study.reading.study_file import load_study
from smokeua.study.running.shards import solve_shard
from smokeua.study.sampling.designs import design_size

STUDY = Path(__file__).parent / "study" / "study.yaml"


def run_entry(entry, folder):
    (folder / "solves").mkdir(parents=True, exist_ok=True)
    provenance = {"seed": entry.seed}
    shards = {design: [folder / "solves" / f"{design}.nc"] for design, size in entry.samples.items() if size}
    for design, (shard,) in shards.items():
        solve_shard(entry, design, range(design_size(entry, design)), shard, provenance)
    solve_nominal(entry, folder / "solves" / "extra.nc", provenance)
    analyse(entry, folder, shards, folder / "solves" / "extra.nc", provenance)
    return folder


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    """The result folder of one entry of the study, really solved, and made only when a test asks for it."""
    read, output = cache(load_study), tmp_path_factory.mktemp("results")

    @cache
    def run(name):
        study = read(STUDY.with_name("papers.yaml") if name in bundled_models() else STUDY)
        return run_entry(study.entry(name), output / name)

    return run


@pytest.fixture(scope="session")
def drawn(analysed):
    @cache
    def draw(name):
        draw_model(analysed(name))
        return analysed(name)

    return draw


@pytest.fixture(scope="session")
def report(drawn, tmp_path_factory):
    """The page for some of the study's entries."""

    @cache
    def write(*names):
        path = tmp_path_factory.mktemp("page") / "report.html"
        write_report([drawn(name) for name in names], [], path)
        return path

    return write
