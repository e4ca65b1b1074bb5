"""The way in: every strategy's optimum for a batch of samples."""

import threading
from typing import NamedTuple

from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Run, Samples
from smokeua.solver.optimisation.grid import Grid
from smokeua.solver.optimisation.search import Search
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.optimisation.stored_grids import grid_key, stored_grid
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import count_ends

_REMEMBERED = 256


class Optimiser(NamedTuple):
    """All that a strategy's solves share: its compiled sweep, and its grid with the starts."""

    strategy: Strategy
    grid: Grid


def optimise(
    optimisers: dict[str, Optimiser], samples: Samples, uncontrolled: Run, tolerance: float
) -> dict[str, Solutions]:
    """Strategies with fewer controls go first, since their optima are starts for those with more."""
    controls = {name: set(each.strategy.controls) for name, each in optimisers.items()}
    found: dict[str, Solutions] = {}
    for name in sorted(optimisers, key=lambda name: len(controls[name])):
        search = Search(*optimisers[name], samples, uncontrolled, tolerance)
        search.solve()
        for other, fewer in found.items():
            if controls[other] < controls[name]:
                search.match(fewer)
        found[name] = search.solutions
        count_ends(found[name].status)
    return found


_optimisers: dict[tuple, Optimiser] = {}
_lock = threading.Lock()


def optimiser(model: Model, strategy: str, steps: int | None = None, newton: bool = True) -> Optimiser:
    """Built once a process, however many threads ask."""
    controls = model.strategies[strategy]
    key = (*grid_key(model, controls, steps), newton)
    with _lock:
        if key not in _optimisers:
            if len(_optimisers) >= _REMEMBERED:
                _optimisers.clear()
            usual = Strategy(model, controls)
            grid = stored_grid(usual, steps)
            _optimisers[key] = Optimiser(usual if newton else Strategy(model, controls, newton=False), grid)
        return _optimisers[key]
