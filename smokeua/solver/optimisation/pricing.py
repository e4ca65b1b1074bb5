"""What the sweep needs to know of the constraints' scale, and what its multipliers say in return."""

import numpy as np

from smokeua.model.constraints import KEPT_WITHIN
from smokeua.model.expressions.calculus import or_zero
from smokeua.model.model import Model
from smokeua.solver.integration.feasibility import constraint_sizes
from smokeua.solver.integration.integrate import J, Samples, Schedule, integrate, levels_of_effort
from smokeua.solver.newton.problem import Problem
from smokeua.solver.optimisation.gauges import gauge
from smokeua.solver.optimisation.sweep import Swept

_CEILING = 1e3  # times the largest J, for a miss of a constraint's whole size
_CHEAP = 3.0  # times J
RAISED = 300.0  # times the ceilings, for a second try
_PRECEDENCE = 100.0  # how much dearer a miss is than one of the next constraint
_WIDEST = 1e6  # ratio of the first ceiling to the last, beyond which J would be lost in rounding
_WEIGHT = 10.0


class Pricing:
    """A constraint gives way at its ceiling, a price so high that J hardly counts beside it. The last has the lowest.

    The ceilings and the penalty's first `weight` follow from nominal runs at several levels of effort, and so from
    the model alone. Prices here are for a constraint's whole size.
    """

    def __init__(self, model: Model, problem: Problem, nominal: Samples) -> None:
        self._model, self._problem = model, problem
        self._ceilings, self.weight, self.usual_cost, self._largest_cost = np.zeros(0), 0.0, 0.0, 0.0
        if not model.constraints:
            return
        efforts = levels_of_effort(model, [control.name for control in problem.controls])
        runs = integrate(model, nominal.of(np.zeros(len(efforts.controls), dtype=int)), efforts, 1e-6)
        self._costs = gauge(model, [or_zero(part) for part in (model.burden, model.spending, model.terminal)])
        self._full_effort = efforts.controls[-1, 0]
        self._nominal_costs = self._first_costs(nominal)[0] or np.inf
        costs, shares = np.nan_to_num(runs.outputs[:, J]), runs.slack / constraint_sizes(model, nominal)
        self._largest_cost = largest = np.abs(costs).max() or 1.0
        self.usual_cost = np.abs(costs[:-1]).max() or largest
        self.weight = _WEIGHT * (np.ptp(costs[:-1]) or self.usual_cost)
        reach = np.clip(np.nan_to_num(np.fmax.reduce(shares) - np.fmin.reduce(shares), nan=1.0), 1e-3, None)
        ratios = np.append(_PRECEDENCE * np.maximum(reach[1:] / reach[:-1], 1), 1.0)
        ladder = np.cumsum(np.log(ratios[::-1]))[::-1]
        self._ceilings = (
            _CEILING * largest / min(reach[-1], 1) * np.exp(ladder * min(1, np.log(_WIDEST) / (ladder[0] or 1)))
        )

    def ceilings(self, samples: Samples) -> np.ndarray:
        """(sample, constraint). They rise with a sample's costs."""
        if not self._ceilings.size:
            return np.empty((len(samples), 0))
        return samples.derived(self, self._scaled_ceilings)

    def _scaled_ceilings(self, samples: Samples) -> np.ndarray:
        return np.fmax(self._first_costs(samples) / self._nominal_costs, 1.0)[:, None] * self._ceilings

    def _first_costs(self, samples: Samples) -> np.ndarray:
        """The size of J at full effort, were the states to stay as they start."""
        parts = self._costs(*samples.values.T, *self._full_effort, *samples.initial.T, self._model.horizon / 2)
        return (np.abs(parts) * [self._model.horizon, self._model.horizon, 1]).sum(axis=1)

    def is_in_doubt(self, swept: Swept, given_way: np.ndarray) -> np.ndarray:
        """By sample, whether a constraint gave way so cheaply that some costlier schedule may keep it after all."""
        cheap = swept.penalty < _CHEAP * np.maximum(np.abs(swept.cost), self._largest_cost)
        return swept.settled & cheap & (given_way > KEPT_WITHIN / 10).any(axis=1)

    def penalised(self, samples: Samples, outputs: np.ndarray, slack: np.ndarray) -> np.ndarray:
        """J, with the price of any miss: the lower is the better of two runs, whether or not they are feasible.

        `slack` is a share of each constraint's size.
        """
        return outputs[:, J] + (np.maximum(-slack - KEPT_WITHIN, 0) * self.ceilings(samples)).sum(axis=1)

    def read(self, iterate: Schedule, ceilings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As (sample, constraint): the price of the right side, and by what share of its size the sweep gave way."""
        problem, shares = self._problem, np.diff(iterate.nodes) / iterate.nodes[-1] / 2
        prices, given_way = np.zeros((2, len(iterate.controls), len(self._ceilings)))
        first = len(problem.controls)
        for column, inequality in enumerate(2 * problem.path, first):
            prices[:, inequality.constraint] += inequality.sign * np.einsum(
                "sk,k->s", iterate.controls[..., column], shares
            )
        for constraint, variable in problem.relaxations.items():
            given_way[:, constraint] = iterate.controls[:, 0, variable - len(problem.states)]
        for column, inequality in enumerate(problem.final, first + 2 * len(problem.path)):
            multiplier = iterate.controls[:, 0, column]
            prices[:, inequality.constraint] += inequality.sign * multiplier
            given_way[multiplier >= ceilings[:, inequality.constraint], inequality.constraint] = np.inf
        return prices, given_way
