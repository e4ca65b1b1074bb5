"""The room that results take: which digits are stored, and that the Sobol design's solves are kept once."""

import math
import shutil
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from workflow.conftest import SMALL

from smokeua.errors import InputError
from smokeua.study.store.netcdf import write_dataset
from smokeua.study.store.precision import rounded_solves, to_bits
from smokeua.study.store.thinning import restore, thin


@given(st.floats(allow_subnormal=False), st.integers(2, 53))
def test_rounding_gives_the_nearest_number_with_so_many_bits(number, bits):
    rounded = to_bits(np.array([number]), bits).item()
    if not math.isfinite(number) or abs(number) > 1e307:
        assert rounded == number or math.isfinite(rounded) == math.isfinite(number)
        assert math.isnan(rounded) == math.isnan(number)
    else:
        unit = Fraction(2) ** (math.frexp(number)[1] - bits)
        assert Fraction(rounded) == round(Fraction(number) / unit) * unit


def solves(rows=3000):
    random = np.random.default_rng(1)
    status = np.full((rows, 2), "converged", dtype=object)
    status[-1, 1] = "β went negative"
    each = ("sample", "strategy")
    return xr.Dataset(
        {
            "value": (("sample", "parameter"), random.random((rows, 2))),
            "J": (each, np.where(status == "converged", random.random((rows, 2)), np.nan), {"units": "£"}),
            "slack": (each, random.random((rows, 2))),
            "final_state": ((*each, "state"), random.random((rows, 2, 2)) * [1e-250, 1e60]),
            "converged": (each, status == "converged"),
            "status": (each, status),
            "steps": (each, random.integers(20, 22, (rows, 2))),
            "method": ("strategy", ["", "Newton"]),
        },
        {"sample": np.arange(rows), "strategy": ["none", "é"]},
    )


@pytest.mark.parametrize(
    ("design", "exact", "bits"), [("lhs", ["value", "slack", "J"], 24), ("sobol", ["value", "slack"], 21)]
)
def test_only_noise_is_rounded_away_and_the_variable_says_so(design, exact, bits):
    whole = solves()
    stored = rounded_solves(whole, design)
    xr.testing.assert_identical(stored[[*exact, "steps", "status"]], whole[[*exact, "steps", "status"]])
    np.testing.assert_allclose(stored.J, whole.J, rtol=3e-11)
    np.testing.assert_allclose(stored.final_state, whole.final_state, rtol=2.0**-bits)
    assert stored.final_state.significant_bits == bits and not stored.final_state.equals(whole.final_state)


@pytest.fixture
def files(tmp_path):
    """A shard, and a design's file that changes some of its numbers, lacks a variable and has a new one."""
    analysed = solves().drop_vars("steps").assign(cost=lambda each: 2 * each.J)
    analysed.J[5:9, 1], analysed.J[-1, 1], analysed.slack[7] = analysed.J[5:9, 0].data, 1.0, np.nan
    write_dataset(solves(), tmp_path / "shard.nc", {"seed": 3})
    write_dataset(analysed, tmp_path / "sobol.nc")
    return tmp_path / "shard.nc", tmp_path / "sobol.nc"


def test_a_thin_shard_is_small_passes_for_no_result_and_comes_back_to_the_bit(files):
    shard = files[0]
    whole, before = xr.load_dataset(shard), shard.stat()
    for _ in range(2):
        thin(*files)
        assert shard.stat().st_size < before.st_size / 3 and "J" not in xr.load_dataset(shard)
        restore(*files)
        xr.testing.assert_identical(xr.load_dataset(shard), whole)
        assert shard.stat().st_mtime_ns == before.st_mtime_ns


def test_a_thin_shard_is_not_restored_from_other_numbers(files):
    thin(*files)
    altered = xr.load_dataset(files[1])
    altered.final_state[100, 0, 0] *= 1 + 1e-15
    write_dataset(altered, files[1])
    with pytest.raises(InputError, match="'final_state' has changed"):
        restore(*files)


@pytest.fixture(scope="module")
def with_sobol(lasting_project):
    project = lasting_project(SMALL.replace("sobol: 0", "sobol: 16"))
    project.run("analyses")
    return project


@pytest.fixture
def project(with_sobol, new_project):
    return new_project().copy_from(with_sobol, shutil.copy2)


def is_thin(project):
    return "J" not in xr.load_dataset(*project.results.glob("push/solves/sobol/*.nc"))


@pytest.mark.slow
def test_a_new_analysis_solves_nothing_though_the_shard_was_thin(project, with_sobol):
    assert is_thin(project) and project.jobs(project.run("analyses")) == {}
    project.edit("study.yaml", "pay: 1", "pay: 2")
    assert project.jobs(project.run("analyses")) == {"analyse": 1}
    project.edit("study.yaml", "pay: 2", "pay: 1")
    project.run("--until", "adopt")
    assert not is_thin(project) and not (project.results / "push" / "sobol.nc").exists()
    assert project.jobs(project.run("analyses")) == {"analyse": 1}
    (project.results / "push" / "summary.nc").unlink()
    assert project.jobs(project.run("analyses")) == {"analyse": 1}
    assert is_thin(project)
    project.assert_same_analyses(with_sobol)


@pytest.mark.slow
def test_solves_that_were_lost_with_their_file_are_made_again(project, with_sobol):
    design = project.results / "push" / "sobol.nc"
    design.write_bytes(design.read_bytes()[:-20_000])
    assert "could not be read back" in project.run("analyses", "--forcerun", "analyse", status=2)
    project.run("analyses", "--forcerun", "analyse")
    project.assert_same_analyses(with_sobol)
    design.unlink()
    assert project.jobs(project.run("analyses")) == {"solve": 1, "analyse": 1}
    project.assert_same_analyses(with_sobol)
