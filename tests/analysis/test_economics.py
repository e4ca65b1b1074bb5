import numpy as np
import xarray as xr

from smokeua.analysis.economics.costs import with_economics
from smokeua.model.model import Model


def test_savers_come_first_then_rising_ratios_then_those_that_avert_nothing():
    points = {  # cost, effect
        "none": (0, 0),
        "very harmful": (-9, -2),
        "harmful": (1, -1),
        "idle": (0, 0),
        "dear": (9, 3),
        "cheap": (1, 1),
        "saves much": (-8, 1),
        "averts much": (-1, 2),
    }
    cost, effect = np.array([list(points.values())], dtype=float).transpose(2, 0, 1)
    each = ("sample", "strategy")
    solves = xr.Dataset({"J": (each, 100 + cost), "cases_averted": (each, effect)}, {"strategy": list(points)})
    model = Model("made up", 1, {}, {}, {}, strategies={name: () if name == "none" else (name,) for name in points})
    result = with_economics(solves.assign(spending=solves["J"]), model, 2).sel(perspective="total", sample=0)
    np.testing.assert_array_equal(result["icer_rank"], [np.nan, 7, 6, 5, 4, 3, 2, 1])
    np.testing.assert_array_equal(result["icer"], [np.nan, np.nan, np.nan, np.nan, 3, 1, -8, -0.5])
    np.testing.assert_array_equal(result["benefit_rank"], [5, 2, 7, 6, 8, 4, 1, 3])
