"""`robust_plan`: one schedule for all samples, as a labelled array."""

import warnings
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from smokeua.errors import InputError, suggest
from smokeua.model.model import Model
from smokeua.model.outputs import run_outputs
from smokeua.progress import showing
from smokeua.solver.integration.integrate import J
from smokeua.solver.sharing.planner import Plan, needed, shared_plan
from smokeua.solver.status import Status
from smokeua.study.running.arguments import as_samples, as_table, require_model
from smokeua.study.running.datasets import labels
from smokeua.study.running.solving import check_steps

MOST_SAMPLES = 100_000


def robust_plan(
    model: Model,
    samples: pd.DataFrame | xr.DataTree | None,
    strategy: str,
    confidence: float = 0.95,
    risk: float | None = None,
    *,
    steps: int | None = None,
    progress: bool = True,
) -> xr.DataArray:
    """The one schedule with the least mean J that keeps all constraints together in a share of the samples.

    Parameters
    ----------
    model : Model
        From `load_model`.
    samples : DataFrame or DataTree
        As for `solve`.
    strategy : str
        The strategy whose controls the schedule may use.
    confidence : float, default 0.95
        The share of the samples in which the constraints must hold; 1 for all of them.
    risk : float, optional
        With 0.1, it minimises the mean of the worst tenth of J less each sample's own optimum.
    steps : int, optional
        The number of time steps. By default it is chosen from an error estimate.
    progress : bool, default True
        Whether long work shows how far it is, in a terminal or a notebook.

    Returns
    -------
    xarray.DataArray
        The levels over ``time`` and ``control``; each holds until the next time. `simulate` reads it. Its attributes
        say whether it ``reached`` the confidence and whether the search ``converged``. If not, or if some samples
        ``failed``, it has a ``warning``, which is also raised as a RuntimeWarning.

    Examples
    --------
    >>> import pandas as pd
    >>> model = smokeua.load_model("qubatul2022")
    >>> samples = pd.DataFrame({"beta1": [factor * model.parameters["beta1"] for factor in (0.8, 1, 1.2)]})
    >>> plan = smokeua.robust_plan(model, samples, "B")
    >>> smokeua.simulate(model, samples, controls=plan)["J"].sizes["sample"]
    3
    """
    with showing("Finding one schedule", "runs", progress):
        plan = quiet_plan(model, samples, strategy, confidence, risk, steps)
    if "warning" in plan.attrs:
        warnings.warn(f"robust_plan: {plan.attrs['warning']}", RuntimeWarning, stacklevel=2)
    return plan


def quiet_plan(
    model: Model, samples: Any, strategy: str, confidence: float, risk: float | None, steps: int | None
) -> xr.DataArray:
    """What `robust_plan` gives, for a caller that passes its warning on."""
    require_model(model)
    check_steps(steps)
    if not (model.controls and "J" in run_outputs(model)):
        raise InputError(f"{model.name} needs 'controls' and an 'objective' for there to be a best schedule.")
    if not isinstance(strategy, str) or strategy not in model.strategies:
        advice = suggest(str(strategy), model.strategies)
        raise InputError(f"strategy: {model.name} has no strategy {strategy!r}. {advice}")
    confidence, risk = _share("confidence", confidence, 0.95), None if risk is None else _share("risk", risk, 0.1)
    table = as_table(model, samples)
    if len(table) > MOST_SAMPLES:
        raise InputError(f"samples: a plan takes at most {MOST_SAMPLES:,}, not {len(table):,}. A few thousand suffice.")
    model, batch, _ = as_samples(model, table)
    with threadpool_limits(1):  # more threads are no faster here, and their sums would depend on the cores
        plan = shared_plan(model, batch, strategy, confidence, risk, steps)

    levels, times = plan.schedule.controls[0], plan.schedule.nodes + model.calendar
    rows = np.flatnonzero(np.diff(times) > 0)
    time = xr.Variable("time", np.append(times[rows], times[-1]), {"units": model.time_unit} if model.time_unit else {})
    return xr.DataArray(
        levels[np.append(rows, rows[-1])],
        dims=("time", "control"),
        coords={"time": time, "control": labels("control", list(model.controls))},
        name="plan",
        attrs={"model": model.name, "strategy": strategy} | _verdict(model, plan, confidence, risk),
    )


def _share(argument: str, value: Any, example: float) -> float:
    if isinstance(value, bool) or not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise InputError(f"{argument}: give a share above 0 and at most 1, such as {example}, not {value!r}.")
    return float(value)


def _verdict(model: Model, plan: Plan, confidence: float, risk: float | None) -> dict[str, Any]:
    """NetCDF has no truth values among its attributes, so those are 1 and 0."""
    count, kept, ran = len(plan.keeps), int(plan.keeps.sum()), plan.run.status == Status.CONVERGED
    reached = kept >= needed(confidence, count) or not model.constraints
    failed = max(plan.left_out, int((~ran).sum()))
    doubts = []
    if not reached:
        doubts.append(
            f"No schedule was found that keeps the constraints in {100 * confidence:.10g}% of the samples. "
            f"The nearest keeps them in {kept:,} of {count:,}."
        )
    if not plan.converged:
        doubts.append("The search did not converge, so a better schedule may exist.")
    if failed:
        doubts.append(f"{failed:,} of {count:,} samples failed and did not shape the plan: solve gives their status.")
    return {
        "samples": count,
        "confidence": confidence,
        "share_kept": kept / count,
        "mean_J": float(plan.run.outputs[ran, J].mean()) if ran.any() else np.nan,
        **({"risk": risk, "tail_regret": float(plan.value)} if risk else {}),
        "reached": int(reached),
        "converged": int(plan.converged),
        "failed": failed,
        **({"warning": " ".join(doubts)} if doubts else {}),
    }
