"""Chooses a strategy's time steps, and where its sweeps start, from solves of the probes."""

from dataclasses import dataclass, field, replace

import numpy as np

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.solver.integration.integrate import J, Samples, Schedule, integrate, integration_tolerance
from smokeua.solver.integration.paths import split
from smokeua.solver.integration.readout import compared_columns
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.elastic import can_stretch
from smokeua.solver.optimisation.moving_jumps import through
from smokeua.solver.optimisation.optima import (
    CONCAVE,
    Bursts,
    Rivals,
    choose_rivals,
    distinct_optima,
    each_row,
    spread_starts,
)
from smokeua.solver.optimisation.probes import CLOSE, MANY, NEAR, probes_within
from smokeua.solver.optimisation.rugged import explore, is_rugged
from smokeua.solver.optimisation.spacing import Spacing
from smokeua.solver.optimisation.stiffness import with_layers
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.solver.optimisation.warm_start import WarmStart, choose_warm_start, fixed
from smokeua.solver.status import Status

MOST_STEPS = 16_384
_FEWEST_STEPS, _GROWTH = 20.0, 1.1
_FEWEST_HELD = 8.0  # where every control has a period, so that the steps serve the states alone
# About a third of the errors that we promise, since other samples will do worse than these few.
_ALLOWED_IN_J, _ALLOWED_IN_OTHERS = 4e-5, 3e-3
_PILOT_STEPS = 512
_COARSER = 4
_FAR_MORE = 3  # times the usual steps: such a grid is for a few exact solves, which would not repay learning a start
_MOST = 0.75  # of the feasible probes
_FEW = 2  # probes, whose refining costs about as much as one more growth of the grid
_SMOOTH = 1e-3  # an abruptness
_NEGLIGIBLE = 1e-4  # of an output's median among the probes


@dataclass(frozen=True)
class Grid:
    """Every sample is swept on `nodes` from its warm start and from any `rivals`, and keeps the lowest J."""

    nodes: np.ndarray  # (step + 1,), from 0 to the horizon
    nominal: Schedule  # the optimum at the nominal values, or rest if there is none
    warm_start: WarmStart
    is_forced: bool  # the user has set the number of steps
    rivals: Rivals | None = None
    floor: np.ndarray = field(default_factory=lambda: np.zeros(1))  # (output,): below this, each is as good as 0
    usual_loss: float = np.inf  # the probes' outputs were accurate with a loss well below this
    bursts: Bursts | None = None  # under constraints
    inner: "Grid | None" = None  # for samples that are CLOSE to the nominal values
    own_starts: Schedule | None = None  # if each sample goes on from these to a grid of its own, with implicit steps

    @property
    def all_nodes(self) -> list[np.ndarray]:
        return [self.nodes, self.inner.nodes] if self.inner else [self.nodes]


def choose_grid(strategy: Strategy, steps: int | None = None, coarser: Grid | None = None) -> Grid:
    """The fewest steps that give the probes their accuracy, or `steps` of them; short where they need to be.

    `coarser` is the grid without `steps`, if that has far fewer. It lends its warm start, and spares a search that
    found no rival nearby.
    """
    steps = None if strategy.model.discrete else steps
    pilot = _pilot(strategy)
    if pilot is None:
        nodes = _even_nodes(strategy, steps or _PILOT_STEPS)
        rest = strategy.as_iterate(strategy.rest)
        return Grid(nodes, rest, fixed(rest), bool(steps))
    if is_rugged(strategy, pilot):
        return _for_rugged(strategy, pilot, steps)
    start = pilot.of(np.array([np.argmin(pilot.objective)])).iterate
    grid, usual = _suited_to(strategy, NEAR, start, steps, coarser)
    if coarser and not coarser.rivals:
        return grid
    others = each_row(pilot.of(np.array(distinct_optima(pilot, grid.floor))).iterate)[1:]
    # In discrete time no curvature foretells a better optimum a whole step away, so every sample tries every start.
    concavity = -np.inf if strategy.model.discrete else CONCAVE * min(1, usual / len(grid.nodes))
    if coarser and coarser.rivals and coarser.rivals.calm and np.isfinite(coarser.rivals.concavity):
        return replace(grid, rivals=Rivals([], coarser.rivals.calm, concavity, tries_all=True))
    grid = replace(grid, rivals=choose_rivals(strategy, grid.nodes, grid.warm_start, others, grid.floor, concavity))
    if not (strategy.model.constraints or strategy.descends) or steps or strategy.model.discrete:
        return grid
    if strategy.probe_count < MANY:
        return grid
    # The times at which a constraint binds move far with the parameters, and the steps must be short at all of them.
    # A descent's steps are dear enough for a second grid too.
    return replace(grid, inner=replace(_suited_to(strategy, CLOSE, start, None)[0], rivals=grid.rivals))


def _for_rugged(strategy: Strategy, pilot: Attempt, steps: int | None) -> Grid:
    start, warm_start, rivals = explore(strategy, pilot, steps)
    floor = _NEGLIGIBLE * np.median(np.abs(pilot.run.outputs), axis=0)
    grid = Grid(start.nodes, start, warm_start, bool(steps), rivals, floor)
    if not can_stretch(strategy):
        return grid
    nodes = rivals.starts[0].nodes  # whatever the `steps`
    starts = np.concatenate([each.on(nodes).controls for each in (*rivals.starts, spread_starts(strategy))])
    return replace(grid, own_starts=Schedule(nodes, starts))


def _suited_to(
    strategy: Strategy, spread: float, start: Schedule, steps: int | None, coarser: Grid | None = None
) -> tuple[Grid, int]:
    """The grid for the probes within `spread`, and how many nodes it has without `steps`."""
    probes = probes_within(strategy.model, spread, count=strategy.probe_count)
    warm = strategy.attempt(probes, start.nodes, start)
    if (sound := np.flatnonzero(warm.is_sound)).size < len(probes):
        probes = probes.of(sound)
        warm = strategy.attempt(probes, start.nodes, start)
    floor = _NEGLIGIBLE * np.median(np.abs(warm.run.outputs), axis=0)
    nodes, coarse, usual = _spaced(strategy, probes, warm, start, steps)
    nominal = strategy.attempt(strategy.nominal, nodes, start)
    start = nominal.iterate if nominal.converged[0] else start.on(nodes)
    if coarser:
        warm_start = replace(coarser.warm_start, coarse=None if coarser.warm_start.coarse is None else coarse)
        return Grid(nodes, start, warm_start, True, None, floor), usual
    warm_start = choose_warm_start(strategy, spread, start, coarse, may_learn=len(nodes) < _FAR_MORE * usual)
    swept = warm_start.attempt(strategy, probes, nodes).swept
    bursts = Bursts(max(10 * np.median(swept.abruptness), _SMOOTH), coarse) if strategy.model.constraints else None
    return Grid(nodes, start, warm_start, bool(steps), None, floor, 3 * swept.loss.max() + 1e-12, bursts), usual


def _spaced(
    strategy: Strategy, probes: Samples, trial: Attempt, pilot: Schedule, steps: int | None
) -> tuple[np.ndarray, np.ndarray, int]:
    """The nodes, coarser ones for a first sketch, and how many nodes there are without `steps`."""
    if strategy.model.discrete:
        return pilot.nodes, pilot.nodes, len(pilot.nodes)
    spacing = Spacing(strategy, probes, trial)
    counts = _fewest_counts(strategy, probes, spacing, trial.iterate if strategy.model.constraints else pilot)
    usual = len(spacing.nodes(counts))
    if steps:
        counts *= steps / usual
    return spacing.nodes(counts, steps), spacing.nodes(counts / _COARSER), usual


def _even_nodes(strategy: Strategy, count: int) -> np.ndarray:
    if strategy.model.discrete:
        return np.arange(strategy.model.horizon + 1)
    nodes = np.linspace(0, strategy.model.horizon, count + 1)
    if strategy.problem.implicit:
        nodes = with_layers(nodes, strategy.model, strategy.controls, strategy.problem.states)
    return through(nodes, strategy.jumps.nominal)


def _pilot(strategy: Strategy) -> Attempt | None:
    """The nominal optima from the spread starts, on equal steps that are short enough to trust them."""
    count, starts = _PILOT_STEPS // (1 if strategy.probe_count == MANY else 2), spread_starts(strategy)
    nominal = strategy.nominal.of(np.zeros(len(starts.controls), dtype=int))
    while count <= MOST_STEPS:
        attempt = strategy.attempt(nominal, _even_nodes(strategy, count), starts)
        if attempt.is_sound.any():
            return attempt.of(np.flatnonzero(attempt.is_sound))
        if np.isin(attempt.status, (Status.BAD_START, Status.STIFF)).all() or strategy.model.discrete:
            break
        count *= 4
    return None


def _fewest_counts(strategy: Strategy, probes: Samples, spacing: Spacing, pilot: Schedule) -> np.ndarray:
    """Add steps for the controls or for the states, whichever fall short, until the probes are accurate."""
    is_dear, is_held = strategy.probe_count < MANY, strategy.problem.held == len(strategy.problem.controls)
    fewest = _FEWEST_HELD if is_held else _FEWEST_STEPS
    counts, growth = np.full(2, fewest * (3 if is_dear else 1)), _GROWTH ** (2 if is_dear else 1)
    uncontrolled = integrate(strategy.model, probes, strategy.rest, integration_tolerance(TOLERANCE)).outputs
    unsuited = np.inf
    # The limit keeps one awkward probe from slowing all samples; those like it are refined one by one.
    while len(nodes := spacing.nodes(counts)) < 2 * len(pilot.nodes):
        attempt = strategy.attempt(probes, nodes, pilot)
        too_coarse = attempt.too_coarse(uncontrolled[:, J])
        rows, unsuited = _typical(strategy, attempt, too_coarse[0] | too_coarse[1], unsuited)
        failed = np.mean(attempt.status[rows] != Status.CONVERGED)
        short = too_coarse[:, rows].any(axis=1) | (failed > 0)
        if not short.any():
            if _agrees_with_finer(strategy, probes.of(rows), attempt.of(rows), uncontrolled[rows]):
                break
            short[0] = True
        short |= is_held
        while len(spacing.nodes(counts)) < (growth + failed) * len(nodes):
            counts[short] *= 1.05
    return counts


def _typical(strategy: Strategy, attempt: Attempt, too_coarse: np.ndarray, earlier: float) -> tuple[np.ndarray, float]:
    """The probes that the grid must suit: all, unless there are constraints and it already suits most; and how
    many feasible ones it does not suit. While that falls well below the `earlier` number, more steps still pay.

    A limit that can only just be kept, or not at all, needs many times the steps, and such samples are refined alone.
    """
    suited = attempt.converged & ~too_coarse
    feasible = attempt.is_feasible | (attempt.overshoot > KEPT_WITHIN)
    is_enough = strategy.model.constraints and suited[feasible].sum() > _MOST * feasible.sum()
    unsuited = np.sum(feasible & ~suited)
    is_enough = is_enough and min(unsuited, earlier - unsuited) <= _FEW
    return np.flatnonzero(suited) if is_enough else np.arange(len(suited)), unsuited


def _agrees_with_finer(strategy: Strategy, probes: Samples, coarse: Attempt, uncontrolled: np.ndarray) -> bool:
    fine = strategy.attempt(probes, split(coarse.schedule.nodes, 4), coarse.iterate)
    # A probe whose output is all but 0 would otherwise set the grid for all.
    size = np.abs(fine.run.outputs)
    size = np.maximum(size, 1e-3 * np.median(size, axis=0))
    # A QALY gained or a cost saved is a small difference of large totals, and it is the difference that must be right.
    compared = compared_columns(strategy.model)
    change = np.abs(fine.run.outputs - uncontrolled)[:, compared]
    size[:, compared] = np.fmin(
        size[:, compared], np.maximum(change, np.median(change, axis=0)) + 1e-4 * size[:, compared]
    )
    allowed = _ALLOWED_IN_OTHERS * size
    allowed[:, J] = _ALLOWED_IN_J * fine.leeway * fine.swept.scale
    return not (np.abs(coarse.run.outputs - fine.run.outputs) > allowed)[fine.is_feasible].any()
