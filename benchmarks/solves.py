"""Optimal-control solves against CasADi, on one core"""

import json
import os
import tempfile
from contextlib import chdir
from dataclasses import replace
from functools import partial
from time import perf_counter
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

import smokeua
from benchmarks.common import BATCH, batch, print_row, share_of_tolerance, strategies, timed
from benchmarks.peer import OUTPUTS, Settings, Shooting
from benchmarks.tune_peer import TUNED

PEER_ROWS = 100  # the first of the batch: the peer's time per solve does not depend on the batch's size
_HEADINGS = "Strategy; Steps; µs; Peer; Steps; ms; Ratio; In C: ms; Ratio; Error: ours, peer; Compile s: ours, peer, C"


def run() -> None:
    tuned, ratios = json.loads(TUNED.read_text()), []
    print_row(_HEADINGS.split("; "), header=True)
    # An empty cache shows our compile time, and CasADi leaves its C files in the working folder.
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, SMOKEUA_CACHE=folder):
        for model, strategy in strategies():
            ratios.append(_compare(model, strategy, tuned[f"{model.name} {strategy}"]))
    for name, column in zip(("CasADi", "CasADi in C"), np.transpose(ratios), strict=True):
        print(f"\nAgainst {name}: geometric mean {gmean(column):.0f}×, least {column.min():.0f}×.")


def _compare(model: smokeua.Model, strategy: str, tuned: dict) -> list[float]:
    samples = batch(model)
    solve = partial(smokeua.solve, model, samples, strategies=[strategy])
    builds = [timed(partial(smokeua.solve, model, strategies=[strategy]))]
    ours = solve().sel(strategy=strategy)
    assert ours.converged.all()
    errors = [share_of_tolerance(model, strategy, np.column_stack([ours[name] for name in OUTPUTS]))]
    seconds = timed(solve, repeats=5) / BATCH

    values, peer_seconds = samples[:PEER_ROWS].to_numpy(), []
    started = perf_counter()
    peer = Shooting(model, strategy, np.linspace(0, model.horizon, tuned["steps"] + 1))
    settings = Settings(tuned["solver"], tuned["tolerance"], tuned["barrier"])
    for compiled in (False, True):
        solver = peer.solver(replace(settings, compiled=compiled))
        builds.append(perf_counter() - started)
        answers: list = []
        peer_seconds.append(timed(lambda: answers.extend(peer.solve(solver, values)), repeats=2) / PEER_ROWS)  # noqa: B023
        errors.append(share_of_tolerance(model, strategy, peer.outputs(values, answers[:PEER_ROWS])))
        started = perf_counter()
    assert max(errors) <= 1, f"{model.name} {strategy}: errors are {errors} of the tolerance"

    ratios = [each / seconds for each in peer_seconds]
    print_row(
        [
            *(f"{model.name} {strategy}", int(ours.steps.median()), f"{seconds * 1e6:.0f}"),
            *({"ipopt": "IPOPT", "fatrop": "Fatrop"}[settings.solver], tuned["steps"]),
            *(f"{peer_seconds[0] * 1e3:.1f}", f"{ratios[0]:.0f}", f"{peer_seconds[1] * 1e3:.1f}", f"{ratios[1]:.0f}"),
            f"{errors[0]:.2f}, {max(errors[1:]):.2f}",
            ", ".join(f"{each:.1f}" for each in builds),
        ]
    )
    return ratios
