"""The direction of descent, by limited-memory BFGS among the controls that are not pressed against a bound.

See Bertsekas (1982), SIAM J. Control Optim. 20, 221-246, and Nocedal (1980), Math. Comp. 35, 773-782. The first guess
of the Hessian is the Hamiltonian's own curvature in each control. What that leaves out passes through the states,
which smooth it, so that a few dozen pairs hold nearly all of it however fine the grid is.
"""

import numpy as np

from smokeua.solver.codegen.marking import in_any_order, in_loop

MEMORY = 60
# The rows of a sample's vectors, each with a number for each variable. MASS is its share of the horizon over its range
# squared, and INVERSE is the first guess of the inverse Hessian, or 0 for a variable that is pressed.
LEVEL, GRADIENT, CURVATURE, TRIAL, TRIAL_GRADIENT, TRIAL_CURVATURE = range(6)
LOW, HIGH, MASS, DIRECTION, INVERSE, FREE, VECTORS = range(6, 13)
_NEAR_BOUND = 1e-3  # of a control's range


@in_any_order
def weighted_dot(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index] * weights[index]
    return total


@in_loop
def _add(total: np.ndarray, factor: float, vector: np.ndarray) -> None:
    for index in range(len(total)):
        total[index] += factor * vector[index]


@in_loop
def remember(vectors: np.ndarray, pairs: np.ndarray, count: int, extra: float) -> tuple[int, float]:
    """Keeps the move to the trial and the gradient's answer, if that bends upwards.

    Gives the new count of pairs, and the latest's `extra` curvature beyond the Hamiltonian's own, for a unit of mass.
    """
    bend = own = mass = 0.0
    for index in range(vectors.shape[1]):
        move = vectors[TRIAL, index] - vectors[LEVEL, index]
        bend += move * (vectors[TRIAL_GRADIENT, index] - vectors[GRADIENT, index])
        own += move * move * max(vectors[CURVATURE, index], 0.0)
        mass += move * move * vectors[MASS, index]
    if not 0 < bend < np.inf:
        return count, extra
    place = count % MEMORY
    for index in range(vectors.shape[1]):
        pairs[place, 0, index] = vectors[TRIAL, index] - vectors[LEVEL, index]
        pairs[place, 1, index] = vectors[TRIAL_GRADIENT, index] - vectors[GRADIENT, index]
    return count + 1, max(bend - own, 0.0) / mass


@in_loop
def find_direction(vectors: np.ndarray, pairs: np.ndarray, count: int, extra: float, work: np.ndarray) -> None:
    """The first guess has `extra` curvature. `work` has room for two numbers a pair."""
    direction, free, kept = vectors[DIRECTION], vectors[FREE], min(count, MEMORY)
    for index in range(len(direction)):
        slope, low, high = vectors[GRADIENT, index], vectors[LOW, index], vectors[HIGH, index]
        inverse = 1 / (max(vectors[CURVATURE, index], 0.0) + extra * vectors[MASS, index] + 1e-300)
        room = vectors[LEVEL, index] - low if slope > 0 else high - vectors[LEVEL, index]
        free[index] = room > min(_NEAR_BOUND * (high - low), abs(slope) * inverse)
        vectors[INVERSE, index], direction[index] = inverse, -slope

    for age in range(kept):
        move, answer = pairs[(count - 1 - age) % MEMORY, 0], pairs[(count - 1 - age) % MEMORY, 1]
        bend = weighted_dot(move, answer, free)
        work[age, 0] = 1 / bend if bend > 0 else 0.0
        work[age, 1] = work[age, 0] * weighted_dot(move, direction, free)
        _add(direction, -work[age, 1], answer)
    for index in range(len(direction)):
        direction[index] *= vectors[INVERSE, index]
    for age in range(kept - 1, -1, -1):
        move, answer = pairs[(count - 1 - age) % MEMORY, 0], pairs[(count - 1 - age) % MEMORY, 1]
        _add(direction, work[age, 1] - work[age, 0] * weighted_dot(answer, direction, free), move)
    for index in range(len(direction)):
        if not free[index]:
            direction[index] = vectors[LOW if vectors[GRADIENT, index] > 0 else HIGH, index] - vectors[LEVEL, index]


@in_loop
def propose(vectors: np.ndarray, share: float) -> float:
    """Puts a share of the direction, cut off at the bounds, in the trial. Gives the change in J to first order."""
    change = 0.0
    for index in range(vectors.shape[1]):
        wanted = vectors[LEVEL, index] + share * vectors[DIRECTION, index]
        vectors[TRIAL, index] = min(max(wanted, vectors[LOW, index]), vectors[HIGH, index])
        change += vectors[GRADIENT, index] * (vectors[TRIAL, index] - vectors[LEVEL, index])
    return change


@in_loop
def move_to_trial(vectors: np.ndarray) -> float:
    """Gives the Pontryagin gap there."""
    gap = 0.0
    for index in range(vectors.shape[1]):
        vectors[LEVEL, index] = level = vectors[TRIAL, index]
        vectors[GRADIENT, index] = slope = vectors[TRIAL_GRADIENT, index]
        vectors[CURVATURE, index] = vectors[TRIAL_CURVATURE, index]
        gap += slope * (level - vectors[HIGH if slope < 0 else LOW, index])
    return gap
