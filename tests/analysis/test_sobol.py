import numpy as np
import pytest
import xarray as xr
from SALib.analyze import sobol as salib
from SALib.sample.sobol import sample

from smokeua.analysis.sensitivity.convergence import judge
from smokeua.analysis.sensitivity.sobol import sobol_indices
from smokeua.analysis.series import Series

PROBLEM = {"num_vars": 3, "names": ["x", "y", "z"], "bounds": [[-np.pi, np.pi]] * 3}
# The variances of the Ishigami function with a = 7 and b = 0.1.
V1, V2, V13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0.1**2 * np.pi**8 * 8 / 225
EXACT = {"S1": np.array([V1, V2, 0]) / (V1 + V2 + V13), "ST": np.array([V1 + V13, V2, V13]) / (V1 + V2 + V13)}


def ishigami(blocks):
    x, y, z = sample(PROBLEM, blocks, calc_second_order=False, seed=1).T
    return (np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2).reshape(blocks, 5)


def analyse(*series, parts=1):
    blocks = np.stack(series, axis=-1)
    return sobol_indices(lambda: np.array_split(blocks, parts), len(blocks))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-100, 0), (1e100, 1e105)])
def test_ishigami_matches_its_closed_form_in_any_unit(scale, shift):
    result = analyse(ishigami(8192) * scale + shift).sel(fraction=1, series=0)
    for name, exact in EXACT.items():
        assert result[name].values == pytest.approx(exact, abs=0.01)
    assert abs(result["S1_dummy"]) < 0.01


def test_indices_equal_salibs_and_intervals_agree_with_its_bootstrap():
    output = ishigami(1024)
    theirs = salib.analyze(PROBLEM, output.ravel(), calc_second_order=False, num_resamples=1000, seed=1)
    ours = analyse(output).sel(fraction=1, series=0)
    for name in EXACT:
        assert ours[name].values == pytest.approx(theirs[name], abs=1e-12)
        assert ours[f"{name}_conf"].values == pytest.approx(theirs[f"{name}_conf"], rel=0.1)


def test_streaming_changes_nothing_and_fractions_are_the_leading_blocks():
    output = ishigami(512)
    whole = analyse(output)
    xr.testing.assert_allclose(analyse(output, parts=7), whole)
    assert whole["ST"].sel(fraction=0.25).values == pytest.approx(analyse(output[:128])["ST"].sel(fraction=1).values)


def test_a_failed_solve_costs_its_own_block_and_series_alone():
    output = ishigami(512)
    holed = output.copy()
    holed[[3, 400], [0, 2]] = np.nan
    result = analyse(holed, output).sel(fraction=1)
    assert result["left_out"].values.tolist() == [2, 0]
    for series, blocks in enumerate([np.delete(output, [3, 400], axis=0), output]):
        assert result["S1"][series].values == pytest.approx(analyse(blocks)["S1"][-1, 0].values)


def test_a_series_without_indices_is_nan_and_says_why():
    output = ishigami(64)
    one_row_missing = np.where(np.arange(5) == 2, np.nan, output)
    result = analyse((output + 0.1) - output, 0 * output, np.nan * output, one_row_missing)
    assert result[["S1", "ST", "S1_conf", "ST_conf"]].to_dataarray().isnull().all()
    assert result["reason"].values.tolist() == [
        "it does not vary",
        "it does not vary",
        "it is undefined in every sample",
        "too few samples give it a value",
    ]


def test_the_size_that_the_verdict_asks_for_is_enough():
    def verdict(blocks):
        return judge("sobol", analyse(ishigami(blocks)), [Series("f", "", "")])

    small = verdict(32)
    assert "More samples are needed" in small["verdict"].item()
    assert "are enough" in verdict(small["samples_needed"].item())["verdict"].item()
