"""Smokers at equilibrium against R0, for any model."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smokeua.model.derived.abridged import MOST_IN_FULL, has_long_families
from smokeua.model.derived.equilibria import all_equilibria, why_no_equilibrium
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.expressions.calculus import symbols_in
from smokeua.model.model import Model, symbol
from smokeua.replication.indices import r0_indices
from smokeua.replication.saving import save_figure
from smokeua.replication.units import unit_of

_POINTS = 80
_MOST_FOLDS = 4
_MOST_TRIED = 200  # parameters


def draw_bifurcation(model: Model, stem: Path) -> tuple[dict[str, Any] | None, str]:
    """Write `stem`.png, .pdf and .csv. Returns the drawing if there is one, and the caption or why not."""
    if model.reproduction is None:
        return None, "The model file has no 'reproduction' section, so there is no R0 to plot equilibria against."
    if reason := why_no_equilibrium(model):
        return None, reason
    parameter = transmission_parameter(model)
    if parameter is None:
        return None, "No parameter changes R0 at the nominal values, so there is nothing to plot equilibria against."
    table, label = branches(model, parameter), model.about[parameter].label
    if not table["present"].any():
        return None, f"No equilibrium found with {model.noun} in it, at the nominal values or as {label} varies."
    assert model.smokers is not None
    words = {"label": label, "noun": model.noun, "unit": unit_of(model, model.smokers)}
    drawing = {"kind": "bifurcation", "nominal": model.parameters[parameter], **words}
    save_figure(drawing, table, stem)
    persists = table["present"] & (table["stable"] == 1) & (table["R0"] < 0.999)
    backward = f" A stable equilibrium with {model.noun} also exists below R0 = 1." if persists.any() else ""
    return drawing, (
        f"The equilibria found without control as {label} varies, all else at its nominal value.{backward} "
        + (
            "Stability is local, with the delays."
            if model.lags
            else "Stability is local, from the Jacobian's eigenvalues."
        )
    )


def transmission_parameter(model: Model) -> str | None:
    """The parameter of the new cases that raises R0 most, or failing that any that moves it most."""
    assert model.reproduction is not None
    in_new_cases = frozenset().union(*map(symbols_in, model.reproduction.new_cases.values()))
    # One member of a long family is no handle on transmission.
    members = {name for each in model.families.values() if len(each.members) > MOST_IN_FULL for name in each.members}
    names = ([name for name in model.parameters if name not in members] or list(model.parameters))[:_MOST_TRIED]
    moving = {name: round(index, 6) for name, index in r0_indices(model, names).items() if abs(index) > 1e-6}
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
    factors = np.geomspace(1e-6, 1e6, 401 if has_long_families(model) else 4001)
    wide = np.unique(np.clip(nominal * factors, about.low, about.high))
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
