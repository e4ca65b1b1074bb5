"""Which strategy to choose at each willingness to pay, and how sure that choice is."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smokeua.analysis.statistics import mean_error, places, probability_error
from smokeua.analysis.user_tables import CostsAndEffects, read_costs_and_effects, read_thresholds


def decide(table: pd.DataFrame, willingness_to_pay: ArrayLike) -> xr.Dataset:
    """The decision for a table with the columns sample, strategy, cost and effect, as a dataset over `wtp`.

    By strategy: `expected_net_benefit` and its `rank`; `ceac`, the probability of being best, which tied strategies
    share; and `expected_loss`. Overall: `best`; `ceaf`, the probability that it is; and `evpi`, the expected value
    of perfect information. `ceac_error` and `evpi_error` are Monte Carlo standard errors.
    """
    return decision_curves(read_costs_and_effects(table), read_thresholds(willingness_to_pay), share_ties=True)


def decision_curves(sampled: CostsAndEffects, thresholds: np.ndarray, *, share_ties: bool) -> xr.Dataset:
    """Unless ties are shared, they go to the strategy listed first: one that does nothing is no rival to `none`."""
    count = len(sampled.samples)
    expected, loss, ceac = np.empty((3, len(thresholds), len(sampled.strategies)))
    evpi_error = np.empty(len(thresholds))
    for row, threshold in enumerate(thresholds):
        benefit = sampled.net_benefit(threshold)
        shortfall = benefit.max(axis=0) - benefit
        if share_ties:
            wins = shortfall == 0
            ceac[row] = (wins / wins.sum(axis=0)).mean(axis=1)
        else:
            ceac[row] = np.bincount(benefit.argmax(axis=0), minlength=len(benefit)) / count
        expected[row], loss[row] = benefit.mean(axis=1), shortfall.mean(axis=1)
        evpi_error[row] = mean_error(shortfall[expected[row].argmax()])

    best = np.arange(len(thresholds)), expected.argmax(axis=1)
    by_strategy = ("wtp", "strategy")
    return xr.Dataset(
        {
            "expected_net_benefit": (by_strategy, expected),
            "rank": (by_strategy, places(-expected)),
            "best": ("wtp", sampled.strategies.to_numpy()[best[1]]),
            "ceac": (by_strategy, ceac),
            "ceac_error": (by_strategy, probability_error(ceac, count)),
            "ceaf": ("wtp", ceac[best]),
            "expected_loss": (by_strategy, loss),
            "evpi": ("wtp", loss[best]),
            "evpi_error": ("wtp", evpi_error),
        },
        coords={"wtp": thresholds, "strategy": sampled.strategies.to_numpy()},
    )
