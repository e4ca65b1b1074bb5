"""CF long names and units of the variables that the analysis adds."""

import xarray as xr

from smokeua.analysis.economics.costs import NOMINAL_PLAN, OWN_PLAN
from smokeua.model.model import Model
from smokeua.model.outputs import currency, effect_name, outputs_of, smokers_unit
from smokeua.study.store.conventions import PLANS, output_attributes

QUANTITIES = {
    "frontier_status": "on the frontier, dominated, or extendedly dominated",
    "frontier_icer": "cost for each unit of effect, against the previous strategy on the frontier",
    "frontier_icer_low": "2.5th percentile of the samples' own ratios for that step",
    "frontier_icer_high": "97.5th percentile of the samples' own ratios for that step",
    "wtp": "willingness to pay for a unit of effect",
    "expected_net_benefit": "mean net benefit",
    "expected_loss": "mean shortfall in net benefit from each sample's winner",
    "evpi": "expected value of perfect information",
    "evppi": "expected value of knowing one parameter",
    "evppi_dummy": "expected value of knowing a random number: the noise floor",
    "group_evppi": "expected value of knowing a group of parameters",
    "switching_value": "nearest value at which the nominal winner loses",
    "miss": "median miss of the constraint, in the samples that miss it",
    "miss_low": "2.5th percentile of those misses",
    "miss_high": "97.5th percentile of those misses",
    "limit": "the side of the constraint that is a number",
    "limit_shift": "amount added to the right side of the constraint",
    "limit_J": "objective at the nominal values, with that limit",
    "limit_effect": "effect against no control at the nominal values, with that limit",
}
IN_MONEY = ("expected_net_benefit", "expected_loss", "evpi", "evppi", "evppi_dummy", "group_evppi")
PRICES = ("wtp", "frontier_icer", "frontier_icer_low", "frontier_icer_high")
PURE_NUMBERS = {
    "R0_above_1": "whether the reproduction number exceeds 1",
    "confidence": "share of samples in which a strategy must be feasible to be chosen",
    "eligible": "whether the strategy is feasible in that share of samples",
    "feasible_share": "share of samples in which every constraint is kept",
    "kept_share": "share of samples in which the constraint is kept",
    "rank": "place by expected net benefit",
    "ceac": "probability of the highest net benefit",
    "ceaf": "probability that the best strategy on average wins",
    "loses": "share of samples in which the nominal winner loses",
    "switching_change": "change from the nominal to the switching value, as a share of the former",
    "rule_coverage": "share of held-out losses inside the rule",
    "rule_density": "share of held-out samples inside the rule that are losses",
    "prcc": "partial rank correlation coefficient",
    "smokers_prcc": "partial rank correlation of the model's count with a parameter",
    "prcc_floor": "size of PRCC that a dummy parameter passes one time in 20",
    "p_adjusted": "p-value of PRCC, adjusted by Benjamini and Hochberg's method",
    "rank_r2": "share of the variance of the ranks that the regression explains",
    "S1": "first-order Sobol index",
    "ST": "total Sobol index",
    "drift": "the larger of the indices' standard error and half their last change",
}


def described(dataset: xr.Dataset, model: Model) -> xr.Dataset:
    """`dataset` with those attributes that `store` cannot know."""
    dataset, outputs = dataset.copy(), outputs_of(model)
    for name, variable in dataset.variables.items():
        plan = next((plan for plan in (NOMINAL_PLAN, OWN_PLAN) if str(name).startswith(plan)), "")
        quantity = str(name).removeprefix(plan)
        if name == "effect" and "wtp" in dataset.dims:
            variable.attrs |= output_attributes(model, effect_name(model))
            variable.attrs["long_name"] = f"mean {variable.attrs['long_name']}"
        elif name in outputs:
            variable.attrs |= output_attributes(model, str(name))
        elif quantity in outputs:
            variable.attrs |= output_attributes(model, quantity)
            variable.attrs["long_name"] += f", {PLANS[plan]}"
        elif name == "time":
            variable.attrs |= {"units": model.time_unit} | ({"long_name": "date"} if model.calendar else {})
        elif name == "smokers_path":
            variable.attrs["units"] = smokers_unit(model)
        else:
            variable.attrs |= _attributes(model, str(name), plan)
        if "measure" in variable.dims and name != "measure":
            variable.attrs |= {"long_name": f"sensitivities of {variable.attrs.get('long_name', name)}", "units": "1"}
    return dataset


def _attributes(model: Model, name: str, plan: str) -> dict[str, str]:
    quantity = name.removeprefix(plan).removesuffix("_error")
    if not (words := QUANTITIES.get(quantity) or PURE_NUMBERS.get(quantity)):
        return {}
    words += f", {PLANS[plan]}" if plan else ""
    words += ": Monte Carlo standard error" if name.endswith("_error") else ""
    unit = "1" if quantity in PURE_NUMBERS else currency(model) if quantity in IN_MONEY else ""
    return {"long_name": words, "units": outputs_of(model)["icer"].unit(model) if quantity in PRICES else unit}
