import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from smokeua.report.csv_tables import TABLES

AT_NOMINAL = {"nominal", "indices", "indices_programme", "indices_total"}


def every_csv(folder):
    return {path: pd.read_csv(path) for kind in ("tables", "figures") for path in (folder / kind).glob("*.csv")}


def test_a_full_study_has_every_table(drawn):
    of_constraints = {"feasibility", "infeasible_rules", "plans"}
    of_others = {"calibrated", "fit", *of_constraints}
    assert {path.stem for path in (drawn("close") / "tables").iterdir()} == set(TABLES) - of_others
    assert {path.stem for path in (drawn("reach") / "tables").iterdir()} >= of_constraints


def test_whatever_rests_on_the_assumed_ranges_says_so(drawn):
    for path, table in every_csv(drawn("close")).items():
        said = set(table.get("ranges", []))
        assert said == (set() if path.stem in AT_NOMINAL else {"Ranges of ±25% are our assumption."}), path


def test_every_table_and_figure_says_how_many_were_left_out(drawn):
    folder = drawn("failing")
    negative_starts = int((xr.load_dataset(folder / "lhs.nc")["value"].sel(parameter="start") < 0).sum())
    assert negative_starts == 10
    for path, table in every_csv(folder).items():
        assert "solves_failed" in table, path
        assert any(column.endswith("left_out") for column in table), path
        if path.stem in ("summary", "frontier", "acceptability", "sensitivity", "plane_total", "prcc"):
            assert (table["solves_failed"] == 4 * negative_starts).all(), path
            assert table.filter(like="left_out").eq(negative_starts).any(axis=None), path
    captions = json.loads((folder / "figures" / "captions.json").read_text(encoding="utf-8"))
    assert captions["ranks_programme"]["note"] == (
        "200 Latin hypercube samples; 40 solves failed; 10 samples left out. "
        "For 1 of 2 parameters, a range of ±25% is our assumption."
    )


def test_the_summary_is_that_of_the_samples(drawn):
    folder = drawn("close")
    row = pd.read_csv(folder / "tables" / "summary.csv").query(
        "output == 'icer' and strategy == 'treatment' and perspective == 'programme'"
    )
    lhs = xr.load_dataset(folder / "lhs.nc").sel(strategy="treatment")
    expected = np.quantile(lhs["spending"] / lhs["cases_averted"], [0.025, 0.5, 0.975])
    assert row[["low", "median", "high"]].to_numpy().ravel() == pytest.approx(expected)


def test_each_row_of_indices_has_its_own_series_checks(drawn):
    folder = drawn("close")
    table = pd.read_csv(folder / "tables" / "sensitivity.csv").fillna({"strategy": "", "perspective": ""})
    checks = xr.load_dataset(folder / "diagnostics.nc").sel(fraction=1)
    expected = checks[["prcc", "ST", "p_adjusted"]].to_dataframe().reset_index()
    expected = expected.rename(columns=lambda name: name.removeprefix("series_"))
    both = table.merge(expected, on=["output", "strategy", "perspective", "parameter"], validate="one_to_one")
    assert len(both) == len(table) == len(expected)
    for name in ("prcc", "ST", "p_adjusted"):
        np.testing.assert_allclose(both[f"{name}_x"], both[f"{name}_y"], atol=1e-14)


def test_a_users_text_cannot_become_a_formula(drawn):
    meanings = pd.read_csv(drawn("close") / "tables" / "parameters.csv", index_col="parameter")["meaning"]
    assert meanings["a"] == "'=cost of distancing"
