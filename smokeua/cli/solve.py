"""`smokeua solve`: the optimum of each strategy, at the nominal values or for each row of a table."""

from enum import StrEnum
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smokeua.cli.check import ModelArgument, SizeOption, load_with_sizes
from smokeua.cli.output import DecimalOption, Format, FormatOption, print_notes, print_table

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from smokeua.model.model import Model


class Plan(StrEnum):
    tailored = "tailored"
    nominal = "nominal"


class Method(StrEnum):
    newton = "newton"
    textbook = "textbook"


def solve(
    model: ModelArgument,
    samples: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A CSV or Excel table with a column for each parameter to vary.")
    ] = None,
    strategy: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this strategy. Repeatable.")] = None,
    plan: Annotated[Plan, typer.Option(help="Each sample's own optimum, or the nominal one for all.")] = Plan.tailored,
    method: Annotated[Method, typer.Option(help="textbook is the relaxed forward-backward sweep.")] = Method.newton,
    steps: Annotated[int | None, typer.Option(help="Time steps. Default: from an error estimate.")] = None,
    size: SizeOption = None,
    decimal: DecimalOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Print J, spending, the outputs and the ICER of each strategy. Exit status 1 if any solve fails."""
    from smokeua.analysis.economics.costs import with_economics
    from smokeua.model.derived.diagnose import diagnose
    from smokeua.study.reading.input_tables import read_samples
    from smokeua.study.running import solving

    loaded = load_with_sizes(model, size)
    for warning in diagnose(loaded):
        typer.echo(f"Warning: {warning}", err=True)
    table = None if samples is None else read_samples(samples, loaded, decimal)
    print_notes([*loaded.table_notes, *([] if table is None else table.attrs.pop("notes"))])
    result = solving.solve(
        loaded, table, strategies=strategy or None, plan=plan.value, method=method.value, steps=steps
    )
    result = with_economics(result, loaded)
    frame, title = _table(result, loaded, format), loaded.name
    if table is None:
        frame, title = frame.droplevel("sample"), f"{loaded.name} at its nominal values"
    if table is None and format == Format.table and "R0" in frame:
        title += f": R0 = {frame.pop('R0').iloc[0]:.5g}"
    failed = int((~result["converged"]).sum())
    notes = [_icer_note(loaded)] if "icer" in result and format == Format.table else []
    notes += _constraint_notes(result, loaded) if loaded.constraints and format == Format.table else []
    notes += [f"{failed} of {result['converged'].size} solves failed: see their status."] if failed else []
    print_table(frame, format, title=title, note="\n".join(notes), in_blocks=True)
    if failed:
        raise typer.Exit(1)


def _costs(model: "Model", format: Format = Format.table) -> dict[str, str]:
    """Each perspective's cost."""
    from smokeua.model.derived.perspectives import perspectives, worth_showing
    from smokeua.model.outputs import kind_of_spending

    costs = perspectives(model)
    names = worth_showing(costs, kind_of_spending(model)) if format == Format.table else costs
    return {name: str(costs[name]) for name in names}


def _icer_note(model: "Model") -> str:
    effect, way = model.economics.effect, "fall" if model.economics.better == "less" else "gain"
    bought = f"unit of effect, the {way} in {effect}" if effect else "case averted"
    costs = ", or ".join(f"{cost} ({name})" for name, cost in _costs(model).items())
    return f"ICER: cost per {bought}, against none. The cost is {costs}."


def _constraint_notes(result: "xr.Dataset", model: "Model") -> list[str]:
    from smokeua.model.model import TIME

    notes = [
        "Slack: the least margin, negative for a miss. Shadow price: the fall in J per unit added to the right side."
    ]
    has_total = any(each.kind == "total" for each in model.constraints.values())
    if has_total and model.spending and model.spending.has(TIME):  # as when it is discounted
        notes.append("A constraint's total is not discounted, so spending and slack need not add up to the limit.")
    if (result["converged"] & ~result["feasible"]).drop_sel(strategy="none").any():
        notes.append("Where a strategy is not feasible, its numbers are those of the schedule that comes closest.")
    return notes


def _table(result: "xr.Dataset", model: "Model", format: Format) -> "pd.DataFrame":
    """A row for each sample and strategy. Programs get the results' own names, and people the model's words."""
    names = ["R0", "J", "spending", "final_smokers", "cases_averted", *model.outputs_over_time, "effect"]
    columns = result[["converged", "status", *(name for name in names if name in result)]]
    words = {"final_smokers": f"final {model.noun}", "cases_averted": "cases averted"}
    for perspective in _costs(model, format) if "icer" in result else ():
        names.append(f"icer_{perspective}")
        columns[names[-1]] = result["icer"].sel(perspective=perspective, drop=True)
        words[names[-1]] = f"ICER ({perspective})"
    if model.constraints:
        names.insert(1, "feasible")
        columns["feasible"] = result["feasible"]
    for constraint, output in product(model.constraints, ("slack", "shadow_price")):
        names.append(f"{output}[{constraint}]")  # no output of the model's own can have such a name
        columns[names[-1]] = result[output].sel(constraint=constraint, drop=True)
        words[names[-1]] = f"{output.replace('_', ' ')} ({constraint})"
    frame = columns.to_dataframe(["sample", "strategy"])
    names = [name for name in names if name in frame]
    if format != Format.table:
        return frame[[*names, "converged", "status"]]
    numbers = frame[names].select_dtypes(float).columns
    frame[numbers] = frame[numbers].map(lambda number: float(f"{number:.6g}"))  # further digits are the grid's
    needs_status = not frame["converged"].all() or not {*names} - {"R0"}
    return frame[[*names, "status"] if needs_status else names].rename(columns=words)
