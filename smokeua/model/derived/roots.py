"""Two ways to a state at which nothing changes, for many samples at once. A sample that finds none gets NaN."""

from dataclasses import dataclass

import numpy as np

from smokeua.model.derived.flow import Flow, Totals
from smokeua.model.derived.numeric import solve_each

_NEWTON_STEPS = 25
_PATH_STEPS = 200
_CORRECTIONS = 5
_LONGEST_STRIDE = np.log(1e4)
_SHORTEST_STRIDE = 1e-3


@dataclass(frozen=True)
class RootSearch:
    """The equations of some samples. `start`, (sample, state), sets the totals that they conserve."""

    flow: Flow
    totals: Totals
    values: np.ndarray
    start: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "RootSearch":
        return RootSearch(self.flow, self.totals, self.values[rows], self.start[rows])

    def step(self, x: np.ndarray, dilution: np.ndarray | None = None, feed: np.ndarray | None = None) -> np.ndarray:
        """Newton's step towards rates(x) + dilution·(feed − x) = 0."""
        rates, jacobian = self.flow.linearised(x, self.values)
        if dilution is not None:
            rates = rates + dilution[:, None] * (feed - x)
            np.einsum("sii->si", jacobian)[...] -= dilution[:, None]
        rates[:, self.totals.pivots] = self.totals.of(x - self.start)
        jacobian[:, self.totals.pivots] = self.totals.weights
        return -solve_each(jacobian, rates[:, :, None])[:, :, 0]

    def is_root(self, x: np.ndarray) -> np.ndarray:
        kept = np.abs(self.totals.of(x - self.start)) <= 1e-12 * np.abs(self.start).sum(axis=1, keepdims=True)
        return self.flow.balanced(x, self.values).all(axis=1) & kept.all(axis=1)


def newton(search: RootSearch, guess: np.ndarray) -> np.ndarray:
    """The root that Newton's method reaches from `guess`, to rounding. A root with a negative population is none."""
    roots = np.full(guess.shape, np.nan)
    rows, x = np.arange(len(guess)), guess
    for _ in range(_NEWTON_STEPS):
        done = search[rows].is_root(x)
        roots[rows[done]] = x[done]
        going = ~done & np.isfinite(x).all(axis=1)
        rows, x = rows[going], x[going]
        if not len(rows):
            break
        moved = x + search[rows].step(x)
        # A state that dies out must reach exactly 0. If it has an inflow after all, the next step brings it back.
        vanished = np.abs(moved) < 1e-7 * np.abs(x) + 1e-22 * np.abs(moved).max(axis=1, keepdims=True)
        x = np.where(vanished, 0.0, moved)
    if not search.flow.signed:
        roots[(roots < 0).any(axis=1)] = np.nan
    return roots


def wash_in(search: RootSearch, feed: np.ndarray) -> np.ndarray:
    """The root at the end of the path rates(x) + dilution·(feed − x) = 0, as the dilution falls from ∞ to 0.

    This is a chemostat whose feed is slowly shut off. While it runs no state can be empty, so the path ends at an
    equilibrium that no absent state could invade. Newton's method alone is as ready to end at one that is unstable.
    """
    feed, x = feed.copy(), feed.copy()
    fastest = 30 * _fastest_rate(search, x)
    dilution, stride = fastest.copy(), np.ones(len(x))
    trend = np.zeros(x.shape)  # of log x, for each unit of stride
    last, small = 1e-15 * fastest, 0.1 * np.abs(search.start).sum(axis=1)
    rows = np.flatnonzero(np.isfinite(fastest))
    for _ in range(_PATH_STEPS):
        if not len(rows):
            break
        lower = dilution[rows] * np.exp(-stride[rows])
        guess = x[rows] * np.exp(trend[rows] * stride[rows, None])
        reached = _correct(search[rows], guess, lower, feed[rows])
        found = np.isfinite(reached).all(axis=1)
        ahead, stuck = rows[found], rows[~found]
        if not search.flow.signed:
            trend[ahead] = np.log(reached[found] / x[ahead]) / stride[ahead, None]
        x[ahead], dilution[ahead] = reached[found], lower[found]
        # While a surplus washes out, a long stride could fall past a stable equilibrium to one below it.
        total = np.abs(x[ahead]).sum(axis=1)
        falling = -(trend[ahead] * x[ahead]).sum(axis=1) / total
        careful = np.where((falling > 0) & (total > small[ahead]), 0.7 / falling, np.inf)
        stride[ahead] = np.minimum(np.minimum(1.6 * stride[ahead], _LONGEST_STRIDE), careful)
        stride[stuck] /= 3
        # Where the path turns back, a new one starts from that point.
        turned = stuck[stride[stuck] < _SHORTEST_STRIDE]
        feed[turned], dilution[turned], stride[turned], trend[turned] = x[turned], fastest[turned], 1, 0
        rows = rows[(dilution[rows] > last[rows]) & (np.abs(x[rows]).max(axis=1) < 1e30)]
    dying = (trend < -0.4) & (dilution <= last)[:, None]  # these fall as the dilution does
    roots = newton(search, np.where(dying, 0.0, x))
    again = np.flatnonzero(np.isnan(roots[:, 0]) & dying.any(axis=1))
    roots[again] = newton(search[again], x[again])
    return roots


def _fastest_rate(search: RootSearch, x: np.ndarray) -> np.ndarray:
    """At which a state changes or responds, whatever the units of the states."""
    rates, jacobian = search.flow.linearised(x, search.values)
    size = np.where(x == 0, 1.0, np.abs(x))
    fastest = ((np.abs(rates) + (np.abs(jacobian) * size[:, None, :]).sum(axis=2)) / size).max(axis=1)
    return np.where(fastest == 0, 1.0, fastest)


def _correct(search: RootSearch, guess: np.ndarray, dilution: np.ndarray, feed: np.ndarray) -> np.ndarray:
    """The point of the path near `guess`, roughly."""
    points = np.full(guess.shape, np.nan)
    rows, x = np.arange(len(guess)), guess
    for _ in range(_CORRECTIONS):
        step = search[rows].step(x, dilution[rows], feed[rows])
        x = x + step
        size = np.abs(x) + 1e-6 * np.abs(feed[rows]).max(axis=1, keepdims=True) if search.flow.signed else x
        valid = (size > 0).all(axis=1)
        close = valid & (np.abs(step) <= 0.05 * size).all(axis=1)
        points[rows[close]] = x[close]
        rows, x = rows[valid & ~close], x[valid & ~close]
        if not len(rows):
            break
    return points
