"""Stiff models: the first solve, further solves against CasADi, and the cost of a faster rate, on one core"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from itertools import product
from time import process_time

import numpy as np
import pandas as pd

import smokeua
from benchmarks.collocation import Collocation
from benchmarks.common import ROOT, hypercube, print_row, timed
from benchmarks.hiv_reference import ANSWERS, HIV, SCALE, hiv_nodes
from benchmarks.peer import Settings
from smokeua.model.derived.numeric import nominal_values
from smokeua.solver.integration.integrate import J, Samples, integrate
from smokeua.solver.optimisation.optimise import optimiser

_FORMS = ROOT / "tests" / "reference" / "forms"
_SPREAD, _SAMPLES, _PEER_SAMPLES = 0.15, 64, 6
_IN_J = 1e-4
_FINENESS = (2, 2.5, 3, 4)
_SETTINGS = [Settings(*each) for each in product(("fatrop", "ipopt"), (1e-3, 1e-5), (1e-4, 1e-6))]
_cpu_time = partial(timed, clock=process_time)


def run() -> None:
    print(f"\nThe first solve of `hiv`, in a new process with an empty cache: {_first_solve():.1f} s.")
    _rates()
    _against_casadi()


def _first_solve() -> float:
    code = f"import smokeua; assert smokeua.solve(smokeua.load_model({str(_FORMS / 'hiv.yaml')!r})).converged.all()"
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"SMOKEUA_CACHE": cache}
        return timed(partial(subprocess.run, [sys.executable, "-c", code], env=environment, check=True))


def _rates() -> None:
    """An epidemic that spreads through the air, which clears at the rate k."""
    print_row(["Rate", "Steps", "Converged", "µs a run", "µs a solve"], header=True)
    for rate in (1e3, 1e6):
        model = smokeua.load_model(_FORMS / "airborne.yaml").replace(parameters={"k": rate})
        samples = hypercube(model, 2000, 0.25)
        actions = [partial(action, model, samples) for action in (smokeua.simulate, smokeua.solve)]
        result = [action() for action in actions][-1].isel(strategy=1)
        times = [f"{_cpu_time(action, repeats=3) / len(samples) * 1e6:.0f}" for action in actions]
        print_row([f"{rate:.0e}", f"{result.steps.median():.0f}", f"{result.converged.mean():.2%}", *times])


def _against_casadi() -> None:
    """The peer starts from the best nominal optimum, which it is given. It counts only where it reaches our J."""
    samples = hypercube(HIV, _SAMPLES, _SPREAD)
    smokeua.solve(HIV)
    results: list = []
    seconds = _cpu_time(lambda: results.append(smokeua.solve(HIV, samples))) / len(samples)
    ours = results[0].isel(strategy=1)
    print(f"\n`hiv` within ±{_SPREAD:.0%}: {seconds:.2f} s a solve, and {ours.converged.mean():.0%} converge.")
    rows = np.flatnonzero(ours.converged.values)[:_PEER_SAMPLES]
    peer, start = _coarsest_peer()
    tried = {
        settings: _try(peer, settings, start, samples.iloc[rows[:2]], ours.J.values[rows[:2]]) for settings in _SETTINGS
    }
    best = min(tried, key=lambda settings: tried[settings][0].sum() / (tried[settings][1] <= _IN_J).sum().clip(1e-3))
    times, excess = _try(peer, best, start, samples.iloc[rows], ours.J.values[rows])
    print_row(["Peer", "Steps", "s", "Its J above ours"], header=True)
    for taken, share in zip(times, excess, strict=True):
        print_row([f"{best.solver}, {best.tolerance:g}", len(peer.nodes) - 1, f"{taken:.1f}", f"{share:.1e}"])
    if (equal := excess <= _IN_J).any():
        same = samples.iloc[np.resize(rows[equal], _SAMPLES)].reset_index(drop=True)  # enough to fill the lanes
        on_those = _cpu_time(partial(smokeua.solve, HIV, same)) / len(same)
        print(f"\nOn equal terms we take {on_those:.2f} s, and CasADi {times[equal].mean() / on_those:.0f}× that.")


def _coarsest_peer() -> tuple[Collocation, dict]:
    """On which the nominal J is accurate; and that optimum."""
    expected, nominal = json.loads(ANSWERS.read_text())["J"], optimiser(HIV, "both").grid.nominal
    for fineness in _FINENESS:
        peer = Collocation(HIV, hiv_nodes(fineness), SCALE)
        solver = peer.solver(Settings("fatrop", 1e-5, 1e-4), warm=True, iterations=400)
        answer = peer.solve(solver, nominal_values(HIV)[0], peer.start(nominal))
        if abs(answer.cost / expected - 1) <= _IN_J:
            break
    return peer, answer.start


def _try(
    peer: Collocation, settings: Settings, start: dict, samples: pd.DataFrame, ours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By sample: the seconds, and by what share the J of its last schedule is above ours, converged or not."""
    solver, times, costs = peer.solver(settings, warm=True, iterations=500), [], []
    for values in samples.to_numpy():
        started = process_time()
        schedule = peer.solve(solver, values, start).schedule
        times.append(process_time() - started)
        costs.append(integrate(HIV, Samples.from_values(HIV, values[None]), schedule, 1e-8).outputs[0, J])
    return np.array(times), (costs - ours) / np.abs(ours)
