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

from smokeua.errors import InputError, suggest
from smokeua.files.yaml_file import Document
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.derived.start import initial_states
from smokeua.model.descriptions import About, Reproduction
from smokeua.model.expressions.families import Families, numbered
from smokeua.model.model import NO_CONTROL, TIME, Model, nominal_bounds, symbol
from smokeua.model.reading.constraints import read_constraints, refuse_free_controls
from smokeua.model.reading.controls import read_bounds, read_periods
from smokeua.model.reading.family_values import families_in, with_members_values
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
    file = document.validate(ModelFile)
    if not _FOLDER_NAME.fullmatch(file.name):
        raise document.error(["name"], "the name is also a folder's: use up to 100 letters, digits, spaces, - and _.")
    families = _families(file, document, sizes)
    refuse_large_model(document, file, families)
    scope = Scope(document, families, ModelTables(document, tables))
    parameters = _declared(scope, "parameter", "parameters", file.parameters)
    parameters = with_members_values(scope, "parameters", file.parameters, parameters)
    states_key = _states_key(document, file)
    equations = _declared(scope, "state", states_key, getattr(file, states_key))
    controls = _declared(scope, "control", "controls", file.controls)
    definitions = _declared(scope, "definition", "definitions", file.definitions)
    timing = read_timing(scope, file, _horizon(scope, file))
    scope.define(definitions)
    outputs = output_entries(scope, file)
    initial = with_members_values(scope, "initial", file.initial, _starting_entries(scope, file, equations))
    strategies, about_strategy = _strategies(scope, file, list(controls))

    about = {name: _about(scope, name, entry) for name, entry in (parameters | initial | outputs).items()}
    if not file.signed:
        about |= {state: replace(about[state], low=max(about[state].low, 0.0)) for state in initial}
    derived = "A value computed from others belongs in 'definitions'."
    shared = "Make that starting value a parameter, and use it in both."
    values = {name: scope.constant(_value(scope, entry), entry, derived) for name, entry in parameters.items()}
    bounds = {name: read_bounds(scope, name, entry) for name, entry in controls.items()}
    about |= {name: _about(scope, name, controls[name], nominal_bounds(ends, values)) for name, ends in bounds.items()}
    periods = read_periods(scope, controls, timing["horizon"], timing["discrete"])
    model = Model(
        name=file.name,
        **timing,
        parameters=values,
        initial={
            state: scope.expression(_value(scope, entry), entry, ["parameter"], shared)
            for state, entry in initial.items()
        },
        equations={
            state: scope.expression(entry.content, entry, ANYTHING) - (symbol(state) if file.next else 0)
            for state, entry in equations.items()
        },
        controls={name: (about[name].low, about[name].high) for name in controls},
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
        noun=file.noun or "smokers",
        assumptions=tuple(file.assumptions),
        families=families_in(scope, file.parameters),
        tables=scope.tables.files,
        table_notes=scope.tables.notes,
        starts_at_equilibrium=file.start == "equilibrium",
        definitions={name: scope.names[name] for name in definitions},
        indices=scope.families,
    )
    model = with_outputs(model, scope, file, outputs, about)
    if fault := model.fault_at_start():
        keys, message = fault
        entry = {"parameters": parameters, "initial": initial, states_key: equations}.get(keys[0], {}).get(keys[-1])
        raise document.error(entry.keys if entry else keys, message)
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
    for name, entry in entries.items():
        scope.declare(kind, name, entry.keys)
    return entries


def _starting_entries(scope: Scope, file: ModelFile, equations: Mapping[str, Entry]) -> dict[str, Entry]:
    entries = scope.entries(("initial",), file.initial)
    lacking = [state for state in equations if state not in entries]
    for state, entry in entries.items():
        if state not in equations:
            fix = (
                suggest(state.removesuffix("(0)"), lacking)
                if lacking
                else f"Add one to '{_states_key(scope.document, file)}', or remove the value."
            )
            raise scope.document.error(entry.keys, f"'{state}' has a starting value but no equation. {fix}")
    if lacking:
        message = f"the state '{lacking[0]}' has no starting value. Add it to 'initial'."
        raise scope.document.error(equations[lacking[0]].keys, message)
    return {state: entries[state] for state in equations}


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
    for name, entry in scope.entries(("strategies",), file.strategies).items():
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
    return strategies, about


def _costs_and_counts(scope: Scope, file: ModelFile, held: Collection[str]) -> dict[str, Any]:
    def parsed(text: str | float | None, allowed: Collection[str], *keys: str) -> sympy.Expr | None:
        return None if text is None else scope.expression(text, Entry(text, keys, {}), allowed)

    objective = file.objective or Objective()
    smokers = parsed(file.smokers, _NO_CONTROLS, "smokers")
    discounted = {
        "burden": parsed(objective.burden, ANYTHING, "objective", "burden"),
        "spending": parsed(objective.spending, ANYTHING, "objective", "spending"),
        "terminal": parsed(objective.terminal, ANYTHING, "objective", "terminal"),
        "cases": smokers if file.cases is None else parsed(file.cases, ANYTHING, "cases"),
    }
    if (terminal := discounted["terminal"]) is not None:
        refuse_free_controls(scope, Entry(objective.terminal, ("objective", "terminal"), {}), terminal, held)
    rate = parsed(file.discount, ["parameter"], "discount")
    factor = 1 if rate is None else sympy.exp(-rate * TIME)
    return {"smokers": smokers} | {key: None if part is None else factor * part for key, part in discounted.items()}


def _reproduction(scope: Scope, section: NextGeneration, states: Collection[str]) -> Reproduction:
    infected = scope.members(("reproduction", "infected"), section.infected, "state", states)
    new_cases, free_state = {}, dict.fromkeys(states, sympy.S.Zero)
    for state, entry in scope.entries(("reproduction", "new_cases"), section.new_cases).items():
        scope.require(entry.keys, "infected state", state, infected)
        new_cases[state] = scope.expression(entry.content, entry, ANYTHING)
    for state, entry in scope.entries(("reproduction", "free_state"), section.free_state).items():
        scope.require(entry.keys, "state", state, states)
        free_state[state] = scope.expression(entry.content, entry, _AT_THE_START)
        if state in infected and free_state[state] != 0:
            raise scope.document.error(entry.keys, f"'{state}' is infected, so it is 0 in 'free_state'. Leave it out.")
    return Reproduction(infected, new_cases, free_state)
