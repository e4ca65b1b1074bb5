"""A study's decision: which strategy, how sure, and what would change the choice."""

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import NOMINAL_PLAN, OWN_PLAN, cost_noise, costs
from smokeua.analysis.economics.evppi import fewest_samples, partial_information
from smokeua.analysis.economics.frontier import frontier_of_means
from smokeua.analysis.economics.net_benefit import decision_curves
from smokeua.analysis.economics.rules import where_it_loses
from smokeua.analysis.economics.switching import switching_values
from smokeua.analysis.economics.thresholds import threshold_grid
from smokeua.analysis.statistics import dummy_parameter, probability_error, ratio
from smokeua.analysis.user_tables import CostsAndEffects
from smokeua.model.outputs import effect_name
from smokeua.results.calibrated import for_parameters
from smokeua.study.study import Entry

RANKINGS = ("icer_rank", "benefit_rank")
UNDER_A_PLAN = ("expected_net_benefit", "rank", "ceac", "ceac_error")


def study_decision(
    entry: Entry, threshold: xr.DataArray, nominal: xr.Dataset, scans: xr.Dataset, lhs: xr.Dataset | None
) -> xr.Dataset:
    """`nominal` and `lhs` have their economics; `lhs` has a sample in which every solve converged."""
    strategies = nominal["strategy"].to_numpy().tolist()
    perspectives = nominal["perspective"].to_numpy().tolist()
    first = nominal["benefit_rank"].transpose("perspective", "strategy").to_numpy() == 1
    favourites = [strategies[row.argmax()] if row.any() else "" for row in first]
    decision = _by_perspective(
        {name: switching_values(scans, strategies, name, float(threshold)) for name in perspectives}
    )
    if entry.calibrated:
        decision = for_parameters(decision, list(entry.uncertain))
        decision["switching_status"] = xr.where(
            decision["parameter"].isin(list(entry.calibrated)), "calibrated", decision["switching_status"]
        ).transpose("perspective", ...)
    decision = decision.assign(willingness_to_pay=threshold, nominal_best=("perspective", favourites))
    if lhs is None:
        return decision

    grid = threshold_grid(float(threshold), nominal)
    complete = complete_samples(lhs)
    inputs = lhs["value"].transpose("sample", "parameter").to_numpy()[complete]
    effect, feasible = lhs[effect_name(entry.model)], lhs["feasible"] if entry.model.constraints else None
    parts = {}
    for perspective, favourite in zip(perspectives, favourites, strict=True):
        table = _costs_and_effects(lhs["cost"].sel(perspective=perspective), effect, feasible, entry.confidence)
        curves = decision_curves(table, grid, share_ties=False)
        pieces = [
            curves,
            _frontier(table, cost_noise(entry.model)),
            _information(entry, table, inputs, curves["evpi"]),
            _losses(entry, _winners(table, float(threshold)), inputs, favourite),
            _rank_probabilities(lhs.sel(perspective=perspective), complete),
        ]
        parts[perspective] = xr.merge(pieces, join="exact", compat="no_conflicts")
    decision = decision.assign(_by_perspective(parts)).assign(_under_plans(lhs, entry, grid))
    if feasible is not None:
        decision = decision.assign(confidence=entry.confidence, eligible=("strategy", table.eligible))
    if entry.groups:
        decision["group_members"] = "group", [", ".join(members) for members in entry.groups.values()]
    return decision.assign(
        effect=("strategy", table.effect.mean(axis=1)),
        samples_used=complete.sum(),
        samples_left_out=(~complete).sum(),
    )


def complete_samples(lhs: xr.Dataset) -> np.ndarray:
    """Where every strategy has a cost and an effect."""
    return lhs["net_benefit"].notnull().all(["strategy", "perspective"]).to_numpy()


def _winners(table: CostsAndEffects, willingness_to_pay: float) -> np.ndarray:
    """In each sample the best of the strategies that are feasible there, or ""."""
    benefit = np.where(
        True if table.feasible is None else table.feasible, table.net_benefit(willingness_to_pay), -np.inf
    )
    return np.where(benefit.max(axis=0) > -np.inf, table.strategies.to_numpy()[benefit.argmax(axis=0)], "")


def _by_perspective(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    return xr.concat(list(parts.values()), pd.Index(list(parts), name="perspective"), data_vars="all", join="exact")


def _costs_and_effects(
    cost: xr.DataArray, effect: xr.DataArray, feasible: xr.DataArray | None, confidence: float
) -> CostsAndEffects:
    """Of the samples in which no strategy lacks either."""
    paid, gained = (array.compute().transpose("strategy", "sample").to_numpy() for array in (cost, effect))
    kept = ~np.isnan(paid + gained).any(axis=0)
    strategies = pd.Index(cost["strategy"].to_numpy(), name="strategy")
    allowed = None if feasible is None else feasible.transpose("strategy", "sample").to_numpy().compress(kept, 1)
    samples = pd.Index(np.flatnonzero(kept))
    return CostsAndEffects(strategies, samples, paid.compress(kept, 1), gained.compress(kept, 1), allowed, confidence)


def _frontier(table: CostsAndEffects, noise: float) -> xr.Dataset:
    means = frontier_of_means(table, noise).reindex(
        columns=["cost", "effect", "status", "icer", "error", "low", "high"]
    )
    cost, effect = means["cost"].to_numpy(), means["effect"].to_numpy()
    variables = {
        "cost": cost,
        "icer": ratio(cost, effect, effect > 0),
        "frontier_status": means["status"].to_numpy(object),
        "frontier_icer": means["icer"].to_numpy(),
        **{f"frontier_icer_{name}": means[name].to_numpy() for name in ("error", "low", "high")},
    }
    return xr.Dataset({name: ("strategy", values) for name, values in variables.items()})


def _rank_probabilities(lhs: xr.Dataset, complete: np.ndarray) -> xr.Dataset:
    places = np.arange(1, lhs.sizes["strategy"] + 1)
    shares = []
    for ranking in RANKINGS:
        ranks = lhs[ranking].transpose("sample", "strategy").to_numpy()[complete]
        share = np.column_stack([(ranks == place).mean(axis=0) for place in places])
        # `none` has no place by ICER, so that ranking also has one place fewer.
        if ranking == "icer_rank":
            share[0] = share[:, -1] = np.nan
        shares.append(share)
    dimensions = ("ranking", "strategy", "place")
    return xr.Dataset(
        {
            "rank_probability": (dimensions, shares),
            "rank_probability_error": (dimensions, probability_error(shares, complete.sum())),
        },
        coords={"ranking": list(RANKINGS), "place": places},
    )


def _information(entry: Entry, table: CostsAndEffects, inputs: np.ndarray, evpi: xr.DataArray) -> xr.Dataset:
    def estimate(values: np.ndarray) -> np.ndarray:
        """(value or error, wtp)"""
        if len(values) < fewest_samples(values.shape[1]):
            return np.full((2, len(evpi)), np.nan)
        return np.array(partial_information(table, values, evpi))

    names = list(entry.uncertain)
    value, error = np.stack([estimate(column[:, None]) for column in inputs.T], axis=-1)
    information = xr.Dataset(
        {
            "evppi": (("wtp", "parameter"), value),
            "evppi_error": (("wtp", "parameter"), error),
            "evppi_dummy": ("wtp", estimate(dummy_parameter(len(inputs), entry.seed)[:, None])[0]),
        }
    )
    if entry.groups:
        groups = [inputs[:, [names.index(name) for name in members]] for members in entry.groups.values()]
        value, error = np.stack([estimate(values) for values in groups], axis=-1)
        information = information.assign(
            group_evppi=(("wtp", "group"), value), group_evppi_error=(("wtp", "group"), error)
        )
        information.coords["group"] = list(entry.groups)
    return information


def _losses(entry: Entry, winners: np.ndarray, inputs: np.ndarray, favourite: str) -> xr.Dataset:
    share = (winners != favourite).mean() if favourite else np.nan
    labels = [entry.model.about[name].label for name in entry.uncertain]
    rules = where_it_loses(inputs, winners, favourite, labels)
    if entry.model.constraints and not favourite:
        rules["rule_reason"] = "at the nominal values no strategy is feasible, or a solve failed"
    return rules.assign(loses=share, loses_error=probability_error(share, len(winners)))


def _under_plans(lhs: xr.Dataset, entry: Entry, grid: np.ndarray) -> xr.Dataset:
    """The decision when no schedule adapts to the sample."""
    plans, model = xr.Dataset(), entry.model
    if f"{NOMINAL_PLAN}J" not in lhs:
        return plans

    def under(plan: str) -> xr.Dataset:
        found = {"cost": costs(lhs, model, plan), "effect": lhs[plan + effect_name(model)]}
        return xr.Dataset(found | ({"feasible": lhs[f"{plan}feasible"]} if model.constraints else {}))

    rivals = under(NOMINAL_PLAN)
    curves = _curves(rivals, grid, entry.confidence)
    plans.update({NOMINAL_PLAN + name: curves[name] for name in (*UNDER_A_PLAN, "best", "samples_left_out")})
    if f"{OWN_PLAN}J" in lhs:
        # Its name is empty, as no strategy's can be.
        contest = xr.concat([rivals, under(OWN_PLAN).expand_dims(strategy=[""])], "strategy", data_vars="all")
        curves = _curves(contest, grid, entry.confidence).isel(strategy=-1, drop=True)
        plans.update({OWN_PLAN + name: curves[name] for name in (*UNDER_A_PLAN, "samples_left_out")})
    return plans


def _curves(runs: xr.Dataset, grid: np.ndarray, confidence: float) -> xr.Dataset:
    parts, cost = {}, runs["cost"]
    for perspective in cost["perspective"].to_numpy().tolist():
        table = _costs_and_effects(cost.sel(perspective=perspective), runs["effect"], runs.get("feasible"), confidence)
        parts[perspective] = (
            decision_curves(table, grid, share_ties=False) if len(table.samples) else _unknown(table, grid)
        )
    return _by_perspective(parts).assign(samples_left_out=cost.sizes["sample"] - len(table.samples))


def _unknown(table: CostsAndEffects, grid: np.ndarray) -> xr.Dataset:
    """The curves when every sample has a failed run."""
    unknown = xr.DataArray(np.nan, coords=[("wtp", grid), ("strategy", table.strategies.to_numpy())])
    return xr.Dataset({**dict.fromkeys(UNDER_A_PLAN, unknown), "best": ("wtp", np.full(len(grid), "", dtype=object))})
