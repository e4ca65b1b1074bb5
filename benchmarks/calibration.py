"""Calibration: lynx_hare from 20 seeds, and effective draws in a second of CPU against Stan"""

import tempfile
import time
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from scipy.stats import gmean

from benchmarks import calibration_stan as stan
from benchmarks.calibration_problems import PROBLEMS
from benchmarks.common import ROOT, print_row

FOLDER = ROOT.parent / "shared" / "cases" / "calibration"
SEEDS = range(1, 21)
TIMED_SEEDS = SEEDS[:3]


def run() -> None:
    if not FOLDER.is_dir():
        print("\nSkipped: the public test cases are not beside this checkout.")
        return
    print_row(["Problem", "Right, of 20 seeds", "Worst mean, in sds", "Worst sd", "Worst log evidence"], header=True)
    for problem in PROBLEMS:
        errors = np.array([_errors(problem, seed) for seed in SEEDS])
        (mean, sd, evidence), right = errors.max(axis=0), (errors < [0.1, 0.1, 0.25]).all(axis=1).sum()
        print_row([problem.name, right, f"{mean:.3f}", f"{sd:.1%}", f"{evidence:.3f}"])
    if stan.cmdstan() is None:
        print("\nSkipped Stan: set CMDSTAN to its folder, or activate an environment with conda-forge's cmdstan.")
        return
    print_row(
        ["Problem", "Seconds", "Effective draws", "Stan's seconds", "Stan's effective draws", "Ratio"], header=True
    )
    ratios = []
    for problem in PROBLEMS:
        ours = np.array([_ours(problem, seed) for seed in TIMED_SEEDS]).mean(axis=0)
        theirs = max((_theirs(problem, seed) for seed in TIMED_SEEDS), key=lambda run: run[1] / run[0])
        ratios.append(ours[1] / ours[0] / (theirs[1] / theirs[0]))
        cells = [text for seconds, draws in (ours, theirs) for text in (f"{seconds:.2f}", f"{draws:.0f}")]
        print_row([problem.name, *cells, f"{ratios[-1]:.1f}"])
    print(f"\nGeometric mean: {gmean(ratios):.1f} times Stan's. Ours is the mean of 3 seeds, and Stan's the best of 3.")


def _errors(problem, seed):
    fit = problem.calibrate(FOLDER, seed=seed)
    return *problem.errors(FOLDER, fit.posterior), abs(fit.attrs["log_evidence"] - problem.log_evidence(FOLDER))


def _ours(problem, seed):
    """The whole call, from reading the model to the checks of the fit."""
    started = time.process_time()
    fit = problem.calibrate(FOLDER, seed=seed, cores=1)
    return time.process_time() - started, _least_effective(problem, fit.posterior)


def _theirs(problem, seed):
    with tempfile.TemporaryDirectory() as scratch:
        draws, seconds = stan.sample(problem, FOLDER, seed, Path(scratch))
    assert problem.errors(FOLDER, draws)[0] < 0.25, f"Stan's program for {problem.name} has another posterior"
    return seconds, _least_effective(problem, draws)


def _least_effective(problem, draws):
    """The least bulk effective size among the parameters."""
    return array_stats.ess(np.array([draws[name] for name in problem.priors])).min()
