"""From a model file's keys to the symbolic Model."""

import itertools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from smokeua.errors import InputError, Mistakes, suggest
from smokeua.files.yaml_file import Document
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import initial_states
from smokeua.model.descriptions import About, Reproduction, usual_noun
from smokeua.model.expressions.families import Families, numbered
from smokeua.model.model import NO_CONTROL, TIME, Model, nominal_bounds, symbol
from smokeua.model.reading.constraints import read_constraints, refuse_free_controls
from smokeua.model.reading.controls import read_bounds, read_periods
from smokeua.model.reading.family_values import families_in, keys_of_members, lines_of, with_members_values
from smokeua.model.reading.limits import refuse_large_model
from smokeua.model.reading.outputs import output_entries, with_outputs
from smokeua.model.reading.schema import MAX_FAMILY_SIZE, ModelFile, NextGeneration, Objective
from smokeua.model.reading.scope import ANYTHING, Entry, Scope
from smokeua.model.reading.tables import ModelTables
from smokeua.model.reading.timing import read_timing

_FOLDER_NAME = re.compile(r"\w([\w .,()+-]{0,98}[\w)+])?")
_NO_CONTROLS = ("time", "parameter", "state")
_AT_THE_START = ("parameter", "state")


def build_model(document: Document, sizes: Mapping[str, int], tables: Mapping[str, Path] | None = None) -> Model:
    """Its InputError lists all the mistakes that do not follow from another."""
    with Mistakes() as mistakes:
        document, file = document.valid_part(ModelFile, mistakes)
        if not _FOLDER_NAME.fullmatch(file.name):
            message = "the name is also a folder's: use up to 100 letters, digits, spaces, - and _."
            mistakes.add(document.error(["name"], message))
        families = _families(file, document, sizes)
        refuse_large_model(document, file, families)
        return _model(Scope(document, families, ModelTables(document, tables), mistakes), file)


def _model(scope: Scope, file: ModelFile) -> Model:
    """After a mistake it reads on, without the entry that has it."""
    document = scope.document
    parameters = _declared(scope, "parameter", "parameters", file.parameters)
    parameters = with_members_values(scope, "parameters", file.parameters, parameters)
    states_key = _states_key(document, file)
    equations = _declared(scope, "state", states_key, getattr(file, states_key))
    controls = _declared(scope, "control", "controls", file.controls)
    definitions = _declared(scope, "definition", "definitions", file.definitions)
    if not scope.is_right("parameters", states_key, "controls", "definitions"):
        scope.mistakes.stop()  # with a name that is wrong, every use of it would seem so
    timing = _timing(scope, file)
    scope.define(definitions)
    outputs = output_entries(scope, file)
    initial = with_members_values(scope, "initial", file.initial, _starting_entries(scope, file, equations))
    strategies, about_strategy = _strategies(scope, file, list(controls))

    about = scope.each(parameters | initial | outputs, lambda name, entry: _about(scope, name, entry))
    if not file.signed:
        about |= {state: replace(about[state], low=max(about[state].low, 0.0)) for state in initial if state in about}
    shared = "Make that starting value a parameter, and use it in both."
    values = scope.each(parameters, lambda name, entry: _parameter(scope, name, entry, about[name]))
    bounds = scope.each(controls, lambda name, entry: read_bounds(scope, name, entry))
    bounds = {name: ends for name, ends in bounds.items() if {*map(str, sympy.Tuple(*ends).free_symbols)} <= {*values}}
    about |= scope.each(
        {name: controls[name] for name in bounds},
        lambda name, entry: _about(scope, name, entry, nominal_bounds(bounds[name], values)),
    )
    rates = scope.each(equations, lambda _, entry: scope.expression(entry.content, entry, ANYTHING))
    periods = read_periods(scope, controls, timing["horizon"], timing["discrete"])
    model = Model(
        name=file.name,
        **timing,
        parameters=values,
        initial=scope.each(
            initial, lambda _, entry: scope.expression(_value(scope, entry), entry, ["parameter"], shared)
        ),
        equations={state: rates.get(state, sympy.S.Zero) - (symbol(state) if file.next else 0) for state in equations},
        controls={name: (about[name].low, about[name].high) for name in controls if name in about},
        bounds={name: ends for name, ends in bounds.items() if any(end.free_symbols for end in ends)},
        periods=periods,
        constraints=read_constraints(scope, file, periods),
        strategies=strategies,
        **_costs_and_counts(scope, file, periods),
        signed=file.signed,
        text=document.text,
        reproduction=_reproduction(scope, file.reproduction, equations) if file.reproduction else None,
        sizes=scope.families.sizes,
        about=about,
        about_strategy=about_strategy,
        title=file.title or file.name,
        citation=file.citation,
        time_unit=file.time_unit,
        noun=file.noun,
        assumptions=tuple(file.assumptions),
        families=families_in(scope, file.parameters),
        family_of=keys_of_members(
            scope, file.parameters, getattr(file, states_key), file.controls, file.outputs, file.constraints
        ),
        lines=lines_of(equations | definitions | controls),
        tables=scope.tables.files,
        table_notes=scope.tables.notes,
        starts_at_equilibrium=file.start == "equilibrium",
        definitions={name: scope.names[name] for name in definitions},
        indices=scope.families,
    )
    if not model.noun:
        model = replace(model, noun=usual_noun(model.smokers, model.about, f"{file.name} {file.title} {file.citation}"))
    model = with_outputs(model, scope, file, outputs, about)
    can_start = len(model.initial) == len(equations) and scope.is_right("parameters", "controls", "horizon")
    if can_start and (fault := model.fault_at_start()):
        keys, message = fault
        entry = {"parameters": parameters, "initial": initial, states_key: equations}.get(keys[0], {}).get(keys[-1])
        raise document.error(entry.keys if entry else keys, message)
    scope.mistakes.stop()
    if model.starts_at_equilibrium and np.isnan(initial_states(model, nominal_values(model))).any():
        message = "no equilibrium found at the nominal values. Remove 'start', or bring 'initial' nearer to one."
        raise document.error(["start"], message)
    return model


def _states_key(document: Document, file: ModelFile) -> str:
    kinds = "each state's rate of change under 'equations', or its value one step later under 'next'"
    if file.equations and file.next:
        raise document.error(["next"], f"a model has 'equations' or 'next', not both. Give {kinds}.")
    if not (file.equations or file.next):
        raise document.error([], f"the file needs the key 'equations'. Give {kinds}.")
    return "next" if file.next else "equations"


def _families(file: ModelFile, document: Document, chosen: Mapping[str, int]) -> Families:
    for name, size in chosen.items():
        if name not in file.sizes:
            raise InputError(f"{file.name} has no size '{name}'. {suggest(name, file.sizes)}")
        if isinstance(size, bool) or not isinstance(size, Integral) or not 1 <= size <= MAX_FAMILY_SIZE:
            raise InputError(f"{file.name}: the size '{name}' should be a whole number from 1 to {MAX_FAMILY_SIZE}.")
    sizes = file.sizes | {name: int(size) for name, size in chosen.items()}
    for index, end in file.indices.items():
        if isinstance(end, str) and end not in sizes:
            raise document.error(("indices", index), f"'sizes' has no '{end}'. {suggest(end, sizes)}")
    return Families(sizes, {index: sizes[end] if isinstance(end, str) else end for index, end in file.indices.items()})


def _declared(scope: Scope, kind: str, key: str, section: Mapping[str, object]) -> dict[str, Entry]:
    entries = scope.entries((key,), section)
    scope.each(entries, lambda name, entry: scope.declare(kind, name, entry.keys))
    return entries


def _starting_entries(scope: Scope, file: ModelFile, equations: Mapping[str, Entry]) -> dict[str, Entry]:
    entries = scope.entries(("initial",), file.initial)
    lacking = [state for state in equations if state not in entries]
    strangers = {state: entry for state, entry in entries.items() if state not in equations}

    def refuse_stranger(state: str, entry: Entry) -> None:
        fix = (
            suggest(state.removesuffix("(0)"), lacking)
            if lacking
            else f"Add one to '{_states_key(scope.document, file)}', or remove the value."
        )
        raise scope.document.error(entry.keys, f"'{state}' has a starting value but no equation. {fix}")

    scope.each(strangers, refuse_stranger)
    scope.mistakes.excuse(*(f"'{state}'" for state in strangers))
    # Beside a stranger, a state without a value is the same misspelling.
    for keys, state in {} if strangers else {equations[state].keys: state for state in reversed(lacking)}.items():
        message = f"the state '{state}' has no starting value. Add it to 'initial'."
        scope.mistakes.add(scope.document.error(keys, message))
    return {state: entries[state] for state in equations if state in entries}


def _parameter(scope: Scope, name: str, entry: Entry, about: About) -> float:
    value = scope.constant(_value(scope, entry), entry, "A value computed from others belongs in 'definitions'.")
    if reason := about.outside_range(value):
        raise scope.document.error(entry.keys, f"'{name}' {reason}.")
    return value


def _value(scope: Scope, entry: Entry) -> str | float:
    if entry.content.value is None:
        kind = "starting value" if entry.keys[0] == "initial" else "value"
        raise scope.document.error(entry.keys, f"'{entry.keys[-1]}' has no {kind}. Give it a number.")
    return entry.content.value


def _about(scope: Scope, name: str, entry: Entry, bounds: tuple[float, float] | None = None) -> About:
    given = dict(entry.content)
    ends = zip(given.get("range", [None, None]), (-math.inf, math.inf), strict=True)
    low, high = bounds or (open_end if end is None else scope.constant(end, entry) for end, open_end in ends)
    if bounds and not np.isfinite(bounds).all():
        raise scope.document.error(entry.keys, f"a bound of '{name}' is not a finite number at the nominal values.")
    if not low < high:
        fix = "Swap them." if low > high else "For a value that cannot change, use a parameter without a range."
        raise scope.document.error(entry.keys, f"'{name}' has [{low:g}, {high:g}], but low must be below high. {fix}")
    label = numbered(given["label"], entry.binding, subscript=True) or name
    meaning = numbered(given["meaning"], entry.binding)
    return About(label, meaning, given.get("unit", ""), low, high, given.get("assumed", False))


def _timing(scope: Scope, file: ModelFile) -> dict[str, Any]:
    whole = {"timing": Entry(None, ("horizon",), {})}
    if timing := scope.each(whole, lambda *_: read_timing(scope, file, _horizon(scope, file))):
        return timing["timing"]
    scope.mistakes.excuse("horizon", *(f"'{name}'" for name in scope.entries(("series",), file.series)))
    return {"horizon": 1.0, "discrete": False}


def _horizon(scope: Scope, file: ModelFile) -> float:
    horizon = scope.constant(file.horizon, Entry(file.horizon, ("horizon",), {}))
    if horizon <= 0:
        raise scope.document.error(["horizon"], f"the horizon is {horizon:g}, but must be positive.")
    return horizon


def _strategies(
    scope: Scope, file: ModelFile, controls: list[str]
) -> tuple[dict[str, tuple[str, ...]], dict[str, About]]:
    strategies: dict[str, tuple[str, ...]] = {NO_CONTROL: ()}
    about = {NO_CONTROL: About(NO_CONTROL, "every control at rest")}
    if file.strategies is None:
        if NO_CONTROL in controls or "all" in controls:
            raise scope.document.error(["controls"], "with a control named 'none' or 'all', list the 'strategies'.")
        counts = range(1, len(controls) + 1) if len(controls) <= 3 else [1]
        strategies |= {"+".join(some): some for count in counts for some in itertools.combinations(controls, count)}
        return strategies | ({"all": tuple(controls)} if len(controls) > 3 else {}), about

    def read(name: str, entry: Entry) -> None:
        written = [
            text if text in controls else scope.families.member(text, entry.binding) for text in entry.content.controls
        ]
        active = scope.members(entry.keys, written, "control", controls)
        if not (name.strip() and name.isprintable() and len(name) <= 100):
            raise scope.document.error(entry.keys, "a strategy's name should be 1 to 100 printable characters.")
        if name == NO_CONTROL and active:
            raise scope.document.error(entry.keys, "'none' is the strategy without controls. Rename this one.")
        if name != NO_CONTROL and not active:
            raise scope.document.error(entry.keys, f"'{name}' has no controls. Remove it: 'none' is always there.")
        strategies[name] = tuple(control for control in controls if control in active)
        about[name] = _about(scope, name, entry)

    scope.each(scope.entries(("strategies",), file.strategies), read)
    return strategies, about


def _costs_and_counts(scope: Scope, file: ModelFile, held: Collection[str]) -> dict[str, Any]:
    def parsed(text: str | float | None, allowed: Collection[str], *keys: str) -> sympy.Expr | None:
        given = {} if text is None else {"": Entry(text, keys, {})}
        return scope.each(given, lambda _, entry: scope.expression(entry.content, entry, allowed)).get("")

    objective = file.objective or Objective()
    smokers = parsed(file.smokers, _NO_CONTROLS, "smokers")
    discounted = {
        "burden": parsed(objective.burden, ANYTHING, "objective", "burden"),
        "spending": parsed(objective.spending, ANYTHING, "objective", "spending"),
        "terminal": parsed(objective.terminal, ANYTHING, "objective", "terminal"),
        "cases": smokers if file.cases is None else parsed(file.cases, ANYTHING, "cases"),
    }
    if (terminal := discounted["terminal"]) is not None:
        with scope.mistakes.noted():
            refuse_free_controls(scope, Entry(objective.terminal, ("objective", "terminal"), {}), terminal, held)
    rate = parsed(file.discount, ["parameter"], "discount")
    factor = 1 if rate is None else sympy.exp(-rate * TIME)
    return {"smokers": smokers} | {key: None if part is None else factor * part for key, part in discounted.items()}


def _reproduction(scope: Scope, section: NextGeneration, states: Collection[str]) -> Reproduction | None:
    try:
        infected = scope.members(("reproduction", "infected"), section.infected, "state", states)
    except InputError as error:
        scope.mistakes.add(error)
        return None

    def new_case(state: str, entry: Entry) -> sympy.Expr:
        scope.require(entry.keys, "infected state", state, infected)
        return scope.expression(entry.content, entry, ANYTHING)

    def free_value(state: str, entry: Entry) -> sympy.Expr:
        scope.require(entry.keys, "state", state, states)
        value = scope.expression(entry.content, entry, _AT_THE_START)
        if state in infected and value != 0:
            raise scope.document.error(entry.keys, f"'{state}' is infected, so it is 0 in 'free_state'. Leave it out.")
        return value

    new_cases = scope.each(scope.entries(("reproduction", "new_cases"), section.new_cases), new_case)
    free_state = scope.each(scope.entries(("reproduction", "free_state"), section.free_state), free_value)
    return Reproduction(infected, new_cases, dict.fromkeys(states, sympy.S.Zero) | free_state)
