"""R0, the spectral radius of the next-generation matrix F V⁻¹.

van den Driessche and Watmough (2002), Math. Biosci. 180:29-48. Only the states that receive new cases are kept in the
matrix, which leaves its spectral radius unchanged (Diekmann, Heesterbeek and Roberts 2010, J. R. Soc. Interface 7:873).
In discrete time the same derivatives of each state's change give V = I − T, for the transitions T within a step.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy

from smokeua.errors import InputError
from smokeua.model.derived.numeric import eigenvalues, of_parameters, per_structure, solve_each
from smokeua.model.derived.steady import following_new_cases
from smokeua.model.descriptions import Reproduction
from smokeua.model.expressions.calculus import substituting
from smokeua.model.expressions.chained import ChainedJacobian
from smokeua.model.expressions.functions import Max, Sqrt
from smokeua.model.expressions.parser import measure
from smokeua.model.model import TIME, Model, symbol

_LARGEST_FORMULA = 2000  # past this size nobody would read it, and solving with numbers is quicker
_MOST_IN_A_FORMULA = 40  # states that receive new cases
_NUMBERS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Linearisation:
    """F and V at the free state, with a row and a column for each infected state.

    `states` has the places of those through which one new case can lead to another, and `entries` of those among them
    that receive new cases.
    """

    states: list[int]
    entries: list[int]
    new_cases: ChainedJacobian
    transitions: ChainedJacobian


def reproduction_number(model: Model, values: np.ndarray) -> np.ndarray:
    """R0 for each sample, at t = 0 with controls at rest; NaN where it is undefined."""
    batch = max(1, _NUMBERS_AT_ONCE // len(_section(model).infected) ** 2)
    if len(values) > batch:
        return np.concatenate(
            [reproduction_number(model, some) for some in np.array_split(values, -(-len(values) // batch))]
        )
    matrices = next_generation_matrices(model, values)
    spectrum = matrices[:, 0] if matrices.shape[1] == 1 else eigenvalues(matrices)
    radius = np.abs(spectrum).max(axis=1, initial=0.0)
    # A negative count of cases means that an infected state grows by itself, and the radius then means nothing.
    largest = np.abs(matrices).max(axis=(1, 2), initial=0.0, keepdims=True)
    return np.where((matrices < -1e-12 * largest).any(axis=(1, 2)), np.nan, radius)


def next_generation_matrices(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, entry state, entry state)"""
    return _matrix_function(model)(values)


@per_structure
def r0_formula(model: Model) -> sympy.Expr | None:
    """R0 in the parameters, or None if the model has no `reproduction` or R0 has no formula of readable size."""
    matrix = None if model.reproduction is None else _symbolic_matrix(model)
    if matrix is None or matrix.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
        return None
    radii = [_spectral_radius(matrix.extract(block, block)) for block in matrix.strongly_connected_components()]
    if None in radii:
        return None
    radii = [radius for radius in dict.fromkeys(radii) if radius != 0]
    return Max(*radii) if len(radii) > 1 else sympy.Add(*radii)


def free_state(model: Model) -> dict[str, sympy.Expr]:
    """The state without smokers, in the parameters."""
    given = _section(model).free_state
    at_start = substituting({symbol(state): start for state, start in model.initial.items()})
    return {state: at_start(given.get(state, sympy.S.Zero)) for state in model.states}


def free_states(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, state)"""
    return _free_state_function(model)(values)


@per_structure
def _free_state_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    return of_parameters(model, list(free_state(model).values()))


def at_rest(model: Model, expression: sympy.Expr) -> sympy.Expr:
    """`expression` with every control at rest."""
    return _resting(model)(expression)


@per_structure
def _resting(model: Model) -> Callable[[sympy.Expr], sympy.Expr]:
    return substituting({symbol(name): value for name, value in model.resting_expressions.items()})


@per_structure
def linearise(model: Model) -> Linearisation:
    section = _section(model)
    point = substituting({symbol(state): value for state, value in free_state(model).items()} | {TIME: sympy.S.Zero})
    infected = [symbol(state) for state in section.infected]
    inflows = [at_rest(model, section.new_cases.get(state, sympy.S.Zero)) for state in section.infected]
    rates = [at_rest(model, model.equations[state]) for state in section.infected]
    if model.lags:
        inflows, rates = following_new_cases(infected, inflows, rates, set(map(symbol, model.states)))
    new_cases = ChainedJacobian(inflows, infected, point)
    transitions = ChainedJacobian([a - b for a, b in zip(inflows, rates, strict=True)], infected, point)

    reached = _reachable(new_cases.rows, transitions.columns, transitions.rows)
    states = np.intersect1d(reached, _reachable(new_cases.columns, transitions.rows, transitions.columns))
    entries = np.intersect1d(states, new_cases.rows[np.isin(new_cases.columns, states)])
    return Linearisation(states.tolist(), entries.tolist(), new_cases, transitions)


def _as_matrices(model: Model, slopes: ChainedJacobian) -> Callable[[np.ndarray], np.ndarray]:
    """The function from `values` to F or V, as (sample, infected state, infected state)."""
    formulas, size = of_parameters(model, slopes.formulas), len(_section(model).infected)

    def matrices(values: np.ndarray) -> np.ndarray:
        result = np.zeros((len(values), size, size))
        result[:, slopes.rows, slopes.columns] = slopes.entries(formulas(values))
        return result

    return matrices


def _section(model: Model) -> Reproduction:
    if model.reproduction is None:
        raise InputError(f"{model.name} has no R0, since its file has no 'reproduction' section.")
    return model.reproduction


def _reachable(start: np.ndarray, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
    reached = np.unique(start)
    while len(further := np.union1d(reached, targets[np.isin(sources, reached)])) > len(reached):
        reached = further
    return reached


@per_structure
def _symbolic_matrix(model: Model) -> sympy.Matrix | None:
    """F V⁻¹ as the Schur complement of V in [[V, -I], [F, 0]], without multiplying anything out."""
    parts = linearise(model)
    if not (parts.new_cases.is_plain and parts.transitions.is_plain) or len(parts.entries) > _MOST_IN_A_FORMULA:
        return None
    entries, states = [~state for state in parts.entries], set(parts.states)  # negative, so as to differ from states
    rows: dict[int, dict[int, sympy.Expr]] = {key: {} for key in (*parts.states, *entries)}
    for slopes, keys in ((parts.transitions, parts.transitions.rows), (parts.new_cases, ~parts.new_cases.rows)):
        for row, column, value in zip(keys.tolist(), slopes.columns.tolist(), slopes.formulas, strict=True):
            if row in rows and column in states:
                rows[row][column] = value
    for state in parts.entries:
        rows[state][~state] = sympy.S.NegativeOne
    for pivot in reversed(parts.states):
        pivot_row = rows.pop(pivot)
        diagonal = pivot_row.pop(pivot, 0)
        if diagonal == 0:
            return None
        for other in (other for other in rows.values() if pivot in other):
            factor = other.pop(pivot)
            for key, value in pivot_row.items():
                other[key] = other.get(key, 0) + sympy.Mul(-1, factor, value, 1 / diagonal)
                if measure(other[key])[0] > _LARGEST_FORMULA:
                    return None
    return sympy.Matrix(len(entries), len(entries), [rows[row].get(column, 0) for row in entries for column in entries])


def _spectral_radius(block: sympy.Matrix) -> sympy.Expr | None:
    """Of an irreducible matrix without negative entries."""
    if block.rows == 1:
        return block[0]
    if block.rows == 2 and block[0, 0] * block[1, 1] != block[0, 1] * block[1, 0]:
        a, b, c, d = block
        return (a + d) / 2 + Sqrt(((a - d) / 2) ** 2 + b * c)
    # Proportionate mixing gives a matrix of rank one, whose only eigenvalue other than 0 is its trace.
    pairs = [(row, column) for row in range(1, block.rows) for column in range(1, block.rows)]
    if block[0, 0] != 0 and all(block[0, 0] * block[i, j] == block[0, j] * block[i, 0] for i, j in pairs):
        return block.trace()
    return None


@per_structure
def _matrix_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    parts = linearise(model)
    states, entries = parts.states, parts.entries
    if (matrix := _symbolic_matrix(model)) is not None:
        closed_form = of_parameters(model, list(matrix))
        return lambda values: closed_form(values).reshape(len(values), len(entries), len(entries))
    new_cases, transitions = (_as_matrices(model, slopes) for slopes in (parts.new_cases, parts.transitions))
    arrivals = np.equal.outer(states, entries).astype(float)

    def numerically(values: np.ndarray) -> np.ndarray:
        time_spent = solve_each(transitions(values)[:, states][..., states], np.tile(arrivals, (len(values), 1, 1)))
        return new_cases(values)[:, entries][..., states] @ time_spent

    return numerically
