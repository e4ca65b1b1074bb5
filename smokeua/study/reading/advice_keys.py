"""From an entry's key `advice`, or from the file of a bundled paper's advice, to checked `Advice`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from smokeua.errors import InputError, located, suggest
from smokeua.files.yaml_file import Document, Keys, read_yaml
from smokeua.model.derived.perspectives import perspectives
from smokeua.model.expressions.parser import parse_expression
from smokeua.model.model import NO_CONTROL, TIME, Model, symbol
from smokeua.model.outputs import effect_name, run_outputs
from smokeua.model.reading.load import bundled_advice
from smokeua.study.advice import Advice, Criterion
from smokeua.study.reading.study_keys import AdviceFile, AdviceKeys

if TYPE_CHECKING:
    import sympy

    from smokeua.study.reading.draft import Draft
    from smokeua.study.study import Entry

_RATIOS = ("icer", "icer_rank")  # which no control does not have
_BY_PERSPECTIVE = ("net_benefit", "cost", *_RATIOS)


def read_advice(draft: Draft, entry: Entry) -> Entry:
    """The entry's own advice, or else that of its paper, as far as the entry has the strategies."""
    model, given = entry.model, draft.keys.recommended
    pieces: list[Advice] = []
    if given is not None:
        at: Keys = ("models", draft.position, "advice")
        is_list = isinstance(draft.document.data["models"][draft.position]["advice"], list)
        for position, each in enumerate(given):
            with draft.mistakes.noted():
                pieces.append(_advice(each, model, draft.document, (*at, position) if is_list else at))
        return replace(entry, advice=tuple(pieces))
    if not entry.bundled or not (path := bundled_advice(entry.bundled)):
        return entry
    document = read_yaml(path)
    for position, each in enumerate(document.validate(AdviceFile).recommended):
        if missing := [name for name in (each.choose, *(each.over or ())) if name not in model.strategies]:
            draft.notes.append(
                f"The paper's advice “{each.says}” is not tested, since the study leaves out {missing[0]}."
            )
        else:
            pieces.append(replace(_advice(each, model, document, ("advice", position)), source="paper"))
    return replace(entry, advice=tuple(pieces))


def _advice(given: AdviceKeys, model: Model, document: Document, at: Keys) -> Advice:
    if len(model.strategies) == 1:
        raise document.error(at, f"advice compares strategies, but {model.name} has none beside no control.")
    for keys, name in [(("choose",), given.choose), *((("over", k), name) for k, name in enumerate(given.over or ()))]:
        if name not in model.strategies:
            raise document.error(
                (*at, *keys), f"this entry has no strategy '{name}'. {suggest(name, model.strategies)}"
            )
    if given.choose in (given.over or ()):
        raise document.error((*at, "over"), f"'{given.choose}' cannot do better than itself. Remove it from 'over'.")

    names, criteria = _names(model), []
    asked: dict[Literal["lowest", "highest"], list[str]] = {"lowest": given.lowest, "highest": given.highest}
    if not given.lowest and not given.highest:
        if "net_benefit" not in names:
            cause = f"{model.name} has no net benefit to judge by"
            raise document.error(at, f"{cause}. Say what '{given.choose}' should have 'lowest' or 'highest'.")
        asked["highest"] = ["net_benefit"]
    for wanted, texts in asked.items():
        for position, text in enumerate(texts):
            with located(f"{document.place((*at, wanted, position))}: in '{wanted}'"):
                criteria.append(_criterion(text, wanted, names, model))

    used = {str(name) for each in criteria for name in each.expression.free_symbols} - set(model.parameters)
    without_none = bool(used & set(_RATIOS) - set(model.states))
    if without_none and NO_CONTROL in (given.choose, *(given.over or ())):
        raise document.error(at, "an ICER is counted from 'none', which so has no ICER of its own. Use net_benefit.")
    others = [name for name in model.strategies if name != given.choose and not (without_none and name == NO_CONTROL)]
    if not (over := tuple(dict.fromkeys(given.over or others))):
        raise document.error(at, f"no other strategy has an ICER to compare with that of '{given.choose}'.")
    with located(document.place((*at, "perspective"))):
        perspective = _perspective(given.perspective, model, bool(used & set(_BY_PERSPECTIVE) - set(model.states)))
    return Advice(
        given.choose, over, tuple(criteria), perspective, given.says or "", given.place or "", given.note or ""
    )


def _names(model: Model) -> dict[str, sympy.Expr]:
    """What a criterion may hold. An output comes before a state of the same name."""
    outputs = [*run_outputs(model), *model.outputs]
    if "J" in outputs:
        outputs += _BY_PERSPECTIVE if effect_name(model) in outputs else ["cost"]
    ends = {name: each for name, each in model.definitions.items() if not model.holds_controls(each)}
    inputs = {name: symbol(name) for name in (*model.parameters, *model.states)}
    return {name: symbol(name) for name in outputs} | ends | inputs


def _criterion(
    text: str, wanted: Literal["lowest", "highest"], names: dict[str, sympy.Expr], model: Model
) -> Criterion:
    if text == "R0" and text not in names:
        raise InputError(
            "no strategy changes 'R0', which is taken without control. Use an output over time or a state."
        )
    if text in model.controls:
        raise InputError(f"'{text}' is a control. Give its total under the model's 'outputs', or use spending.")
    expression = parse_expression(text, names, model.indices)
    used = {str(name) for name in expression.free_symbols}
    if not used - {*model.parameters, *model.outputs, str(TIME)}:
        raise InputError(f"no strategy changes '{text}'. Use an output over time, such as J, or a state.")
    if twice := sorted(used & set(model.states) & set(run_outputs(model))):
        raise InputError(f"'{twice[0]}' is both a state and an output. Rename the state.")
    if used & set(_RATIOS) - {*model.states, *model.parameters} and (text not in _RATIOS or wanted != "lowest"):
        raise InputError("an ICER can only be asked to be lowest, and alone: write 'lowest: icer'.")
    if text in model.states:
        about = model.about[text]
        return Criterion(text, expression, wanted, f"{about.meaning or about.label} at the end")
    is_of_states = not used - {*model.states, *model.parameters, str(TIME)}
    return Criterion(text, expression, wanted, f"{text} at the end" if is_of_states else "")


def _perspective(given: str | None, model: Model, counts_costs: bool) -> str:
    if not counts_costs:
        if given:
            raise InputError("'perspective' is for advice by net_benefit, icer or cost. Remove it.")
        return ""
    known = list(perspectives(model))
    if given and given not in known:
        raise InputError(f"{model.name} has no perspective '{given}'. {suggest(given, known)}")
    return given or next((name for name in known if name != "programme" or model.spending is not None), known[0])
