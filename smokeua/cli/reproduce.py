"""`smokeua reproduce`: a paper's printed results against ours."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smokeua.cli.output import Format, FormatOption, print_table
from smokeua.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.replication.paper import Paper


def reproduce(
    paper: Annotated[
        str | None,
        typer.Argument(help="A bundled paper, or a model file x.yaml with x.claims.yaml beside it. Default: all five."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Also draw the simulations, into a folder for each paper.")
    ] = None,
    format: FormatOption = Format.table,
) -> None:
    """Compute the numbers that a paper prints, and say which reproduce."""
    import pandas as pd

    from smokeua.model.reading.load import bundled_models
    from smokeua.replication.claims import check_claims
    from smokeua.replication.locate import claims_path, expected_claims_path
    from smokeua.replication.paper import load_paper
    from smokeua.replication.printed import RULE

    papers = [load_paper(name) for name in ([paper] if paper else bundled_models())]
    if paper and not output and not claims_path(paper):
        raise InputError(
            f"{paper} has no claims to check. Write them in {expected_claims_path(paper)}, "
            "or give --output to draw its simulations alone."
        )
    checked = {}
    for each in papers:
        checked[each.model.name] = claims = check_claims(each)
        if output:
            _write(each, claims, output / each.model.name)
        if format == Format.table and len(claims):
            _print_for_people(each, claims)
        for failure in each.failures():
            typer.echo(f"Warning: {failure}", err=True)
    rows = pd.concat(checked, names=["paper"]).droplevel(1)
    if format != Format.table:
        print_table(rows, format)
    else:
        typer.echo(textwrap.fill(RULE, 100) if len(rows) else "There are no claims to check.")
    where = f"Figures and tables are in {output}." if output else "To draw the simulations too, add --output FOLDER."
    typer.echo(where, err=True)


def _write(paper: "Paper", claims: "pd.DataFrame", folder: Path) -> None:
    from smokeua.replication.reproduce import write_folder

    try:
        write_folder(paper, claims, folder)
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another --output.") from None


def _print_for_people(paper: "Paper", claims: "pd.DataFrame") -> None:
    from smokeua.replication.claims import numbered_reasons, summarise

    numbers, reasons = numbered_reasons(claims)
    table = claims[["place", "claim", "scenario", "printed", "ours"]].assign(
        ours=claims["ours"].mask(claims["value"].isna() & (claims["ours"] == claims["printed"]), "the same"),
        verdict=[
            f"{verdict} [{number}]" if number else verdict
            for verdict, number in zip(claims["verdict"], numbers, strict=True)
        ],
    )
    remarks = [(f"[{number}] ", reason) for number, reason in enumerate(reasons, 1)]
    remarks += [("  - ", note) for note in paper.file.notes]
    lines = [textwrap.fill(text, 100, initial_indent=mark, subsequent_indent="    ") for mark, text in remarks]
    title = f"{paper.model.name}: {paper.model.title}" if paper.model.title != paper.model.name else paper.model.name
    print_table(table, title=title, note="\n".join(["", summarise(claims), *lines, ""]))
