"""Bounds and constraints, each with a slack and a multiplier: Nocedal and Wright (2006), chapter 19."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Term, maximum
from smokeua.solver.interior import slots
from smokeua.solver.newton import layout as sweep_slots
from smokeua.solver.newton.kernel import Kernel
from smokeua.solver.newton.problem import Inequality, ceiling_symbol
from smokeua.solver.newton.rk4_step import Curvature, Step, Vector


@dataclass
class Limit:
    """`excess` ≤ 0, or = 0, at one point that counts for `share` of the horizon. Derivatives are by variable."""

    excess: Term
    slopes: dict[int, Term]
    curvatures: Curvature
    share: Term
    row: str
    places: list[int]  # of the slack, the multiplier, and the change of each; or, between the passes, the `answer`
    guess: Term  # of the multiplier
    softness: Term = 0.0  # how far it gives way for each unit by which its multiplier moves
    results: Sequence[int] = ()  # the places of the sweep's multipliers: for an equality, one for each side
    is_bound: bool = False  # of one of the model's controls

    @property
    def is_equality(self) -> bool:
        return len(self.results) == 2

    def answer(self, slack: Term, multiplier: Term, barrier: Term) -> tuple[Term, Term]:
        """Newton's change of the multiplier, and what a rise of the excess adds to that."""
        if self.is_equality:
            return self.excess * (1.0 / self.softness), 1.0 / self.softness
        inverse = 1.0 / (slack + self.softness * multiplier)
        return (multiplier * self.excess + barrier) * inverse, multiplier * inverse


def in_step(kernel: Kernel, step: Step, control: Vector) -> tuple[list[Limit], list[Limit]]:
    """Those at its start, the bounds last, and those at its end."""
    problem, layout, size = kernel.problem, kernel.layout, len(kernel.problem.path)
    share = kernel.tape.read("step", sweep_slots.WIDTH) * (1.0 / kernel.tape.constant(sweep_slots.HORIZON))
    places, start = iter(layout.limits), []
    ceilings = {variable: step.at_end(ceiling_symbol(k)) for k, variable in problem.relaxations.items()}
    for own, (u, (low, high), span) in enumerate(zip(control, kernel.bounds, kernel.spans, strict=True), kernel.size):
        for sign, bound in [(-1.0, low)] if own in ceilings else [(-1.0, low), (1.0, high)]:
            slope = sign / span
            start.append(
                Limit(
                    (u - bound) * slope,
                    {own: slope},
                    {},
                    share,
                    "step",
                    next(places),
                    ceilings.get(own, 0.0),
                    is_bound=own not in ceilings,
                )
            )
    ends = (step.stages[0], problem.path, slice(size)), (step.at_end, problem.path_at_end, slice(size, None))
    first, last = (
        list(_at(kernel, point, path, share * 0.5, "step", places, layout.multipliers[part], layout.estimates[part]))
        for point, path, part in ends
    )
    return first + start, last


def at_horizon(kernel: Kernel, final: Point) -> list[Limit]:
    layout, multipliers = kernel.layout, (kernel.layout.final_multipliers, kernel.layout.final_estimates)
    return list(_at(kernel, final, kernel.problem.final, 1.0, "lane", iter(layout.final_limits), *multipliers))


def _at(
    kernel: Kernel,
    point: Point,
    inequalities: list[Inequality],
    share: Term,
    row: str,
    places: Iterator[list[int]],
    given: list[int],
    results: list[int],
) -> Iterator[Limit]:
    """An equality is one limit here, since its two sides would leave no interior."""
    softness = 1.0 / kernel.tape.constant(slots.WEIGHT)
    for constraint in dict.fromkeys(each.constraint for each in inequalities):
        sides = [place for place, each in enumerate(inequalities) if each.constraint == constraint]
        excess, (guess, *other) = inequalities[sides[0]].excess, kernel.read(row, [given[side] for side in sides])
        slopes = {i: point(slope) for i, slope in excess.slopes.items()}
        curvatures = {place: point(curvature) for place, curvature in excess.curvatures.items()}
        own = [results[side] for side in sides]
        guess = guess - other[0] if other else maximum(guess, 0.0)
        yield Limit(point(excess.value), slopes, curvatures, share, row, next(places), guess, softness, own)
