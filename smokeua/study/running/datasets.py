"""The variables of the datasets that `solve` and `simulate` give."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from xarray import Variable

from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.start import extra_outputs
from smokeua.model.model import Model
from smokeua.solver.integration.integrate import CASES, OUTPUTS, Run, Samples
from smokeua.solver.integration.paths import trace
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.status import MESSAGES, Status

# Each path's last dimensions.
PATHS = {"state_path": ("state",), "control_path": ("control",), "adjoint_path": ("state",), "smokers_path": ()}
_EACH = ("sample", "strategy")
_STATUS_TEXTS = np.array([MESSAGES[status] for status in Status], dtype=object)


def has_objective(model: Model) -> bool:
    return any(part is not None for part in (model.burden, model.spending, model.terminal))


def available_paths(model: Model) -> list[str]:
    possible = {"adjoint_path": has_objective(model), "smokers_path": model.smokers is not None}
    return [name for name in PATHS if possible.get(name, True) and (name != "control_path" or model.controls)]


def sample_variables(model: Model, table: pd.DataFrame, given: np.ndarray, samples: Samples) -> dict[str, Variable]:
    """What no control changes."""
    variables = {
        "sample": Variable("sample", table.index.to_numpy()),
        "parameter": labels("parameter", list(table.columns)),
        "value": Variable(("sample", "parameter"), np.array(given)),
    }
    if model.reproduction is not None:
        variables["R0"] = Variable("sample", reproduction_number(model, samples.values))
    for name, output in extra_outputs(model, samples.values).items() if model.outputs else ():
        about = model.about[name]
        attributes = {"long_name": about.meaning or about.label} | ({"units": about.unit} if about.unit else {})
        variables[name] = Variable("sample", output, attributes)
    return variables


def outcome_variables(model: Model, outcomes: Sequence[Solutions], uncontrolled: Run) -> dict[str, Variable]:
    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(outcome, name) for outcome in outcomes], axis=1)

    outputs, status = stacked("outputs"), stacked("status")
    numbers = {name: outputs[..., place].copy() for place, name in enumerate(OUTPUTS)}
    numbers["cases_averted"] = uncontrolled.outputs[:, CASES, None] - numbers.pop("cases")
    defined = dict.fromkeys(["J", "spending"], has_objective(model))
    defined |= dict.fromkeys(["final_smokers", "smoker_time"], model.smokers is not None)
    defined["cases_averted"] = model.cases is not None
    return {
        "state": labels("state", model.states),
        **{name: Variable(_EACH, values) for name, values in numbers.items() if defined[name]},
        "final_state": Variable((*_EACH, "state"), stacked("final_state")),
        "converged": Variable(_EACH, status == Status.CONVERGED),
        "status": Variable(_EACH, _STATUS_TEXTS[status], fastpath=True),  # or xarray looks at each for a date
        **{name: Variable(_EACH, stacked(name)) for name in ("iterations", "gap", "steps")},
        "tied": Variable(_EACH, stacked("tied") & (status == Status.CONVERGED)),
    }


def path_variables(
    model: Model,
    samples: Samples,
    outcomes: Sequence[Solutions],
    times: np.ndarray,
    tolerance: float,
    wanted: list[str],
) -> dict[str, Variable]:
    sizes = {"state": len(model.states), "control": len(model.controls)}
    shape = len(samples), len(outcomes), len(times)
    paths = {name: np.full((*shape, *(sizes[last] for last in PATHS[name])), np.nan) for name in wanted}
    for strategy, outcome in enumerate(outcomes):
        for places, schedule in outcome.schedules():
            for name, path in trace(model, samples.of(places), schedule, times, tolerance, wanted).items():
                paths[name][places, strategy] = path
    variables = {name: Variable((*_EACH, "time", *PATHS[name]), path) for name, path in paths.items()}
    if "control_path" in wanted:
        variables["control"] = labels("control", list(model.controls))
    return variables | {"time": Variable("time", times, {"units": model.time_unit} if model.time_unit else {})}


def joined(blocks: Sequence[dict[str, Variable]]) -> dict[str, Variable]:
    """The variables of consecutive blocks of samples, as those of one."""
    return {
        name: Variable(first.dims, np.concatenate([block[name].data for block in blocks]), fastpath=True)
        if "sample" in first.dims and len(blocks) > 1
        else first
        for name, first in blocks[0].items()
    }


def labels(dimension: str, names: Sequence[str]) -> Variable:
    return Variable(dimension, np.array(names, dtype=str))
