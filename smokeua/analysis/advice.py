"""Whether a piece of advice holds in each sample, and on which side of the parameters it fails."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from smokeua.analysis.series import SOLVER_NOISE
from smokeua.analysis.statistics import Z95

VERDICTS = HOLDS, TIE, FAILS, UNKNOWN = ("holds", "tie", "fails", "unknown")
SAME_WITHIN = 1e-4  # of a criterion's range over the strategies, which unlike its size ignores a constant added to it
FALSE_ALARMS = 0.01  # the chance that any parameter stands out among failures that it has no part in


@dataclass(frozen=True)
class Contest:
    """The chosen strategy against its rivals. All arrays but `rivals` start with (sample, strategy)."""

    scores: np.ndarray  # and criterion. Higher is better, and NaN is undefined.
    solved: np.ndarray
    feasible: np.ndarray
    twins: np.ndarray  # whether a strategy has the same optimum as the chosen one
    chosen: int
    rivals: np.ndarray

    def leads(self) -> np.ndarray:
        """(sample, rival, criterion): 0 for a tie, NaN if unknown, and infinite where feasibility decides."""
        scores = np.where(self.solved[..., None], self.scores, np.nan)
        ours, theirs = scores[:, [self.chosen]], scores[:, self.rivals]
        width = np.fmax.reduce(scores, axis=1, keepdims=True) - np.fmin.reduce(scores, axis=1, keepdims=True)
        noise = SAME_WITHIN * width + SOLVER_NOISE * np.maximum(np.abs(ours), np.abs(theirs))
        leads = np.where((np.abs(ours - theirs) <= noise) | self.twins[:, self.rivals, None], 0.0, ours - theirs)
        broken = self.solved & ~self.feasible
        leads[broken[:, self.rivals] & self.solved[:, [self.chosen]]] = np.inf
        leads[broken[:, self.chosen]] = -np.inf
        return leads

    def winners(self, leads: np.ndarray) -> np.ndarray:
        """The feasible rival that is furthest ahead, by the first criterion in which one is; or -1."""
        allowed = (self.solved & self.feasible)[:, self.rivals, None]
        ahead = np.where((leads < 0) & allowed, np.nan_to_num(self.scores[:, self.rivals], nan=-1e300), -np.inf)
        is_lost = np.asarray((ahead > -np.inf).any(axis=1))
        first = ahead[np.arange(len(ahead)), :, is_lost.argmax(axis=1)]
        return np.where(is_lost.any(axis=1), self.rivals[first.argmax(axis=1)], -1)


def verdicts(leads: np.ndarray) -> np.ndarray:
    """For each sample its place in `VERDICTS`. A loss is a loss, whatever another solve would have given."""
    leads = leads.reshape(len(leads), -1)
    found = {FAILS: leads < 0, UNKNOWN: np.isnan(leads), TIE: leads == 0}
    return np.select([each.any(axis=1) for each in found.values()], [*map(VERDICTS.index, found)], 0)


def share_interval(holds: int, unknown: int, count: int) -> tuple[float, float]:
    """Wilson's 95% interval, from the end at which every unknown sample fails to that at which each holds."""

    def end(successes: int, side: int) -> float:
        reach = Z95 * np.sqrt(successes * (count - successes) / count + Z95**2 / 4)
        return float((successes + Z95**2 / 2 + side * reach) / (count + Z95**2))

    return end(holds, -1) if holds else 0.0, end(holds + unknown, 1) if holds + unknown < count else 1.0


def sides(inputs: np.ndarray, fails: np.ndarray) -> np.ndarray:
    """For each column, how far its ranks lie from the middle where the advice fails; 0 where chance explains that.

    The unit is the standard error of Wilcoxon's rank sum, and the test has Bonferroni's correction.
    """
    count, failures = len(fails), int(fails.sum())
    if failures in (0, count):
        return np.zeros(inputs.shape[1])
    scores = np.zeros(inputs.shape[1])
    for position, column in enumerate(inputs.T):
        ranks = rankdata(column)
        if error := np.sqrt(ranks.var(ddof=1) * (1 / failures - 1 / count)):
            scores[position] = (ranks[fails].mean() - ranks.mean()) / error
    return np.where(np.abs(scores) > -ndtri(FALSE_ALARMS / 2 / inputs.shape[1]), scores, 0.0)


def follows_objective(scores: np.ndarray, objective: np.ndarray) -> bool:
    """Whether a score (sample, strategy) is J under another name: its gaps are one multiple of those in J."""
    known = np.isfinite(scores + objective).all(axis=1)
    gains, savings = (sign * (each[known] - each[known, :1]) for sign, each in ((1, scores), (-1, objective)))
    # One difference is a multiple of any other.
    if len(np.unique(savings[savings != 0])) < 2 or (factor := (gains * savings).sum() / (savings**2).sum()) <= 0:
        return False
    return bool(np.abs(gains - factor * savings).max() <= 1e-6 * np.abs(gains).max())
