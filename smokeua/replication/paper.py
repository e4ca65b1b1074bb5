"""A model with its claims file, checked in full before anything is solved."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import sympy

from smokeua.errors import InputError, suggest
from smokeua.files.yaml_file import Document, Keys, read_yaml
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.expressions.tokens import is_name
from smokeua.model.model import TIME, Model, symbol
from smokeua.model.reading.load import load_model
from smokeua.replication.locate import claims_path
from smokeua.replication.runs import SolvedScenario, join_alike, results_of, start_name
from smokeua.replication.schema import ClaimsFile, Drawing, Quantity, Scenario

# Every model gets these, so a claims file cannot use their names.
OWN_FILES = ("strategies", "bifurcation", "equilibria")
_FILE_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")


@dataclass(frozen=True)
class Paper:
    """`runs` has each strategy and each scenario by name."""

    model: Model
    file: ClaimsFile
    runs: Mapping[str, SolvedScenario]

    def failures(self) -> list[str]:
        """A sentence for each run that has been needed and has failed."""
        return [f"The run of '{name}' failed: {run.failure}" for name, run in self.runs.items() if run.failure]

    def formula(self, text: str | float, measure: str = "final") -> sympy.Expr:
        """An expression of the claims file. The model's own names come before any others."""
        model = self.model
        names: dict[str, sympy.Expr] = {start_name(state): symbol(start_name(state)) for state in model.states}
        if measure == "value":
            names |= {name: symbol(name) for name in (*results_of(model), *self.file.quantities)}
            return parse_expression(text, names | {name: symbol(name) for name in model.parameters})
        counts = {"smokers": model.smokers, "cases": model.cases}
        names |= {name: count for name, count in counts.items() if count is not None} | dict(model.outputs)
        names |= {name: symbol(name) for name in (*model.parameters, *model.states, *model.controls)}
        return parse_expression(text, names if measure == "equilibrium" else names | {"t": TIME})


def load_paper(name_or_path: str | Path) -> Paper:
    """A bundled paper, or a model file with the claims file beside it. Without one it has no claims."""
    model, path = load_model(name_or_path), claims_path(name_or_path)
    if model.discrete:
        raise InputError(f"{model.name} is in discrete time, but claims can be checked only for 'equations'.")
    document = read_yaml(path) if path else Document({}, model.name)
    file = document.validate(ClaimsFile)
    runs = {name: SolvedScenario(model, name, strategy=name) for name in model.strategies}
    runs |= {name: _run(model, name, scenario, document) for name, scenario in file.scenarios.items()}
    join_alike(runs.values())
    paper = Paper(model, file, runs)
    checker = _Checker(paper, document)
    for position, (name, quantity) in enumerate(file.quantities.items()):
        if not is_name(name) or name in {*results_of(model), *model.about, *map(start_name, model.states)}:
            message = (
                f"'{name}' cannot name a quantity. Use letters, digits and _, and no name of the model or a result."
            )
            raise document.error(("quantities", name), message)
        checker.quantity(("quantities", name), quantity, undefined=list(file.quantities)[position:])
    for position, claim in enumerate(file.claims):
        checker.quantity(("claims", position), claim)
        checker.among(("claims", position, "rising"), "scenario or strategy", claim.rising or [], runs)
        checker.among(("claims", position, "reason"), "reason", [claim.reason] if claim.reason else [], file.reasons)
    for name, drawing in file.figures.items():
        checker.drawing(name, drawing)
    return paper


def _run(model: Model, name: str, scenario: Scenario, document: Document) -> SolvedScenario:
    try:
        if name in model.strategies:
            raise InputError(f"'{name}' is a strategy of the model, and so already a scenario. Rename this one.")
        model.replace(strategies=[scenario.strategy])
        for control, level in scenario.controls.items():
            if control not in model.controls:
                raise InputError(f"{model.name} has no control '{control}'. {suggest(control, model.controls)}")
            if reason := model.about[control].outside_range(level):
                raise InputError(f"'{control}' {reason}.")
        changed = model.replace(horizon=scenario.horizon, parameters=scenario.parameters, initial=scenario.initial)
    except InputError as error:
        raise document.error(("scenarios", name), str(error)) from None
    return SolvedScenario(changed, scenario.label or name, scenario.strategy, scenario.controls)


@dataclass(frozen=True)
class _Checker:
    paper: Paper
    document: Document

    def among(self, keys: Keys, kind: str, names: list[str], valid: Collection[str]) -> None:
        for position, name in enumerate(names):
            if name not in valid:
                raise self.document.error(keys, f"there is no {kind} '{name}'. {suggest(name, valid)}")
            if name in names[:position]:
                raise self.document.error(keys, f"'{name}' is listed twice.")

    def formula(self, keys: Keys, text: str | float, measure: str) -> sympy.Expr:
        try:
            return self.paper.formula(text, measure)
        except InputError as error:
            raise self.document.error(keys, f"in '{keys[-1]}', {error}") from None

    def indexed(self, keys: Keys, parameters: list[str]) -> None:
        if self.paper.model.reproduction is None:
            raise self.document.error(keys, "an index of R0 needs a 'reproduction' section in the model file.")
        self.among(keys, "parameter", parameters, self.paper.model.parameters)

    def quantity(self, keys: Keys, quantity: Quantity, undefined: Collection[str] = ()) -> None:
        measure, runs = quantity.measure, self.paper.runs
        self.among((*keys, "scenario"), "scenario or strategy", [quantity.scenario], runs)
        if quantity.index is not None:
            return self.indexed((*keys, measure), [quantity.index])
        formula = self.formula((*keys, measure), getattr(quantity, measure), measure)
        if later := [name for name in undefined if formula.has(symbol(name))]:
            raise self.document.error(keys, f"'{later[0]}' is used before it is defined. Move it up.")
        if measure == "equilibrium":
            self.uncontrolled(keys, getattr(quantity, "rising", None) or [quantity.scenario])

    def uncontrolled(self, keys: Keys, names: list[str]) -> None:
        for name in names:
            if name in self.paper.runs and self.paper.runs[name].controlled:
                raise self.document.error(keys, f"equilibria are found without control, but '{name}' has controls.")

    def drawing(self, name: str, drawing: Drawing) -> None:
        keys, model = ("figures", name), self.paper.model
        if name in OWN_FILES or not _FILE_NAME.fullmatch(name):
            rule = f"use up to 60 small letters, digits, - and _, and none of {', '.join(OWN_FILES)}."
            raise self.document.error(keys, f"a figure's name is also its file's: {rule}")
        self.among((*keys, "scenarios"), "scenario or strategy", drawing.scenarios, self.paper.runs)
        self.among((*keys, "levels"), "panel", list(drawing.levels), drawing.paths or {})
        for title, text in (drawing.paths or drawing.bars or {}).items():
            self.formula((*keys, drawing.kind, title), text, "equilibrium" if drawing.equilibrium else "final")
        if drawing.equilibrium:
            self.uncontrolled(keys, drawing.scenarios[:1])
        if drawing.indices:
            self.indexed((*keys, "indices"), drawing.indices)
        if drawing.elimination and (model.cases is None or model.spending is None or not model.controls):
            raise self.document.error(keys, "ICERs need controls, 'spending', and 'smokers' or 'cases' in the model.")
