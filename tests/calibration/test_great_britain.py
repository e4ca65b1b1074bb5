"""The study of Great Britain. The benchmark has its checks against published figures."""

import runpy

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from smokeua.cli import app
from smokeua.study.reading.study_file import load_study


@pytest.fixture
def folder(tmp_path):
    assert CliRunner().invoke(app, ["init", str(tmp_path), "--from", "great_britain"]).exit_code == 0
    return tmp_path


def test_init_gives_a_study_that_needs_no_survey_and_no_default_spread(folder):
    (entry,) = load_study(folder / "study.yaml").entries
    assert list(entry.stored_draws) == list(entry.calibrated)
    assert len(entry.stored_draws) >= entry.samples["lhs"]
    assert not any(each.assumed for each in entry.uncertain.values())
    assert "Office for National Statistics" in entry.model.citation


def test_the_workbook_is_read_as_published_and_bears_on_the_stored_parameters(folder, cases):
    source = cases / "great_britain"
    survey = runpy.run_path(str(folder / "refit.py"))["read_survey"](source / "adultsmokinghabitsingreatbritain.xlsx")
    status, intervals = (pd.read_csv(source / f"{name}.csv").query("sex == 'all'") for name in ("status", "intervals"))
    for band, age in enumerate(("16-24", "25-34", "35-49", "50-59", "60+"), 1):
        rows = status[(status.age == age) & (status.year >= 2000)]
        assert survey[f"current_{band}"].to_numpy() == pytest.approx(rows.current_pct / 100)
        assert survey[f"former_{band}"].to_numpy() == pytest.approx(rows.ex_pct / (100 - rows.current_pct), abs=1e-5)
        known = intervals[(intervals.age == age) & (intervals.measure == "current_pct")]
        assert survey[f"current_se_{band}"][-8:].to_numpy() == pytest.approx(known.se / known.estimate, rel=0.01)
    assert survey.year.tolist() == (np.arange(2000, 2023) + 0.5).tolist()

    survey.to_csv(folder / "survey.csv", index=False)
    study = folder / "study.yaml"
    study.write_text(study.read_text("utf-8").replace("posterior: posterior.csv", ""), "utf-8")
    (entry,) = load_study(study).entries
    assert entry.calibration.points == 230
    assert set(entry.calibrated) == set(pd.read_csv(folder / "posterior.csv"))
