"""A study's one schedule for all samples: made from some rows of the Latin hypercube, and judged on others."""

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import costs, has_choice
from smokeua.analysis.statistics import mean_error, probability_error
from smokeua.model.constraints import KEPT_WITHIN
from smokeua.model.derived.perspectives import economic_outputs
from smokeua.model.model import NO_CONTROL
from smokeua.model.outputs import currency, effect_name, outputs_of
from smokeua.solver.sharing.planner import needed
from smokeua.study.running.robust import quiet_plan
from smokeua.study.running.solving import solve
from smokeua.study.sampling.designs import draw
from smokeua.study.study import Entry

MOST_SAMPLES = 2000  # that shape a plan; as many more judge it
PLANS = ("robust", "nominal", "tailored")
_AT_REST = 1e-6  # of the most that any strategy moves a control
LONG_NAMES = {
    "plan": "one schedule for all samples, the nominal schedule, or each sample's own optimum",
    "schedule": "level of the control in the one schedule for all samples, which holds until the next time",
    "reached": "whether the schedule keeps the constraints often enough in the samples that shaped it",
    "converged": "whether the search for the schedule converged",
    "warning": "why the schedule may not be what was asked for",
    "confidence": "share of the samples in which the constraints were to hold",
    "risk": "worst share of the samples whose mean regret the schedule minimises",
    "samples_shaping": "samples from which the schedules were made",
    "samples_fresh": "other samples, on which they are judged",
    "samples_left_out": "fresh samples whose run failed",
    "feasible_share": "share of the fresh samples in which all constraints hold",
    "kept_share": "share of the fresh samples in which the constraint holds",
    "mean_J": "mean of J over the fresh samples",
    "mean_cost": "mean cost over the fresh samples",
    "mean_effect": "mean effect over the fresh samples",
    "safety_cost": "mean rise in J from the nominal schedule to the one for all samples",
    "knowledge_saving": "mean fall in J from the one schedule to each sample's own optimum",
    "net_benefit_of_schedule": "mean net benefit of the one schedule for all samples",
    "adopt": "strategy whose schedule to adopt",
}


def make_plans(entry: Entry) -> xr.Dataset:
    """For `none` and each strategy that can matter; empty for an entry that wants no plan."""
    if not entry.wants_plan:
        return xr.Dataset()
    rows = entry.samples["lhs"] if entry.table is None else min(entry.samples["lhs"], len(entry.table))
    size = min(rows // 2, MOST_SAMPLES)  # no row of a table may both shape the plan and judge it
    model, shaping, fresh = entry.model, draw(entry, "lhs", 0, size), draw(entry, "lhs", size, 2 * size)
    names = _able(entry, shaping)
    plans = [quiet_plan(model, shaping, name, entry.confidence, entry.risk, entry.steps) for name in names]
    kept = [*economic_outputs(model), "converged", *(["feasible", "slack"] if model.constraints else [])]
    nominal, tailored = (
        solve(model, fresh, strategies=names, plan=plan, steps=entry.steps) for plan in ("nominal", "tailored")
    )
    runs = [solve(model, fresh, strategies=[name], plan=plan) for name, plan in zip(names, plans, strict=True)]
    own_rows = [run[kept].sel(strategy=[name]) for name, run in zip(names, runs, strict=True)]
    robust = tailored.assign(xr.concat(own_rows, "strategy"))

    times = np.unique(np.concatenate([plan["time"] for plan in plans]))
    schedules = [plan.reindex(time=times, method="ffill").to_numpy() for plan in plans]
    judged = xr.concat([_judged(entry, each) for each in (robust, nominal, tailored)], pd.Index(PLANS, name="plan"))
    variables = {
        "schedule": (("strategy", "time", "control"), np.array(schedules)),
        **{key: ("strategy", [bool(plan.attrs[key]) for plan in plans]) for key in ("reached", "converged")},
        "warning": ("strategy", [plan.attrs.get("warning", "") for plan in plans]),
        **_difference("safety_cost", robust["J"] - nominal["J"]),
        **_difference("knowledge_saving", robust["J"] - tailored["J"]),
        **({"confidence": entry.confidence} if model.constraints else {}),
        **({"risk": entry.risk} if entry.risk else {}),
        "samples_shaping": size,
        "samples_fresh": size,
    }
    return judged.assign_coords(time=times, control=plans[0]["control"].to_numpy()).assign(variables)


def with_advice(plans: xr.Dataset, entry: Entry, willingness_to_pay: float | None) -> xr.Dataset:
    """`plans` with the strategy to adopt, and with long names and units.

    That is the best of those that reach the confidence. If none does, it is the best of those that come nearest.
    """
    robust = plans.sel(plan="robust", drop=True)
    worth = -robust["mean_J"]
    if "mean_cost" in plans and willingness_to_pay is not None:
        worth = (willingness_to_pay * robust["mean_effect"] - robust["mean_cost"]).transpose("strategy", "perspective")
        plans = plans.assign(net_benefit_of_schedule=worth)
    may = plans["reached"]
    if not may.any():
        may = robust["feasible_share"] == robust["feasible_share"].max()
    may = may & ~_needless(plans, entry, may)
    plans = plans.assign(adopt=worth.where(may).idxmax("strategy", fill_value="").astype(str))

    outputs, money = outputs_of(entry.model), currency(entry.model)
    units = dict.fromkeys(("mean_J", "safety_cost", "knowledge_saving"), outputs["J"].unit(entry.model))
    units |= {"mean_cost": money, "net_benefit_of_schedule": money, "feasible_share": "1", "kept_share": "1"}
    for name, variable in plans.variables.items():
        if (quantity := str(name).removesuffix("_error")) in LONG_NAMES:
            words = LONG_NAMES[quantity] + ": Monte Carlo standard error" * (quantity != name)
            variable.attrs = {"long_name": words, "units": units.get(quantity, "")}
    plans["time"].attrs = {"units": entry.model.time_unit} | ({"long_name": "date"} if entry.model.calendar else {})
    return plans


def _needless(plans: xr.Dataset, entry: Entry, may: xr.DataArray) -> xr.DataArray:
    """Whether each schedule moves only the controls of a smaller strategy, which round-off must not rank below it."""
    names, controls = plans["strategy"].to_numpy(), entry.model.strategies
    change = abs(plans["schedule"] - plans["schedule"].sel(strategy=NO_CONTROL, drop=True)).max("time")
    moves = (change > _AT_REST * change.max("strategy")).transpose("strategy", "control").to_numpy()
    smaller = [set(controls[name]) for name in names[(may & plans["converged"]).to_numpy()]]
    needless = [
        any(set(plans["control"].to_numpy()[moved]) <= fewer < set(controls[name]) for fewer in smaller)
        for name, moved in zip(names, moves, strict=True)
    ]
    return may.copy(data=needless)


def _able(entry: Entry, samples: pd.DataFrame) -> list[str]:
    """No one schedule keeps the constraints more often than each sample's own optimum does.

    So a strategy is left out if even those fall short; but if all do, the one that comes nearest stays.
    """
    acting = [name for name, controls in entry.model.strategies.items() if controls]
    if entry.model.constraints:
        own = solve(entry.model, samples, steps=entry.steps).sel(strategy=acting)
        counts = (own["feasible"] | ~own["converged"]).sum("sample").to_series()
        nearest = max(acting, key=lambda name: (counts[name], len(entry.model.strategies[name])))
        acting = [name for name in acting if counts[name] >= needed(entry.confidence, len(samples))] or [nearest]
    return [NO_CONTROL, *acting]


def _judged(entry: Entry, solves: xr.Dataset) -> xr.Dataset:
    """A run that fails keeps no constraint, and is left out of the means."""
    found = {"mean_J": solves["J"].mean("sample"), "samples_left_out": (~solves["converged"]).sum("sample")}
    if has_choice(solves):
        found["mean_cost"] = costs(solves, entry.model).mean("sample")
        found["mean_effect"] = solves[effect_name(entry.model)].mean("sample")
    if entry.model.constraints:
        each = solves["slack"] >= -KEPT_WITHIN * solves["constraint_size"]
        for name, kept in (("feasible_share", solves["feasible"]), ("kept_share", each)):
            found[name] = share = kept.mean("sample")
            found[f"{name}_error"] = share.copy(data=probability_error(share, solves.sizes["sample"]))
    return xr.Dataset(found).drop_attrs()


def _difference(name: str, paired: xr.DataArray) -> dict[str, tuple[str, list[float]]]:
    rows = [row[np.isfinite(row)] for row in paired.transpose("strategy", "sample").to_numpy()]
    return {
        name: ("strategy", [row.mean() if row.size else np.nan for row in rows]),
        f"{name}_error": ("strategy", list(map(mean_error, rows))),
    }
