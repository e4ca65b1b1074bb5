"""The count at equilibrium against R0, from the table that `smokeua/replication/bifurcation.py` works out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from smokeua.report.colours import GREY, INK, PALETTE
from smokeua.report.figures.choosing import NothingToDraw
from smokeua.report.figures.sheet import Sheet
from smokeua.report.results import Results, with_aside
from smokeua.report.style import wrap

_KINDS = {1.0: ("stable", "-", PALETTE[0]), 0.0: ("unstable", (0, (4, 2)), PALETTE[4])}


def of_results(results: Results, sheet: Sheet) -> Figure:
    """The one figure of a study whose numbers are not in its NetCDF files."""
    path = results.folder / "figures" / "bifurcation.csv"
    if not path.is_file():
        reason = path.with_suffix(".txt")
        raise NothingToDraw(reason.read_text(encoding="utf-8") if reason.is_file() else f"there is no file {path}.")
    table = pd.read_csv(path, converters={"parameter": str})
    parameter = table["parameter"].iloc[0]
    about = {
        "label": results.label(parameter),
        "nominal": float(results.assumptions["nominal"].sel(parameter=parameter)),
        "noun": results.noun,
        "unit": results.about["smokers_unit"],
    }
    return branches(sheet, about, table)


def branches(sheet: Sheet, about: Mapping[str, Any], table: pd.DataFrame) -> Figure:
    figure, (ax,) = sheet.panels([{}], height=2.6)
    if "point" not in table:  # as earlier releases wrote it
        table = table.assign(point=table["value"].rank(method="dense"))
    legend = {}
    for (_, stable), kind in table.fillna({"stable": -1}).groupby(["present", "stable"]):
        name, dashes, colour = _KINDS.get(stable, ("neutral", ":", GREY))
        # Equilibria of a kind are joined in order of size, while the scan is unbroken and their number stays the same.
        at_point = kind.groupby("point")["point"]
        kind = kind.assign(rank=at_point.cumcount(), count=at_point.transform("size"))
        for _, branch in kind.groupby(["count", "rank"]):
            for _, piece in branch.groupby((branch["point"].diff() != 1).cumsum()):
                if len(piece) > 1 or stable in _KINDS:
                    look: dict[str, Any] = {"color": colour, "linestyle": dashes, "marker": "." * (len(piece) == 1)}
                    [legend[name]] = ax.plot(piece["R0"], piece["equilibrium_smokers"], **look)
    settled = table[np.isclose(table["value"], about["nominal"], rtol=1e-9, atol=0) & (table["stable"] == 1)]
    if len(settled):
        [legend["nominal values"]] = ax.plot(settled["R0"], settled["equilibrium_smokers"], "o", color=INK)
    legend["R₀ = 1"] = ax.axvline(1, color=GREY, linewidth=0.5, zorder=0)
    ax.set_xlabel(f"R₀, as {about['label']} varies")
    ax.set_ylabel(wrap(with_aside(f"{about['noun']} at equilibrium", about["unit"]), 40))
    ax.set_xlim(left=0)
    sheet.legend(sorted(legend.items(), key=lambda entry: entry[0] != "stable"))
    return figure
