"""Large and delayed models: the first solve, and further solves against CasADi on one core"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter, process_time

import numpy as np
import pandas as pd

import smokeua
from benchmarks import single_shooting
from benchmarks.common import TOLERANCES, hypercube, print_row, timed
from benchmarks.large_models import FORMS, write_ages
from benchmarks.peer import OUTPUTS, Settings, Shooting
from smokeua.solver.optimisation.optimise import optimiser

_SPREAD, _SAMPLES, _CHECKED = 0.15, 1000, 8
_STEPS = np.round(10 * 1.15 ** np.arange(30)).astype(int)
_TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
_MOST_UNKNOWNS = 2000  # for multiple shooting, which takes minutes and 4 GB to set up for `ages`
_cpu_time = partial(timed, clock=process_time)
_FIRST_SOLVE = """
import resource, sys, smokeua
assert smokeua.solve(smokeua.load_model(sys.argv[1])).converged.all()
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)
"""


def run() -> None:
    print_row(["Model", "Steps", "µs", "Peer", "Steps", "ms", "Ratio", "Error: ours, peer"], header=True)
    for name in ("delay", "cohorts", "ages"):
        _compare(smokeua.load_model(FORMS / f"{name}.yaml"))
    print_row(["First solve, empty cache", "s", "GB"], header=True)
    for path in (
        FORMS / "ages.yaml",
        FORMS / "cohorts.yaml",
        FORMS / "delay.yaml",
        FORMS.parent / "limits/tumour.yaml",
    ):
        print_row([path.stem, *_first_solve(path)])
    with tempfile.TemporaryDirectory() as folder:
        print_row(["ages, 160 bands", *_first_solve(write_ages(Path(folder), 160))])


def _first_solve(path: Path) -> tuple[str, str]:
    """In a new process, from the import on."""
    with tempfile.TemporaryDirectory() as cache:
        started, environment = perf_counter(), os.environ | {"SMOKEUA_CACHE": cache}
        memory = subprocess.check_output([sys.executable, "-c", _FIRST_SOLVE, path], env=environment)
        return f"{perf_counter() - started:.0f}", f"{float(memory):.1f}"


def _compare(model: smokeua.Model) -> None:
    """All parameters but the families' members vary. Both sides must meet a solve on four times our steps."""
    strategy, samples = list(model.strategies)[-1], hypercube(model, _SAMPLES, _SPREAD)
    members = [name for family in model.families.values() for name in family.members]
    solve = partial(smokeua.solve, model, strategies=[strategy])
    ours = solve(varied := samples.drop(columns=members)).sel(strategy=strategy)
    assert ours.converged.all()
    seconds, steps = _cpu_time(partial(solve, varied), repeats=3) / _SAMPLES, int(ours.steps.median())

    def table(result: pd.DataFrame) -> np.ndarray:
        return np.column_stack([result[name][:_CHECKED] if name in result else np.zeros(_CHECKED) for name in OUTPUTS])

    expected = table(solve(varied[:_CHECKED], steps=4 * steps).sel(strategy=strategy))
    values = samples[:_CHECKED].assign(**{name: model.parameters[name] for name in members}).to_numpy()

    def error(outputs: np.ndarray) -> float:
        return float(np.nan_to_num(np.abs(outputs - expected) / (TOLERANCES * np.abs(expected) + 1e-300), nan=9).max())

    for name, nodes, taken, theirs in _peers(model, strategy, values, error):
        row = [
            model.name,
            steps,
            f"{seconds * 1e6:.0f}",
            name,
            nodes - 1,
            f"{taken * 1e3:.1f}",
            f"{taken / seconds:.0f}",
        ]
        print_row([*row, f"{error(table(ours)):.2f}, {theirs:.2f}"])


def _peers(
    model: smokeua.Model, strategy: str, values: np.ndarray, error: Callable[[np.ndarray], float]
) -> Iterator[tuple[str, int, float, float]]:
    """Each on the fewest steps and at the loosest tolerance that are accurate. It may have our own spacing."""

    def error_of(peer: single_shooting.SingleShooting, solver: Callable[[np.ndarray], np.ndarray]) -> float:
        return error(np.array([peer.outputs(solver(row), row) for row in values]))

    def built(count: int, spacing: np.ndarray) -> single_shooting.SingleShooting:
        nodes = np.interp(np.linspace(0, len(spacing) - 1, count + 1), np.arange(len(spacing)), spacing)
        return (
            single_shooting.of_delay(model, nodes, _SPREAD)
            if model.lags
            else single_shooting.of_model(model, strategy, nodes)
        )

    spacing = np.array([0, model.horizon]) if model.lags else optimiser(model, strategy).grid.nodes
    too_few, enough, peer = -1, len(_STEPS), None
    while enough - too_few > 1:
        trial = built(_STEPS[middle := (too_few + enough) // 2], spacing)
        if error_of(trial, trial.solver(single_shooting.OPTIMISERS[1], 1e-7)) <= 1:
            enough, peer = middle, trial
        else:
            too_few = middle
    assert peer is not None, f"no grid suits {model.name}"
    for name in (*single_shooting.OPTIMISERS, *["IPOPT"] * bool(model.lags)):
        for solver in (peer.solver(name, tolerance) for tolerance in _TOLERANCES):
            if (found := error_of(peer, solver)) <= 1:
                seconds = _cpu_time(lambda solver=solver: [solver(row) for row in values], repeats=2) / len(values)
                yield name, len(peer.nodes), seconds, found
                break
    if not model.lags and len(model.states) * len(peer.nodes) <= _MOST_UNKNOWNS:
        multiple = Shooting(model, strategy, peer.nodes)
        for name, shown in (("fatrop", "Fatrop"), ("ipopt", "IPOPT")):
            for solver in (multiple.solver(Settings(name, tolerance)) for tolerance in _TOLERANCES[1:]):
                started, answers = process_time(), multiple.solve(solver, values)
                seconds = (process_time() - started) / len(values)
                if (found := error(multiple.outputs(values, answers))) <= 1:
                    yield f"{shown}, multiple shooting", len(peer.nodes), seconds, found
                    break
