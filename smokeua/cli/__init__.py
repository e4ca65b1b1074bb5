"""The command line: one module a command. Each imports the heavy libraries only when it runs."""

import io
import sys

import typer

from smokeua import __version__
from smokeua.cli.cea import cea
from smokeua.cli.check import check
from smokeua.cli.init import init
from smokeua.cli.output import printable
from smokeua.cli.prcc import prcc
from smokeua.cli.reproduce import reproduce
from smokeua.cli.run import PASSING_OPTIONS_ON, run
from smokeua.cli.solve import solve
from smokeua.errors import InputError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"smokeua {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    """Ask whether an optimal-control policy survives the uncertainty in its parameters."""


app.command()(init)
app.command(context_settings=PASSING_OPTIONS_ON)(run)
app.command()(check)
app.command()(reproduce)
app.command()(solve)
app.command()(cea)
app.command()(prcc)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # Greek letters, whatever the code page of a pipe
    try:
        app(prog_name="smokeua")
    except InputError as error:
        typer.echo(printable(str(error)), err=True)
        sys.exit(2)
