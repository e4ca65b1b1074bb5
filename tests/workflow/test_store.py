from itertools import pairwise

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from smokeua.errors import InputError
from smokeua.files.atomic import remove_partial_files, replacing
from smokeua.study.store.netcdf import FORMAT_VERSION, open_results, write_dataset, write_parts


def results(rows):
    random = np.random.default_rng(1)
    status = np.full((rows, 2), "converged", dtype=object)
    status[-1, 1] = "β went negative: a text much longer than any in the first part"
    return xr.Dataset(
        {
            "J": (("sample", "strategy"), np.where(status == "converged", random.random((rows, 2)), np.nan)),
            "converged": (("sample", "strategy"), status == "converged"),
            "status": (("sample", "strategy"), status),
            "iterations": (("strategy", "sample"), random.integers(0, 50, (2, rows))),
            "reason": ("strategy", ["", "naïve"]),
            "verdict": "enough",
            "total": 3.5,
            "enough": True,
            "nothing": (("rule", "strategy"), np.empty((0, 2))),
        },
        {
            "sample": np.arange(rows) + 7,
            "strategy": ["none", "<b>$x_&"],
            "label": ("strategy", ["No control", "β₁"]),
            "time": ("time", [0.0, 1.5], {"units": "days"}),
        },
    )


@given(st.sets(st.integers(1, 29), max_size=4))
def test_plain_xarray_reads_back_what_was_written_however_it_was_cut(tmp_path_factory, cuts):
    whole, path = results(30), tmp_path_factory.mktemp("é x") / "lhs.nc"
    edges = [0, *sorted(cuts), 30]
    write_parts((whole.isel(sample=slice(a, b)) for a, b in pairwise(edges)), path)
    stored = xr.load_dataset(path)
    xr.testing.assert_equal(stored, whole)
    assert stored.converged.dtype == bool


def test_a_file_has_provenance_long_names_units_and_compression(tmp_path):
    write_dataset(results(20_000).assign_attrs(flag=True, absent=None), tmp_path / "a.nc", {"seed": 3, "model": "β: 1"})
    with open_results(tmp_path / "a.nc") as stored:
        assert {"seed": 3, "model": "β: 1", "flag": 1, "format_version": 1}.items() <= stored.attrs.items()
        assert all("long_name" in variable.attrs for variable in stored.variables.values())
        assert (stored.iterations.units, stored.time.units) == ("1", "day")
    assert (tmp_path / "a.nc").stat().st_size < 1.5 * 20_000 * 2 * 8  # little more than the random numbers


def test_parts_with_other_labels_are_refused_and_leave_no_file(tmp_path):
    with pytest.raises(ValueError, match="same variables and labels"):
        write_parts([results(3), results(3).isel(strategy=[1, 0])], tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())


def test_a_newer_format_is_refused_by_name(tmp_path):
    write_dataset(results(3), tmp_path / "a.nc")
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.setncatts({"format_version": FORMAT_VERSION + 1, "smokeua_version": "9.0"})
    with pytest.raises(InputError, match=rf"a\.nc: written in format version {FORMAT_VERSION + 1} by smokeua 9\.0"):
        open_results(tmp_path / "a.nc")


def test_other_files_are_refused_by_name(tmp_path):
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc")
    (tmp_path / "text.nc").write_text("not NetCDF")
    for name, cause in {"foreign": "not a smokeua result", "text": "not a readable", "absent": "there is no"}.items():
        with pytest.raises(InputError, match=rf"{name}\.nc: {cause}"):
            open_results(tmp_path / f"{name}.nc")


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a.txt") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}


def test_clearing_up_removes_only_our_partial_files(tmp_path):
    (tmp_path / ".notes.partial").touch()
    writer = replacing(tmp_path / "deep" / "a.txt")
    writer.__enter__().write_text("half")
    remove_partial_files(tmp_path)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == [".notes.partial"]
