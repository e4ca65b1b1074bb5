"""How a model prints, in a terminal and in a notebook. `model` is a `Model`, which imports this module."""

import re
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any

_MOST_NAMES = 24
_MOST_ROWS = 60
_WIDTH = 100
_LEFT = 'style="text-align: left; vertical-align: top"'


def as_text(model: Any) -> str:
    lines = [f"<Model {_heading(model)}>"]
    for key, text in _facts(model):
        lines.append(textwrap.fill(text, _WIDTH, initial_indent=f"  {key:13}", subsequent_indent=" " * 15))
    return "\n".join(lines)


def as_html(model: Any) -> str:
    families = _families(model, model.parameters)
    rows = [("parameter", "value", "unit", "meaning")]
    for name, members in list(families.items())[:_MOST_ROWS]:
        values, abouts = [model.parameters[each] for each in members], [model.about[each] for each in members]
        span = " to ".join(dict.fromkeys(f"{value:.6g}" for value in (min(values), max(values))))
        rows.append((name, span, _shared(each.unit for each in abouts), _shared(each.meaning for each in abouts)))
    if len(families) > _MOST_ROWS:
        rows.append((f"and {len(families) - _MOST_ROWS} more", "", "", ""))
    values_table = f"<details><summary>Nominal values</summary>{_table(rows)}</details>" if families else ""
    return f"<p><strong>Model {escape(_heading(model))}</strong></p>{_table(_facts(model))}{values_table}"


def _heading(model: Any) -> str:
    return model.name if model.title in ("", model.name) else f"{model.name}: {model.title}"


def _facts(model: Any) -> list[tuple[str, str]]:
    controls = []
    for name, members in _families(model, model.controls).items():
        bounds = _shared("[{:g}, {:g}]".format(*model.controls[each]) for each in members)
        controls.append(f"{name} in {bounds}" if bounds else name)
    strategies = [
        name if used in ((), (name,)) else f"{name} ({_names(model, used)})" for name, used in model.strategies.items()
    ]
    horizon = f"{model.horizon:g} {model.time_unit}".strip() + f", from {model.calendar:g}" * bool(model.calendar)
    facts = {
        "states": _names(model, model.states),
        "parameters": _names(model, model.parameters),
        "controls": _few(controls),
        "strategies": _few(strategies),
        "constraints": _names(model, model.constraints),
        "outputs": _names(model, [*model.outputs, *model.outputs_over_time]),
        "horizon": horizon + ", in steps of 1" * model.discrete,
    }
    return [(key, text) for key, text in facts.items() if text]


def _families(model: Any, names: Iterable[str]) -> dict[str, list[str]]:
    """The members of each family under one name, such as `S_1…S_16`. Any other name stands for itself."""
    groups: dict[str, list[str]] = {}
    for name in names:
        state, start, _ = name.partition("(0)")
        groups.setdefault(model.family_of.get(state, state) + start, []).append(name)
    families: dict[str, list[str]] = {}
    for members in groups.values():
        members.sort(key=lambda name: [int(part) for part in re.findall(r"\d+", name)])
        families |= {f"{members[0]}…{members[-1]}": members} if members[2:] else {name: [name] for name in members}
    return families


def _names(model: Any, names: Iterable[str]) -> str:
    return _few(list(_families(model, names)))


def _few(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (f" and {len(names) - _MOST_NAMES} more" if names[_MOST_NAMES:] else "")


def _shared(texts: Iterable[str]) -> str:
    """The text that all members of a family have, or ""."""
    distinct = set(texts)
    return distinct.pop() if len(distinct) == 1 else ""


def _table(rows: Iterable[tuple[str, ...]]) -> str:
    lines = (
        f"<tr><th {_LEFT}>{escape(first)}</th>{''.join(f'<td {_LEFT}>{escape(cell)}</td>' for cell in others)}</tr>"
        for first, *others in rows
    )
    return f"<table>{''.join(lines)}</table>"
