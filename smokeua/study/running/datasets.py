"""The variables of the datasets that `solve` and `simulate` give."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from xarray import Coordinates, Dataset, Variable

from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.start import extra_outputs
from smokeua.model.model import Model
from smokeua.model.outputs import is_own, run_outputs
from smokeua.solver.integration.feasibility import constraint_sizes, is_feasible
from smokeua.solver.integration.integrate import Run, Samples
from smokeua.solver.integration.paths import trace
from smokeua.solver.integration.readout import output_columns
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.status import IN_DISCRETE_TIME, MESSAGES, WITH_DELAYS, Status
from smokeua.study.store.conventions import output_attributes

# Each path's last dimensions.
PATHS = {"state_path": ("state",), "control_path": ("control",), "adjoint_path": ("state",), "smokers_path": ()}
_EACH = ("sample", "strategy")
_LABELLED = ("parameter", "strategy", "state", "constraint", "control")


def available_paths(model: Model) -> list[str]:
    possible = {
        "adjoint_path": "J" in run_outputs(model) and not model.constraints and not model.lags,
        "smokers_path": model.smokers is not None,
    }
    return [name for name in PATHS if possible.get(name, True) and (name != "control_path" or model.controls)]


def sample_variables(table: pd.DataFrame, given: np.ndarray) -> dict[str, Variable]:
    return {
        "sample": Variable("sample", table.index.to_numpy()),
        "parameter": labels("parameter", list(table.columns)),
        "value": Variable(("sample", "parameter"), np.array(given)),
    }


def start_variables(model: Model, samples: Samples) -> dict[str, Variable]:
    """What no control changes."""
    variables = {}
    if model.reproduction is not None:
        variables["R0"] = Variable("sample", reproduction_number(model, samples.values))
    for name, output in extra_outputs(model, samples.values, samples.initial).items() if model.outputs else ():
        variables[name] = Variable("sample", output, output_attributes(model, name))
    return variables


def solution_variables(model: Model, solutions: Sequence[Solutions], uncontrolled: Run) -> dict[str, Variable]:
    def stacked(name: str) -> np.ndarray:
        return np.stack([getattr(each, name) for each in solutions], axis=1)

    outputs, status = stacked("outputs"), stacked("status")
    messages = IN_DISCRETE_TIME if model.discrete else WITH_DELAYS if model.lags else MESSAGES
    texts = np.array([messages[each] for each in Status], dtype=object)
    columns, numbers = output_columns(model), {}
    for name, output in run_outputs(model).items():
        values, at_rest = outputs[..., columns[name]], uncontrolled.outputs[:, columns[name], None]
        if output.gain:
            values = at_rest - values if output.better == "less" else values - at_rest
        elif name in model.outputs_over_time and model.outputs_over_time[name].kind == "peak_time":
            values = values + model.calendar
        numbers[name] = Variable(_EACH, values.copy(), output_attributes(model, name))
    tied = {"tied": Variable(_EACH, stacked("tied") & (status == Status.CONVERGED))}
    return {
        "state": labels("state", model.states),
        **numbers,
        "final_state": Variable((*_EACH, "state"), stacked("final_state")),
        "converged": Variable(_EACH, status == Status.CONVERGED),
        "status": Variable(_EACH, texts[status], fastpath=True),  # or xarray looks at each for a date
        **{name: Variable(_EACH, stacked(name)) for name in ("iterations", "gap", "steps")},
        **({} if is_own(model, "tied") else tied),
    }


def constraint_variables(model: Model, samples: Samples, solutions: Sequence[Solutions]) -> dict[str, Variable]:
    if not model.constraints:
        return {}
    slack, sizes = np.stack([each.slack for each in solutions], axis=1), constraint_sizes(model, samples)
    return {
        "constraint": labels("constraint", list(model.constraints)),
        "feasible": Variable(_EACH, is_feasible(slack, sizes[:, None])),
        "constraint_size": Variable(("sample", "constraint"), sizes),
        "slack": Variable((*_EACH, "constraint"), slack),
        "shadow_price": Variable((*_EACH, "constraint"), np.stack([each.shadow_price for each in solutions], axis=1)),
    }


def path_variables(
    model: Model,
    samples: Samples,
    solutions: Sequence[Solutions],
    times: np.ndarray,
    dates: np.ndarray,
    tolerance: float,
    wanted: list[str],
) -> dict[str, Variable]:
    sizes = {"state": len(model.states), "control": len(model.controls)}
    shape = len(samples), len(solutions), len(times)
    paths = {name: np.full((*shape, *(sizes[last] for last in PATHS[name])), np.nan) for name in wanted}
    for strategy, each in enumerate(solutions):
        for places, schedule in each.schedules():
            for name, path in trace(model, samples.of(places), schedule, times, tolerance, wanted).items():
                paths[name][places, strategy] = path
    variables = {name: Variable((*_EACH, "time", *PATHS[name]), path) for name, path in paths.items()}
    if "control_path" in wanted:
        variables["control"] = labels("control", list(model.controls))
    return variables | {"time": Variable("time", dates, {"units": model.time_unit} if model.time_unit else {})}


def joined(blocks: Sequence[dict[str, Variable]]) -> dict[str, Variable]:
    """The variables of consecutive blocks of samples, as those of one."""
    return {
        name: Variable(first.dims, np.concatenate([block[name].data for block in blocks]), first.attrs, fastpath=True)
        if "sample" in first.dims and len(blocks) > 1
        else first
        for name, first in blocks[0].items()
    }


def without_strategy(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Those of the only strategy. This takes a fraction of the time of xarray's `isel`."""
    return {
        name: Variable(("sample", *each.dims[2:]), each.data[:, 0], each.attrs, fastpath=True)
        if each.dims[:2] == _EACH
        else each
        for name, each in variables.items()
    }


def as_dataset(variables: dict[str, Variable], attributes: dict[str, Any]) -> Dataset:
    names = {name: tuple(each.data) for name, each in variables.items() if name in _LABELLED and each.dims == (name,)}
    others = {name: each for name, each in variables.items() if name not in names}
    return Dataset(others, _coordinates(tuple(names.items())), attributes)


@lru_cache(64)
def _coordinates(names: tuple[tuple[str, tuple[str, ...]], ...]) -> Coordinates:
    """Indexing labels takes as long as a hundred solves. A dataset makes its own copy."""
    return Coordinates({dimension: labels(dimension, each) for dimension, each in names})


def labels(dimension: str, names: Sequence[str]) -> Variable:
    return Variable(dimension, np.array(names, dtype=str))
