"""Equilibria with controls at rest, and their local stability. `values` is (sample, parameter)."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np
import sympy

from smokeua.model.derived.delay_roots import delay_roots
from smokeua.model.derived.flow import Totals, flow_of
from smokeua.model.derived.next_generation import at_rest, free_states
from smokeua.model.derived.numeric import nominal_values, per_structure, written_start
from smokeua.model.derived.roots import RootSearch, newton, wash_in
from smokeua.model.derived.steady import once_started, steady
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.expressions.evaluate import compile_rows
from smokeua.model.expressions.lags import lags_in
from smokeua.model.model import TIME, Model, symbol

_JACOBIAN_ENTRIES = 200_000  # held at once
_NEUTRAL = 1e-12  # a real part below this share of the largest eigenvalue is zero
_GUESSES = 80
MOST_FOR_GUESSES = 100  # states. Among more, a random guess costs much and is seldom near a root.
_PRESENT, _FREE, _STABLE_PRESENT = 1, 2, 3  # in rising merit, as an answer to where smokers end


@dataclass(frozen=True)
class Equilibria:
    """One equilibrium in each row, or NaN where none was found."""

    sample: np.ndarray
    """The row of `values`."""
    state: np.ndarray
    """(row, state). A state that nothing depends on, such as deaths so far, need not settle and is NaN."""
    smokers: np.ndarray
    present: np.ndarray
    """Whether it is smoking-present."""
    eigenvalues: np.ndarray
    """(row, state), largest real part first. NaN stands in for the 0 of each conserved total and unsettled state.

    In discrete time they are those of the step from one state to the next, largest modulus first.
    With delays they are the rightmost roots of the characteristic equation, as far as those can be found accurately.
    """
    stable: np.ndarray
    """1 or 0. NaN where the largest real part is 0, or in discrete time the largest modulus 1: no verdict."""

    def __getitem__(self, rows: np.ndarray) -> "Equilibria":
        return Equilibria(*[getattr(self, field.name)[rows] for field in fields(self)])

    def __setitem__(self, rows: np.ndarray, others: "Equilibria") -> None:
        for field in fields(self)[1:]:
            getattr(self, field.name)[rows] = getattr(others, field.name)

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.state).any(axis=1)


@per_structure
def depends_on_time(model: Model) -> bool:
    return any(TIME in symbols_in(once_started(at_rest(model, rate))) for rate in model.equations.values())


@lru_cache(maxsize=32)
def depends_on_history(model: Model) -> bool:
    """Whether a total is conserved only together with those who are on their way through a delay."""
    if not lags_in(model.equations.values()) or depends_on_time(model):
        return False
    nominal = nominal_values(model)
    _, totals = next(flow_of(model).by_totals(nominal[0], written_start(model, nominal)[0, _columns(model)], nominal))
    return not delay_roots(model).conserves(totals, nominal[0], model.horizon)


def why_no_equilibrium(model: Model) -> str:
    """Why a study of this model has no smokers at equilibrium, or "" if it has."""
    if depends_on_time(model):
        return "The equations depend on time, so the model has no equilibrium."
    if depends_on_history(model):
        return (
            "Where the model settles depends on how many are on their way through a delay, so no equilibrium is given."
        )
    if model.smokers is None:
        return "The model file names no count to follow."
    if steady(model.smokers).has(TIME):
        return f"The count of {model.noun} depends on time, so it has no value at equilibrium."
    return ""


def equilibrium_outputs(model: Model, values: np.ndarray) -> dict[str, np.ndarray]:
    """What a study stores of `long_run`."""
    if why_no_equilibrium(model):
        return {}
    found = long_run(model, values)
    return {"equilibrium_smokers": found.smokers, "equilibrium_stable": found.stable}


def long_run(model: Model, values: np.ndarray) -> Equilibria:
    """For each sample the first that is found of: a stable smoking-present equilibrium; a smoking-free one that is not
    unstable; any smoking-present one. An unstable smoking-free equilibrium says nothing of where smokers end.
    """
    return _in_batches(model, values, lambda search: _long_run(model, search, _nominal_equilibrium(model)))


def smoking_free(model: Model, values: np.ndarray) -> Equilibria:
    """For each sample its `free_state`, or if that is no equilibrium, the smoking-free one that is found from it."""
    return _in_batches(model, values, lambda search: _smoking_free(model, search))


def all_equilibria(model: Model, values: np.ndarray) -> Equilibria:
    """Every distinct equilibrium found from many guesses, stable or not: by sample, and then by rising smokers."""
    if depends_on_time(model):
        return _nothing(model, 0)
    found = _in_batches(model, values, lambda search: _all_equilibria(model, search))
    return found[np.lexsort((found.smokers, found.present, found.sample))]


def _in_batches(model: Model, values: np.ndarray, find: Callable[[RootSearch], Equilibria]) -> Equilibria:
    values = np.asarray(values, dtype=float)
    if depends_on_time(model) or depends_on_history(model) or not len(values):
        return _nothing(model, len(values))
    flow, nominal, columns = flow_of(model), nominal_values(model), _columns(model)
    start = written_start(model, values)[:, columns]
    batch = max(1, _JACOBIAN_ENTRIES // len(columns) ** 2)
    parts = []
    with np.errstate(all="ignore"):
        for group, totals in flow.by_totals(nominal[0], written_start(model, nominal)[0, columns], values):
            for rows in (group[first : first + batch] for first in range(0, len(group), batch)):
                parts.append(find(RootSearch(flow, totals, values[rows], start[rows])))
                parts[-1].sample[:] = rows[parts[-1].sample]
                if model.lags and delay_roots(model).lags:
                    _judge_with_delays(model, parts[-1], values, totals)
    found = _joined(parts)
    return found[np.argsort(found.sample, kind="stable")]


def _judge_with_delays(model: Model, found: Equilibria, values: np.ndarray, totals: Totals) -> None:
    """Delays leave an equilibrium where it is, but can make it unstable."""
    rows, columns = np.flatnonzero(found.found), _columns(model)
    roots, found.stable[rows] = delay_roots(model)(found.state[rows][:, columns], values[found.sample[rows]], totals)
    found.eigenvalues[rows, : len(columns)] = roots


@lru_cache(maxsize=32)
def _nominal_equilibrium(model: Model) -> np.ndarray | None:
    found = _in_batches(model, nominal_values(model), lambda search: _long_run(model, search, None))
    return found.state[0, _columns(model)] if found.present[0] else None


def _long_run(model: Model, search: RootSearch, nearby: np.ndarray | None) -> Equilibria:
    best = _nothing(model, len(search.values))

    def consider(wanted: np.ndarray, find: Callable[[RootSearch], Equilibria]) -> None:
        if len(rows := np.flatnonzero(wanted)):
            found = find(search[rows])
            better = _merit(found) > _merit(best[rows])
            best[rows[better]] = found[better]

    def by(method: Callable, guess: Callable[[RootSearch], np.ndarray]) -> Callable[[RootSearch], Equilibria]:
        return lambda some: _described(model, some, method(some, guess(some)))

    if nearby is not None:
        consider(_merit(best) == 0, by(newton, lambda some: np.tile(nearby, (len(some.values), 1))))
    consider(_merit(best) < _STABLE_PRESENT, by(wash_in, lambda some: _mostly_smokers(model, some)))
    if model.reproduction is None or not any(model.reproduction.free_state.values()):
        # The population may be no state, as in I' = β(N − I)I − γI, so the start says nothing of its size.
        consider(_merit(best) < _STABLE_PRESENT, by(wash_in, lambda some: _mostly_smokers(model, some, excess=100)))
    consider(_merit(best) < _FREE, by(wash_in, _every_state_occupied))
    consider(_merit(best) < _FREE, lambda some: _smoking_free(model, some))
    return best


def _merit(found: Equilibria) -> np.ndarray:
    kinds = [found.present & (found.stable == 1), found.present, found.found & (found.stable != 0)]
    return np.select(kinds, [_STABLE_PRESENT, _PRESENT, _FREE], 0)


def _smoking_free(model: Model, search: RootSearch) -> Equilibria:
    if model.reproduction is None:
        guess = np.where(_smoking_states(model), 0.0, search.start)
    else:
        guess = free_states(model, search.values)[:, _columns(model)]
    found = _described(model, search, newton(search, guess), chosen=True)
    found[found.present] = _nothing(model, found.present.sum())
    return found


def _all_equilibria(model: Model, search: RootSearch) -> Equilibria:
    free, settled = _smoking_free(model, search), _long_run(model, search, None)
    parts = [free, settled[settled.present | ~free.found | (settled.stable == 1)]]
    random, columns = np.random.default_rng(0), _columns(model)
    size = np.fmax(np.fmax(free.state, settled.state)[:, columns], np.abs(_every_state_occupied(search)))
    # An unstable equilibrium often lies between two stable ones, or where some states are empty.
    guesses = [share * settled.state + (1 - share) * free.state for share in (0.01, 0.03, 0.1, 0.2, 0.4, 0.6, 0.8)]
    guesses = [guess[:, columns] for guess in guesses]
    for _ in range(_GUESSES if len(columns) <= MOST_FOR_GUESSES else 0):
        signs = random.choice([-1, 1] if model.signed else [0, 1, 1, 1], len(columns))
        guesses.append(size * signs * 10 ** (random.uniform(-2, 0, len(columns)) + random.choice([0, 0.5, 2, 4])))
    count = len(size)
    for some in np.array_split(
        guesses, min(len(guesses), 1 + len(guesses) * size.size * len(columns) // _JACOBIAN_ENTRIES)
    ):
        samples = np.tile(np.arange(count), len(some))
        parts.append(_described(model, search[samples], newton(search[samples], some.reshape(-1, len(columns)))))
        parts[-1].sample[:] = samples
    found = _joined(parts)
    found = found[found.found]
    states, distinct = found.state[:, columns], []
    for sample in range(count):
        rows = np.flatnonzero(found.sample == sample)
        while len(rows):  # the first that is left is new, and stands for all that are close to it
            distinct.append(rows[0])
            others = states[rows[1:]]
            close = np.abs(states[rows[0]] - others) <= 1e-6 * np.abs(others) + 1e-12 * size[sample]
            rows = rows[1:][~close.all(axis=1)]
    return found[np.array(distinct, dtype=int)]


def _described(model: Model, search: RootSearch, roots: np.ndarray, chosen: bool = False) -> Equilibria:
    """A root that is one of a continuum depends on how it was reached, so it counts only if it was `chosen`."""
    result = _nothing(model, len(roots))
    rows = np.flatnonzero(np.isfinite(roots).all(axis=1))
    spectrum = search.flow.spectrum(roots[rows], search.values[rows], search.totals)
    zero = _NEUTRAL * np.abs(spectrum).max(axis=1, initial=0.0)
    isolated = (np.abs(spectrum) > zero[:, None]).all(axis=1)
    if not chosen:
        rows, spectrum, zero = rows[isolated], spectrum[isolated], zero[isolated]
    # |1 + μ| < 1 where Re μ + |μ|²/2 < 0, and in this form a slow rate keeps its digits.
    rises = spectrum.real + np.abs(spectrum) ** 2 / 2 if model.discrete else spectrum.real
    growth = rises.max(axis=1, initial=-np.inf)
    if model.discrete:
        spectrum = 1 + np.take_along_axis(spectrum, np.argsort(-rises, axis=1, kind="stable"), axis=1)
    result.state[rows[:, None], _columns(model)] = roots[rows]
    result.smokers[rows] = _smokers_function(model)(np.hstack([result.state[rows], search.values[rows]]))[:, 0]
    result.present[rows] = (roots[rows][:, _smoking_states(model)] != 0).any(axis=1)
    result.eigenvalues[rows, : spectrum.shape[1]] = spectrum
    result.stable[rows] = np.where(np.abs(growth) > zero, growth < 0, np.nan)
    return result


def _every_state_occupied(search: RootSearch) -> np.ndarray:
    if search.flow.signed:
        return search.start
    smallest = np.where(search.start > 0, search.start, np.inf).min(axis=1, keepdims=True)
    return np.where(search.start > 0, search.start, 1e-3 * np.where(np.isfinite(smallest), smallest, 1.0))


def _mostly_smokers(model: Model, search: RootSearch, excess: float = 0) -> np.ndarray:
    """A state from which smoking persists if it can, also where it could not invade."""
    if model.signed:
        return search.start
    state, smoking = _every_state_occupied(search), _smoking_states(model)
    population = state.sum(axis=1)
    population = np.fmax(population, excess * np.c_[population, search.values].max(axis=1, initial=1.0))
    if model.reproduction is not None:
        population = np.fmax(population, free_states(model, search.values).sum(axis=1))
    state = np.where(smoking, population[:, None] / max(smoking.sum(), 1), state)
    for total, weights in enumerate(search.totals.weights):
        if (weights >= 0).all():
            shrink = search.totals.of(search.start)[:, total] / search.totals.of(state)[:, total]
            state = np.where(weights > 0, state * shrink[:, None], state)
    return state


@per_structure
def _columns(model: Model) -> np.ndarray:
    """Of the states that settle, among all."""
    return np.flatnonzero(np.isin(model.states, flow_of(model).states))


@per_structure
def _smoking_states(model: Model) -> np.ndarray:
    """Among those that settle, the states that are empty in a smoking-free equilibrium."""
    states = flow_of(model).states
    if model.reproduction is not None:
        return np.isin(states, model.reproduction.infected)
    if model.smokers is None:
        return np.ones(len(states), dtype=bool)
    counted = sympy.fraction(model.smokers)[0]  # of a share, the numerator
    return np.array([symbol(state) in symbols_in(counted) for state in states])


@per_structure
def _smokers_function(model: Model) -> Callable[..., np.ndarray]:
    smokers = sympy.nan if why_no_equilibrium(model) else steady(model.smokers)
    return compile_rows([smokers], [symbol(name) for name in (*model.states, *model.parameters)])


def _nothing(model: Model, count: int) -> Equilibria:
    table, column = np.full((count, len(model.states)), np.nan), np.full(count, np.nan)
    return Equilibria(
        np.arange(count), table, column, np.zeros(count, dtype=bool), table.astype(complex), column.copy()
    )


def _joined(parts: list[Equilibria]) -> Equilibria:
    return Equilibria(*[np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Equilibria)])
