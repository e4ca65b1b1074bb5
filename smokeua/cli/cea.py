"""`smokeua cea`: cost-effectiveness of a table from anywhere."""

from typing import TYPE_CHECKING, Annotated

import typer

from smokeua.cli.output import DecimalOption, Format, FormatOption, print_notes, print_table
from smokeua.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_Printed = tuple["pd.DataFrame", str, str]  # a table, its title and its note


def cea(
    file: Annotated[str, typer.Argument(help="A CSV or Excel table: strategy, cost, effect and perhaps sample.")],
    wtp: Annotated[
        list[str] | None, typer.Option(metavar="NUMBER", help="A willingness to pay to decide at. Repeat for more.")
    ] = None,
    parameters: Annotated[
        str | None, typer.Option(metavar="FILE", help="The parameters behind the samples, for the EVPPI of each.")
    ] = None,
    cost: Annotated[str | None, typer.Option(metavar="HEADING", help="The column of costs.")] = None,
    effect: Annotated[
        str | None, typer.Option(metavar="HEADING", help="The column of effects; more is better.")
    ] = None,
    decimal: DecimalOption = None,
    format: FormatOption = Format.table,
) -> None:
    """Find the cost-effectiveness frontier of a table, and the best strategy.

    People get every table that the options ask for. CSV and JSON hold the last: the frontier, the decision with
    --wtp, or EVPPI with --parameters.
    """
    import pandas as pd

    from smokeua.files.analysis_tables import read_outcome_table, read_parameters

    table = read_outcome_table(file, decimal, cost=cost, effect=effect)
    if parameters and not (wtp and _sample_count(table) > 1):
        raise InputError("--parameters needs --wtp, and a table of costs and effects with a column 'sample'.")
    notes, mark = table.attrs.pop("notes"), table.attrs.pop("decimal")
    thresholds = [_willingness_to_pay(text, decimal, mark) for text in wtp or ()]
    printed = [_frontier(table)]
    if thresholds:
        printed.append(_decision(table, thresholds))
    if parameters:
        inputs = read_parameters(parameters, pd.Index(table["sample"].unique(), name="sample"), decimal)
        notes += inputs.attrs.pop("notes")
        printed.append(_information(table, thresholds, inputs))
    print_notes(notes)
    for position, (frame, title, note) in enumerate(printed if format == Format.table else printed[-1:]):
        if position:
            print()
        print_table(frame, format, title=title, note=note, in_blocks=True)


def _willingness_to_pay(text: str, decimal: str | None, of_table: str | None) -> float:
    """The number in `text`. Where it has two readings, as 20.000 has, the table's decimal mark must agree with one."""
    from smokeua.files.numerals import readings

    found = readings(text.strip())
    if not found:
        raise InputError(f"--wtp {text}: the willingness to pay must be a number, such as 20000.")
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if decimal:
        return found[decimal]
    if of_table == "." or (of_table is None and "." in text and not text.endswith("000")):
        return found["."]
    raise InputError(
        f"--wtp {text} is {found['.']:g} if the decimal mark is a point, and {found[',']:g} if it is a comma. "
        "To say which, give --decimal . or --decimal ,"
    )


def _sample_count(table: "pd.DataFrame") -> int:
    return table["sample"].nunique() if "sample" in table else 1


def _frontier(table: "pd.DataFrame") -> _Printed:
    from smokeua import icer

    note = "icer: extra cost per extra effect, against the previous strategy on the frontier."
    if (count := _sample_count(table)) == 1:
        return icer(table), "The frontier", note
    note += "\nerror: its Monte Carlo standard error. low, high: 95% of the samples' own ratios lie between."
    return icer(table), f"The frontier of means over {count:,} samples", note


def _decision(table: "pd.DataFrame", wtp: list[float]) -> _Printed:
    from smokeua import decide

    frame = decide(table, wtp).to_dataframe(dim_order=["wtp", "strategy"])
    columns = ["rank", "expected_net_benefit", "expected_loss"]
    note = "Net benefit is wtp × effect − cost, and the loss is the shortfall from the best."
    if _sample_count(table) > 1:
        columns += ["ceac", "ceac_error", "evpi"]
        note += "\nceac: how often the strategy is best. evpi: the expected value of perfect information."
    return frame[columns].astype({"rank": int}).sort_values(["wtp", "rank"]), "The decision", note


def _information(table: "pd.DataFrame", wtp: list[float], inputs: "pd.DataFrame") -> _Printed:
    import pandas as pd

    from smokeua import evppi

    values = pd.concat({name: evppi(table, inputs, [name], wtp).to_series() for name in inputs}, names=["parameter"])
    frame = values.swaplevel().to_frame("evppi").sort_values(["wtp", "evppi"], ascending=[True, False], kind="stable")
    return frame, "The value of knowing one parameter", ""
