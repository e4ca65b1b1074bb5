"""`solve`, `simulate` and `r0`: tables in, labelled arrays out."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.errors import InputError, suggest
from smokeua.model.clock import since
from smokeua.model.derived.next_generation import reproduction_number
from smokeua.model.derived.numeric import nominal_values
from smokeua.model.model import Model
from smokeua.model.outputs import is_own, run_outputs
from smokeua.progress import aside, expect, showing
from smokeua.solver.integration.feasibility import constraint_sizes, is_feasible
from smokeua.solver.integration.integrate import (
    Run,
    Samples,
    Schedule,
    compiled_system,
    integrate,
    integration_tolerance,
    resting_schedule,
)
from smokeua.solver.optimisation.grid import MOST_STEPS
from smokeua.solver.optimisation.optimise import Optimiser, optimise, optimiser
from smokeua.solver.optimisation.solutions import Solutions
from smokeua.solver.optimisation.sweep import TOLERANCE
from smokeua.solver.status import Status, count_ends
from smokeua.study.running.arguments import (
    Controls,
    as_numbers,
    as_schedule,
    as_table,
    as_times,
    in_blocks,
    require_model,
    values_in_blocks,
)
from smokeua.study.running.datasets import (
    PATHS,
    as_dataset,
    available_paths,
    constraint_variables,
    joined,
    labels,
    path_variables,
    sample_variables,
    solution_variables,
    start_variables,
    without_strategy,
)

METHODS = ("newton", "textbook")
PLANS = ("tailored", "nominal")
_BLOCK = 2048  # samples whose schedules are in memory at once
_RUNS = 8192  # that `simulate` makes between two reports of its progress


def solve(
    model: Model,
    samples: pd.DataFrame | xr.DataTree | None = None,
    *,
    strategies: Iterable[str] | None = None,
    paths: bool | Collection[str] = False,
    plan: str | Controls = "tailored",
    method: str = "newton",
    steps: int | None = None,
    tolerance: float = TOLERANCE,
    times: Sequence[float] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run every sample without control and under each strategy's optimal schedule.

    Parameters
    ----------
    model : Model
        From `load_model`.
    samples : DataFrame or DataTree, optional
        A column for each parameter that varies, or ``S(0)`` for the start of ``S``; or the result of `calibrate`. By
        default, the nominal values.
    strategies : list of str, optional
        By default, all. ``"none"`` is always included.
    paths : bool or list of str, default False
        Whether to add ``state_path``, ``control_path``, ``adjoint_path`` and ``smokers_path``; or some of these names.
    plan : str or schedule, default "tailored"
        "tailored" gives each sample its own optimum, and "nominal" the one that is optimal at the nominal values. A
        schedule, in any form that `simulate` takes, sets each strategy's controls with no optimisation.
    method : {"newton", "textbook"}, default "newton"
        "textbook" is the relaxed forward-backward sweep.
    steps : int, optional
        The number of time steps. By default it is chosen from an error estimate, which each sample must also pass. A
        model in discrete time always takes its own steps.
    tolerance : float, default 1e-9
        The Pontryagin gap at which the sweep stops, as a share of J.
    times : list of float, optional
        The times of the paths. By default 101 even times, and those at which a control changes; in discrete time, every
        whole time.
    progress : bool, default True
        Whether long work shows how far it is, in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        Each output, such as ``J``, over ``sample`` and ``strategy``. A solve that fails has ``converged`` False, a
        ``status`` with the cause and the remedy, and NaN outputs.

    Examples
    --------
    >>> import pandas as pd
    >>> model = smokeua.load_model("qubatul2022")
    >>> samples = pd.DataFrame({"beta1": [factor * model.parameters["beta1"] for factor in (0.8, 1, 1.2)]})
    >>> result = smokeua.solve(model, samples, strategies=["B"])
    >>> result["J"].to_pandas().idxmin(axis="columns").tolist()
    ['B', 'B', 'B']
    """
    _check_options(model, plan, method, steps, tolerance)
    table = as_table(model, samples)
    chosen = model.strategies if strategies is None else model.replace(strategies=strategies).strategies
    model, given = as_numbers(model, table)
    wanted = _wanted_paths(model, paths, times, PATHS)
    at_times = None if times is None else as_times(model, times)
    own = None if isinstance(plan, str) else as_schedule(model, plan, "plan", () if samples is None else table.columns)
    acting = {name: controls for name, controls in chosen.items() if controls}
    with showing(f"Solving {model.name}", "solves", progress):
        with aside("choosing the time steps"):
            optimisers = {} if own else {name: optimiser(model, name, steps, method == "newton") for name in acting}
        plans: Mapping[str, Schedule | None] | None
        plans = {name: _only(model, own, used) for name, used in acting.items()} if own else None
        if isinstance(plan, str) and plan == "nominal":
            plans = _nominal_plans(model, optimisers, tolerance)
        accuracy, rest = integration_tolerance(tolerance), resting_schedule(model)

        blocks = []
        expect(len(table) * len(chosen))
        for block in in_blocks(model, table.columns, given, _BLOCK):
            uncontrolled = integrate(model, block, rest, accuracy)
            count_ends(uncontrolled.status)
            if plans is None:
                found = optimise(optimisers, block, uncontrolled, tolerance)
            else:
                found = {name: _under(model, block, schedule, accuracy) for name, schedule in plans.items()}
            solved = [found.get(name) or _idle(model, block, uncontrolled) for name in chosen]
            blocks.append(start_variables(model, block) | solution_variables(model, solved, uncontrolled))
            blocks[-1] |= constraint_variables(model, block, solved)
            if wanted:
                nodes = [own.nodes] if own else [nodes for each in optimisers.values() for nodes in each.grid.all_nodes]
                if len(table) == 1:  # whatever its grid, `simulate` can then replay its control_path exactly
                    nodes = [schedule.nodes for solutions in solved for _, schedule in solutions.schedules()]
                blocks[-1] |= path_variables(
                    model, block, solved, *_path_times(model, at_times, nodes), accuracy, wanted
                )

    variables = sample_variables(table, given) | {"strategy": labels("strategy", list(chosen))}
    if not is_own(model, "method"):
        methods = [
            optimisers[name].strategy.sweep.method if name in optimisers else "no optimisation" for name in chosen
        ]
        variables["method"] = labels("strategy", methods)
    return as_dataset(variables | joined(blocks), _attributes(model, own))


def simulate(
    model: Model,
    samples: pd.DataFrame | xr.DataTree | None = None,
    *,
    controls: Controls | None = None,
    paths: bool | Collection[str] = False,
    times: Sequence[float] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run every sample under given controls, with no optimisation.

    Parameters
    ----------
    model : Model
        From `load_model`.
    samples : DataFrame or DataTree, optional
        As for `solve`.
    controls : mapping, DataFrame or DataArray, optional
        A number or a function of time for each control; or a DataFrame indexed by time, whose values hold until its
        next row; or one ``control_path`` from `solve`, or a `robust_plan`. Controls that are left out rest.
    paths : bool or list of str, default False
        Whether to add ``state_path``, ``control_path`` and ``smokers_path``; or some of these names.
    times : list of float, optional
        As for `solve`.
    progress : bool, default True
        Whether long work shows how far it is, in a terminal or a notebook.

    Returns
    -------
    xarray.Dataset
        That of `solve`, without ``strategy``.

    Examples
    --------
    >>> model = smokeua.load_model("qubatul2022")
    >>> result = smokeua.simulate(model, controls={"v": 0.5})
    >>> result["cases_averted"].item() > 0
    True
    """
    require_model(model)
    table = as_table(model, samples)
    model, given = as_numbers(model, table)
    wanted = _wanted_paths(model, paths, times, [name for name in PATHS if name != "adjoint_path"])
    at_times = None if times is None else as_times(model, times)
    varying = () if samples is None else table.columns
    schedule, accuracy = as_schedule(model, controls, "controls", varying), integration_tolerance(TOLERANCE)
    compared = controls is not None and any(output.gain for output in run_outputs(model).values())
    blocks = []
    with showing(f"Simulating {model.name}", "runs", progress):
        expect(len(table))
        for block in in_blocks(model, table.columns, given, _RUNS):
            run = integrate(model, block, schedule, accuracy)
            solved = [Solutions(run, schedule)]
            uncontrolled = integrate(model, block, resting_schedule(model), accuracy) if compared else run
            blocks.append(start_variables(model, block) | solution_variables(model, solved, uncontrolled))
            blocks[-1] |= constraint_variables(model, block, solved)
            if wanted:
                path_times = _path_times(model, at_times, [schedule.nodes])
                blocks[-1] |= path_variables(model, block, solved, *path_times, accuracy, wanted)
            count_ends(run.status)
    variables = sample_variables(table, given) | without_strategy(joined(blocks))
    return as_dataset(variables, _attributes(model, schedule))


def r0(model: Model, samples: pd.DataFrame | xr.DataTree | None = None) -> xr.DataArray:
    """The basic reproduction number: the spectral radius of the next-generation matrix. It solves nothing.

    Parameters
    ----------
    model : Model
        One whose file has a ``reproduction`` section.
    samples : DataFrame or DataTree, optional
        As for `solve`.

    Returns
    -------
    xarray.DataArray
        R0 over ``sample``.

    Examples
    --------
    >>> round(smokeua.r0(smokeua.load_model("herdiana2023")).item(), 2)
    4.31
    """
    require_model(model)
    table = as_table(model, samples)
    model, given = as_numbers(model, table)
    numbers = [
        reproduction_number(model, values) for values in values_in_blocks(model, table.columns, given, len(given))
    ]
    return xr.DataArray(np.concatenate(numbers), {"sample": table.index.to_numpy()}, name="R0")


def prepare(model: Model, steps: int | None = None) -> None:
    """Compile the model and choose its grids now. Otherwise the first solve does."""
    compiled_system(model)
    for name, controls in model.strategies.items():
        if controls:
            optimiser(model, name, steps)


def _idle(model: Model, batch: Samples, uncontrolled: Run) -> Solutions:
    """The optimum of a strategy without controls."""
    solutions = Solutions(uncontrolled, resting_schedule(model))
    solutions.gap[solutions.status == Status.CONVERGED] = 0.0
    solutions.shadow_price[is_feasible(solutions.slack, constraint_sizes(model, batch))] = 0.0
    return solutions


def _under(model: Model, batch: Samples, schedule: Schedule | None, accuracy: float) -> Solutions:
    applied = schedule or resting_schedule(model)
    solutions = Solutions(integrate(model, batch, applied, accuracy), applied)
    if schedule is None:
        solutions.fail(np.arange(len(batch)), Status.NO_PLAN)
    count_ends(solutions.status)
    return solutions


def _only(model: Model, schedule: Schedule, controls: Sequence[str]) -> Schedule:
    used = [name in controls for name in model.controls]
    return Schedule(schedule.nodes, np.where(used, schedule.controls, resting_schedule(model).controls))


def _nominal_plans(model: Model, optimisers: dict[str, Optimiser], tolerance: float) -> dict[str, Schedule | None]:
    """None where the solve at the nominal values fails."""
    nominal = Samples.from_values(model, nominal_values(model))
    uncontrolled = integrate(model, nominal, resting_schedule(model), integration_tolerance(tolerance))
    optima = optimise(optimisers, nominal, uncontrolled, tolerance)
    return {name: next((schedule for _, schedule in optimum.schedules()), None) for name, optimum in optima.items()}


def _path_times(model: Model, given: np.ndarray | None, nodes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """As t, and as the dates that the user sees."""
    if given is not None:
        return since(model.calendar, given).clip(0, model.horizon), given
    even = np.arange(model.horizon + 1) if model.discrete else np.linspace(0, model.horizon, 101)
    times = np.unique(np.concatenate([even, *nodes]))
    times = times[np.diff(times + model.calendar, append=np.inf) > 0]
    return times, times + model.calendar


def _attributes(model: Model, schedule: Schedule | None) -> dict[str, Any]:
    warning = {"warning": schedule.warning} if schedule and schedule.warning else {}
    return {"model": model.name, "horizon": model.horizon} | warning


def _wanted_paths(model: Model, paths: bool | Collection[str], times: Any, offered: Collection[str]) -> list[str]:
    if isinstance(paths, bool | np.bool_):
        names = list(offered) if paths or times is not None else []
    else:
        names = [paths] if isinstance(paths, str) else list(paths)
    for name in names:
        if name not in offered:
            raise InputError(f"paths: there is no '{name}'. {suggest(name, offered)}")
    if model.constraints and "adjoint_path" in names and not isinstance(paths, bool | np.bool_):
        raise InputError("paths: there is no 'adjoint_path' under constraints. See 'shadow_price' for what each costs.")
    if model.lags and "adjoint_path" in names and not isinstance(paths, bool | np.bool_):
        raise InputError("paths: there is no 'adjoint_path' for a model with delays.")
    return [name for name in available_paths(model) if name in names] if names else []


def check_steps(steps: Any) -> None:
    if steps is not None and not (isinstance(steps, Integral) and 2 <= int(steps) <= 8 * MOST_STEPS):
        raise InputError(f"steps: give a whole number from 2 to {8 * MOST_STEPS}, not {steps!r}.")


def _check_options(model: Model, plan: Any, method: str, steps: Any, tolerance: Any) -> None:
    require_model(model)
    if isinstance(plan, str) and plan not in PLANS:
        raise InputError(f"plan: there is no '{plan}'. {suggest(plan, PLANS)}")
    if method == "textbook" and (model.constraints or model.periods):
        raise InputError("method: the textbook sweep takes no constraints, and no control with a period.")
    if method == "textbook" and model.lags:
        raise InputError("method: the textbook sweep takes no delays. Use the default method.")
    if method not in METHODS:
        raise InputError(f"method: there is no '{method}'. {suggest(method, METHODS)}")
    check_steps(steps)
    if not (isinstance(tolerance, Real) and 1e-14 <= float(tolerance) <= 1e-2):
        raise InputError(f"tolerance: give a number from 1e-14 to 1e-2, not {tolerance!r}.")
