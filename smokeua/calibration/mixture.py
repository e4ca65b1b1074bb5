"""A mixture of Student's t distributions, fitted to particles in order to propose their moves."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

_ROUNDS = 8  # of expectation and maximisation; a proposal need not be the best fit
_MOST_COMPONENTS = 8
_POINTS_FOR_A_NUMBER = 4
_TAILS_SHARE = 0.2


@dataclass(frozen=True)
class Mixture:
    """`shares` is (component,), `means` (component, dimension), and the scale matrices' Cholesky `factors` and their
    `inverses` are (component, dimension, dimension).
    """

    shares: np.ndarray
    means: np.ndarray
    factors: np.ndarray
    inverses: np.ndarray

    @property
    def freedom(self) -> int:
        """Tails heavy enough to cover a poor fit, but not so heavy that most proposals land in them."""
        return 5 + self.means.shape[1]

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log density, (point,); and as (component, point), the memberships and the squared distances."""
        size, freedom = points.shape[1], self.freedom
        whitened = self.inverses @ (np.ascontiguousarray(points.T) - self.means[..., None])
        distances = np.einsum("kdn,kdn->kn", whitened, whitened)
        heights = np.log(self.shares) + np.log(np.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1)
        heights += gammaln((freedom + size) / 2) - gammaln(freedom / 2) - size / 2 * np.log(freedom * np.pi)
        logs = heights[:, None] - (freedom + size) / 2 * np.log(1 + distances / freedom)
        top = logs.max(axis=0)
        parts = np.exp(logs - top)
        whole = parts.sum(axis=0)
        return top + np.log(whole), parts / whole, distances

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        component = _choose(rng, np.broadcast_to(self.shares[:, None], (len(self.shares), count)))
        spread = np.sqrt(self.freedom / rng.chisquare(self.freedom, count))
        return self.means[component] + spread[:, None] * self._normal(rng, component)

    def step(
        self,
        rng: np.random.Generator,
        points: np.ndarray,
        memberships: np.ndarray,
        distances: np.ndarray,
        sizes: np.ndarray,
    ) -> np.ndarray:
        """A move that leaves the mixture unchanged, from none at size 0 to a new draw of the component at size 1.

        The t-preconditioned Crank-Nicolson step of Grumitt, Karamanis and Seljak (2024), arXiv:2407.07781.
        """
        component = _choose(rng, memberships)
        distance = distances[component, np.arange(len(points))]
        spread = np.sqrt((self.freedom + distance) / rng.chisquare(self.freedom + points.shape[1], len(points)))
        centre = self.means[component]
        kept = np.sqrt(1 - sizes**2)[:, None] * (points - centre)
        return centre + kept + (sizes * spread)[:, None] * self._normal(rng, component)

    def _normal(self, rng: np.random.Generator, component: np.ndarray) -> np.ndarray:
        noise = rng.standard_normal((len(component), self.means.shape[1]))
        for index, factor in enumerate(self.factors):
            rows = np.flatnonzero(component == index)
            noise[rows] = noise[rows] @ factor.T
        return noise


def fit_mixture(rng: np.random.Generator, points: np.ndarray, fewest: int = 1) -> Mixture:
    """With as many components as `points`, (point, dimension), can pin down."""
    count, size = points.shape
    components = int(np.clip(count / (_POINTS_FOR_A_NUMBER * (size + 1) * (size + 2) / 2), fewest, _MOST_COMPONENTS))
    mixture = _maximised(points, _scattered_clusters(rng, points, components))
    for _ in range(_ROUNDS if components > 1 else 0):
        mixture = _maximised(points, mixture.evaluate(points)[1])
    return mixture


def fit_with_tails(rng: np.random.Generator, points: np.ndarray) -> Mixture:
    """A defensive mixture (Hesterberg 1995): wide components on the outermost points lead on along a thin ridge."""
    outermost = np.argsort(remoteness(points), kind="stable")[-len(points) // 20 :]
    bulk, tails = fit_mixture(rng, points, fewest=3), fit_mixture(rng, points[outermost])
    width = 1 + 2 / points.shape[1]
    return Mixture(
        np.r_[(1 - _TAILS_SHARE) * bulk.shares, _TAILS_SHARE * tails.shares],
        np.r_[bulk.means, tails.means],
        np.r_[bulk.factors, tails.factors * width],
        np.r_[bulk.inverses, tails.inverses / width],
    )


def remoteness(points: np.ndarray) -> np.ndarray:
    """Each point's distance from the mean, in standard deviations of the coordinate in which it is farthest."""
    return np.abs((points - points.mean(axis=0)) / (points.std(axis=0) + 1e-300)).max(axis=1)


def _scattered_clusters(rng: np.random.Generator, points: np.ndarray, components: int) -> np.ndarray:
    """Memberships by the nearest of some points that were chosen to lie far apart, as in k-means++."""
    scaled = points / (points.std(axis=0) + 1e-300)
    distances, chances = [], np.ones(len(points))
    for _ in range(components):
        centre = scaled[min(np.searchsorted(chances.cumsum(), rng.random() * chances.sum()), len(points) - 1)]
        distances.append(((scaled - centre) ** 2).sum(axis=1))
        chances = np.min(distances, axis=0)
    return (np.argmin(distances, axis=0) == np.arange(components)[:, None]).astype(float)


def _maximised(points: np.ndarray, memberships: np.ndarray) -> Mixture:
    memberships = memberships[memberships.sum(axis=1) > 0.5]
    counts, size = memberships.sum(axis=1), points.shape[1]
    means = memberships @ points / counts[:, None]
    offsets = np.ascontiguousarray(points.T) - means[..., None]
    scatters = (offsets * memberships[:, None]) @ offsets.transpose(0, 2, 1)
    # A component with few points, or with copies of one, borrows the shape that all have together.
    usual = scatters.sum(axis=0) / counts.sum()
    usual += np.diag(1e-10 * np.diag(usual) + 1e-20)
    borrowed = (1 + size * (counts < 2 * size))[:, None, None]
    factors = np.linalg.cholesky((scatters + borrowed * usual) / (counts[:, None, None] + borrowed))
    return Mixture(counts / counts.sum(), means, factors, np.linalg.inv(factors))


def _choose(rng: np.random.Generator, chances: np.ndarray) -> np.ndarray:
    """A component for each point, from (component, point)."""
    return (chances[:-1].cumsum(axis=0) < rng.random(chances.shape[1])).sum(axis=0)
