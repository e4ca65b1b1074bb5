"""Which strategy to choose at each willingness to pay, and how sure that choice is."""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from smokeua.analysis.statistics import mean_error, places, probability_error
from smokeua.analysis.user_tables import CostsAndEffects, read_costs_and_effects, read_thresholds


def decide(table: pd.DataFrame, willingness_to_pay: ArrayLike) -> xr.Dataset:
    """Which strategy has the highest expected net benefit, and how sure that is.

    Parameters
    ----------
    table : DataFrame
        The columns ``sample``, ``strategy``, ``cost`` and ``effect``, with a row for each strategy in each sample.
    willingness_to_pay : float or list of float
        For a unit of effect. It becomes the dimension ``wtp``.

    Returns
    -------
    xarray.Dataset
        By strategy: ``expected_net_benefit`` and its ``rank``; ``ceac``, the probability of being best, which tied
        strategies share; and ``expected_loss``. Overall: ``best``; ``ceaf``, the probability that it is; and ``evpi``,
        the expected value of perfect information. ``ceac_error`` and ``evpi_error`` are Monte Carlo standard errors.

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [(1, "usual", 0, 0), (1, "new", 100, 1), (2, "usual", 0, 0), (2, "new", 100, 3)]
    >>> table = pd.DataFrame(rows, columns=["sample", "strategy", "cost", "effect"])
    >>> decision = smokeua.decide(table, willingness_to_pay=60)
    >>> decision["best"].item(), decision["ceaf"].item(), decision["evpi"].item()
    ('new', 0.5, 20.0)
    """
    return decision_curves(read_costs_and_effects(table), read_thresholds(willingness_to_pay), share_ties=True)


def decision_curves(sampled: CostsAndEffects, thresholds: np.ndarray, *, share_ties: bool) -> xr.Dataset:
    """Unless ties are shared, they go to the strategy listed first: one that does nothing is no rival to `none`.

    A strategy that is not eligible has no rank and no loss. One that is eligible wins only where it is feasible.
    """
    count, eligible = len(sampled.samples), sampled.eligible
    allowed = None if sampled.feasible is None else sampled.feasible & eligible[:, None]
    contested = slice(None) if allowed is None else allowed.any(axis=0)
    expected, loss, ceac = np.empty((3, len(thresholds), len(sampled.strategies)))
    evpi_error = np.empty(len(thresholds))
    for row, threshold in enumerate(thresholds):
        benefit = sampled.net_benefit(threshold)
        contest = benefit if allowed is None else np.where(allowed, benefit, -np.inf)
        shortfall = np.maximum(contest.max(axis=0) - benefit, 0)  # to break a constraint is no gain
        if share_ties:
            wins = shortfall == 0
            ceac[row] = (wins / wins.sum(axis=0)).mean(axis=1)
        else:
            ceac[row] = np.bincount(contest.argmax(axis=0)[contested], minlength=len(benefit)) / count
        expected[row], loss[row] = benefit.mean(axis=1), shortfall.mean(axis=1)
        evpi_error[row] = mean_error(shortfall[np.where(eligible, expected[row], -np.inf).argmax()])

    merit, loss[:, ~eligible] = np.where(eligible, expected, -np.inf), np.nan
    best, rank = (np.arange(len(thresholds)), merit.argmax(axis=1)), places(-merit)
    chosen, ceaf = sampled.strategies.to_numpy()[best[1]], ceac[best]
    if not eligible.any():
        chosen[:], ceaf[:], evpi_error[:] = "", np.nan, np.nan
    by_strategy = ("wtp", "strategy")
    return xr.Dataset(
        {
            "expected_net_benefit": (by_strategy, expected),
            "rank": (by_strategy, rank if allowed is None else np.where(eligible, rank, np.nan)),
            "best": ("wtp", chosen),
            "ceac": (by_strategy, ceac),
            "ceac_error": (by_strategy, probability_error(ceac, count)),
            "ceaf": ("wtp", ceaf),
            "expected_loss": (by_strategy, loss),
            "evpi": ("wtp", loss[best]),
            "evpi_error": ("wtp", evpi_error),
        },
        coords={"wtp": thresholds, "strategy": sampled.strategies.to_numpy()},
    )
