"""The cost-effectiveness frontier, with dominance and extended dominance."""

from itertools import pairwise

import numpy as np
import pandas as pd

from smokeua.analysis.statistics import TAILS, mean_error, ratio
from smokeua.analysis.user_tables import CostsAndEffects, read_costs_and_effects

STATUSES = np.array(["frontier", "extended", "dominated", "infeasible"], dtype=object)
COLLINEAR = 1e-10  # ratios this close differ by round-off, and all their strategies stay on the frontier


def icer(table: pd.DataFrame) -> pd.DataFrame:
    """The cost-effectiveness frontier. Of identical strategies, the first by name stands for all.

    Parameters
    ----------
    table : DataFrame
        The columns ``strategy``, ``cost``, ``effect`` and, optionally, ``sample``. More effect is better.

    Returns
    -------
    DataFrame
        By strategy, cheapest first: mean ``cost`` and ``effect``; ``icer``, the ratio of means against the previous
        strategy on the frontier; and ``status``: "frontier", "dominated" or "extended". With several samples it adds
        ``error``, the ratio's Monte Carlo standard error, and ``low`` and ``high``, between which 95% of the samples'
        own ratios lie (infinite where a sample gains nothing).

    Examples
    --------
    >>> import pandas as pd
    >>> rows = [(1, "usual", 0, 0), (1, "new", 100, 1), (2, "usual", 0, 0), (2, "new", 100, 3)]
    >>> table = pd.DataFrame(rows, columns=["sample", "strategy", "cost", "effect"])
    >>> float(smokeua.icer(table).loc["new", "icer"])
    50.0
    """
    return frontier_of_means(read_costs_and_effects(table))


def frontier_of_means(sampled: CostsAndEffects, noise: float = 0) -> pd.DataFrame:
    cost, effect = sampled.cost.mean(axis=1), sampled.effect.mean(axis=1)
    status, ratios = (row[0] for row in frontiers(cost[None], effect[None], sampled.eligible[None], noise))
    table = pd.DataFrame({"cost": cost, "effect": effect, "icer": ratios, "status": status}, index=sampled.strategies)
    if len(sampled.samples) > 1:
        steps = [index for index in np.argsort(effect) if status[index] == "frontier"]
        spread = np.full((len(cost), 3), np.nan)
        for previous, index in pairwise(steps):
            paid = sampled.cost[index] - sampled.cost[previous]
            gained = sampled.effect[index] - sampled.effect[previous]
            own_ratios = np.divide(paid, gained, out=np.full(len(paid), np.inf), where=gained > 0)
            error = mean_error(paid - ratios[index] * gained) / gained.mean()  # the delta method
            spread[index] = error, *np.quantile(own_ratios, TAILS, method="inverted_cdf")
        table[["error", "low", "high"]] = spread
    return table


def frontiers(
    cost: np.ndarray, effect: np.ndarray, feasible: np.ndarray | bool = True, noise: float = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Each strategy's status, and its ratio against the previous one on the frontier. All are (sample, strategy).

    A strategy is also dominated by one that achieves more for a cost within the share `noise` of its own.
    """
    barred = ~np.broadcast_to(feasible, cost.shape)
    paid = np.where(barred, np.inf, cost)
    dominated = barred | _dominated(paid, effect)
    if noise:
        most, least = cost + noise * np.abs(cost), effect + noise * np.abs(effect)
        for rival in range(cost.shape[1]):
            dominated |= (paid[:, [rival]] <= most) & (effect[:, [rival]] > least)
    on_frontier = np.zeros(cost.shape, dtype=bool)
    ratios = np.full(cost.shape, np.nan)

    # From the cheapest strategy, step to whichever buys more effect at the lowest price, until none does.
    rows = np.flatnonzero(~barred.all(axis=1))
    current = np.where(dominated, np.inf, cost).argmin(axis=1)[rows]
    while len(rows):
        on_frontier[rows, current] = True
        gained = effect[rows] - effect[rows, current, None]
        prices = ratio(cost[rows] - cost[rows, current, None], gained, (gained > 0) & ~dominated[rows])
        lowest = prices <= np.fmin.reduce(prices, axis=1, keepdims=True) * (1 + COLLINEAR)
        going = lowest.any(axis=1)
        rows, current = rows[going], np.where(lowest, gained, np.inf).argmin(axis=1)[going]
        ratios[rows, current] = prices[going, current]
    return STATUSES[np.select([on_frontier, barred, dominated], [0, 3, 2], 1)], ratios


def _dominated(cost: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """Whether a strategy that costs no more achieves as much. Of identical strategies the first is spared."""
    order = np.lexsort((-effect, cost))
    in_order = np.take_along_axis(effect, order, axis=1)
    dominated = np.zeros(cost.shape, dtype=bool)
    np.put_along_axis(
        dominated, order[:, 1:], in_order[:, 1:] <= np.maximum.accumulate(in_order, axis=1)[:, :-1], axis=1
    )
    return dominated
