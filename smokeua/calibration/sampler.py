"""Sequential Monte Carlo with tempering (Del Moral, Doucet and Jasra 2006), in coordinates where the prior is N(0, I).

Each chain carries its own particles from the prior to the posterior. The chains then share one proposal, which weighs
separate modes against each other, and whose draws give the evidence by bridge sampling.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from smokeua.calibration.mixture import Mixture, fit_mixture, fit_with_tails, remoteness

LogLikelihood = Callable[[np.ndarray], np.ndarray]  # from (particle, dimension) to (particle,), with -inf for none
Map = Callable[..., Iterable]  # `map`, or that of a pool of threads

MOST_STAGES = 300
_KEPT_SHARE = 0.5  # of the effective size, from one temperature to the next
_MOST_PRIOR_ROUNDS = 50
_ACCEPTANCE = 0.3
_MEMORY, _FINAL_MEMORY = 0.3, 0.03  # the correlation with their starting places at which particles have moved enough
_SHARED_ROUNDS = 2
_POOL = 8  # places visited for each draw that is kept


class NothingFits(Exception):
    """Too few draws of the prior have any likelihood."""


@dataclass
class Chain:
    """Particles as (particle, dimension), with relatives next to each other, so that an effective size sees them."""

    rng: np.random.Generator
    points: np.ndarray
    log_likelihoods: np.ndarray
    power: float = 0.0  # of the likelihood in the distribution that the particles follow
    stages: int = 0
    step_size: float = 0.5

    def keep(self, particles: np.ndarray) -> None:
        self.points, self.log_likelihoods = self.points[particles], self.log_likelihoods[particles]


@dataclass(frozen=True)
class Evidence:
    logarithm: float
    error: float  # the standard error of the logarithm


def temper(
    log_likelihood: LogLikelihood, rng: np.random.Generator, shape: tuple[int, int], report: Callable[[float], None]
) -> Chain:
    """One chain of `shape` (particle, dimension). Its `power` is 1, unless it ran out of stages."""
    chain = _from_the_prior(log_likelihood, rng, shape)
    while chain.power < 1 and chain.stages < MOST_STAGES:
        rise = _next_rise(chain.log_likelihoods, 1 - chain.power)
        log_weights = rise * chain.log_likelihoods
        chain.power, chain.stages = 1.0 if rise == 1 - chain.power else chain.power + rise, chain.stages + 1
        chain.keep(_systematic(rng, np.exp(log_weights - log_weights.max()), shape[0]))
        _Moves(chain, log_likelihood, fit_mixture(rng, chain.points)).until_moved(_MEMORY, 10 + shape[1])
        report(chain.power)
    return chain


def mix(
    chains: Sequence[Chain], log_likelihood: LogLikelihood, rng: np.random.Generator, draws: int, each: Map
) -> tuple[np.ndarray, Evidence]:
    """Moves the chains under a proposal that is fitted to them all. The draws are (chain, draw, dimension)."""
    particles, size = chains[0].points.shape
    most, count = 40 + 4 * size, max(particles, draws)

    def settle(chain: Chain, mixture: Mixture) -> np.ndarray:
        moves = _Moves(chain, log_likelihood, mixture)
        moves.until_moved(_MEMORY, most)
        return np.concatenate([moves.once().copy() for _ in range(2)])

    # These rounds empty any mode that holds more than its share, and fill the tails, each for a better proposal.
    mixture = fit_with_tails(rng, np.concatenate([chain.points for chain in chains]))
    for _ in range(_SHARED_ROUNDS):
        mixture = fit_with_tails(rng, np.concatenate(list(each(settle, chains, [mixture] * len(chains)))))

    def finish(chain: Chain) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        chain.keep(np.arange(count) * particles // count)
        moves = _Moves(chain, log_likelihood, mixture)
        moves.until_moved(_FINAL_MEMORY, most)
        visited = [moves.once().copy() for _ in range(-(-_POOL * draws // count))]
        points = _spread_evenly(chain.rng, np.stack(visited, axis=1).reshape(-1, size), draws)
        return points, moves.particle_weights, np.concatenate(moves.jump_weights)

    points, *weights = zip(*each(finish, chains), strict=True)
    return np.array(points), _bridged(*map(np.concatenate, weights))


def _spread_evenly(rng: np.random.Generator, points: np.ndarray, count: int) -> np.ndarray:
    """Some of `points`, in their order and each with the same chance, but stratified by distance from the centre.

    A long tail then gets its due share of the draws, where chance would move a standard deviation by 10%.
    """
    return points[np.sort(np.argsort(remoteness(points), kind="stable")[_systematic(rng, np.ones(len(points)), count)])]


def _bridged(of_particles: np.ndarray, of_proposals: np.ndarray) -> Evidence:
    """From the log importance weights of both, by the optimal bridge of Meng and Wong (1996), Statistica Sinica 6.

    Plain importance sampling is ruled by a few weights once there are some tens of parameters.
    """
    shift = np.log(len(of_particles) / len(of_proposals))

    def terms(logarithm: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(logarithm - shift - of_particles), expit(of_proposals + shift - logarithm)

    def imbalance(logarithm: float) -> float:
        return float(np.subtract(*map(np.sum, terms(logarithm))))

    if not np.isfinite(of_proposals).any():
        return Evidence(np.nan, np.nan)
    known = np.r_[of_particles, of_proposals[np.isfinite(of_proposals)]]
    logarithm = brentq(imbalance, known.min() - 50, known.max() + 50, xtol=1e-6, maxiter=2000)
    with np.errstate(all="ignore"):  # the error is that of Frühwirth-Schnatter (2004), Econometrics Journal 7
        return Evidence(
            logarithm, float(np.sqrt(sum(each.var() / each.mean() ** 2 / len(each) for each in terms(logarithm))))
        )


def _from_the_prior(log_likelihood: LogLikelihood, rng: np.random.Generator, shape: tuple[int, int]) -> Chain:
    """Draws until enough have some likelihood."""
    points, logs = np.empty((0, shape[1])), np.empty(0)
    rounds = 0
    while len(points) < shape[0] / 2 and rounds < _MOST_PRIOR_ROUNDS:
        fresh = rng.standard_normal(shape)
        found = log_likelihood(fresh)
        points, logs = np.r_[points, fresh[found > -np.inf]], np.r_[logs, found[found > -np.inf]]
        rounds += 1
    if len(points) <= 2 * shape[1] + 2:
        raise NothingFits
    kept = _systematic(rng, np.ones(len(points)), shape[0])
    return Chain(rng, points[kept], logs[kept])


def _next_rise(log_likelihoods: np.ndarray, most: float) -> float:
    """By bisection of its logarithm, since the first rise can be 1e-100."""
    wanted, logs = _KEPT_SHARE * len(log_likelihoods), log_likelihoods - log_likelihoods.max()
    if _effective_size(most * logs) >= wanted:
        return most
    low, high = np.log(1e-308), np.log(most)
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if _effective_size(np.exp(middle) * logs) >= wanted else (low, middle)
    return float(np.exp(low))


def _effective_size(log_weights: np.ndarray) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights**2).sum())


def _systematic(rng: np.random.Generator, weights: np.ndarray, count: int) -> np.ndarray:
    edges = weights.cumsum()
    return np.searchsorted(edges[:-1], (rng.random() + np.arange(count)) * (edges[-1] / count), side="right")


class _Moves:
    """Metropolis-Hastings moves of a chain's particles. `jump_weights` gathers the jumps' log importance weights.

    A jump to a new draw of the mixture alternates with a local step. Both leave the mixture unchanged, so both are
    accepted by the ratio of importance weights.
    """

    def __init__(self, chain: Chain, log_likelihood: LogLikelihood, mixture: Mixture) -> None:
        self._chain, self._log_likelihood, self._mixture = chain, log_likelihood, mixture
        self._now = self._weighed(chain.points, chain.log_likelihoods)
        self._stayed = np.ones(len(chain.points), dtype=bool)
        self.jump_weights: list[np.ndarray] = []

    @property
    def particle_weights(self) -> np.ndarray:
        return self._now[0]

    def until_moved(self, memory: float, most: int) -> None:
        """Until the particles have forgotten where they were, or have had `most` pairs of moves."""
        chain = self._chain
        start = np.c_[chain.points, chain.log_likelihoods]
        for _ in range(most):
            # Chance alone leaves a correlation of about 1/√n among n particles.
            left = _largest_correlation(start, np.c_[self.once(), chain.log_likelihoods]) - 1 / np.sqrt(len(start))
            if left < memory and self._stayed.mean() < memory / 3:
                break

    def once(self) -> np.ndarray:
        """A jump and a step. Gives the particles."""
        chain, rng, count = self._chain, self._chain.rng, len(self._chain.points)
        self.jump_weights.append(self._propose(self._mixture.draw(rng, count))[0])
        sizes = np.minimum(1.0, chain.step_size * np.exp(0.7 * rng.standard_normal(count)))
        taken = self._propose(self._mixture.step(rng, chain.points, *self._now[1:], sizes))[1]
        chain.step_size = min(1.0, chain.step_size * np.exp(2 * (taken.mean() - _ACCEPTANCE)))
        return chain.points

    def _propose(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log weights of `points`, and which of them were taken."""
        chain, logs = self._chain, self._log_likelihood(points)
        new = self._weighed(points, logs)
        taken = new[0] - self._now[0] > -chain.rng.standard_exponential(len(points))
        for old, proposed in zip(
            (*self._now, chain.points.T, chain.log_likelihoods), (*new, points.T, logs), strict=True
        ):
            np.copyto(old, proposed, where=taken)
        self._stayed &= ~taken
        return new[0], taken

    def _weighed(self, points: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log weights, and the memberships and distances that a step needs."""
        density, memberships, distances = self._mixture.evaluate(points)
        prior = -0.5 * (np.einsum("nd,nd->n", points, points) + points.shape[1] * np.log(2 * np.pi))
        return self._chain.power * logs + prior - density, memberships, distances


def _largest_correlation(before: np.ndarray, after: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        before, after = before - before.mean(axis=0), after - after.mean(axis=0)
        each = (before * after).sum(axis=0) / np.sqrt((before**2).sum(axis=0) * (after**2).sum(axis=0))
    return float(np.nan_to_num(each).max())
