"""smokeua.open_results, on the results of the first release."""

import pickle
import re
import shutil
from pathlib import Path

import netCDF4
import pytest
import xarray as xr
from report.own_axes import own_axes

import smokeua
from smokeua import InputError
from smokeua.report import opening


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).parent / "format-1.tar.xz", tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    return Path("results", "quitting")


def test_each_file_is_a_node_that_outlives_the_folder(folder):
    files = {path.stem: xr.load_dataset(path) for path in folder.glob("*.nc")}
    results = smokeua.open_results(folder)
    shutil.rmtree(folder)
    assert isinstance(results, xr.DataTree) and set(results.children) == set(files)
    for name, stored in files.items():
        xr.testing.assert_equal(pickle.loads(pickle.dumps(results))[name].to_dataset()[list(stored)], stored)
    assert smokeua.plot.plane(results, ax=own_axes()).get_xlabel() == "Cases averted"


def test_a_large_design_stays_on_disk_until_it_is_used(folder, monkeypatch):
    expected = xr.load_dataset(folder / "lhs.nc")["J"]
    monkeypatch.setattr(opening, "MOST_BYTES", 0)
    results = smokeua.open_results(folder)
    assert not results["lhs"]["J"].variable._in_memory
    smokeua.plot.distributions(results, "J", ax=own_axes())
    xr.testing.assert_equal(results["lhs"]["J"], expected)


def test_a_users_own_files_do_not_get_in_the_way(folder):
    xr.Dataset({"x": 1}).to_netcdf(folder / "mine.nc")
    (folder / "notes.nc").write_text("not NetCDF")
    assert not {"mine", "notes"} & set(smokeua.open_results(folder).children)


def test_results_print_as_a_table_of_contents(folder):
    results = smokeua.open_results(folder)
    for text in (repr(results), str(results), results._repr_html_()):
        assert "results of quitting" in text and "beta, gamma, rho, A, B" in text
        assert "60 in lhs (0 solves failed)" in text and '["decision"]' in text
    assert len(repr(results).splitlines()) < 20
    assert "Data variables" in repr(results["lhs"])
    results.attrs["name"] = "<script>"
    assert "<script>" not in results._repr_html_()


@pytest.mark.parametrize(
    ("wrong", "problem"),
    [
        (".", "holds no model's results"),
        ("results", "holds no model's results"),
        ("results/quiting", "no such folder"),
        ("quitting", "no such folder"),
        ("results/quitting/lhs.nc", "is a file"),
    ],
)
def test_a_wrong_folder_gets_the_names_of_the_right_ones(folder, wrong, problem):
    with pytest.raises(InputError, match=f"{problem}.* These have results: {re.escape(str(folder))}.$"):
        smokeua.open_results(wrong)


def test_a_study_that_has_not_finished_is_told_so(folder):
    Path("results", "other", "solves").mkdir(parents=True)
    with pytest.raises(InputError, match="no results yet"):
        smokeua.open_results("results/other")


def newer(path):
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 99


def scrambled(path):
    """Only the compressed numbers, so that the file still opens."""
    content = path.read_bytes()
    start = content.rindex(b"\x78\x01", 0, -100) + 2
    path.write_bytes(content[:start] + bytes(40) + content[start + 40 :])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (Path.unlink, "no such file"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "not a readable NetCDF file"),
        (scrambled, "damaged"),
        (newer, "format version 99.*Upgrade"),
    ],
)
def test_a_file_that_cannot_be_read_is_named(folder, damage, message):
    damage(folder / "paths.nc")
    for opener in (smokeua.open_results, lambda folder: smokeua.plot.plane(folder, ax=own_axes())):
        with pytest.raises(InputError, match=rf"paths\.nc: .*{message}"):
            opener(folder)
