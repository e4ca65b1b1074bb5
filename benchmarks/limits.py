"""Solves under constraints against CasADi, on one core"""

import json
from functools import partial
from time import process_time

import numpy as np
import pandas as pd
from scipy.stats import gmean

import smokeua
from benchmarks import limit_answers
from benchmarks.common import BATCH, hypercube, print_row, timed
from benchmarks.peer import Settings, Shooting, even_nodes
from benchmarks.tune_peer import TUNED

_SPREAD = 0.15
_PEER_STEPS = 1500  # the peer solves as many samples as have this many steps in all, and at least 4
_HEADINGS = "Strategy; Converged; Feasible; Steps; µs; µs, feasible; Peer; Steps; ms; Ratio; Error: ours, peer"
_cpu_time = partial(timed, clock=process_time)


def run() -> None:
    tuned = json.loads(TUNED.read_text())
    print_row(_HEADINGS.split("; "), header=True)
    ratios = [ratio for each in limit_answers.strategies() if (ratio := _compare(*each, tuned))]
    print(f"\nAgainst CasADi: geometric mean {gmean(ratios):.0f}×, least {min(ratios):.0f}×.")


def _compare(model: smokeua.Model, strategy: str, tuned: dict) -> float | None:
    """The ratio is taken on the feasible samples, since the peer has no answer for the others."""
    solve, samples = partial(smokeua.solve, model, strategies=[strategy]), hypercube(model, BATCH, _SPREAD)
    solve()  # compiles, and chooses the grid
    results: list = []
    seconds = _cpu_time(lambda: results.append(solve(samples)))
    repeats = 3 if seconds < 1 else 0
    seconds = min([seconds, *(_cpu_time(partial(solve, samples)) for _ in range(repeats))])
    ours = results[0].sel(strategy=strategy)
    feasible = samples[ours.feasible.values] if model.constraints else samples
    row = [f"{model.name} {strategy}", f"{ours.converged.mean():.2%}", f"{len(feasible) / BATCH:.0%}"]
    row += [f"{ours.steps.median():.0f}", f"{seconds / BATCH * 1e6:.0f}"]
    if not limit_answers.is_compared(model, strategy):
        print_row(row + [""] * 6)
        return None
    seconds = (seconds if len(feasible) == BATCH else _cpu_time(partial(solve, feasible), 1 + repeats)) / len(feasible)

    found, checked = tuned[f"{model.name} {strategy}"], limit_answers.feasible_samples(model, strategy)
    peer = Shooting(model, strategy, even_nodes(model, strategy, found["steps"]))
    solver = peer.solver(Settings(found["solver"], found["tolerance"], found["barrier"]))
    result = solve(pd.DataFrame(checked, columns=list(model.parameters))).sel(strategy=strategy)
    errors = [limit_answers.our_error(model, strategy, result)]
    errors.append(limit_answers.peer_error(peer, strategy, checked, peer.solve(solver, checked)))
    assert max(errors) <= 1, f"{model.name} {strategy}: errors are {errors} of the tolerance"
    peer_seconds = _time_peer(peer, solver, feasible[: max(4, _PEER_STEPS // found["steps"])].to_numpy())

    row += [f"{seconds * 1e6:.0f}", {"ipopt": "IPOPT", "fatrop": "Fatrop"}[found["solver"]], f"{len(peer.nodes) - 1}"]
    print_row([*row, f"{peer_seconds * 1e3:.1f}", f"{peer_seconds / seconds:.0f}", "{:.2f}, {:.2f}".format(*errors)])
    return peer_seconds / seconds


def _time_peer(peer: Shooting, solver: object, values: np.ndarray) -> float:
    """Seconds a sample. Those on which it fails are left out, since it may spend long on them."""
    solved = values[[answer is not None for answer in peer.solve(solver, values)]]
    return _cpu_time(partial(peer.solve, solver, solved), repeats=2) / len(solved)
