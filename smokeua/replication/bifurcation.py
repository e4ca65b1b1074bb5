"""Smokers at equilibrium against R0, for any model."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from smokeua.model.derived.equilibria import all_equilibria, why_no_equilibrium
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model, symbol
from smokeua.replication.indices import r0_indices
from smokeua.replication.units import unit_of
from smokeua.report.colours import GREY
from smokeua.report.style import INK, PALETTE, add_legend, new_figure, save, styled, wrap

_POINTS = 80
_MOST_FOLDS = 4
_KINDS = {1.0: ("stable", "-", PALETTE[0]), 0.0: ("unstable", (0, (4, 2)), PALETTE[4])}


def draw_bifurcation(model: Model, stem: Path) -> tuple[bool, str]:
    """Write `stem`.png, .pdf and .csv. Returns whether there was anything to draw, and the caption or why not."""
    if model.reproduction is None:
        return False, "The model file has no 'reproduction' section, so there is no R0 to plot equilibria against."
    if reason := why_no_equilibrium(model):
        return False, reason
    parameter = transmission_parameter(model)
    if parameter is None:
        return False, "No parameter changes R0 at the nominal values, so there is nothing to plot equilibria against."
    table, label = branches(model, parameter), model.about[parameter].label
    if not table["present"].any():
        return False, f"No equilibrium found with {model.noun} in it, at the nominal values or as {label} varies."
    with styled():
        figure, [ax] = new_figure(height=2.6)
        add_legend(figure, _plot(ax, model, table, label))
        save(figure, stem, table.drop(columns="point"))
    persists = table["present"] & (table["stable"] == 1) & (table["R0"] < 0.999)
    backward = f" A stable equilibrium with {model.noun} also exists below R0 = 1." if persists.any() else ""
    return True, (
        f"The equilibria found without control as {label} varies, all else at its nominal value.{backward} "
        "Stability is local, from the Jacobian's eigenvalues."
    )


def transmission_parameter(model: Model) -> str | None:
    """The parameter of the new cases that raises R0 most, or failing that any that moves it most."""
    assert model.reproduction is not None
    in_new_cases = set().union(*(rate.free_symbols for rate in model.reproduction.new_cases.values()))
    moving = {name: round(index, 6) for name, index in r0_indices(model).items() if abs(index) > 1e-6}
    raising = [name for name, index in moving.items() if index > 0 and symbol(name) in in_new_cases]
    return max(raising or moving, key=lambda name: abs(moving[name]), default=None)


def branches(model: Model, parameter: str) -> pd.DataFrame:
    """A row for each equilibrium found at each `point` of a scan of `parameter`, which includes its nominal value."""
    scan = _even_in_r0(model, parameter)
    table = _equilibria_along(model, parameter, scan)
    # Two branches end together at a fold, where they are steep: without more points there they would not meet.
    for _ in range(2):
        counts = table["value"].value_counts().reindex(scan, fill_value=0).to_numpy()
        folds = np.flatnonzero(np.abs(np.diff(counts)) == 2)[:_MOST_FOLDS]
        if len(folds):
            finer = np.linspace(scan[folds], scan[folds + 1], 17)[1:-1].ravel()
            scan, table = np.union1d(scan, finer), pd.concat([table, _equilibria_along(model, parameter, finer)])
    return table.assign(point=np.searchsorted(scan, table["value"])).sort_values("point", kind="stable")


def _varied(model: Model, parameter: str, scan: np.ndarray) -> np.ndarray:
    values = np.tile(nominal_values(model), (len(scan), 1))
    values[:, list(model.parameters).index(parameter)] = scan
    return values


def _even_in_r0(model: Model, parameter: str) -> np.ndarray:
    """Values that space R0 evenly, also where it is not proportional to the parameter."""
    nominal, about = model.parameters[parameter], model.about[parameter]
    wide = np.unique(np.clip(nominal * np.geomspace(1e-6, 1e6, 4001), about.low, about.high))
    reached = reproduction_number(model, _varied(model, parameter, wide))
    order = np.argsort(reached)[: np.isfinite(reached).sum()]
    top = max(2.0, 1.4 * reproduction_number(model, nominal_values(model))[0])
    # Branches meet at R0 = 1, where stability is undecided, so two points flank it.
    wanted = np.append(np.linspace(0, top, _POINTS)[1:], [top / 1000, 1 - 5e-4, 1 + 5e-4])
    return np.union1d(np.interp(wanted, reached[order], wide[order]), [nominal])


def _equilibria_along(model: Model, parameter: str, scan: np.ndarray) -> pd.DataFrame:
    values = _varied(model, parameter, scan)
    found = all_equilibria(model, values)
    found = found[found.found]
    return pd.DataFrame(
        {
            "parameter": parameter,
            "value": scan[found.sample],
            "R0": reproduction_number(model, values)[found.sample],
            "equilibrium_smokers": found.smokers,
            "present": found.present,
            "stable": found.stable,
            "largest_real_part": found.eigenvalues[:, 0].real,
        }
    )


def _plot(ax: Axes, model: Model, table: pd.DataFrame, label: str) -> dict[str, Line2D]:
    legend = {}
    for (_, stable), kind in table.fillna({"stable": -1}).groupby(["present", "stable"]):
        name, dashes, colour = _KINDS.get(stable, ("neutral", ":", GREY))
        # Equilibria of a kind are joined in order of size, while the scan is unbroken and their number stays the same.
        at_point = kind.groupby("point")["point"]
        kind = kind.assign(rank=at_point.cumcount(), count=at_point.transform("size"))
        for _, branch in kind.groupby(["count", "rank"]):
            for _, piece in branch.groupby((branch["point"].diff() != 1).cumsum()):
                if len(piece) > 1 or stable in _KINDS:
                    look: dict[str, Any] = {
                        "color": colour,
                        "linestyle": dashes,
                        "marker": "." if len(piece) == 1 else "",
                    }
                    [legend[name]] = ax.plot(piece["R0"], piece["equilibrium_smokers"], **look)
    nominal = table[table["value"] == model.parameters[table["parameter"].iloc[0]]]
    if len(settled := nominal[nominal["stable"] == 1]):
        [legend["nominal values"]] = ax.plot(settled["R0"], settled["equilibrium_smokers"], "o", color=INK)
    legend["R₀ = 1"] = ax.axvline(1, color=GREY, linewidth=0.5, zorder=0)
    assert model.smokers is not None
    unit = f" ({known})" if (known := unit_of(model, model.smokers)) else ""
    ax.set(xlabel=f"R₀, as {label} varies", ylabel=wrap(f"{model.noun} at equilibrium{unit}", 40))
    ax.set_xlim(left=0)
    return dict(sorted(legend.items(), key=lambda entry: entry[0] != "stable"))
