"""`smokeua prcc`: partial rank correlations in a table from anywhere."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from smokeua.cli.output import DecimalOption, Format, FormatOption, print_notes, print_table
from smokeua.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def prcc(
    file: Annotated[str, typer.Argument(help="A CSV or Excel table with a row per sample.")],
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="HEADING", help="An output's column. Repeat for more. Default: the last."),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="HEADING", help="A parameter's column. Repeat for more. Default: the rest."),
    ] = None,
    skip_missing: Annotated[
        bool, typer.Option("--skip-missing", help="Leave out, and count, samples whose output is empty, NA or NaN.")
    ] = False,
    decimal: DecimalOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Find the partial rank correlation of an output with each parameter in a table."""
    import pandas as pd

    import smokeua
    from smokeua.files.analysis_tables import read_runs

    runs = read_runs(file, decimal, inputs=inputs or (), outputs=outputs or (), skip_missing=skip_missing)
    try:
        results = {str(name): smokeua.prcc(runs.inputs, y, diagnostics=True) for name, y in runs.outputs.items()}
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    print_notes(runs.notes)
    notes = [note for name, result in results.items() for note in _cautions(name, result)]
    if not outputs:
        notes.append(f"The output is the last column of numbers, '{runs.outputs.columns[0]}'. --output names another.")
    if runs.unused:
        notes.append(f"These columns hold no numbers, and were not used: {', '.join(runs.unused)}.")

    if format != Format.table:
        frame = pd.concat(results, names=["output"]).reset_index("output")
        print_table(frame, format, note="\n".join(notes))
        return
    for position, (name, result) in enumerate(results.items(), start=1):
        strongest_first = result.sort_values("prcc", key=abs, ascending=False, kind="stable")
        print_table(
            strongest_first[["prcc", "low", "high", "p_value", "p_adjusted"]],
            title=f"PRCC of {name} over {result.attrs['used']:,} samples, with 95% intervals",
            note="\n".join(notes) if position == len(results) else " ",
        )


def _cautions(output: str, result: "pd.DataFrame") -> Iterator[str]:
    if left_out := result.attrs["left_out"]:
        yield f"Samples left out, since they have no {output}: {left_out:,}."
    for reason, rows in result[result.reason != ""].groupby("reason"):
        yield f"{output} has no PRCC with {', '.join(rows.index)}: {reason}."
    if result.not_monotone.any():
        names = ", ".join(result.index[result.not_monotone])
        yield f"{output} both rises and falls with {names}, so PRCC misleads there."
