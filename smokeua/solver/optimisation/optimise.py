"""The way in: every strategy's optimum for a batch of samples."""

import threading
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from smokeua.model.model import Model
from smokeua.solver.integration.integrate import Run, Samples
from smokeua.solver.optimisation.grid import Grid
from smokeua.solver.optimisation.search import Search
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.optimisation.stiffness import stiff_samples
from smokeua.solver.optimisation.stored_grids import grid_key, stored_grid
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.status import Status, count_ends

_REMEMBERED = 256


class Optimiser(NamedTuple):
    """All that a strategy's solves share: its compiled sweep, and its grid with the starts."""

    strategy: Strategy
    grid: Grid
    implicit: "Callable[[], Optimiser] | None" = None  # gives one for stiff samples, if this one's steps are explicit


def optimise(
    optimisers: dict[str, Optimiser], samples: Samples, uncontrolled: Run, tolerance: float
) -> dict[str, Solutions]:
    """Strategies with fewer controls go first, since their optima are starts for those with more."""
    controls = {name: set(each.strategy.controls) for name, each in optimisers.items()}
    found: dict[str, Solutions] = {}
    for name in sorted(optimisers, key=lambda name: len(controls[name])):
        search = _solved(optimisers[name], samples, uncontrolled, tolerance)
        for other, fewer in found.items():
            if controls[other] < controls[name]:
                search.match(fewer)
        found[name] = search.solutions
        count_ends(found[name].status)
    return found


def _solved(usual: Optimiser, samples: Samples, uncontrolled: Run, tolerance: float) -> Search:
    """A model that is not stiff at its nominal values can be so in some samples. Those take implicit steps."""
    search = Search(usual.strategy, usual.grid, samples, uncontrolled, tolerance)
    stiff = np.zeros(len(samples), dtype=bool)
    if usual.implicit:
        stiff = stiff_samples(usual.strategy.model, usual.strategy.problem.states, samples, uncontrolled)
    search.solve(~stiff)
    if usual.implicit and (stiff := stiff | (search.solutions.status == Status.UNSTABLE)).any():
        strategy, grid, _ = usual.implicit()
        again = Search(strategy, grid, samples, uncontrolled, tolerance)
        again.solutions = search.solutions
        again.solve(stiff)
    return search


_optimisers: dict[tuple, Optimiser] = {}
_lock = threading.Lock()


def optimiser(
    model: Model, strategy: str, steps: int | None = None, newton: bool = True, implicit: bool = False
) -> Optimiser:
    """Built once a process, however many threads ask."""
    controls = model.strategies[strategy]
    key = (*grid_key(model, controls, steps), newton, implicit)
    with _lock:
        if key not in _optimisers:
            if len(_optimisers) >= _REMEMBERED:
                _optimisers.clear()
            usual = Strategy(model, controls, implicit=implicit)
            grid = stored_grid(usual, steps)
            if grid.own_starts:
                usual = Strategy(model, controls, implicit=True)
            can_switch = newton and not (model.discrete or usual.descends or usual.problem.implicit)
            other = partial(optimiser, model, strategy, steps, implicit=True) if can_switch else None
            _optimisers[key] = Optimiser(usual if newton else Strategy(model, controls, newton=False), grid, other)
        return _optimisers[key]
