"""The constraints' part of the augmented Lagrangian: Rockafellar (1973), J. Optim. Theory Appl. 12, 555-562.

An inequality g ≤ 0 with the multiplier μ adds the largest value of y·g − (y − μ)²/(2·weight), over y from 0 to a
ceiling. The y that gives it is the next estimate of the multiplier.
"""

from collections.abc import Sequence

from smokeua.solver.codegen.expressions import Point
from smokeua.solver.codegen.tape import Term, maximum, minimum, where_less
from smokeua.solver.newton.problem import Inequality, ceiling_symbol
from smokeua.solver.newton.rk4_step import Curvature, Vector

_STRICTER = 10.0  # the horizon's few multipliers are cheap to get right
_ROUND_OFF = 0.01  # an excess of 0 still has a rounding error, as if it were this large


class Penalty:
    """The terms of some inequalities at one point, which counts for `share` of the horizon.

    `multipliers`, their next `estimates` and the `prices` of an excess here are (inequality,).
    `gradient` and `curvature` are by variable.
    """

    def __init__(
        self,
        point: Point,
        inequalities: Sequence[Inequality],
        multipliers: Vector,
        *,
        weight: Term,
        update: Term = 0.0,
        share: Term = 1.0,
        capped: bool = False,
    ) -> None:
        self.value: Term = 0.0
        self.magnitude: Term = 0.0
        self.dual_gain: Term = 0.0
        self.residual: Term = 0.0
        self.multipliers: Vector = []
        self.estimates: Vector = []
        self.prices: Vector = []
        self._point = point
        self._terms: list[tuple[Inequality, Term, Term]] = []
        for inequality, old in zip(inequalities, multipliers, strict=True):
            excess = point(inequality.excess.value)
            ceiling = point(ceiling_symbol(inequality.constraint)) if capped else float("inf")
            multiplier = maximum(0.0, minimum(ceiling, old + update * excess))
            wanted = multiplier + weight * excess
            estimate = maximum(0.0, minimum(ceiling, wanted))
            move = (estimate - multiplier) * (1.0 / weight)
            gain = (estimate - multiplier) * move * 0.5
            self.value = self.value + share * (estimate * excess - gain)
            self.magnitude = self.magnitude + share * estimate * (abs(excess) + _ROUND_OFF)
            self.dual_gain = self.dual_gain + share * gain
            self.residual = maximum(self.residual, abs(move) * (_STRICTER if capped else 1.0))
            self.multipliers.append(multiplier)
            self.estimates.append(estimate)
            bend = where_less(0.0, wanted, where_less(wanted, ceiling, weight, 0.0), 0.0)
            self.prices.append(share * estimate)
            self._terms.append((inequality, self.prices[-1], share * bend))

    def gradient(self, size: int) -> Vector:
        total: Vector = [0.0] * size
        for inequality, price, _ in self._terms:
            for i, slope in inequality.excess.slopes.items():
                total[i] = total[i] + price * self._point(slope)
        return total

    def add_curvature(self, total: Curvature) -> None:
        for inequality, price, bend in self._terms:
            slopes = {i: self._point(slope) for i, slope in inequality.excess.slopes.items()}
            for place, curvature in inequality.excess.curvatures.items():
                total[place] = total.get(place, 0.0) + price * self._point(curvature)
            for i, j in ((i, j) for i in slopes for j in slopes if i <= j):
                total[i, j] = total.get((i, j), 0.0) + bend * slopes[i] * slopes[j]
