"""The `outputs` and `economics` of a model file."""

import re
from collections.abc import Mapping
from dataclasses import replace

import sympy

from smokeua.errors import InputError, suggest
from smokeua.files.slug import slug
from smokeua.model.clock import fault_in_steps, since
from smokeua.model.derived.perspectives import USUAL
from smokeua.model.descriptions import About
from smokeua.model.expressions.parser import UndefinedName, parse_expression
from smokeua.model.model import TIME, Model, symbol
from smokeua.model.outputs import outputs_of, run_outputs
from smokeua.model.reading.schema import ModelFile
from smokeua.model.reading.scope import ANYTHING, Entry, Scope
from smokeua.model.readings import Economics, Kind, Reading

KINDS: tuple[Kind, ...] = ("value", "total", "final", "peak", "peak_time")

# An output is stored beside these variables and dimensions of the results. A new name would refuse model files that
# work, so it is either kept for models with a new key, or gives way to a model's own output, as `tied` does.
_RESULT_NAMES = re.compile(
    r"R0(_above_1)?|J|value|spending|final_(smokers|state)|smoker_time|cases_averted|converged|status|iterations|gap"
    r"|steps|.*_path|state|control|sample|parameter|strategy|time|perspective|measure|statistic|wtp|cost|effect|regret"
    r"|icer(_rank)?|frontier_(status|icer)|net_benefit|benefit_rank|equilibrium_(smokers|stable)|(nominal|own)_plan_.*"
)
_WITH_CONSTRAINTS = ("constraint", "constraint_size", "feasible", "slack", "shadow_price")


def output_entries(scope: Scope, file: ModelFile) -> dict[str, Entry]:
    def declared(name: str, entry: Entry) -> Entry:
        if _RESULT_NAMES.fullmatch(name) or (file.constraints and name in _WITH_CONSTRAINTS):
            raise scope.document.error(entry.keys, f"the results already have a '{name}'. Rename this output.")
        if scope.kinds.get(name) != "definition":  # `outputs: {N: N}` reports a definition
            scope.declare("result", name, entry.keys)
        return entry

    return scope.each(scope.entries(("outputs",), file.outputs), declared)


def with_outputs(
    model: Model, scope: Scope, file: ModelFile, entries: Mapping[str, Entry], described: Mapping[str, About]
) -> Model:
    """`model` with the file's outputs and economics."""
    plain, over_time, about = {}, {}, dict(model.about)

    def read(name: str, entry: Entry) -> None:
        kind, given = _kind(scope, entry), entry.content
        about[name] = described[name]
        if kind == "value" and given.at is None:
            fix = "For its value during the run, add 'at', or use 'total', 'final' or 'peak'."
            plain[name] = scope.expression(given.value, entry, ("parameter", "state"), fix)
            return
        over_time[name] = _reading(scope, entry, kind, model)
        unit = given.unit or model.time_unit * (kind == "peak_time")
        about[name] = replace(about[name], meaning=about[name].meaning or _meaning(entry, kind), unit=unit)

    scope.each(entries, read)
    model = replace(model, outputs=plain, outputs_over_time=over_time, about=about)
    if file.economics and scope.is_right("parameters", "outputs", "objective", "smokers", "cases"):
        with scope.mistakes.noted():
            return replace(model, economics=_economics(model, scope, file, entries))
    return model


def _kind(scope: Scope, entry: Entry) -> Kind:
    given, name = entry.content, entry.keys[-1]
    kinds = [kind for kind in KINDS if getattr(given, kind) is not None]
    if len(kinds) != 1:
        has = f"both '{kinds[0]}' and '{kinds[1]}'" if kinds else "no value"
        raise scope.document.error(entry.keys, f"'{name}' has {has}. Give it one of {', '.join(KINDS)}.")
    for key, kind in (("at", "value"), ("discount", "total")):
        if getattr(given, key) is not None and kinds[0] != kind:
            message = f"'{key}' goes with '{kind}', but '{name}' has '{kinds[0]}'. Remove '{key}', or use '{kind}'."
            raise scope.document.error((*entry.keys, key), message)
    return kinds[0]


def _meaning(entry: Entry, kind: Kind) -> str:
    """The file's own words for an output over time, unless they are too long for a table."""
    given = entry.content
    formula = " ".join(str(getattr(given, kind)).split())
    words = {
        "total": "{}, summed over time" + " and discounted" * (given.discount is not None),
        "final": "{} at the horizon",
        "value": "{} at time {}",
        "peak": "the peak of {}",
        "peak_time": "the time of the peak of {}",
    }
    at = f"{given.at:.10g}" if isinstance(given.at, float) else given.at
    member = ", ".join(f"{index} = {number}" for index, number in entry.binding.items())
    return "" if len(formula) > 40 else words[kind].format(formula, at) + f", for {member}" * bool(member)


def _reading(scope: Scope, entry: Entry, kind: Kind, model: Model) -> Reading:
    def under(key: str) -> Entry:
        return replace(entry, keys=(*entry.keys, key))

    given = entry.content
    expression = scope.expression(getattr(given, kind), under(kind), ANYTHING)
    if given.discount is not None:
        expression *= sympy.exp(-scope.expression(given.discount, under("discount"), ["parameter"]) * TIME)
    if given.at is None:
        return Reading(kind, expression)
    date = scope.constant(given.at, under("at"))
    if not 0 <= (at := float(since(model.calendar, date))) <= model.horizon:
        span = f"from {model.calendar:g} to the horizon, {model.calendar + model.horizon:g}"
        message = f"'{entry.keys[-1]}' is taken at {date:g}, but time runs {span}."
        raise scope.document.error(under("at").keys, message)
    if model.discrete and (message := fault_in_steps(f"the time of '{entry.keys[-1]}'", at, model.calendar)):
        raise scope.document.error(under("at").keys, message)
    return Reading(kind, expression, at)


def _economics(model: Model, scope: Scope, file: ModelFile, entries: Mapping[str, Entry]) -> Economics:
    assert file.economics is not None
    given, error = file.economics, scope.document.error
    effect = "" if given.effect == "cases_averted" else given.effect
    usable = {name: output for name, output in run_outputs(model).items() if not output.gain}
    if effect in model.outputs:
        message = f"no strategy changes '{effect}', a value at the start. Make it a 'total', 'final' or 'peak'."
        raise error(("economics", "effect"), message)
    if effect and effect not in usable:
        raise error(("economics", "effect"), f"the effect '{effect}' is no output. {suggest(effect, usable)}")
    better = entries[effect].content.better if effect in entries else usable[effect].better if effect else None

    names = {name: symbol(name) for name in (*model.parameters, *model.outputs, *run_outputs(model))}
    perspectives, files = {}, {name: name for name in USUAL}
    for name, text in given.perspectives.items():
        keys = ("economics", "perspectives", name)
        if not (slug(name) and name.isprintable() and len(name) <= 60):
            raise error(keys, "a perspective's name should be up to 60 printable characters, with a letter or digit.")
        if slug(name).casefold() in files:
            raise error(keys, f"there is already a perspective '{files[slug(name).casefold()]}'. Rename this one.")
        files[slug(name).casefold()] = name
        try:
            perspectives[name] = parse_expression(text, names, scope.families, {})
        except InputError as cause:
            if isinstance(cause, UndefinedName) and cause.name in scope.kinds:
                cause = InputError(f"'{cause.name}' is a {scope.kinds[cause.name]}. Give its total under 'outputs'.")
            advice = "A cost is made of outputs and parameters."
            raise error(keys, f"in the perspective '{name}', {cause} {advice}") from None
        if not any(perspectives[name].has(symbol(output)) for output in run_outputs(model)):
            raise error(keys, f"no strategy changes the cost under '{name}'. Use 'spending' or an output over time.")
    currency = given.currency or _currency(model, scope, perspectives, effect)
    return Economics(effect, better or "more", perspectives, currency)


def _currency(model: Model, scope: Scope, perspectives: Mapping[str, sympy.Expr], effect: str) -> str:
    """The unit of the outputs that the perspectives add up as they are."""
    units, outputs = {}, outputs_of(model)
    for name, cost in perspectives.items():
        for term in sympy.Add.make_args(cost):
            added = str(-term if term.could_extract_minus_sign() else term)
            if added in outputs and added != effect and (unit := outputs[added].unit(model)):
                units[unit] = added
        if len(units) > 1:
            found = " and ".join(f"'{output}' in {unit}" for unit, output in units.items())
            message = f"costs need one unit, but there are {found}. Convert them, or state the 'currency'."
            raise scope.document.error(("economics", "perspectives", name), message)
    return next(iter(units), "")
