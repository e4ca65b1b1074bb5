"""Runs the sampler on a calibration, on several cores, and counts the runs that fail."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp
from threadpoolctl import threadpool_limits

from smokeua.calibration.forward import EXACT, FARTHEST, QUICK, Accuracy, Forward
from smokeua.calibration.keys import CHAINS
from smokeua.calibration.reach import first_accuracy, require_reach, why_nothing_fits
from smokeua.calibration.sampler import Chain, Evidence, Map, NothingFits, mix, temper
from smokeua.solver.status import Status

Progress = Callable[[float, int], None]  # takes the share that is done, roughly, and the runs so far

_PARTICLES, _PARTICLES_FOR_A_PARAMETER = 1000, 30  # in a chain, however few draws are wanted
_LEAST_BLOCK = 64  # runs that are worth a thread
_HARMLESS = 0.03  # the spread of the error in the log-likelihood that quick integration may leave
_CHECKS, _MIXING, _FIRST_CHAIN = range(3)


@dataclass(frozen=True)
class Posterior:
    """`scores` is (chain, draw, parameter), in normal scores of the priors. Runs are counted by Status."""

    scores: np.ndarray
    evidence: Evidence
    stages: int
    finished: bool  # whether every chain got as far as the posterior
    runs: np.ndarray
    last_runs: np.ndarray  # those of the last moves, which stay near the posterior


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def sample_posterior(forward: Forward, draws: int, seed: int, cores: int, progress: Progress) -> Posterior:
    """`draws` is for each chain. The result does not depend on `cores`."""
    checks = np.random.default_rng([seed, _CHECKS])
    accuracy = first_accuracy(forward, checks)
    require_reach(forward, checks, accuracy)
    # The matrices are small, and how BLAS splits them among threads would change the last digits.
    with threadpool_limits(1, "blas"):
        try:
            found = _sample(forward, accuracy, draws, seed, cores, progress)
            if accuracy is EXACT:
                return found
            return _confirmed(forward, found) or _sample(forward, EXACT, draws, seed, cores, progress)
        except NothingFits:
            raise why_nothing_fits(forward, checks, accuracy) from None


def _sample(forward: Forward, accuracy: Accuracy, draws: int, seed: int, cores: int, progress: Progress) -> Posterior:
    shape = max(_PARTICLES, _PARTICLES_FOR_A_PARAMETER * forward.dimensions), forward.dimensions
    powers = np.zeros(CHAINS)
    with _threads(forward, accuracy, cores) as (target, each):

        def run(number: int) -> Chain:
            def report(power: float) -> None:
                powers[number] = power
                progress(0.8 * float(np.mean(powers**0.2)), int(target.runs.sum()))

            return temper(target, np.random.default_rng([seed, _FIRST_CHAIN + number]), shape, report)

        chains = list(each(run, range(CHAINS)))
        earlier = target.runs.copy()
        scores, evidence = mix(chains, target, np.random.default_rng([seed, _MIXING]), draws, each)
    progress(1.0, int(target.runs.sum()))
    if not (finished := all(chain.power == 1 for chain in chains)):
        evidence = Evidence(np.nan, np.nan)
    stages = max(chain.stages for chain in chains)
    return Posterior(scores, evidence, stages, finished, target.runs, target.runs - earlier)


def _confirmed(forward: Forward, found: Posterior) -> Posterior | None:
    """The quick result, if exact runs of some of its draws agree with it."""
    scores = found.scores.reshape(-1, forward.dimensions)
    scores = scores[:: max(1, len(scores) // 256)]
    errors = forward.log_likelihood(scores, EXACT)[0] - forward.log_likelihood(scores, QUICK)[0]
    gave_up = found.last_runs[Status.STIFF] > 0.01 * found.last_runs.sum()
    if gave_up or not np.isfinite(errors).all() or errors.std() > _HARMLESS:
        return None
    evidence = Evidence(found.evidence.logarithm + logsumexp(errors) - np.log(len(errors)), found.evidence.error)
    return replace(found, evidence=evidence)


class _Target:
    """The log-likelihood of normal scores. Each call is split into at most `parts` for the `pool`."""

    def __init__(self, forward: Forward, accuracy: Accuracy, pool: ThreadPoolExecutor, parts: int) -> None:
        self._forward, self._accuracy, self._pool, self._parts = forward, accuracy, pool, parts
        self._lock = threading.Lock()
        self.runs, self.stopped = np.zeros(len(Status), dtype=np.int64), False

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        if self.stopped:
            raise CancelledError
        result, inside = np.full(len(scores), -np.inf), np.abs(scores).max(axis=1) < FARTHEST
        if inside.any():
            blocks = np.array_split(scores[inside], np.clip(inside.sum() // _LEAST_BLOCK, 1, self._parts))
            result[inside] = np.concatenate(list((self._pool.map if len(blocks) > 1 else map)(self._of_block, blocks)))
        return result

    def _of_block(self, scores: np.ndarray) -> np.ndarray:
        logs, status = self._forward.log_likelihood(scores, self._accuracy)
        with self._lock:
            self.runs += np.bincount(status, minlength=len(Status))
        return logs


@contextmanager
def _threads(forward: Forward, accuracy: Accuracy, cores: int) -> Iterator[tuple[_Target, Map]]:
    """A thread for each chain, and more for their runs where there are more cores than chains."""
    with ThreadPoolExecutor(cores) as for_runs, ThreadPoolExecutor(min(cores, CHAINS)) as for_chains:
        target = _Target(forward, accuracy, for_runs, -(-cores // CHAINS))
        try:
            yield target, for_chains.map
        finally:
            target.stopped = True  # so that Ctrl-C does not wait for the chains to end
