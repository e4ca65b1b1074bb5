"""Local optima: the starts from which they are sought, and when two of them count as different or as tied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from smokeua.solver.integration.integrate import J, Samples, Schedule, levels_of_effort
from smokeua.solver.optimisation.attempt import Attempt
from smokeua.solver.optimisation.probes import CLOSE, FAR, NEAR, are_within, probes_within
from smokeua.solver.optimisation.strategy import Strategy
from smokeua.solver.optimisation.warm_start import WarmStart

SAME_J = 1e-4  # the accuracy that we promise for J
SAME_OUTPUT = 5e-3  # half of that for the other outputs, since each of two results has its own error
_BETTER_J = 2e-5
_MOST_RIVALS = 4
CONCAVE = 10.0  # on the usual grid. Of Pang's `a`, 99% of the samples that have a better optimum pass this.
_IDLE = 0.05  # of a control's range
_PARTS = 8  # of the horizon, in a spread start


def spread_starts(strategy: Strategy) -> Schedule:
    """Sixteen iterates: at rest, halfway to the far bounds, at other levels, falling, rising and random."""
    low, high = np.transpose(list(strategy.model.controls.values()))
    rest, *_, far = levels_of_effort(strategy.model).controls[:, 0]
    falling = np.linspace(1, 0, _PARTS)
    shapes = [np.full(_PARTS, share) for share in (0, 0.5, 1, 0.25, 0.75, 0.1, 0.02)]
    shapes += [falling, falling[::-1], falling.round(), falling[::-1].round()]
    regular = rest + np.array(shapes)[..., None] * (far - rest)
    random = np.random.Generator(np.random.PCG64(0))
    # Each control at a level of its own, and then one that also changes over time.
    levels = np.concatenate([random.random((3, 1, len(low))).repeat(_PARTS, 1), random.random((2, _PARTS, len(low)))])
    levels[0], levels[1] = np.arange(len(low)) % 2, 1 - np.arange(len(low)) % 2
    nodes = np.linspace(0, strategy.model.horizon, _PARTS + 1)
    return strategy.as_iterate(Schedule(nodes, np.concatenate([regular, low + levels * (high - low)])))


def with_pauses(strategy: Strategy, schedule: Schedule) -> Iterator[Schedule]:
    """`schedule` with a short rest in one part of the horizon after another."""
    parts, within = np.divmod((schedule.nodes[:-1] + schedule.nodes[1:]) / 2 / schedule.nodes[-1] * _PARTS, 1)
    for part in range(_PARTS):
        paused = (parts == part) & (np.abs(within - 0.5) < 0.15)
        yield Schedule(
            schedule.nodes, np.where(paused[:, None], strategy.as_iterate(strategy.rest).controls, schedule.controls)
        )


def each_row(schedule: Schedule) -> list[Schedule]:
    return [Schedule(schedule.nodes, controls[None]) for controls in schedule.controls]


def distance(ours: np.ndarray, theirs: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The largest relative difference in any output but J. `floor` is the size below which each is as good as 0."""
    shares = np.abs(ours - theirs) / (np.maximum(np.abs(ours), floor) + 1e-300)
    return np.nan_to_num(np.delete(shares, J, axis=-1)).max(axis=-1, initial=0)


def is_tied(best: Attempt, outputs: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """By sample, whether `outputs` have the J of `best`, and yet would be reported differently."""
    same_objective = np.abs(outputs[:, J] - best.objective) <= SAME_J * best.swept.scale
    return same_objective & best.is_feasible & (distance(best.run.outputs, outputs, floor) > SAME_OUTPUT)


def distinct_optima(found: Attempt, floor: np.ndarray) -> list[int]:
    """Among the solves of one sample, the row of each optimum, best first."""
    rows: list[int] = []
    for row in sorted(np.flatnonzero(found.is_sound), key=found.objective.__getitem__):
        if _differs(found.of(np.array(rows, dtype=int)), found.sound_outputs()[[row]], floor).all():
            rows.append(int(row))
    return rows


def _differs(ours: Attempt, theirs: np.ndarray, floor: np.ndarray) -> np.ndarray:
    in_objective = np.abs(theirs[:, J] - ours.objective) > SAME_J * ours.leeway * ours.swept.scale
    return in_objective | (ours.is_feasible & (distance(ours.run.outputs, theirs, floor) > 4 * SAME_OUTPUT))


@dataclass(frozen=True)
class Rivals:
    """Where else to start, for a problem in which the probes have found several optima."""

    starts: Sequence[Schedule]  # for every sample, unless it is within `calm`
    calm: float  # of each nominal value: every start leads the probes within this spread to one optimum
    concavity: float  # an optimum that is more concave than this is likely to have others nearby
    tries_all: bool = False  # no `starts` were chosen, so a sample beyond `calm` is searched as a concave one is
    is_dear: bool = False  # a sweep takes hundreds of iterations, too many for a start with each period changed

    def needed(self, strategy: Strategy, samples: Samples) -> np.ndarray:
        """By sample, whether it should try `starts`."""
        return ~are_within(samples, strategy.nominal, self.calm) | (not self.calm)


@dataclass(frozen=True)
class Bursts:
    """A limited supply that is spent in one burst may be spent as well, or better, in a burst at another time."""

    abruptness: float  # most probes' controls were far smoother than this
    coarse: np.ndarray  # nodes on which a burst travels quickly

    def other_times(self, strategy: Strategy, samples: Samples, found: Attempt) -> list[tuple[np.ndarray, Schedule]]:
        """The rows with a burst for which a rough solve from half effort ends somewhere else, and where it does."""
        if not (rows := np.flatnonzero(found.swept.abruptness > self.abruptness)).size:
            return []
        sketch, _ = strategy.sketch(samples.of(rows), self.coarse, each_row(spread_starts(strategy))[1])
        nodes, own = found.iterate.nodes, slice(len(strategy.problem.relaxations), len(strategy.problem.controls))
        ours, theirs = found.iterate.controls[rows, :, own], sketch.on(nodes).controls[..., own]
        apart, use = (
            np.einsum("skc,k->sc", np.abs(ours - other), np.diff(nodes))
            for other in (theirs, np.median(ours, axis=1, keepdims=True))
        )
        moved = np.flatnonzero(~(apart <= use / 2).all(axis=1))
        return [(rows[moved], Schedule(self.coarse, sketch.controls[moved]))]


def choose_rivals(
    strategy: Strategy,
    nodes: np.ndarray,
    warm_start: WarmStart,
    others: Sequence[Schedule],
    floor: np.ndarray,
    concavity: float,
) -> Rivals | None:
    """The `others` of the nominal optima, and the spread starts that add most for the probes. None for one optimum."""
    starts, chosen = spread_starts(strategy), list(others[: _MOST_RIVALS - 1])

    def has_other_optima(spread: float, more: Sequence[Schedule] = ()) -> bool:
        """A quick look, in which each probe tries three of the starts, and any `more`."""
        probes = probes_within(strategy.model, spread, count=strategy.probe_count)
        warm = warm_start.attempt(strategy, probes, nodes)
        rows = np.arange(len(probes)).repeat(3)
        cold = strategy.attempt(probes.of(rows), nodes, starts.of(np.arange(len(rows)) % len(starts.controls)))
        pairs = [(warm.of(rows), cold), *((warm, strategy.attempt(probes, nodes, start)) for start in more)]
        return any(_are_two_optima(*pair, floor) for pair in pairs)

    near = bool(chosen) or has_other_optima(NEAR)
    if not (near or has_other_optima(FAR)):
        return Rivals(each_row(starts), NEAR, np.inf) if _may_hide_optima(strategy, nodes, warm_start) else None
    probes = probes_within(strategy.model, NEAR, FAR, count=strategy.probe_count)
    warm = warm_start.attempt(strategy, probes, nodes)
    if (rows := np.flatnonzero(warm.swept.concavity <= concavity)).size:  # the others try every start anyway
        candidates = each_row(starts)
        tried = [strategy.attempt(probes.of(rows), nodes, start) for start in (*chosen, *candidates)]
        useful = _most_useful(warm.of(rows), tried[: len(chosen)], tried[len(chosen) :], floor)
        chosen += [candidates[place] for place in useful]
    if not near:
        return Rivals(chosen, NEAR, concavity)
    # Sweeps under constraints are dear enough for a second look, in which nearer probes try the starts chosen too.
    is_calm = strategy.model.constraints and not others and not has_other_optima(CLOSE, chosen)
    return Rivals(chosen, CLOSE if is_calm else 0.0, concavity)


def _are_two_optima(warm: Attempt, cold: Attempt, floor: np.ndarray) -> bool:
    """For any sample. On steps that are too long for it, one optimum can look like several."""
    accurate = cold.is_sound & warm.is_sound & (np.maximum(cold.swept.loss, warm.swept.loss) < SAME_J)
    return bool((accurate & _differs(warm, cold.sound_outputs(), floor)).any())


def _may_hide_optima(strategy: Strategy, nodes: np.ndarray, warm_start: WarmStart) -> bool:
    """Where next to nothing is worth doing, one optimum says little of a cost that may not be convex."""
    if strategy.model.constraints or not (strategy.problem.uneven or strategy.with_corners):
        return False
    nominal = warm_start.attempt(strategy, strategy.nominal, nodes).schedule
    spans = np.ptp(list(strategy.model.controls.values()), axis=1)
    return bool((np.abs(nominal.controls - strategy.rest.controls) <= _IDLE * spans).all())


def _most_useful(best: Attempt, adopted: list[Attempt], candidates: list[Attempt], floor: np.ndarray) -> list[int]:
    """Greedily, the candidates that give most probes a lower J, or a tie that has not been seen yet."""
    tied = np.zeros(len(best.status), dtype=bool)

    def news(attempt: Attempt) -> int:
        outputs = attempt.sound_outputs()
        lower = outputs[:, J] < best.objective - _BETTER_J * best.leeway * best.swept.scale
        return np.sum(best.is_sound & (lower | (is_tied(best, outputs, floor) & ~tied)))

    def adopt(attempt: Attempt) -> None:
        tied[is_tied(best, attempt.sound_outputs(), floor)] = True
        rows = np.flatnonzero(attempt.is_sound)
        best.keep_better(attempt.of(rows), rows)

    for attempt in adopted:
        adopt(attempt)
    useful: list[int] = []
    while len(adopted) + len(useful) < _MOST_RIVALS and any(scores := [news(attempt) for attempt in candidates]):
        useful.append(int(np.argmax(scores)))
        adopt(candidates[useful[-1]])
    return useful
