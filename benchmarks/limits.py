"""Solves under constraints against CasADi, on one core"""

import json
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import gmean

import smokeua
from benchmarks import limit_answers
from benchmarks.common import BATCH, best_of_rounds, hypercube, print_row
from benchmarks.peer import Settings, Shooting, even_nodes
from benchmarks.tune_peer import TUNED

_SPREAD = 0.15
_PEER_STEPS = 1500  # the peer solves as many samples as have this many steps in all, and at least 4
_HEADINGS = "Strategy; Converged; Feasible; Steps; µs; µs, feasible; Peer; Steps; ms; Ratio; Error: ours, peer"
_ROUNDS = 5


class _Contest(NamedTuple):
    """`actions` solve our batch, and where there is a peer, our feasible samples and its own; `counts` say how many."""

    ours: list[str]
    theirs: list[str]
    errors: str
    actions: list[Callable[[], object]]
    counts: list[int]


def run() -> None:
    tuned, ratios = json.loads(TUNED.read_text()), []
    contests = [_prepared(*each, tuned) for each in limit_answers.strategies()]
    print_row(_HEADINGS.split("; "), header=True)
    for contest, times in zip(contests, best_of_rounds([each.actions for each in contests], _ROUNDS), strict=True):
        seconds = np.divide(times, contest.counts)
        row = [*contest.ours, f"{seconds[0] * 1e6:.0f}"]
        if contest.theirs:
            *_, feasible, peer = seconds
            ratios.append(peer / feasible)
            row += [f"{feasible * 1e6:.0f}", *contest.theirs, f"{peer * 1e3:.1f}", f"{ratios[-1]:.0f}", contest.errors]
        print_row(row if contest.theirs else row + [""] * 6)
    print(f"\nAgainst CasADi: geometric mean {gmean(ratios):.0f}×, least {min(ratios):.0f}×.")


def _prepared(model: smokeua.Model, strategy: str, tuned: dict) -> _Contest:
    """The ratio is taken on the feasible samples, since the peer has no answer for the others."""
    solve, samples = partial(smokeua.solve, model, strategies=[strategy]), hypercube(model, BATCH, _SPREAD)
    ours = solve(samples).sel(strategy=strategy)
    feasible = samples[ours.feasible.values] if model.constraints else samples
    row = [f"{model.name} {strategy}", f"{ours.converged.mean():.2%}", f"{len(feasible) / BATCH:.0%}"]
    row.append(f"{ours.steps.median():.0f}")
    if not limit_answers.is_compared(model, strategy):
        return _Contest(row, [], "", [partial(solve, samples)], [BATCH])

    found, checked = tuned[f"{model.name} {strategy}"], limit_answers.feasible_samples(model, strategy)
    peer = Shooting(model, strategy, even_nodes(model, strategy, found["steps"]))
    solver = peer.solver(Settings(found["solver"], found["tolerance"], found["barrier"]))
    result = solve(pd.DataFrame(checked, columns=list(model.parameters))).sel(strategy=strategy)
    errors = [limit_answers.our_error(model, strategy, result)]
    errors.append(limit_answers.peer_error(peer, strategy, checked, peer.solve(solver, checked)))
    assert max(errors) <= 1, f"{model.name} {strategy}: errors are {errors} of the tolerance"

    # Samples on which the peer fails are left out, since it may spend long on them.
    values = feasible[: max(4, _PEER_STEPS // found["steps"])].to_numpy()
    solved = values[[answer is not None for answer in peer.solve(solver, values)]]
    batches = [samples, feasible][: 1 + (len(feasible) < BATCH)]
    return _Contest(
        row,
        [{"ipopt": "IPOPT", "fatrop": "Fatrop"}[found["solver"]], f"{len(peer.nodes) - 1}"],
        "{:.2f}, {:.2f}".format(*errors),
        [*(partial(solve, each) for each in batches), partial(peer.solve, solver, solved)],
        [*map(len, batches), len(solved)],
    )
