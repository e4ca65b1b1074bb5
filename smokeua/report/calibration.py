"""What the report says of a calibration: its finding, its tables, and what the indices then mean."""

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.report import basis
from smokeua.report.basis import Basis
from smokeua.report.blocks import Block, Points, Table, Text
from smokeua.report.numbers import MISSING, counted, interval, listed, number, percent
from smokeua.report.results import Results, tidy

LITTLE_LEARNT = 0.9  # the posterior's width, as a share of the prior's
MOST_NAMED = 6


def problems(results: Results) -> list[str]:
    return [] if results.calibration is None else results.calibration.attrs["problems"].splitlines()


def finding(results: Results) -> list[str]:
    """Any problem comes first. Stored draws have no finding, since their fit is not known here."""
    if (series := _series(results)) is None:
        return []
    total = series.sum(numeric_only=True)
    count = counted(len(results.calibrated), "parameter")
    sentence = f"The data calibrate {count}. "
    sentence += f"The 95% bands hold {total['covered']:,.0f} of {total['points']:,.0f} fitted points"
    if total["held_out_points"]:
        sentence += f", and {total['held_out_covered']:,.0f} of {total['held_out_points']:,.0f} held out"
    found = problems(results)
    more = [f"The calibration has {counted(len(found) - 2, 'more problem')}."] * (len(found) > 2)
    return [*found[:2], *more, f"{sentence}."]


def opening(results: Results) -> list[Block]:
    if (fit := results.calibration) is None:
        return []
    lines = [*problems(results), *fit.attrs["notes"].splitlines()]
    if "r_hat" not in fit["parameters"]:
        return [Text("The draws are stored from an earlier calibration, so its fit to the data is not shown here.")]
    checks, attrs = fit["parameters"], fit.attrs
    summary = (
        f"Four chains gave {basis.draws(results):,} draws. R-hat is at most {float(checks['r_hat'].max()):.3f}, and "
        f"the least effective size is {float(min(checks['ess_bulk'].min(), checks['ess_tail'].min())):,.0f}. "
        f"Of {attrs['runs']:,} runs, {attrs['failed_runs']:,} failed."
    )
    if np.isfinite(attrs["log_evidence"]):
        summary += f" The log evidence is {attrs['log_evidence']:,.2f} ± {max(attrs['log_evidence_se'], 0.01):.2f}."
    return [Text(summary.replace("-", "−").replace("R−hat", "R-hat")), *[Points(lines)] * bool(lines)]


def series_table(results: Results) -> list[Block]:
    if (series := _series(results)) is None:
        return []

    def cells(row: pd.Series, prefix: str) -> list[str]:
        covered, points, score = (row[prefix + name] for name in ("covered", "points", "log_score"))
        return [f"{covered:,} of {points:,}", number(score)] if points else [MISSING] * 2

    held_out = bool(series["held_out_points"].any())
    rows = [
        [
            row["label"],
            row["likelihood"].replace("_", " "),
            *cells(row, ""),
            number(row["autocorrelation"], 2),
            *cells(row, "held_out_") * held_out,
        ]
        for _, row in series.iterrows()
    ]
    columns = [
        "Series",
        "Likelihood",
        "In the band",
        "Log score",
        "Autocorrelation",
        *["Held out, in the band", "Held out, log score"] * held_out,
    ]
    note = (
        "The log score is the mean log of the predictive density at the observations: higher is better. "
        "An autocorrelation near 1 means that the model misses on one side for long spells."
    )
    return [Table("The fit to each series", columns, rows, (0, 1), note)]


def parameter_table(results: Results) -> list[Block]:
    if (made := parameters(results)) is None:
        return []
    table = made[0]
    sampled = "r_hat" in table
    rows = [
        [
            results.explained(row.parameter),
            number(row.median),
            interval(row.low, row.high),
            interval(row.prior_low, row.prior_high),
            percent(min(row.score_sd, 1)),
            *([f"{row.r_hat:.3f}", f"{min(row.ess_bulk, row.ess_tail):,.0f}"] if sampled else []),
        ]
        for row in table.itertuples()
    ]
    columns = [
        "Parameter",
        "Median",
        "95% interval",
        "Prior's 95%",
        "Width left",
        *["R-hat", "Effective size"] * sampled,
    ]
    note = (
        "The width left is the posterior's standard deviation as a share of the prior's, in the prior's normal scores."
    )
    lines = [
        f"The data cannot tell {_named(results, group['parameter'])} apart: "
        "they fix a combination of them far better than each."
        for _, group in table[table["tied_group"] > 0].groupby("tied_group")
    ]
    if len(
        unlearnt := table.loc[(table["score_sd"] > LITTLE_LEARNT) & (table["score_median"].abs() < 0.5), "parameter"]
    ):
        lines.append(f"The data say little about {_named(results, unlearnt)}, so there the results rest on the prior.")
    return [Table("Calibrated parameters", columns, rows, (0,), note, len(rows) > 15), *[Points(lines)] * bool(lines)]


def on_indices(results: Results) -> list[Block]:
    if not results.calibrated:
        return []
    return [
        Text(
            "The data tie the calibrated parameters to each other, so none of them has a PRCC or a switching value, "
            "which would move it alone to where the model no longer fits. Their Sobol indices are those of all of "
            "them together: the share of an output's variance that the data leave open. The other parameters are "
            "independent of them, so their indices mean what they usually do. A normalised index is only the slope at "
            "the posterior's centre. The value of knowing one of them includes what it reveals of the others."
        )
    ]


def method(results: Results) -> list[str]:
    if not results.calibrated:
        return []
    count = counted(len(results.calibrated), "parameter")
    if (series := _series(results)) is None:
        return [f"We took {count} from {basis.draws(results):,} stored draws of their joint posterior."]
    return [
        f"We calibrated {count} to {counted(int(series['points'].sum()), 'observation')} by tempered sequential "
        f"Monte Carlo in four chains, and took them from {basis.draws(results):,} draws of their joint posterior."
    ]


def parameters(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    if (fit := results.calibration) is None:
        return None
    table = tidy(fit["parameters"].to_dataset().drop_dims("other"))
    for group, prefix in (("prior", "prior_"), ("posterior", "")):
        quantiles = np.array([np.quantile(fit[group][name], [0.5, 0.025, 0.975]) for name in table["parameter"]])
        for position, (name, values) in enumerate(zip(("median", "low", "high"), quantiles.T, strict=True), 1):
            table.insert(position, prefix + name, values)
    return table, basis.for_calibration(results)


def series(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    return None if (table := _series(results)) is None else (table, basis.for_calibration(results))


def _series(results: Results) -> pd.DataFrame | None:
    fit: xr.DataTree | None = results.calibration
    return None if fit is None or "series" not in fit.children else tidy(fit["series"].to_dataset())


def _named(results: Results, names: pd.Series) -> str:
    labels = [results.label(name) for name in names]
    return listed(
        labels if len(labels) <= MOST_NAMED + 1 else [*labels[:MOST_NAMED], f"{len(labels) - MOST_NAMED} more"]
    )
