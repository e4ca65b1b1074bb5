"""Optimal-control solves against CasADi, on one core"""

import json
import os
import tempfile
from collections.abc import Callable
from contextlib import chdir
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

import smokeua
from benchmarks.common import BATCH, CHECKED, batch, best_of_rounds, print_row, share_of_tolerance, strategies, timed
from benchmarks.peer import OUTPUTS, Settings, Shooting
from benchmarks.tune_peer import TUNED

PEER_ROWS = 100  # the first of the batch: the peer's time per solve does not depend on the batch's size
_HEADINGS = "Strategy; Steps; µs; Peer; Steps; ms; Ratio; In C: ms; Ratio; Error: ours, peer; Compile s: ours, peer, C"
_ROUNDS = 3


class _Contest(NamedTuple):
    """The cells of a row that need no timing. The `actions` are ours, the peer's, and the peer's in C."""

    ours: list[object]
    theirs: list[object]
    last: list[str]
    actions: list[Callable[[], object]]


def run() -> None:
    # An empty cache shows our compile time, and CasADi leaves its C files in the working folder.
    with tempfile.TemporaryDirectory() as folder, chdir(folder), patch.dict(os.environ, SMOKEUA_CACHE=folder):
        _compare(json.loads(TUNED.read_text()))


def _compare(tuned: dict) -> None:
    contests = [_prepared(model, strategy, tuned[f"{model.name} {strategy}"]) for model, strategy in strategies()]
    ratios, times = [], best_of_rounds([contest.actions for contest in contests], _ROUNDS)
    print_row(_HEADINGS.split("; "), header=True)
    for contest, (ours, *peers) in zip(contests, np.divide(times, [BATCH, PEER_ROWS, PEER_ROWS]), strict=True):
        ratios.append([peer / ours for peer in peers])
        cells = [cell for peer in peers for cell in (f"{peer * 1e3:.1f}", f"{peer / ours:.0f}")]
        print_row([*contest.ours, f"{ours * 1e6:.0f}", *contest.theirs, *cells, *contest.last])
    for name, column in zip(("CasADi", "CasADi in C"), np.transpose(ratios), strict=True):
        print(f"\nAgainst {name}: geometric mean {gmean(column):.0f}×, least {column.min():.0f}×.")


def _prepared(model: smokeua.Model, strategy: str, tuned: dict) -> _Contest:
    samples = batch(model)
    actions: list[Callable[[], object]] = [solve := partial(smokeua.solve, model, samples, strategies=[strategy])]
    builds = [timed(partial(smokeua.solve, model, strategies=[strategy]))]
    ours = solve().sel(strategy=strategy)
    assert ours.converged.all()
    errors = [share_of_tolerance(model, strategy, np.column_stack([ours[name] for name in OUTPUTS]))]

    values, started = samples[:PEER_ROWS].to_numpy(), perf_counter()
    peer = Shooting(model, strategy, np.linspace(0, model.horizon, tuned["steps"] + 1))
    settings = Settings(tuned["solver"], tuned["tolerance"], tuned["barrier"])
    for compiled in (False, True):
        solver = peer.solver(replace(settings, compiled=compiled))
        builds.append(perf_counter() - started)
        actions.append(partial(peer.solve, solver, values))
        answers = peer.solve(solver, values[:CHECKED])
        errors.append(share_of_tolerance(model, strategy, peer.outputs(values[:CHECKED], answers)))
        started = perf_counter()
    assert max(errors) <= 1, f"{model.name} {strategy}: errors are {errors} of the tolerance"
    return _Contest(
        [f"{model.name} {strategy}", int(ours.steps.median())],
        [{"ipopt": "IPOPT", "fatrop": "Fatrop"}[settings.solver], tuned["steps"]],
        [f"{errors[0]:.2f}, {max(errors[1:]):.2f}", ", ".join(f"{each:.1f}" for each in builds)],
        actions,
    )
