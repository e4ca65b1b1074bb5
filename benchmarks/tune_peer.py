"""Finds CasADi's fewest steps and fastest settings that meet the tolerances.

`python -m benchmarks.tune_peer` tunes each strategy that peer_settings.json lacks.
"""

import json
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

import smokeua
from benchmarks.common import CHECKED, batch, share_of_tolerance, strategies
from benchmarks.peer import Settings, Shooting

TUNED = Path(__file__).with_name("peer_settings.json")
_STEPS = np.round(16 * 1.12 ** np.arange(38)).astype(int)  # to 1060
_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
_BARRIERS = (1e-2, 1e-4, 1e-6)


def tune(model: smokeua.Model, strategy: str) -> dict:
    values = batch(model)[:CHECKED].to_numpy()

    def seconds(peer: Shooting, settings: Settings) -> float:
        """Infinite unless the answers are accurate."""
        if peer.nominal is None:
            return np.inf
        solver, outputs, taken = peer.solver(settings), [], 0.0
        for rows in np.split(values, 10):
            started = time.process_time()
            answers = peer.solve(solver, rows)
            taken += time.process_time() - started
            outputs.extend(peer.outputs(rows, answers))
            if share_of_tolerance(model, strategy, np.array(outputs)) > 1:
                return np.inf
        return taken

    too_few, enough, peer = -1, len(_STEPS), None
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        trial = Shooting(model, strategy, np.linspace(0, model.horizon, _STEPS[middle] + 1))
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


if __name__ == "__main__":
    tuned = json.loads(TUNED.read_text())
    for model, strategy in strategies():
        if f"{model.name} {strategy}" in tuned:
            continue
        tuned[f"{model.name} {strategy}"] = found = tune(model, strategy)
        print(model.name, strategy, found, flush=True)
        TUNED.write_text(
            "{\n" + ",\n".join(f'  "{name}": {json.dumps(each)}' for name, each in tuned.items()) + "\n}\n"
        )
