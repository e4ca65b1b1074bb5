"""The Newton sweep and the textbook sweep, at the nominal values on 300 steps"""

import smokeua
from benchmarks.common import print_row, strategies
from smokeua.solver.optimisation.optimise import optimiser


def run() -> None:
    print_row(["Strategy", "Newton: iterations", "Textbook: sweeps", "Gap", "Difference in J"], header=True)
    for model, strategy in strategies():
        newton, textbook = (
            smokeua.solve(model, strategies=[strategy], method=method, steps=300).sel(sample=0, strategy=strategy)
            for method in ("newton", "textbook")
        )
        cells = [int(textbook.iterations), f"{float(textbook.gap):.0e}", f"{float(abs(textbook.J / newton.J - 1)):.0e}"]
        if not textbook.converged:
            cells[0], cells[2] = "does not converge", ""
        print_row([f"{model.name} {strategy}", _from_rest(model, strategy), *cells])


def _from_rest(model: smokeua.Model, strategy: str) -> int:
    """`solve` starts at the nominal optimum, which would flatter it here. The textbook sweep starts from rest."""
    own = optimiser(model, strategy, 300)
    attempt = own.strategy.attempt(own.strategy.nominal, own.grid.nodes, own.strategy.as_iterate(own.strategy.rest))
    assert attempt.swept.settled.all()
    return int(attempt.swept.iterations[0])
