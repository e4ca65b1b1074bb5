"""From the keys of one entry of a study file to an `Entry`."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from smokeua.errors import InputError, suggest
from smokeua.files.grids import split_sheet
from smokeua.files.numerals import readings
from smokeua.files.yaml_file import Document
from smokeua.model.factors import factors, with_factors
from smokeua.model.reading.load import bundled_models, load_with_tables
from smokeua.study.reading.elicitation import NOTABLE_SHARE, by_spread, fit, of_samples, share_below_zero
from smokeua.study.reading.family_keys import family_groups, member_by_member, varying_members
from smokeua.study.reading.input_tables import no_such_parameter, read_samples, read_schedule, valid_ranges
from smokeua.study.reading.range_table import Given, read_ranges
from smokeua.study.reading.study_keys import MAX_SOLVED_ROWS, EntryKeys, Samples, StudyFile
from smokeua.study.sampling.designs import design_size, score_correlations
from smokeua.study.sampling.distributions import Distribution
from smokeua.study.study import Entry

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.model.model import Model

SPARE_ROWS = 4  # beyond one for each parameter: PRCC's intercept, its dummy parameter, and two for an interval
FEWEST_SOBOL_BLOCKS = 4  # the indices are also estimated from the first quarter


@dataclass
class _Draft:
    """An entry's keys, where they stand, and what reading them has gathered so far."""

    document: Document
    position: int
    keys: EntryKeys
    folder: Path
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    families: set[str] = field(default_factory=set)  # those that it names as a whole

    def place(self, *keys: str | int) -> str:
        return self.document.place(("models", self.position, *keys))

    def error(self, keys: tuple[str | int, ...], message: str) -> InputError:
        return InputError(f"{self.place(*keys)}: {message}")

    def file(self, key: str, named: str | None = None) -> Path:
        named = named or getattr(self.keys, key)
        path = self.folder / os.path.expanduser(named)  # noqa: PTH111 - pathlib raises for an unknown user
        file = split_sheet(path)[0]
        if not os.path.isfile(file):  # noqa: PTH113 - pathlib raises for a name that is too long
            raise self.error((key,), _no_such_file(key, named, file))
        self.files.append(file)
        return path


@contextmanager
def _at(place: str) -> Iterator[None]:
    """Say where a mistake was made, for code that does not know."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def build_entry(document: Document, study: StudyFile, position: int, folder: Path) -> Entry:
    """The entry at `position` in the study's `models`. Its paths start from `folder`."""
    keys = study.models[position]
    draft = _Draft(document, position, keys, folder)
    _refuse_ambiguous_threshold(draft)
    model = _model(draft)
    table = read_samples(draft.file("samples"), model, keys.decimal) if isinstance(keys.samples, str) else None
    schedule = read_schedule(draft.file("schedule"), model, keys.decimal) if keys.schedule else None
    draft.notes += [note for frame in (table, schedule) if frame is not None for note in frame.attrs.pop("notes")]
    given = _statements(draft, model, table)
    model = _with_values(draft, model, given)
    uncertain = _distributions(draft, model, given, table)
    if table is not None:
        table = table[[name for name in uncertain if name in table]].reset_index(drop=True)
    entry = Entry(
        name=keys.name or model.name,
        model=model,
        uncertain=uncertain,
        seed=study.seed,
        table=table,
        willingness_to_pay=keys.willingness_to_pay,
        groups=_groups(draft, model, uncertain),
        steps=keys.steps,
        schedule=schedule,
        bundled=keys.model if keys.model in bundled_models() else None,
    )
    entry = _with_sizes(draft, _with_correlations(draft, entry), study.samples)
    return replace(entry, notes=tuple(draft.notes), files=tuple(draft.files))


def _refuse_ambiguous_threshold(draft: _Draft) -> None:
    given = draft.document.data["models"][draft.position]
    typed = str(given.get("willingness_to_pay")) if draft.keys.decimal == "," else ""
    if len(set(readings(typed).values())) > 1:
        raise draft.error(
            ("willingness_to_pay",),
            f"'decimal' is for tables, so {typed} here is {draft.keys.willingness_to_pay:g}. "
            f"Write {readings(typed)[',']:g} if that is meant, or else {typed}0.",
        )


def _no_such_file(key: str, named: str, file: Path) -> str:
    nearby = sorted(other.name for other in file.parent.glob("*.*")) if os.path.isdir(file.parent) else []  # noqa: PTH112
    if key == "model" and named == file.name:
        models = [*bundled_models(), *(name for name in nearby if name.endswith((".yaml", ".yml")))]
        return f"'{named}' is neither a bundled model nor a file beside the study file. {suggest(named, models)}"
    hint = suggest(file.name, nearby)
    fix = hint if hint.startswith("Did you mean") else "Paths start from the study file's folder."
    if key == "samples" and named.isdigit():
        fix = f"For the size of a design, write {{lhs: {named}}}."
    return f"'{key}' names {file}, but there is no such file. {fix}"


def _model(draft: _Draft) -> Model:
    keys = draft.keys
    source = keys.model if keys.model in bundled_models() else draft.file("model")
    tables = {Path(key).as_posix(): draft.file("tables", named) for key, named in (keys.tables or {}).items()}
    with _at(draft.place("sizes")) if keys.sizes else nullcontext():
        model = load_with_tables(source, keys.sizes, tables)
    for key in tables.keys() - model.tables.keys():
        raise draft.error(("tables", key), f"{model.name} names no table '{key}'. {suggest(key, model.tables)}")
    draft.files += [file for key, file in model.tables.items() if key not in tables]
    draft.notes += model.table_notes
    if keys.strategies:
        with _at(draft.place("strategies")):
            model = model.replace(strategies=keys.strategies)
    for state in keys.initial or {}:
        if state not in model.states:
            raise draft.error(
                ("initial", state), f"{model.name} has no state '{state}'. {suggest(state, model.states)}"
            )
    return model if keys.horizon is None else model.replace(horizon=keys.horizon)


def _statements(draft: _Draft, model: Model, table: pd.DataFrame | None) -> dict[str, Given]:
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
        name, place = statement.name, statement.place
        if name not in valid:
            raise InputError(f"{place}: {no_such_parameter(model, name)}")
        if name in given:
            raise InputError(f"{place}: '{name}' is already given ({given[name].place}). Keep one of the two.")
        if "nominal" in statement.keys:
            value, (low, high) = statement.keys["nominal"], valid[name]
            if not low <= value <= high:
                raise InputError(f"{place}: '{name}' is {value:g}, outside its valid range [{low:g}, {high:g}].")
            if name.endswith("(0)") and name.removesuffix("(0)") in (keys.initial or {}):
                raise InputError(f"{place}: '{name}' also has a value under 'initial'. Keep one of the two.")
        given[name] = statement
    return given


def _with_values(draft: _Draft, model: Model, given: Mapping[str, Given]) -> Model:
    """The model with the entry's nominal values, and a parameter for each starting value and factor that varies."""
    values = {name: statement.keys["nominal"] for name, statement in given.items() if "nominal" in statement.keys}
    of_factors = {name: values.pop(name) for name in factors(model) if name in values}
    parameters = {name: value for name, value in values.items() if name in model.parameters}
    initial = {name.removesuffix("(0)"): value for name, value in values.items() if name not in parameters}
    initial |= draft.keys.initial or {}
    if parameters or initial:
        with _at(draft.place("initial" if draft.keys.initial else "fixed")):
            model = model.replace(parameters=parameters, initial=initial)
    with _at(draft.place("uncertain")):  # last, so that a factor reaches the entry's own starting values too
        model = with_factors(model, [name for name, each in given.items() if not each.fixed or name in of_factors])
        model = model.replace(parameters=of_factors) if of_factors else model
    varied = [state for state in model.states if f"{state}(0)" in given and not given[f"{state}(0)"].fixed]
    return model.with_uncertain_initial(varied) if varied else model


def _distributions(
    draft: _Draft, model: Model, given: Mapping[str, Given], table: pd.DataFrame | None
) -> dict[str, Distribution]:
    keys, valid = draft.keys, valid_ranges(model)
    all_vary = keys.uncertain is None and keys.ranges is None and table is None
    uncertain = {}
    for name, nominal in model.parameters.items():
        if name not in given:
            if all_vary and (nominal == 0 or valid[name][0] == valid[name][1]):
                draft.notes.append(f"{name} stays at {nominal:g}, where a spread cannot vary it.")
            elif all_vary:
                with _at(f"{draft.place('spread')}: '{name}'"):
                    uncertain[name] = by_spread(nominal, keys.spread, valid[name])
        elif (
            nominal == 0 and (table is None or name not in table) and _is_spread_over_family(draft, model, given[name])
        ):
            draft.notes.append(f"{name} stays at 0, where a spread cannot vary it.")
        elif not given[name].fixed:
            if table is not None and name in table:
                uncertain[name] = of_samples(table[name].to_numpy(), Path(str(keys.samples)).name)
            else:
                with _at(f"{given[name].place}: '{name}'"):
                    uncertain[name] = _distribution(given[name], nominal, keys.spread, valid[name])
            draft.notes += _cautions(name, nominal, uncertain[name])
    if not uncertain:
        raise draft.error(
            ("uncertain",),
            f"nothing in {model.name} varies. Name a parameter under 'uncertain', or use 'smokeua solve'.",
        )
    return uncertain


def _is_spread_over_family(draft: _Draft, model: Model, given: Given) -> bool:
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


def _require_uncertain(place: str, name: str, model: Model, uncertain: Mapping[str, Distribution]) -> None:
    if name not in valid_ranges(model):
        raise InputError(f"{place}: {no_such_parameter(model, name)}")
    if name not in uncertain:
        raise InputError(
            f"{place}: '{name}' does not vary in this entry. Name it under 'uncertain', or remove it here."
        )


def _groups(draft: _Draft, model: Model, uncertain: Mapping[str, Distribution]) -> dict[str, tuple[str, ...]]:
    groups = {}
    for group, names in (draft.keys.groups or {}).items():
        members: list[str] = []
        for index, name in enumerate(names):
            if name in model.families and (varying := varying_members(model, name, uncertain)):
                members += varying
            else:
                _require_uncertain(draft.place("groups", group, index), name, model, uncertain)
                members.append(name)
        groups[group] = tuple(dict.fromkeys(members))
    of_families = family_groups(model, draft.families, uncertain)
    return groups | {key: members for key, members in of_families.items() if key not in groups}


def _with_correlations(draft: _Draft, entry: Entry) -> Entry:
    correlations: dict[tuple[str, str], float] = {}
    for index, (first, second, rho) in enumerate(draft.keys.correlations or ()):
        here = ("correlations", index)
        for name in (first, second):
            _require_uncertain(draft.place(*here), name, entry.model, entry.uncertain)
            if entry.table is not None and name in entry.table:
                raise draft.error(here, f"'{name}' comes from ready samples, whose correlations cannot be changed.")
        pair = min(first, second), max(first, second)
        if first == second or pair in correlations:
            raise draft.error(here, f"'{first}' and '{second}' already have a correlation. Remove this one.")
        if not -1 < rho < 1:
            raise draft.error(here, f"a correlation lies strictly between -1 and 1, but this is {rho:g}.")
        correlations[pair] = rho
    entry = replace(entry, correlations={pair: rho for pair, rho in correlations.items() if rho})
    if entry.correlations and np.linalg.eigvalsh(score_correlations(entry))[0] < 1e-10:
        raise draft.error(
            ("correlations",),
            "these correlations cannot all hold at once. Pairs that are not listed count as 0: "
            "list those too, or weaken the strongest.",
        )
    draft.notes += [f"{a} and {b} have a rank correlation of {rho:g}." for (a, b), rho in entry.correlations.items()]
    return entry


def _with_sizes(draft: _Draft, entry: Entry, of_study: Samples) -> Entry:
    own = draft.keys.samples.model_dump(exclude_unset=True) if isinstance(draft.keys.samples, Samples) else {}
    sizes = of_study.model_dump() | own
    places = {
        design: draft.place("samples", design) if design in own else draft.document.place(("samples", design))
        for design in sizes
    }
    reason = None if sizes["sobol"] else "The study leaves the Sobol design out."
    if entry.table is not None:
        sizes["lhs"], places["lhs"] = len(entry.table), draft.place("samples")
        reason = "Sobol indices need independent parameters in a design of their own, and these samples are given."
    elif entry.correlations:
        reason = "Sobol indices assume independent parameters, and this study correlates some."
        if not sizes["lhs"]:
            raise draft.error(("correlations",), "correlations apply to the Latin hypercube, but 'lhs' is 0.")
    entry = replace(entry, samples=sizes | ({"sobol": 0} if reason else {}), reason_without_sobol=reason)

    count, lhs, sobol = len(entry.uncertain), entry.samples["lhs"], entry.samples["sobol"]
    if 0 < lhs < count + SPARE_ROWS:
        subject = "'samples.lhs' is" if entry.table is None else "the table's rows number"
        raise InputError(
            f"{places['lhs']}: {subject} {lhs}, too few samples for the {count} uncertain parameters of {entry.name}. "
            f"Give at least {count + SPARE_ROWS}, and some hundreds for stable results."
        )
    if 0 < sobol < FEWEST_SOBOL_BLOCKS:
        raise InputError(
            f"{places['sobol']}: 'samples.sobol' is {sobol}, too few samples. Give at least {FEWEST_SOBOL_BLOCKS}, "
            "1024 or more for stable indices, or 0 to leave the design out."
        )
    if (rows := design_size(entry, "sobol")) > MAX_SOLVED_ROWS:
        raise InputError(
            f"{places['sobol']}: 'samples.sobol' makes {rows:,} rows for the {count} uncertain parameters of "
            f"{entry.name}, more than the limit of {MAX_SOLVED_ROWS:,}."
        )
    if sobol & (sobol - 1):
        draft.notes.append(f"The Sobol base size, {sobol}, is not a power of 2, which makes its indices less precise.")
    return entry
