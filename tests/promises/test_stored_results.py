"""Results that an earlier release wrote keep opening. An archive here is never made again: see docs/contributing.md."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smokeua.report.csv_tables import save_tables
from smokeua.report.figures.catalogue import draw
from smokeua.report.findings import findings
from smokeua.report.methods import methods
from smokeua.report.results import Results
from smokeua.study.reading.study_file import load_study
from smokeua.study.store.netcdf import FORMAT_VERSION, open_results


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def version(request):
    return request.param


@pytest.fixture
def stored(version, tmp_path):
    """The tutorial's study with few samples, without its solves, figures and tables."""
    shutil.unpack_archive(Path(__file__).parent / f"format-{version}.tar.xz", tmp_path, filter="data")
    return tmp_path / "results"


def test_every_file_opens_with_and_without_smokeua(stored, version):
    files = sorted(stored.glob("quitting/*.nc"))
    assert len(files) >= 9
    for file in files:
        with open_results(file) as ours:
            assert ours.attrs["format_version"] == version
            assert set(ours.variables) >= set(xr.load_dataset(file).variables) != set()


def test_the_numbers_mean_what_they_meant(stored):
    with open_results(stored / "quitting" / "lhs.nc") as lhs:
        beta, gamma, rho = lhs["value"].sel(parameter=["beta", "gamma", "rho"]).to_numpy().T
        np.testing.assert_allclose(lhs["R0"], beta / (gamma + 0.02 - gamma * rho / (rho + 0.02)), rtol=1e-9)
        np.testing.assert_allclose(lhs["J"], lhs["smoker_time"] + lhs["spending"], rtol=1e-6)
        assert lhs["converged"].dtype == bool and (lhs["status"] == "converged").all()


def test_tables_are_made_from_them(stored, tmp_path):
    save_tables(Results(stored / "quitting"), tmp_path / "tables")
    nominal = pd.read_csv(tmp_path / "tables" / "nominal.csv")
    assert nominal.loc[nominal["J"].idxmin(), "strategy"] == "both"


def test_the_recorded_study_and_its_model_still_load(stored):
    entry = load_study(stored / "inputs" / "study.yaml").entry("quitting")
    assert list(entry.uncertain) == ["beta", "gamma", "rho", "A", "B"]
    assert entry.model.parameters["beta"] == 0.25


def test_they_are_drawn_and_put_into_words(stored):
    results = Results(stored / "quitting")
    assert draw(results, "plane_total").figure.axes[0].get_xlabel() == "Cases averted"
    assert draw(results, "distributions") and "was spending (programme perspective) or J" in methods(results)
    assert "the best strategy on average is" in findings(results, "programme")[1].text
