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
from smokeua.model.derived.numeric import at_start, eigenvalues, of_parameters, per_structure, solve_each
from smokeua.model.descriptions import Reproduction
from smokeua.model.expressions.calculus import derivative, substitute
from smokeua.model.expressions.functions import Max, Sqrt
from smokeua.model.expressions.parser import measure
from smokeua.model.model import TIME, Model, symbol

_LARGEST_FORMULA = 2000  # past this size nobody would read it, and solving with numbers is quicker

Matrix = dict[tuple[str, str], sympy.Expr]  # the entries that are not zero, by row and column


@dataclass(frozen=True)
class Linearisation:
    """F and V at the free state, over the infected states through which one new case can lead to another."""

    states: list[str]
    new_cases: Matrix
    transitions: Matrix

    @property
    def entry_states(self) -> list[str]:
        return [state for state in self.states if any(row == state for row, _ in self.new_cases)]


def reproduction_number(model: Model, values: np.ndarray) -> np.ndarray:
    """R0 for each sample, at t = 0 with controls at rest; NaN where it is undefined."""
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
    return {state: at_start(model, given.get(state, sympy.S.Zero)) for state in model.states}


def free_states(model: Model, values: np.ndarray) -> np.ndarray:
    """(sample, state)"""
    return _free_state_function(model)(values)


@per_structure
def _free_state_function(model: Model) -> Callable[[np.ndarray], np.ndarray]:
    return of_parameters(model, list(free_state(model).values()))


def at_rest(model: Model, expression: sympy.Expr) -> sympy.Expr:
    """`expression` with every control at rest."""
    return substitute(expression, {symbol(name): value for name, value in model.resting_expressions.items()})


@per_structure
def linearise(model: Model) -> Linearisation:
    section = _section(model)
    point = {symbol(state): value for state, value in free_state(model).items()} | {TIME: sympy.S.Zero}

    def derivatives(rates: dict[str, sympy.Expr]) -> Matrix:
        entries = {
            (row, column): substitute(derivative(rate, symbol(column)), point)
            for row, rate in rates.items()
            for column in section.infected
            if rate.has(symbol(column))
        }
        return {place: entry for place, entry in entries.items() if entry != 0}

    inflows = {state: at_rest(model, rate) for state, rate in section.new_cases.items()}
    new_cases = derivatives(inflows)
    transitions = derivatives(
        {state: inflows.get(state, 0) - at_rest(model, model.equations[state]) for state in section.infected}
    )
    reached = _reachable({row for row, _ in new_cases}, [(column, row) for row, column in transitions])
    leading_on = _reachable({column for _, column in new_cases}, list(transitions))
    states = [state for state in section.infected if state in reached & leading_on]

    def within(matrix: Matrix) -> Matrix:
        return {(row, column): entry for (row, column), entry in matrix.items() if row in states and column in states}

    return Linearisation(states, within(new_cases), within(transitions))


def _section(model: Model) -> Reproduction:
    if model.reproduction is None:
        raise InputError(f"{model.name} has no R0, since its file has no 'reproduction' section.")
    return model.reproduction


def _reachable(start: set[str], edges: list[tuple[str, str]]) -> set[str]:
    reached = set(start)
    while further := {target for source, target in edges if source in reached} - reached:
        reached |= further
    return reached


@per_structure
def _symbolic_matrix(model: Model) -> sympy.Matrix | None:
    """F V⁻¹ as the Schur complement of V in [[V, -I], [F, 0]], without multiplying anything out."""
    parts = linearise(model)
    entries = range(len(parts.entry_states))
    rows: dict[str | int, dict[str | int, sympy.Expr]] = {state: {} for state in parts.states}
    for (row, column), value in parts.transitions.items():
        rows[row][column] = value
    for entry, state in enumerate(parts.entry_states):
        rows[state][entry] = sympy.S.NegativeOne
        rows[entry] = {column: value for (row, column), value in parts.new_cases.items() if row == state}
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
    states, entries = parts.states, parts.entry_states
    if (matrix := _symbolic_matrix(model)) is not None:
        closed_form = of_parameters(model, list(matrix))
        return lambda values: closed_form(values).reshape(len(values), len(entries), len(entries))
    new_cases = of_parameters(model, [parts.new_cases.get((row, column), 0) for row in entries for column in states])
    transitions = of_parameters(model, [parts.transitions.get((row, column), 0) for row in states for column in states])
    arrivals = np.array([[float(state == entry) for entry in entries] for state in states])

    def numerically(values: np.ndarray) -> np.ndarray:
        count = len(values)
        time_spent = solve_each(
            transitions(values).reshape(count, len(states), len(states)), np.tile(arrivals, (count, 1, 1))
        )
        return new_cases(values).reshape(count, len(entries), len(states)) @ time_spent

    return numerically
