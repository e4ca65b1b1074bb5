"""Costs, ratios and rankings within each sample."""

from itertools import permutations

import numpy as np
import xarray as xr

from smokeua.analysis.economics.frontier import frontiers
from smokeua.analysis.feasibility import feasible, has_constraints, without_noise_in_slack
from smokeua.analysis.series import PINNED_NOISE
from smokeua.analysis.statistics import places, ratio
from smokeua.model.derived.perspectives import economic_outputs, perspectives
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import NO_CONTROL, Model, symbol
from smokeua.model.outputs import EFFECT, effect_name, is_own

DIMENSIONS = ("sample", "strategy", "perspective")
NOMINAL_PLAN, OWN_PLAN = "nominal_plan_", "own_plan_"
SAME_OPTIMUM = 1e-8  # a share of J: ten times the gap at which a solve stops

_MOST_DOUBT = 3e-5  # of J: a very high price must not make twins of strategies that differ


def has_choice(solves: xr.Dataset) -> bool:
    """Whether there are strategies to choose between, each with a cost and an effect."""
    return "J" in solves and ("cases_averted" in solves or EFFECT in solves) and solves.sizes["strategy"] > 1


def with_economics(solves: xr.Dataset, model: Model, willingness_to_pay: float | None = None) -> xr.Dataset:
    """The result of `solve` with those of the costs, ratios, rankings and regrets that the model can give."""
    if "J" not in solves or solves.sizes["strategy"] == 1:
        return without_noise_in_slack(solves)
    solves = _with_regret(without_noise_in_slack(_with_twins_equal(solves, model, "")))
    solves = _with_twins_equal(solves, model, NOMINAL_PLAN).assign(cost=costs(solves, model).transpose(*DIMENSIONS))
    if not has_choice(solves):
        return solves

    cost, effect = solves["cost"].to_numpy(), solves[effect_name(model)].transpose("sample", "strategy").to_numpy()
    kept = feasible(solves).transpose("sample", "strategy").to_numpy()
    comparisons = [_compare(cost[..., index], effect, kept, cost_noise(model)) for index in range(cost.shape[-1])]
    solves = solves.assign(
        {name: (DIMENSIONS, np.stack([each[name] for each in comparisons], axis=-1)) for name in comparisons[0]}
    )
    return solves if willingness_to_pay is None else _with_net_benefit(solves, model, willingness_to_pay)


def cost_noise(model: Model) -> float:
    """The share by which two strategies' costs may differ though both spend the whole of one budget."""
    return PINNED_NOISE if model.constraints else 0


def with_costs(solves: xr.Dataset, model: Model) -> xr.Dataset:
    """Only the costs and effects of `with_economics`, for solves that have a choice."""
    solves = _with_twins_equal(solves, model, "")
    return solves.assign(cost=costs(solves, model).transpose(*DIMENSIONS))


def costs(solves: xr.Dataset, model: Model, plan: str = "") -> xr.DataArray:
    """Cost under each perspective, counted from that of `none`. `plan` is the prefix of a fixed schedule's outputs."""
    formulas = perspectives(model)
    names = sorted({str(name) for cost in formulas.values() for name in cost.free_symbols})
    function = compile_numpy(list(formulas.values()), [*map(symbol, names)])
    varied = solves["parameter"].to_numpy().tolist() if "value" in solves else []

    def term(name: str, prefix: str) -> xr.DataArray | float:
        if name in model.parameters:
            return solves["value"].sel(parameter=name, drop=True) if name in varied else model.parameters[name]
        return solves[name if name in model.outputs else prefix + name].compute()

    def under(prefix: str) -> xr.DataArray:
        return xr.apply_ufunc(function, *(term(name, prefix) for name in names), output_core_dims=[["perspective"]])

    paid = under("")
    paid = (under(plan) if plan else paid) - paid.sel(strategy=NO_CONTROL, drop=True)
    return paid.assign_coords(perspective=list(formulas)).drop_attrs()


def _with_twins_equal(solves: xr.Dataset, model: Model, plan: str) -> xr.Dataset:
    """Where more controls gain nothing, two strategies have one optimum, and solver noise must not rank them."""
    names = [plan + name for name in economic_outputs(model) if plan + name in solves]
    if not names:
        return solves
    arrays = {name: solves[name].transpose("strategy", ...).copy() for name in names}
    objective = arrays[f"{plan}J"].to_numpy()
    kept, doubt = feasible(solves, plan).transpose("strategy", ...).to_numpy(), np.zeros(objective.shape)
    if has_constraints(solves) and not plan:  # J is known only to the worth of what is left of a binding constraint
        doubt = abs(solves["shadow_price"] * solves["slack"]).sum("constraint").transpose("strategy", ...).to_numpy()
        doubt = np.minimum(doubt, _MOST_DOUBT * np.abs(objective))
    controls = [set(model.strategies[name]) for name in solves["strategy"].to_numpy()]
    for fewer, more in permutations(np.argsort([len(each) for each in controls], kind="stable"), 2):
        if controls[fewer] <= controls[more]:
            noise = SAME_OPTIMUM * np.abs(objective[fewer]) + doubt[more] + doubt[fewer]
            same = (np.abs(objective[more] - objective[fewer]) <= noise) & (kept[more] == kept[fewer])
            for array in arrays.values():
                array.data[more, same] = array.data[fewer, same]
    return solves.assign({name: array.transpose(*solves[name].dims) for name, array in arrays.items()})


def _with_regret(solves: xr.Dataset) -> xr.Dataset:
    """Only between schedules that keep the constraints: one that breaks them would pass for the cheaper."""
    if f"{NOMINAL_PLAN}J" in solves:
        regret = (solves[f"{NOMINAL_PLAN}J"] - solves["J"]).where(_both_feasible(solves))
        solves = solves.assign(regret=regret.drop_attrs())
    if f"{OWN_PLAN}J" in solves:
        lowest = solves["J"].where(feasible(solves)).min("strategy").where(solves["J"].notnull().all("strategy"))
        regret = (solves[f"{OWN_PLAN}J"] - lowest).where(feasible(solves, OWN_PLAN))
        solves = solves.assign(own_plan_regret=regret.drop_attrs())
    return solves


def _both_feasible(solves: xr.Dataset) -> xr.DataArray:
    return feasible(solves) & feasible(solves, NOMINAL_PLAN)


def _compare(cost: np.ndarray, effect: np.ndarray, kept: np.ndarray, noise: float) -> dict[str, np.ndarray]:
    """All arrays are (sample, strategy), with `none` first. Only a strategy that `kept` the constraints has a place."""
    complete = np.isfinite(cost + effect).all(axis=1)
    icer = ratio(cost, effect, effect > 0)
    group = np.select([effect <= 0, cost < 0], [2, 0], 1)
    rank, step = np.full((2, *cost.shape), np.nan)
    rank[complete, 1:] = places(*(key[complete, 1:] for key in (~kept, group, np.where(group == 1, icer, 0), -effect)))
    rank[~kept] = np.nan
    status = np.full(cost.shape, "", dtype=object)
    status[complete], step[complete] = frontiers(cost[complete], effect[complete], kept[complete], noise)
    return {"icer": icer, "icer_rank": rank, "frontier_status": status, "frontier_icer": step}


def _with_net_benefit(solves: xr.Dataset, model: Model, willingness_to_pay: float) -> xr.Dataset:
    benefit = (willingness_to_pay * solves[effect_name(model)] - solves["cost"]).transpose(..., "strategy")
    kept = feasible(solves)
    rank = benefit.copy(data=places(-benefit.where(kept).to_numpy())).where(kept & benefit.notnull().all("strategy"))
    stamp = {"willingness_to_pay": willingness_to_pay}
    has_economics = model.economics.effect or model.economics.perspectives
    if f"{NOMINAL_PLAN}J" in solves and has_economics and not is_own(model, "benefit_regret"):
        fixed = willingness_to_pay * solves[NOMINAL_PLAN + effect_name(model)] - costs(solves, model, NOMINAL_PLAN)
        regret = (benefit - fixed).where(_both_feasible(solves))
        solves = solves.assign(benefit_regret=(DIMENSIONS, regret.transpose(*DIMENSIONS).data, stamp))
    return solves.assign(
        net_benefit=(DIMENSIONS, benefit.transpose(*DIMENSIONS).data, stamp),
        benefit_rank=(DIMENSIONS, rank.transpose(*DIMENSIONS).data, stamp),
    )
