"""From the keys of one entry of a study file to an `Entry`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from smokeua.errors import InputError, Mistakes, located, suggest
from smokeua.files.numerals import readings
from smokeua.files.yaml_file import Document
from smokeua.model.factors import factors, too_many_to_vary, with_factors
from smokeua.model.reading.load import bundled_models, load_with_tables
from smokeua.study.reading.advice_keys import read_advice
from smokeua.study.reading.calibration_keys import with_calibration
from smokeua.study.reading.design_keys import with_correlations, with_sizes
from smokeua.study.reading.draft import Draft, require_uncertain
from smokeua.study.reading.elicitation import NOTABLE_SHARE, by_spread, fit, of_samples, share_below_zero
from smokeua.study.reading.family_keys import family_groups, member_by_member, varying_members
from smokeua.study.reading.input_tables import no_such_parameter, read_samples, read_schedule, valid_ranges
from smokeua.study.reading.range_table import Given, read_ranges
from smokeua.study.reading.study_keys import StudyFile
from smokeua.study.sampling.distributions import Distribution
from smokeua.study.study import CONFIDENCE, Entry

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.model.model import Model


def build_entry(document: Document, study: StudyFile, position: int, folder: Path) -> Entry:
    """The entry at `position` in the study's `models`. Its paths start from `folder`."""
    with Mistakes() as mistakes:
        return _entry(Draft(document, position, study.models[position], folder, mistakes), study)


def _entry(draft: Draft, study: StudyFile) -> Entry:
    """After a mistake it reads on, without the key or the parameter that has it."""
    keys, noted = draft.keys, draft.mistakes.noted
    with noted():
        _refuse_ambiguous_threshold(draft)
    model = _model(draft)
    table = read_samples(draft.file("samples"), model, keys.decimal) if isinstance(keys.samples, str) else None
    draft.notes += [] if table is None else table.attrs.pop("notes")
    given = _statements(draft, model, table)
    model = _with_values(draft, model, given)
    uncertain = _distributions(draft, model, given, table)
    schedule = None
    if keys.schedule:
        with noted():
            schedule = read_schedule(draft.file("schedule"), model, keys.decimal, uncertain)
            draft.notes += schedule.attrs.pop("notes")
    if table is not None:
        table = table[[name for name in uncertain if name in table]].reset_index(drop=True)
    entry = Entry(
        name=keys.name or model.name,
        model=model,
        uncertain=uncertain,
        seed=study.seed,
        table=table,
        willingness_to_pay=keys.willingness_to_pay,
        confidence=float(keys.confidence or CONFIDENCE),
        risk=keys.risk and float(keys.risk),
        asks_for_plan=bool(keys.confidence or keys.risk),
        groups=_groups(draft, model, uncertain),
        steps=keys.steps,
        schedule=schedule,
        bundled=keys.model if keys.model in bundled_models() else None,
    )
    with noted():
        entry = read_advice(draft, entry)
    if keys.calibration:
        draft.mistakes.stop()  # it needs every prior
    entry = with_sizes(draft, with_correlations(draft, with_calibration(draft, entry)), study.samples)
    for name in (name for name in uncertain if name not in entry.calibrated):
        draft.notes += _cautions(name, model.parameters[name], uncertain[name])
    return replace(entry, notes=tuple(draft.notes), files=tuple(draft.files))


def _refuse_ambiguous_threshold(draft: Draft) -> None:
    given = draft.document.data["models"][draft.position]
    typed = str(given.get("willingness_to_pay")) if draft.keys.decimal == "," else ""
    if len(set(readings(typed).values())) > 1:
        raise draft.error(
            ("willingness_to_pay",),
            f"'decimal' is for tables, so {typed} here is {draft.keys.willingness_to_pay:g}. "
            f"Write {readings(typed)[',']:g} if that is meant, or else {typed}0.",
        )


def _model(draft: Draft) -> Model:
    keys = draft.keys
    source = keys.model if keys.model in bundled_models() else draft.file("model")
    tables = {Path(key).as_posix(): draft.file("tables", named) for key, named in (keys.tables or {}).items()}
    with located(draft.place("sizes")) if keys.sizes else nullcontext():
        model = load_with_tables(source, keys.sizes, tables)
    for key in tables.keys() - model.tables.keys():
        draft.note(("tables", key), f"{model.name} names no table '{key}'. {suggest(key, model.tables)}")
    draft.files += [file for key, file in model.tables.items() if key not in tables]
    draft.notes += model.table_notes
    if keys.strategies:
        with draft.mistakes.noted(), located(draft.place("strategies")):
            model = model.replace(strategies=keys.strategies)
    for state in keys.initial or {}:
        if state not in model.states:
            draft.note(("initial", state), f"{model.name} has no state '{state}'. {suggest(state, model.states)}")
    return model if keys.horizon is None else model.replace(horizon=keys.horizon)


def _statements(draft: Draft, model: Model, table: pd.DataFrame | None) -> dict[str, Given]:
    """What the entry says of each parameter that it names, in whichever of its keys and tables."""
    keys = draft.keys
    statements = []
    for name, column in () if table is None else table.items():
        constant = column.min() == column.max()
        value = {"nominal": float(column.iloc[0])} if constant else {}
        statements.append(Given(name, draft.place("samples"), value, fixed=constant))
    if keys.ranges:
        rows, notes = read_ranges(draft.file("ranges"), model, keys.decimal)
        statements += rows
        draft.notes += notes
    for name, uncertainty in (keys.uncertain or {}).items():
        statements.append(Given(name, draft.place("uncertain", name), uncertainty.given()))
    for name, number in (keys.fixed or {}).items():
        statements.append(Given(name, draft.place("fixed", name), {"nominal": number}, fixed=True))

    valid = valid_ranges(model)
    given: dict[str, Given] = {}
    draft.families = {statement.name for statement in statements} & set(model.families)
    for statement in member_by_member(statements, model):
        if statement.name not in valid and keys.calibration and not statement.fixed:
            draft.strangers.append(statement)
        elif fault := _fault_in(statement, draft, model, valid, given):
            draft.mistakes.add(InputError(f"{statement.place}: {fault}"))
            draft.mistakes.excuse("does not vary in this entry")
        else:
            given[statement.name] = statement
    return given


def _fault_in(
    statement: Given, draft: Draft, model: Model, valid: Mapping[str, tuple[float, float]], earlier: Mapping[str, Given]
) -> str:
    name = statement.name
    if name not in valid:
        return no_such_parameter(model, name)
    if name in earlier:
        return f"'{name}' is already given ({earlier[name].place}). Keep one of the two."
    if "nominal" in statement.keys:
        value, (low, high) = statement.keys["nominal"], valid[name]
        if not low <= value <= high:
            return f"'{name}' is {value:g}, outside its valid range [{low:g}, {high:g}]."
        if name.endswith("(0)") and name.removesuffix("(0)") in (draft.keys.initial or {}):
            return f"'{name}' also has a value under 'initial'. Keep one of the two."
    return ""


def _with_values(draft: Draft, model: Model, given: Mapping[str, Given]) -> Model:
    """The model with the entry's nominal values, and a parameter for each starting value and factor that varies."""
    values = {name: statement.keys["nominal"] for name, statement in given.items() if "nominal" in statement.keys}
    of_factors = {name: values.pop(name) for name in factors(model) if name in values}
    parameters = {name: value for name, value in values.items() if name in model.parameters}
    initial = {name.removesuffix("(0)"): value for name, value in values.items() if name not in parameters}
    initial |= {state: value for state, value in (draft.keys.initial or {}).items() if state in model.states}
    if parameters or initial:
        with located(draft.place("initial" if draft.keys.initial else "fixed")):
            model = model.replace(parameters=parameters, initial=initial)
    with located(draft.place("uncertain")):  # last, so that a factor reaches the entry's own starting values too
        model = with_factors(model, [name for name, each in given.items() if not each.fixed or name in of_factors])
        model = model.replace(parameters=of_factors) if of_factors else model
    varied = [state for state in model.states if f"{state}(0)" in given and not given[f"{state}(0)"].fixed]
    return model.with_uncertain_initial(varied) if varied else model


def _distributions(
    draft: Draft, model: Model, given: Mapping[str, Given], table: pd.DataFrame | None
) -> dict[str, Distribution]:
    keys, valid = draft.keys, valid_ranges(model)
    all_vary = keys.uncertain is None and keys.ranges is None and table is None
    varying = [name for name in model.parameters if (not given[name].fixed if name in given else all_vary)]
    if reason := too_many_to_vary(model, [name for name in varying if model.parameters[name]]):
        raise draft.error(("uncertain",), reason)
    uncertain = {}
    for name, nominal in model.parameters.items():
        if name not in given:
            if all_vary and (nominal == 0 or valid[name][0] == valid[name][1]):
                draft.notes.append(f"{name} stays at {nominal:g}, where a spread cannot vary it.")
            elif all_vary:
                with located(f"{draft.place('spread')}: '{name}'"):
                    uncertain[name] = by_spread(nominal, keys.spread, valid[name])
        elif (
            nominal == 0 and (table is None or name not in table) and _is_spread_over_family(draft, model, given[name])
        ):
            draft.notes.append(f"{name} stays at 0, where a spread cannot vary it.")
        elif not given[name].fixed:
            if table is not None and name in table:
                uncertain[name] = of_samples(table[name].to_numpy(), Path(str(keys.samples)).name)
            else:
                with draft.mistakes.noted(), located(f"{given[name].place}: '{name}'"):
                    uncertain[name] = _distribution(given[name], nominal, keys.spread, valid[name])
                if name not in uncertain:
                    draft.mistakes.excuse(f"'{name}' does not vary")
    if not uncertain:
        draft.mistakes.stop()
        raise draft.error(
            ("uncertain",),
            f"nothing in {model.name} varies. Name a parameter under 'uncertain', or use 'smokeua solve'.",
        )
    return uncertain


def _is_spread_over_family(draft: Draft, model: Model, given: Given) -> bool:
    in_family = any(given.name in model.families[key].members for key in draft.families)
    return in_family and not given.fixed and set(given.keys) <= {"spread"}


def _distribution(given: Given, nominal: float, spread: float, valid: tuple[float, float]) -> Distribution:
    keys = {key: value for key, value in given.keys.items() if key != "nominal"}
    if keys.get("distribution", "").casefold() == "uniform" and "spread" in keys:
        del keys["distribution"]
    if set(keys) <= {"spread"}:
        return by_spread(nominal, keys.get("spread", spread), valid)
    return fit(keys, given.keys.get("nominal", nominal), valid)


def _cautions(name: str, nominal: float, distribution: Distribution) -> Iterator[str]:
    low, high = distribution.plausible_range
    if not low <= nominal <= high:
        yield (
            f"The nominal value of {name}, {nominal:.4g}, lies outside its plausible range, {low:.4g} to {high:.4g}: "
            "results at the nominal values may be far from those of the samples."
        )
    if nominal > 0 and (share := share_below_zero(distribution)) >= NOTABLE_SHARE:
        yield f"{name} is negative in {share:.1%} of samples, since the model gives it no valid range that stops at 0."


def _groups(draft: Draft, model: Model, uncertain: Mapping[str, Distribution]) -> dict[str, tuple[str, ...]]:
    groups = {}
    for group, names in (draft.keys.groups or {}).items():
        members: list[str] = []
        for index, name in enumerate(names):
            if name in model.families and (varying := varying_members(model, name, uncertain)):
                members += varying
            else:
                with draft.mistakes.noted():
                    require_uncertain(draft.place("groups", group, index), name, model, uncertain)
                members.append(name)
        groups[group] = tuple(dict.fromkeys(members))
    of_families = family_groups(model, draft.families, uncertain)
    return groups | {key: members for key, members in of_families.items() if key not in groups}
