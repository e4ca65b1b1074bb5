"""Signs that a valid model file does not say what its author meant."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from smokeua.files.units import time_unit
from smokeua.model.derived.equilibria import depends_on_time, smoking_free
from smokeua.model.derived.flow import flow_of, gross
from smokeua.model.derived.next_generation import at_rest, free_states, linearise, reproduction_number
from smokeua.model.derived.notation import Text
from smokeua.model.derived.numeric import nominal_values, of_parameters, per_structure, written_start
from smokeua.model.derived.perspectives import counting_twice
from smokeua.model.derived.steady import single_delay, steady, terms_with_lags
from smokeua.model.expressions.calculus import substitute, substituting, symbols_in
from smokeua.model.expressions.evaluate import compile_numpy, value_of
from smokeua.model.expressions.functions import If, Max
from smokeua.model.expressions.parser import measure, number
from smokeua.model.expressions.series import Points
from smokeua.model.model import TIME, Model, symbol
from smokeua.model.outputs import effect_unit

_TRIALS = 1000
_LONG_TERM = 50  # parts
_MOST_WARNINGS, _MOST_LISTED, _LONGEST_FORMULA = 5, 12, 300  # or a fault in a family would fill pages
_HARM = re.compile("daly|death|dead|mortality|lost|yll|yld|infect|cases|prevalence|incidence", re.IGNORECASE)
_SPARED = re.compile("avert|avoid|prevent|saved|gain|free", re.IGNORECASE)


def diagnose(model: Model) -> list[str]:
    """A warning for each sign."""
    warnings = [*_negative_states(_steady(model)), *_overdrawn_states(model)]
    warnings += [*_unused_names(model), *_misplaced_costs(model), *_doubtful_dates(model)]
    warnings += _doubtful_economics(model)
    if model.reproduction is not None:
        warnings += [*_moving_free_state(model), *_doubtful_r0(model)]
    return warnings


def _steady(model: Model) -> Model:
    return replace(model, equations={x: steady(rate) for x, rate in model.equations.items()}) if model.lags else model


def _overdrawn_states(model: Model) -> Iterator[str]:
    """Lagged outflows that look back before the start take out people whom the starting values must hold."""
    if model.signed or not model.lags or model.starts_at_equilibrium:
        return
    nominal, states, short = nominal_values(model), set(map(symbol, model.states)), []
    at_start = substituting({symbol(x): start for x, start in model.initial.items()} | {TIME: number(-model.run_in)})
    for state, rate in model.equations.items():
        terms = terms_with_lags(at_rest(model, rate))
        due = sympy.Add(*[Max(0, -delay * term) for term in terms if (delay := single_delay(term, states))])
        held, taken = of_parameters(model, [model.initial[state], at_start(due)])(nominal)[0]
        short += [f"{state} starts at {held:.4g} but loses {taken:.4g}"] * bool(taken > held * (1 + 1e-9))
    if short:
        yield (
            f"{_some(short)} by lags that look back before the start, where each state holds its starting value. "
            "Start it with those who are on their way, or write the lag as if(t < d, 0, lag(..., d))."
        )


def _negative_states(model: Model) -> Iterator[str]:
    """Random trials look for a state's rate to be negative where it is 0, or for its next value to be so anywhere."""
    if model.signed:
        return
    random = np.random.default_rng(0)
    start = written_start(model, nominal_values(model))[0]
    # Within the starting population: an equation may well go wrong for one that the model cannot reach.
    shares = random.dirichlet(np.full(len(start) + 1, 0.3), _TRIALS)[:, 1:]
    points = np.where(np.arange(_TRIALS)[:, None] % 2, shares * (start.sum() or 1), start * random.random(shares.shape))
    times = random.uniform(0, model.horizon, _TRIALS)
    trial = {TIME: np.floor(times) if model.discrete else times}
    for state, column in zip(model.states, points.T, strict=True):
        trial[symbol(state)] = np.minimum(column, model.about[state].high)
    for name, (low, high) in model.controls.items():
        trial[symbol(name)] = np.clip(low + (high - low) * random.uniform(-1, 2, _TRIALS), low, high)
    known = {symbol(name): value for name, value in model.parameters.items()} | trial
    lefts = model.next_states if model.discrete else {x: _when_empty(rate, x) for x, rate in model.equations.items()}
    lefts = {state: left for state, left in lefts.items() if not left.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)}
    results = compile_numpy([*lefts.values(), *map(gross, lefts.values())], list(known))(*known.values()).T
    warned = 0
    for (state, left), net, size in zip(lefts.items(), results, results[len(lefts) :], strict=False):
        if warned < _MOST_WARNINGS and len(negative := np.flatnonzero(net < -1e-12 * size)):
            if _is_total(model, state, known, start):
                continue
            warned += 1
            example = [
                f"{name} = {column[negative[0]]:.3g}" for name, column in trial.items() if name in symbols_in(left)
            ]
            where = f", as at {_some(example)}" if example else ""
            what, fix = f"at {state} = 0 its rate", f"Make each outflow vanish with {state}"
            if model.discrete:
                what, fix = "its next value", "Give the value and not the change, let no more than all leave in a step"
            yield (
                f"{state} can turn negative: {what} is {_short(Text(model).terms(left))}, which can be below 0"
                f"{where}. {fix}, or add 'signed: true' if this is meant. "
                "A total of other states belongs in 'definitions'."
            )


def _when_empty(rate: sympy.Expr, state: str) -> sympy.Expr:
    """A long term that has the state as a factor is taken to vanish, since SymPy is slow to prove the rest finite."""
    name, emptied = symbol(state), substituting({symbol(state): sympy.S.Zero})
    terms = [x for x in sympy.Add.make_args(rate) if not (x.is_Mul and name in x.args and measure(x)[0] > _LONG_TERM)]
    return sympy.Add(*[emptied(term) if name in symbols_in(term) else term for term in terms])


def _some(items: list[str]) -> str:
    shown = ", ".join(items[:_MOST_LISTED])
    return shown if len(items) <= _MOST_LISTED else f"{shown} and {len(items) - _MOST_LISTED:,} more"


def _short(terms: list[str]) -> str:
    text = " ".join(terms)
    return text if len(text) <= _LONGEST_FORMULA else f"{text[:_LONGEST_FORMULA].rpartition(' ')[0]} …"


def _is_total(model: Model, total: str, trials: dict[sympy.Symbol, Any], start: np.ndarray) -> bool:
    """Whether a state, such as N, can never fall below the sum of some others, whose deaths it counts."""
    rates = dict(_expanded_rates(model))
    rest = rates.pop(total)
    outflows = {
        term: name for name, rate in rates.items() for term in sympy.Add.make_args(rate) if _is_loss(term, name)
    }
    parts: list[str] = []
    while source := next((name for term in sympy.Add.make_args(rest) if (name := outflows.get(term)) in rates), None):
        parts.append(source)
        rest -= rates.pop(source)
    starts = dict(zip(model.states, start, strict=True))
    if not parts or starts[total] < (1 - 1e-9) * sum(starts[name] for name in parts):
        return False
    rest = substitute(rest, {symbol(total): sympy.Add(*map(symbol, parts))})
    net, size = np.transpose(np.atleast_2d(compile_numpy([rest, gross(rest)], list(trials))(*trials.values())))
    return not model.discrete and bool((net >= -1e-12 * size).all())


@per_structure
def _expanded_rates(model: Model) -> dict[str, sympy.Expr]:
    return {name: sympy.expand_mul(rate) for name, rate in model.equations.items()}


def _is_loss(term: sympy.Expr, state: str) -> bool:
    return term.could_extract_minus_sign() and term.has(symbol(state))


def _unused_names(model: Model) -> Iterator[str]:
    used = set().union(*[symbols_in(expression) for _, expression in model.expressions()])
    if unused := [name for name in model.parameters if symbol(name) not in used]:
        yield f"No result depends on {_some(unused)}. Look for a term that was left out."
    expressions = [expression for _, expression in model.expressions()] if model.series else []
    read = {each.name for expression in expressions for each in expression.atoms(Points)}
    if unread := [name for name in model.series if name not in read]:
        yield f"No result depends on the series {', '.join(unread)}. Look for a term that was left out."
    moving = set().union(*map(symbols_in, model.equations.values()))
    if idle := [name for name in model.controls if symbol(name) not in moving]:
        yield f"No equation holds {', '.join(idle)}, so no state can be controlled by that. Add it where it acts."


def _misplaced_costs(model: Model) -> Iterator[str]:
    """J is right in either case. What goes wrong is the comparison with `none`, and so every ICER."""
    burden, spending = model.burden or sympy.S.Zero, model.spending or sympy.S.Zero
    if unpaid := [name for name in model.controls if burden.has(symbol(name)) and not spending.has(symbol(name))]:
        yield (
            f"'burden' holds {', '.join(unpaid)}, but 'spending' does not, so the programme's ICER counts no cost for "
            "that. Move the cost of each control to 'spending'."
        )
    start = written_start(model, nominal_values(model))[0]
    known = {**model.parameters, **dict(zip(model.states, start, strict=True)), **model.resting_controls}
    spent = compile_numpy([steady(spending)], [TIME, *map(symbol, known)])
    for name, (low, high) in model.controls.items():
        rest = model.resting_controls[name]
        resting, at_high = spent(0.0, *(known | {name: np.array([rest, high])}).values())[:, 0]
        if 0 <= at_high < resting:
            yield (
                f"Under 'none', {name} rests at {rest:g}, where it costs more than at {high:g}. If {name} = {high:g} "
                f"means doing nothing, put ({low + high:g} - {name}) for {name} everywhere, so that strategies are "
                "compared with doing nothing."
            )


def _doubtful_dates(model: Model) -> Iterator[str]:
    if 1800 < model.calendar < 2200 and time_unit(model.time_unit) not in (None, "year"):
        yield f"'calendar' looks like a year, but a date is {model.calendar:g} + t, and t counts {model.time_unit}."
    running = [expression for keys, expression in model.expressions() if keys[0] in (model.states_key, "objective")]
    running = [expression for expression in running if TIME in symbols_in(expression)]
    sides = [choice.args[:2] for expression in running for choice in expression.atoms(If) if TIME in choice.args[:2]]
    nominal = {symbol(name): number(value) for name, value in model.parameters.items()} if sides else {}
    times = {value_of(side) for pair in sides for side in (substitute(x, nominal) for x in pair) if side.is_number}
    for time in sorted(time for time in times if max(model.horizon, 1800) < time < 2200):
        yield f"t is compared with {time:g}, which it never reaches: t counts from 0, also with a 'calendar'."


def _doubtful_economics(model: Model) -> Iterator[str]:
    effect, words = model.economics.effect, f"{model.economics.effect} {effect_unit(model)}"
    if model.economics.better == "more" and _HARM.search(words) and not _SPARED.search(words):
        yield f"More of '{effect}' counts as better. If it is a harm, add 'better: less' to that output."
    for name, reason in counting_twice(model).items():
        if name in model.economics.perspectives:
            yield f"The perspective '{name}' is left out: {reason}."


def _moving_free_state(model: Model) -> Iterator[str]:
    if depends_on_time(model):
        return
    nominal = nominal_values(model)
    values = np.vstack([nominal, nominal * np.random.default_rng(0).uniform(0.9, 1, nominal.shape)])
    flow = flow_of(model)
    free = free_states(model, values)[:, np.isin(model.states, flow.states)]
    net, size = flow.net_and_gross(free, values)
    moving = np.abs(net) > 1e-9 * size
    if moving[0].any():
        form = "{} changes by {:.4g} in a step" if model.discrete else "d{}/dt = {:.4g}"
        rates = _some([form.format(flow.states[state], net[0, state]) for state in np.flatnonzero(moving[0])])
        yield f"free_state is not an equilibrium: there {rates}. R0 describes that moment, and is no threshold."
    elif moving[1].any():
        yield (
            "free_state is an equilibrium at the nominal values but not at others, so R0 is no threshold in a sample. "
            "Write free_state in the parameters, or keep fixed those that must balance."
        )
    elif not np.isnan(r0 := reproduction_number(model, nominal)[0]) and abs(r0 - 1) > 1e-9:
        stable = smoking_free(model, nominal).stable[0]
        if stable == (r0 > 1):
            yield (
                f"R0 is {r0:.4g}, yet free_state is {'stable' if stable else 'unstable'}. Check that 'infected' "
                "lists every state that leads to new cases, and that the population settles without them."
            )


def _doubtful_r0(model: Model) -> Iterator[str]:
    nominal, parts = nominal_values(model), linearise(model)
    if np.isnan(reproduction_number(model, nominal)[0]):
        yield (
            "R0 is undefined at the nominal values. Check that the equations can be computed at free_state, "
            "that new_cases are inflows, and that every infected state has a way out."
        )
    elif not parts.states:
        yield "R0 is 0: near free_state no case leads to another. Check that it holds those who can be infected."
    infected = model.reproduction.infected if model.reproduction else ()
    slopes = parts.transitions
    rates, sizes = np.split(of_parameters(model, [*slopes.formulas, *map(gross, slopes.formulas)])(nominal)[0], 2)
    crossing = (slopes.rows != slopes.columns) & np.isin([slopes.rows, slopes.columns], parts.states).all(axis=0)
    for entry in np.flatnonzero(crossing & (slopes.entries(rates) > 1e-12 * slopes.entries(sizes)))[:_MOST_WARNINGS]:
        row, column = infected[slopes.rows[entry]], infected[slopes.columns[entry]]
        yield (
            f"Without its new_cases, the equation of {row} falls as {column} rises, so R0 may be wrong. "
            "Check that new_cases repeats the terms of the equations exactly."
        )
    if any(TIME in symbols_in(steady(at_rest(model, model.equations[infected[state]]))) for state in parts.states):
        yield "The equations depend on time. R0 is taken at t = 0, and is no threshold."
