from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smokeua.study.reading.study_file import load_study
from smokeua.workflow.targets import Targets


@pytest.fixture(scope="module")
def default():
    return load_study(Path(__file__).parents[2] / "config" / "config.yaml")


def targets_of(study, lhs, sobol=0, **keys):
    entry = replace(study.entry("qubatul2022"), samples={"lhs": lhs, "sobol": sobol})
    return Targets(replace(study, entries=(entry,), data={"models": [entry.name]}, **keys))


@given(st.integers(0, 500), st.integers(0, 40), st.integers(1, 600))
def test_shards_hold_every_row_once_and_their_names_sort_in_order(default, lhs, sobol, size):
    targets = targets_of(default, lhs, sobol, shard_size=size)
    files = targets.shard_files("qubatul2022")
    for design, rows in {"lhs": lhs, "sobol": sobol * 13}.items():
        assert [row for file in sorted(files.get(design, [])) for row in targets.shards[file].rows] == list(range(rows))
    assert all(0 < len(shard.rows) <= size for shard in targets.shards.values())


def test_the_default_study_has_one_shard_for_each_design(default):
    assert len(Targets(default).shards) == 2 * len(default.entries)


def test_a_larger_shard_asks_for_more(default):
    both = [targets_of(default, rows, shard_size=rows) for rows in (1000, 5_000_000)]
    small, large = (next(iter(targets.shards.values())) for targets in both)
    assert [targets.threads(shard, None) for targets, shard in zip(both, (small, large), strict=True)] == [1, 4]
    assert small.minutes(1) < large.minutes(8) < large.minutes(1) and small.mem_mb(1) < large.mem_mb(8)
    assert both[0].analysis_mb("qubatul2022") < both[1].analysis_mb("qubatul2022")


@pytest.mark.parametrize(("rows", "cores", "threads"), [(100_000, 2, 2), (200_000, 2, 1), (200_000, 8, 4)])
def test_on_one_machine_the_shards_share_the_cores(default, rows, cores, threads):
    targets = targets_of(default, rows)
    assert {targets.threads(shard, cores) for shard in targets.shards.values()} == {threads}
