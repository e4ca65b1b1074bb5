"""What a shared schedule minimises: the mean of J, or the mean of its worst regrets."""

import numpy as np
from scipy.optimize import brentq

_ACCURACY = 1e-4  # of the tail's mean
_SLOW, _SHARPER = 0.25, 4.0


class Mean:
    """`shares`, (sample,), are those with which each sample's J counts in the gradient."""

    is_linear = True

    def __init__(self, count: int) -> None:
        self.shares = np.full(count, 1 / count)

    def exact(self, costs: np.ndarray) -> float:
        return float(costs.mean())

    def smooth(self, costs: np.ndarray) -> tuple[float, np.ndarray]:
        """The value that the search sees, and its slope in each sample's J."""
        return self.exact(costs), self.shares

    def update(self, costs: np.ndarray, negligible: float) -> bool:
        """Bring the smooth form nearer to the exact one. Whether the two already agreed at `costs`."""
        return True


class Tail(Mean):
    """The mean of the worst share `risk` of J − `own`, among the samples whose own optimum is not NaN.

    That is the largest weighted mean with no share above a cap: Rockafellar and Uryasev (2000), J. Risk 2, 21-41.
    A price on moving the `shares` makes it smooth, as in the method of multipliers.
    """

    is_linear = False

    def __init__(self, own: np.ndarray, risk: float) -> None:
        self._own, self._known = own, np.isfinite(own)
        self._cap = min(1.0, 1 / (risk * self._known.sum()))
        self.shares = self._known / self._known.sum()
        self._sharpness, self._gap = 0.0, np.inf

    def exact(self, costs: np.ndarray) -> float:
        worst_first = -np.sort((self._own - costs)[self._known])
        return float((worst_first * np.clip(1 - self._cap * np.arange(len(worst_first)), 0, self._cap)).sum())

    def smooth(self, costs: np.ndarray) -> tuple[float, np.ndarray]:
        regrets, old = (costs - self._own)[self._known], self.shares[self._known]
        new, penalty = old, 0.0
        if self._sharpness and self._cap * len(old) > 1 + 1e-9:
            wanted = old + self._sharpness * (regrets - regrets.max())
            ends = wanted.min() - 2 * self._cap - 1e-9 * abs(wanted.min()), wanted.max()
            level = brentq(lambda level: np.clip(wanted - level, 0, self._cap).sum() - 1, *ends, xtol=1e-18, disp=False)
            new = np.clip(wanted - level, 0, self._cap)
            penalty = np.square(new - old).sum() / (2 * self._sharpness)
        shares = np.zeros(len(costs))
        shares[self._known] = new
        return float((new * regrets).sum() - penalty), shares

    def update(self, costs: np.ndarray, negligible: float) -> bool:
        """The search has minimised the mean with the new shares, so the gap to the tail's mean bounds what is left."""
        regrets, exact = (costs - self._own)[self._known], self.exact(costs)
        self.shares = self.smooth(costs)[1]
        gap = exact - (self.shares[self._known] * regrets).sum()
        agrees = gap <= _ACCURACY * abs(exact) + negligible
        if not self._sharpness:
            self._sharpness = self._cap / (np.ptp(regrets) + negligible)
        elif not agrees and gap > _SLOW * self._gap:
            self._sharpness *= _SHARPER
        self._gap = gap
        return bool(agrees)
