"""The ranking that a reader can move: every value it can show, taken from decision.nc and put into words."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from smokeua.report import basis
from smokeua.report.blocks import chip
from smokeua.report.numbers import chance, exact, number
from smokeua.report.results import Results


def ranking(results: Results) -> dict[str, Any] | None:
    if not results.has_curves:
        return None
    grid = results.decision["wtp"].to_numpy()
    views = {name: results.decision.sel(perspective=name).transpose("wtp", ...) for name in results.perspectives}
    return {
        "start": int(np.abs(grid - results.wtp).argmin()),
        "label": results.wtp_label,
        "currency": results.terms.currency,
        "wtp": [results.terms.large(exact(value, 3)) for value in grid],
        "strategies": [(name, chip(results, name), results.strategy_meaning(name)) for name in results.strategies],
        "steps": {name: _steps(view, results.terms.large) for name, view in views.items()},
        "areas": {name: _areas(results, view) for name, view in views.items()},
        "note": "A strategy without a rank is not feasible often enough. " * (results.eligible != results.strategies)
        + basis.for_decision(results).note,
    }


def _steps(decision: xr.Dataset, large: Callable[[str], str]) -> list[dict[str, Any]]:
    """For each willingness to pay, EVPI and a row for each strategy, the best first."""
    names = ("rank", "expected_net_benefit", "ceac", "ceac_error", "expected_loss")
    steps = []
    for evpi, *columns in zip(decision["evpi"].to_numpy(), *(decision[name].to_numpy() for name in names), strict=True):
        rows = [
            {
                "strategy": strategy,
                "cells": [exact(rank), large(number(benefit)), chance(share, error), large(number(loss))],
            }
            for strategy, (rank, benefit, share, error, loss) in enumerate(zip(*columns, strict=True))
        ]
        steps.append({"evpi": large(number(evpi)), "rows": [rows[position] for position in np.argsort(columns[0])]})
    return steps


def _areas(results: Results, decision: xr.Dataset) -> list[tuple[str, str]]:
    """The colour and SVG points of each strategy's share of wins, stacked, in a box of 100 by 100."""
    tops = 100 - 100 * np.cumsum(decision["ceac"].to_numpy(), axis=1).T
    across = np.linspace(0, 100, tops.shape[1])
    outlines = [" ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, top, strict=True)) for top in tops]
    colours = [results.colours[name] for name in results.strategies]
    return [(colour, f"0,100 {line} 100,100") for colour, line in zip(colours, outlines, strict=True)][::-1]
