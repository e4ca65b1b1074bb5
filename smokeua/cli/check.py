"""`smokeua check`: validate a model or a study, and show what was read and derived."""

import itertools
import math
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from smokeua.cli.output import Format, FormatOption, print_notes, print_table
from smokeua.cli.understood import COLUMNS, check_study, is_study, long_families, value_lines, value_rows
from smokeua.errors import InputError
from smokeua.files.pasted import read_number

if TYPE_CHECKING:
    from smokeua.model.derived.equilibria import Equilibria
    from smokeua.model.derived.statements import Statement
    from smokeua.model.model import Model

ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or the name of a bundled model.")]
SizeOption = Annotated[
    list[str] | None, typer.Option("--size", metavar="NAME=N", help="The length of a family, such as n=5.")
]

_TEXT_WIDTH = 100
_LATEX_WIDTH = 55  # in symbols, which fill a line of an article
_MOST_EIGENVALUES = 5  # beside long families


def load_with_sizes(model: str, sizes: list[str] | None) -> "Model":
    from smokeua.model.reading.load import load_model

    chosen = {}
    for text in sizes or []:
        name, _, number = text.partition("=")
        size = read_number(number)
        if size is None or size % 1 != 0:
            raise InputError(f"--size {text}: give a name and a whole number, such as n=5.")
        chosen[name.strip()] = int(size)
    return load_model(model, sizes=chosen)


def check(
    model: Annotated[
        str, typer.Argument(metavar="FILE", help="A model file, a bundled model's name, or a study file.")
    ],
    size: SizeOption = None,
    latex: Annotated[bool, typer.Option("--latex", help="Write the formulas for a manuscript (amsmath).")] = False,
    in_full: Annotated[bool, typer.Option("--all", help="Write out every member of a long family.")] = False,
    format: FormatOption = Format.table,
) -> None:
    """Validate a model, and print its values, R0, equilibria, Hamiltonian, adjoint equations and control law.

    For a study, print each value and distribution as it was understood.
    """
    if is_study(model):
        if size or latex:
            raise InputError(f"{model} is a study, but --size and --latex are for a model.")
        check_study(model, format, in_full)
        return
    loaded = load_with_sizes(model, size)

    import pandas as pd

    from smokeua.model.derived.diagnose import diagnose
    from smokeua.model.derived.equilibria import all_equilibria
    from smokeua.model.derived.numeric import nominal_values
    from smokeua.model.derived.statements import statements

    derived = statements(loaded, latex=latex, in_full=in_full, exact=format != Format.table)
    warnings = diagnose(loaded)
    if format != Format.table:
        rows = [(each.topic, each.name, _formula(each), each.value, each.note) for each in derived]
        rows += _equilibrium_rows(loaded, all_equilibria(loaded, nominal_values(loaded)))
        rows += value_rows(loaded)
        rows += [("warnings", "", "", math.nan, warning) for warning in warnings]
        print_table(pd.DataFrame(rows, columns=COLUMNS), format)
    elif latex:
        print("\n".join(_latex_lines(derived)))
    else:
        print("\n".join(_text_lines(loaded, derived, in_full)))
        _print_equilibria(loaded, all_equilibria(loaded, nominal_values(loaded)), in_full)
    sys.stdout.flush()
    print_notes(loaded.table_notes)
    for warning in warnings:
        typer.echo(f"\nWarning: {warning}", err=True)


def _formula(statement: "Statement") -> str:
    return " ".join([statement.relation] * (statement.relation != "=") + statement.terms)


def _text_lines(model: "Model", derived: list["Statement"], in_full: bool) -> Iterator[str]:
    counts = {"state": model.states, "parameter": model.parameters, "control": model.controls}
    summary = ", ".join(f"{len(names):,} {kind}{'s' * (len(names) != 1)}" for kind, names in counts.items())
    yield f"{model.name} is a valid model: {summary}; horizon {model.horizon:g}{', in steps of 1' * model.discrete}."
    yield f"Strategies: {', '.join(model.strategies)}."
    if model.note_on_cases:
        yield f"{model.note_on_cases} To count new cases, give their rate as 'cases'."
    topics = {statement.topic for statement in derived}
    if "reproduction number" not in topics:
        yield "It has no 'reproduction', and so no R0."
    if "Hamiltonian" not in topics:
        yield f"It has no '{'objective' if model.controls else 'controls'}', and so nothing to optimise."
    yield from value_lines(model, in_full)
    for topic, group in itertools.groupby(derived, lambda statement: statement.topic):
        yield f"\n{topic[0].upper()}{topic[1:]}"
        for each in group:
            lines = _wrapped(each.terms, len, _TEXT_WIDTH - len(each.name))
            sides = [f"\n{' ' * (len(each.name) + 5)}".join(lines), *_value(each, "{:.6g}")]
            note = each.note and (f"   ({each.note})" if topic == "equations" else f"\n    ({each.note})")
            yield f"  {each.name} {each.relation} {' = '.join(filter(None, sides)) or 'undefined'}{note}"


def _latex_lines(derived: list["Statement"]) -> Iterator[str]:
    from smokeua.model.derived.notation import latex_number, latex_width

    for topic, group in itertools.groupby(derived, lambda statement: statement.topic):
        rows, notes = [], []
        for each in group:
            formula = " \\notag \\\\\n    &\\quad ".join(_wrapped(each.terms, latex_width, _LATEX_WIDTH))
            value = [f"\\approx {latex_number(number)}" for number in map(float, _value(each, "{:.5g}"))]
            sides = " ".join([f"{each.relation} {formula}"] * bool(formula) + value) or "\\text{ is undefined}"
            rows.append(f"  {each.name} &{sides}")
            notes += [f"% {each.note}"] * bool(each.note)
        yield from (f"% {topic[0].upper()}{topic[1:]}", *dict.fromkeys(notes))
        yield from ("\\begin{align}", " \\\\\n".join(rows), "\\end{align}", "")


def _value(statement: "Statement", pattern: str) -> list[str]:
    return [] if math.isnan(statement.value) else [pattern.format(statement.value)]


def _wrapped(terms: list[str], width_of: Callable[[str], int], width: int) -> list[str]:
    lines = terms[:1]
    for term in terms[1:]:
        if width_of(f"{lines[-1]} {term}") <= width:
            lines[-1] += f" {term}"
        else:
            lines.append(term)
    return lines


def _names(model: "Model", found: "Equilibria") -> list[str]:
    if model.smokers is None and model.reproduction is None:
        kinds = ["equilibrium"] * len(found.present)
    else:
        pair = (
            ("smoking-free", "smoking-present")
            if model.noun == "smokers"
            else (f"no {model.noun}", f"with {model.noun}")
        )
        kinds = [pair[present] for present in found.present.tolist()]
    return [
        f"{kind} {kinds[: row + 1].count(kind)}" if kinds.count(kind) > 1 else kind for row, kind in enumerate(kinds)
    ]


def _stability(stable: float) -> str:
    return "undecided" if math.isnan(stable) else "stable" if stable else "unstable"


def _complex(number: complex, digits: int) -> str:
    if math.isnan(number.real):
        return "–"
    return f"{number.real + 0.0:.{digits}g}" + (f"{number.imag:+.{digits}g}i" if number.imag else "")


def _none_found(model: "Model", found: "Equilibria") -> str:
    from smokeua.model.derived.equilibria import depends_on_history, depends_on_time, why_no_equilibrium

    if depends_on_time(model) or depends_on_history(model):
        return why_no_equilibrium(model)
    if not len(found.present):
        return "No equilibrium found."
    if found.present.any() or (model.smokers is None and model.reproduction is None):
        return ""
    return f"No equilibrium found with {model.noun}."


def _equilibrium_rows(model: "Model", found: "Equilibria") -> Iterator[tuple[str, str, str, float, str]]:
    for row, topic in enumerate(_names(model, found)):
        yield from ((topic, state, "", value, "") for state, value in zip(model.states, found.state[row], strict=True))
        yield topic, "stability", "", found.stable[row], _stability(found.stable[row])
        for place, eigenvalue in enumerate(found.eigenvalues[row], 1):
            if not math.isnan(eigenvalue.real):
                yield topic, f"eigenvalue {place}, real part", "", eigenvalue.real, ""
                yield topic, f"eigenvalue {place}, imaginary part", "", eigenvalue.imag + 0.0, ""
    if note := _none_found(model, found):
        yield "equilibria", "", "", math.nan, note


def _print_equilibria(model: "Model", found: "Equilibria", in_full: bool) -> None:
    import pandas as pd

    print("\nEquilibria at the nominal values, with controls at rest")
    if len(found.present):
        long = {} if in_full else long_families(model)
        totals: dict[str, list[int]] = {}
        for place, state in enumerate(model.states):
            totals.setdefault(f"sum({long[state]})" if state in long else state, []).append(place)
        count = int((found.eigenvalues == found.eigenvalues).sum(axis=1).max())
        places = range(min(count, _MOST_EIGENVALUES) if len(totals) < len(model.states) else count)
        columns = [[*totals, "locally", *[f"eigenvalue {place + 1}" for place in places]]]
        for state, stable, eigenvalues in zip(found.state, found.stable, found.eigenvalues, strict=True):
            sizes = [_complex(state[members].sum(), 6) for members in totals.values()]
            columns.append([*sizes, _stability(stable), *[_complex(eigenvalues[place], 4) for place in places]])
        print_table(pd.DataFrame(zip(*columns, strict=True), columns=["", *_names(model, found)]))
        if len(places) < count:
            print(f"These are the leading {len(places)} of {count:,} eigenvalues.")
        if model.discrete:
            print("The eigenvalues are those of one step: it is stable where all have a modulus below 1.")
        if model.lags:
            print("There each lag equals its state. The eigenvalues are the rightmost roots, with the delays.")
    if note := _none_found(model, found):
        print(note)
