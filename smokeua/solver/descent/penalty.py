"""The augmented Lagrangian of `newton/penalty.py`, worked out between the two passes for one lane."""

import numpy as np

from smokeua.solver.codegen.marking import in_loop
from smokeua.solver.descent import layout as slots
from smokeua.solver.descent.layout import Places

# What `set_prices` measures. FINAL_MISS is the most by which a constraint at the horizon gives way.
PENALTY, MAGNITUDE, DUAL_GAIN, RESIDUAL, FINAL_MISS, MEASURES = range(6)
_STRICTER = 10.0  # the horizon's few multipliers are cheap to get right
_ROUND_OFF = 0.01  # an excess of 0 still has a rounding error, as if it were this large


@in_loop
def set_multipliers(lane: np.ndarray, steps: np.ndarray, places: Places, at: int, start: np.ndarray) -> float:
    """From `start`, an iterate without its relaxations. Gives the sum of its prices."""
    price = 0.0
    for step in range(len(steps) - 1, -1, -1):
        for limit in range(places.path_limits):
            cell = places.first_path_limit + limit * slots.LIMIT_CELL
            steps[step, cell + slots.MULTIPLIER, at] = multiplier = start[step, places.controls + limit]
            price += multiplier * steps[step, slots.WIDTH, at] / lane[slots.HORIZON, at]
    for limit in range(places.final_limits):
        cell = places.first_final_limit + limit * slots.LIMIT_CELL
        lane[cell + slots.MULTIPLIER, at] = multiplier = start[0, places.controls + places.path_limits + limit]
        price += multiplier
    return price


@in_loop
def read_prices(lane: np.ndarray, places: Places, at: int, relaxations: np.ndarray, prices: np.ndarray) -> None:
    """`prices` gets the relaxations, and then the horizon's multipliers."""
    for constraint in range(places.constraints):
        prices[constraint] = relaxations[constraint]
    for limit in range(places.final_limits):
        cell = places.first_final_limit + limit * slots.LIMIT_CELL
        prices[places.constraints + limit] = lane[cell + slots.ESTIMATE, at]


@in_loop
def set_prices(
    lane: np.ndarray,
    steps: np.ndarray,
    places: Places,
    limits: np.ndarray,
    at: int,
    weight: float,
    relaxations: np.ndarray,
    measures: np.ndarray,
) -> None:
    """Fills in each inequality's cell from its excess and multiplier; and `relaxations` and `measures`."""
    for measure in range(MEASURES):
        measures[measure] = 0.0
    for constraint in range(places.constraints):
        ceiling = lane[places.first_ceiling + constraint, at]
        relaxations[constraint] = _relaxation(lane, steps, places, limits, at, weight, constraint)
        measures[PENALTY] += ceiling * relaxations[constraint]
        measures[MAGNITUDE] += ceiling * relaxations[constraint]
    for step in range(len(steps) if places.path_limits else 0):
        share = 0.5 * steps[step, slots.WIDTH, at] / lane[slots.HORIZON, at]
        for limit in range(places.path_limits):
            cell = places.first_path_limit + limit * slots.LIMIT_CELL
            _price(steps[step], cell, at, weight, share, relaxations[limits[limit, 0]], np.inf, measures)
    for limit in range(places.final_limits):
        ceiling = lane[places.first_ceiling + limits[places.path_limits + limit, 0], at]
        _price(lane, places.first_final_limit + limit * slots.LIMIT_CELL, at, weight, 1.0, 0.0, ceiling, measures)


@in_loop
def _price(
    row: np.ndarray, cell: int, at: int, weight: float, share: float, given_way: float, ceiling: float, sums: np.ndarray
) -> None:
    excess = row[cell + slots.EXCESS, at] - given_way
    multiplier = max(0.0, min(ceiling, row[cell + slots.MULTIPLIER, at]))
    wanted = multiplier + weight * excess
    estimate = max(0.0, min(ceiling, wanted))
    move = (estimate - multiplier) / weight
    gain = 0.5 * weight * move * move
    sums[PENALTY] += share * (estimate * excess - gain)
    sums[MAGNITUDE] += share * estimate * (abs(excess) + _ROUND_OFF)
    sums[DUAL_GAIN] += share * gain
    sums[RESIDUAL] = max(sums[RESIDUAL], abs(move) * (_STRICTER if ceiling < np.inf else 1.0))
    sums[FINAL_MISS] = max(sums[FINAL_MISS], excess if wanted >= ceiling else 0.0)
    row[cell + slots.ESTIMATE, at], row[cell + slots.PRICE, at] = estimate, share * estimate
    row[cell + slots.BEND, at] = share * weight if 0 < wanted < ceiling else 0.0


@in_loop
def _relaxation(
    lane: np.ndarray, steps: np.ndarray, places: Places, limits: np.ndarray, at: int, weight: float, constraint: int
) -> float:
    """How far a path constraint gives way: just so far that its prices add up to no more than its ceiling.

    Their sum is convex and piecewise linear in that, so Newton's method ends on the answer.
    """
    given_way, move = 0.0, np.inf
    while move > 1e-15 * given_way:
        surplus, slope = -lane[places.first_ceiling + constraint, at], 0.0
        for limit in range(places.path_limits):
            cell = places.first_path_limit + limit * slots.LIMIT_CELL
            for step in range(len(steps) if limits[limit, 0] == constraint else 0):
                excess = steps[step, cell + slots.EXCESS, at] - given_way
                wanted = steps[step, cell + slots.MULTIPLIER, at] + weight * excess
                share = 0.5 * steps[step, slots.WIDTH, at] / lane[slots.HORIZON, at] if wanted > 0 else 0.0
                surplus += share * wanted
                slope += share * weight
        move = surplus / slope if 0 < surplus < np.inf else 0.0
        given_way += move
    return given_way


@in_loop
def adopt_estimates(lane: np.ndarray, steps: np.ndarray, places: Places, at: int) -> None:
    for limit in range(places.path_limits):
        cell = places.first_path_limit + limit * slots.LIMIT_CELL
        for step in range(len(steps)):
            steps[step, cell + slots.MULTIPLIER, at] = steps[step, cell + slots.ESTIMATE, at]
    for limit in range(places.final_limits):
        cell = places.first_final_limit + limit * slots.LIMIT_CELL
        lane[cell + slots.MULTIPLIER, at] = lane[cell + slots.ESTIMATE, at]
