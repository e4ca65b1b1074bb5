"""A study's constraints: how often they can be kept, and what a tighter or looser limit buys."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import NOMINAL_PLAN, OWN_PLAN
from smokeua.analysis.feasibility import feasibility
from smokeua.model.constraints import Constraint
from smokeua.model.derived.numeric import nominal_values, of_parameters
from smokeua.model.model import Model, symbol
from smokeua.model.outputs import effect_name
from smokeua.study.running.solving import solve
from smokeua.study.study import Entry

STEPS = 10  # to each side of a limit
REACH = 0.5  # of a constraint's size
BEYOND = 1.5  # times the distance to the nearest limit that matters, where that is out of reach
_ALONG = ("constraint", "strategy", "step")


def solve_limits(entry: Entry, nominal: xr.Dataset) -> xr.Dataset:
    """The optima at the nominal values, as each constraint's limit moves alone. `nominal` has one sample."""
    model = entry.model
    if not model.constraints or "J" not in nominal or len(model.strategies) == 1:
        return xr.Dataset()
    slack = nominal["slack"].isel(sample=0, strategy=slice(1, None)).transpose("constraint", ...).to_numpy()
    shifts = np.array([*map(_shifts, model.constraints.values(), slack, nominal["constraint_size"].to_numpy()[0])])
    movable, names = _with_shifts(model)
    rows = pd.DataFrame((np.eye(len(names))[:, None] * shifts[..., None]).reshape(-1, len(names)), columns=names)
    solves = solve(movable, rows, steps=entry.steps)

    def along(values: xr.DataArray) -> tuple[tuple[str, ...], np.ndarray]:
        return _ALONG, values.transpose("sample", "strategy").to_numpy().reshape(*shifts.shape, -1).swapaxes(1, 2)

    outputs = {name: name for name in ("J", "spending", "feasible", "converged")} | {"effect": effect_name(model)}
    moved = xr.DataArray(np.arange(len(names)).repeat(shifts.shape[1]), dims="sample")
    limits = [_limits(model, each, shift) for each, shift in zip(model.constraints.values(), shifts, strict=True)]
    return xr.Dataset(
        {
            "limit": (("constraint", "step"), limits),
            "limit_shift": (("constraint", "step"), shifts),
            **{f"limit_{name}": along(solves[output]) for name, output in outputs.items() if output in solves},
            "limit_shadow_price": along(solves["shadow_price"].isel(constraint=moved)),
        },
        coords={
            "constraint": list(model.constraints),
            "strategy": list(model.strategies),
            "step": np.arange(-STEPS, STEPS + 1),
        },
    )


def study_constraints(entry: Entry, limits: xr.Dataset, lhs: xr.Dataset | None) -> xr.Dataset:
    """All of constraints.nc. `lhs` has its economics."""
    model, constraints = entry.model, entry.model.constraints.values()
    result = xr.Dataset(
        {
            "formula": ("constraint", [each.text for each in constraints]),
            **{key: ("constraint", [getattr(each, key) for each in constraints]) for key in ("meaning", "unit")},
            "nominal_limit": ("constraint", [_limits(model, each, np.zeros(1))[0] for each in constraints]),
            "confidence": entry.confidence,
        },
        coords={"constraint": list(model.constraints)},
    ).assign(limits)
    if lhs is None:
        return result
    inputs = lhs["value"].transpose("sample", "parameter").to_numpy()
    labels = [model.about[name].label for name in lhs["parameter"].to_numpy()]
    for plan in ("", NOMINAL_PLAN, OWN_PLAN):
        if f"{plan}slack" in lhs:
            slack = lhs[f"{plan}slack"].compute()
            found = feasibility(slack.expand_dims(strategy=[""]) if plan == OWN_PLAN else slack, inputs, labels)
            found = found.squeeze("strategy", drop=True) if plan == OWN_PLAN else found
            result = result.assign({plan + str(name): variable for name, variable in found.items()})
    return result.assign_coords(parameter=lhs["parameter"].to_numpy())


def _with_shifts(model: Model) -> tuple[Model, list[str]]:
    """A parameter added to each right side, so that one compiled model serves every limit; and their names."""
    names = [f"shift({position})" for position in range(len(model.constraints))]  # no file can give such a name
    constraints = {
        name: replace(each, right=each.right + symbol(shift))
        for (name, each), shift in zip(model.constraints.items(), names, strict=True)
    }
    return replace(model, parameters={**model.parameters, **dict.fromkeys(names, 0.0)}, constraints=constraints), names


def _shifts(constraint: Constraint, slack: np.ndarray, size: float) -> np.ndarray:
    """Rising, with 0 in the middle. They reach a limit that some strategy can keep, and one that binds."""
    looser, tighter = (
        np.fmax(REACH * size, BEYOND * margin) for margin in (-np.fmax.reduce(slack), np.fmin.reduce(slack))
    )
    down, up = {"<=": (tighter, looser), ">=": (looser, tighter), "==": (looser, looser)}[constraint.comparison]
    steps = np.arange(-STEPS, STEPS + 1) / STEPS
    return steps * np.where(steps < 0, down, up)


def _limits(model: Model, constraint: Constraint, shifts: np.ndarray) -> np.ndarray:
    """The side that is a number, once the right side is shifted. NaN where both sides move with the run."""
    for side, sign in ((constraint.right, 1), (constraint.left, -1)):
        if side.free_symbols <= set(map(symbol, model.parameters)):
            return of_parameters(model, [side])(nominal_values(model))[0, 0] + sign * shifts
    return np.full(len(shifts), np.nan)
