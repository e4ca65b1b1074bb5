"""Convergence, and the distance from a solve on four times the steps, over many samples"""

import numpy as np

import smokeua
from benchmarks.common import TOLERANCES, hypercube, print_row, strategies
from benchmarks.peer import OUTPUTS

SAMPLES = 2000


def run() -> None:
    print_row(
        ["Strategy", *(f"±{spread}%: {what}" for spread in (25, 50) for what in ("failed", "beyond"))], header=True
    )
    for model, strategy in strategies():
        cells = []
        for spread in (0.25, 0.5):
            samples = hypercube(model, SAMPLES, spread)
            usual = smokeua.solve(model, samples, strategies=[strategy]).sel(strategy=strategy)
            steps = 4 * int(usual.steps.median())
            fine = smokeua.solve(model, samples, strategies=[strategy], steps=steps).sel(strategy=strategy)
            errors = np.column_stack([abs(usual[name] / fine[name] - 1).fillna(0) for name in OUTPUTS]) / TOLERANCES
            beyond = (errors > 1).any(axis=1).sum()
            worst = [
                f"{name} {share * tolerance:.1g}"
                for name, share, tolerance in zip(OUTPUTS, errors.max(0), TOLERANCES, strict=True)
                if share > 1
            ]
            cells += [int((~usual.converged).sum()), f"{beyond} ({', '.join(worst)})" if beyond else 0]
        print_row([f"{model.name} {strategy}", *cells])
