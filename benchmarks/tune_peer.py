"""Finds CasADi's fewest steps and fastest settings that meet the tolerances.

`python -m benchmarks.tune_peer` tunes each strategy that peer_settings.json lacks.
"""

import json
import time
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import numpy as np

import smokeua
from benchmarks import limit_answers
from benchmarks.common import CHECKED, batch, share_of_tolerance, strategies
from benchmarks.peer import Settings, Shooting, even_nodes

TUNED = Path(__file__).with_name("peer_settings.json")
_STEPS = np.round(16 * 1.12 ** np.arange(-8, 41)).astype(int)  # from 6 to 1489
_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_BARRIERS = (1e-2, 1e-4, 1e-6)


def tune(model: smokeua.Model, strategy: str) -> dict:
    if model.name in limit_answers.MODELS:
        values, error = limit_answers.feasible_samples(model, strategy), limit_answers.peer_error
    else:
        values, error = batch(model)[:CHECKED].to_numpy(), _error

    def seconds(peer: Shooting, settings: Settings) -> float:
        """Infinite unless the answers are accurate."""
        if peer.nominal is None:
            return np.inf
        solver, answers, taken = peer.solver(settings), [], 0.0
        for rows in np.array_split(values, len(values) // 2):
            started = time.process_time()
            answers += peer.solve(solver, rows)
            taken += time.process_time() - started
            if error(peer, strategy, values[: len(answers)], answers) > 1:
                return np.inf
        return taken

    too_few, enough, peer = -1, len(_STEPS), None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        trial = Shooting(model, strategy, even_nodes(model, strategy, _STEPS[middle]))
        if any(np.isfinite(seconds(trial, Settings(solver))) for solver in ("fatrop", "ipopt")):
            enough, peer = middle, trial
        else:
            too_few = middle
    assert peer is not None, f"no grid suits {model.name} {strategy}"

    times: dict[Settings, float] = {}
    for solver in ("fatrop", "ipopt"):
        for tolerance in _TOLERANCES:
            loosest = Settings(solver, tolerance)
            times[loosest] = seconds(peer, loosest)
            if np.isfinite(times[loosest]):
                break
        others = (Settings(solver, tolerance, barrier) for barrier in _BARRIERS)
        times |= {settings: seconds(peer, settings) for settings in others if settings not in times}
    best = asdict(min(times, key=times.__getitem__))
    return {"steps": int(_STEPS[enough])} | {key: best[key] for key in ("solver", "tolerance", "barrier")}


def _error(peer: Shooting, strategy: str, values: np.ndarray, answers: list) -> float:
    return share_of_tolerance(peer.model, strategy, peer.outputs(values, answers))


if __name__ == "__main__":
    tuned = json.loads(TUNED.read_text())
    for model, strategy in chain(strategies(), limit_answers.compared_strategies()):
        if f"{model.name} {strategy}" in tuned:
            continue
        tuned[f"{model.name} {strategy}"] = found = tune(model, strategy)
        print(model.name, strategy, found, flush=True)
        TUNED.write_text(
            "{\n" + ",\n".join(f'  "{name}": {json.dumps(each)}' for name, each in tuned.items()) + "\n}\n"
        )
