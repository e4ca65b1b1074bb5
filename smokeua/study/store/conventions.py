"""CF attributes of the variables that solving gives: long names and units."""

from collections.abc import Mapping
from typing import Any

from smokeua.model.model import Model
from smokeua.model.outputs import BUILT_IN, is_own, outputs_of

LONG_NAMES = {
    "sample": "row of the design",
    "parameter": "name of the parameter",
    "strategy": "name of the strategy",
    "state": "name of the state",
    "control": "name of the control",
    "perspective": "which costs count",
    "constraint": "name of the constraint",
    "constraint_size": "size of the constraint, against which a miss is judged",
    "time": "time since the start",
    "value": "value of the parameter",
    "final_state": "state at the horizon",
    "converged": "whether the solve converged",
    "status": "how the solve ended",
    "method": "how the optimal schedule was found",
    "iterations": "iterations of the sweep",
    "gap": "Pontryagin gap at the last iteration",
    "steps": "time steps of the solve",
    "state_path": "state over time",
    "control_path": "control over time",
    "smokers_path": "the model's count over time",
    "adjoint_path": "adjoint over time",
    "equilibrium_stable": "whether the equilibrium is stable",
} | {name: output.meaning for name, output in BUILT_IN.items()}
PLANS = {
    "nominal_plan_": "under the schedule that is optimal at the nominal values",
    "own_plan_": "under your schedule",
}
DIMENSIONLESS = {"R0", "iterations", "steps", "converged", "equilibrium_stable"}
# Some versions of xarray turn numbers with these units into time spans; CF allows the singular too.
SINGULAR = {"days": "day", "hours": "hour", "minutes": "minute", "seconds": "second"}


def output_attributes(model: Model, name: str) -> dict[str, str]:
    """The long name of a row in the table of outputs, its units where they are known, and whether it is a date."""
    output = outputs_of(model)[name]
    is_date = model.calendar and name in model.outputs_over_time and model.outputs_over_time[name].kind == "peak_time"
    meaning = output.meaning if is_own(model, name) else output.meaning.replace("smokers", model.noun)
    attributes = {"long_name": meaning, "units": output.unit(model), "kind": "date" if is_date else ""}
    return {key: text for key, text in attributes.items() if text}


def describe(name: str, attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """A variable's attributes, with a long name and units added where it has none of its own."""
    prefix = next((prefix for prefix in PLANS if name.startswith(prefix)), "")
    quantity = name.removeprefix(prefix)
    long_name = LONG_NAMES.get(quantity, quantity.replace("_", " "))
    described = {"long_name": f"{long_name}, {PLANS[prefix]}" if prefix else long_name, **attributes}
    units = described.pop("units", None) or ("1" if quantity in DIMENSIONLESS else None)
    return described | {"units": SINGULAR.get(units, units)} if units else described
