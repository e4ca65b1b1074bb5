"""CF long names and units of the variables that the analysis adds."""

import sympy
import xarray as xr

from smokeua.analysis.economics.costs import NOMINAL_PLAN, OWN_PLAN
from smokeua.model.model import Model, symbol
from smokeua.study.store.conventions import PLANS

QUANTITIES = {
    "cost": "cost, counted from that of no control",
    "icer": "cost per case averted, against no control",
    "frontier_status": "on the frontier, dominated, or extendedly dominated",
    "frontier_icer": "cost per case averted, against the previous strategy on the frontier",
    "frontier_icer_low": "2.5th percentile of the samples' own ratios for that step",
    "frontier_icer_high": "97.5th percentile of the samples' own ratios for that step",
    "net_benefit": "willingness to pay times cases averted, less cost",
    "regret": "J under the nominal schedule, less J under the sample's own",
    "wtp": "willingness to pay for a case averted",
    "effect": "mean cases averted",
    "expected_loss": "mean shortfall in net benefit from each sample's winner",
    "evpi": "expected value of perfect information",
    "evppi": "expected value of knowing one parameter",
    "evppi_dummy": "expected value of knowing a random number: the noise floor",
    "group_evppi": "expected value of knowing a group of parameters",
    "switching_value": "nearest value at which the nominal winner loses",
}
PURE_NUMBERS = {
    "icer_rank": "place by cost per case averted",
    "benefit_rank": "place by net benefit",
    "R0_above_1": "whether the reproduction number exceeds 1",
    "rank": "place by expected net benefit",
    "ceac": "probability of the highest net benefit",
    "ceaf": "probability that the best strategy on average wins",
    "loses": "share of samples in which the nominal winner loses",
    "switching_change": "change from the nominal to the switching value, as a share of the former",
    "rule_coverage": "share of held-out losses inside the rule",
    "rule_density": "share of held-out samples inside the rule that are losses",
    "prcc": "partial rank correlation coefficient",
    "smokers_prcc": "partial rank correlation of smokers with a parameter",
    "prcc_floor": "size of PRCC that a dummy parameter passes one time in 20",
    "p_adjusted": "p-value of PRCC, adjusted by Benjamini and Hochberg's method",
    "rank_r2": "share of the variance of the ranks that the regression explains",
    "S1": "first-order Sobol index",
    "ST": "total Sobol index",
    "drift": "the larger of the indices' standard error and half their last change",
}


def described(dataset: xr.Dataset, model: Model) -> xr.Dataset:
    """`dataset` with those attributes that `store` cannot know."""
    dataset = dataset.copy()
    for name, variable in dataset.variables.items():
        if name in model.outputs:
            about = model.about[str(name)]
            variable.attrs |= {"long_name": about.meaning or about.label, "units": about.unit}
        elif name == "time":
            variable.attrs["units"] = model.time_unit
        elif name in ("final_smokers", "equilibrium_smokers", "smokers_path"):
            variable.attrs["units"] = smokers_unit(model)
        else:
            variable.attrs |= _attributes(str(name))
        if "measure" in variable.dims and name != "measure":
            variable.attrs |= {"long_name": f"sensitivities of {name}", "units": "1"}
    return dataset


def smokers_unit(model: Model) -> str:
    """Known only where `smokers` is a plain sum of states that share a unit."""
    units = {symbol(state): model.about[state].unit for state in model.states}
    found = {units.get(term, "") for term in sympy.Add.make_args(model.smokers)} if model.smokers is not None else {""}
    return found.pop() if len(found) == 1 else ""


def _attributes(name: str) -> dict[str, str]:
    plan = next((plan for plan in (NOMINAL_PLAN, OWN_PLAN) if name.startswith(plan)), "")
    quantity = name.removeprefix(plan).removesuffix("_error")
    if not (words := QUANTITIES.get(quantity) or PURE_NUMBERS.get(quantity)):
        return {}
    words += f", {PLANS[plan]}" if plan else ""
    words += ": Monte Carlo standard error" if name.endswith("_error") else ""
    return {"long_name": words} | ({"units": "1"} if quantity in PURE_NUMBERS else {})
