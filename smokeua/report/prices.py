"""What a unit of effect costs, and whether the schedules were optimised for the price that the study puts on it."""

import math

import xarray as xr
from markupsafe import Markup

from smokeua.report.advice import adopted
from smokeua.report.blocks import chip
from smokeua.report.numbers import exact, number
from smokeua.report.results import Results, tidy
from smokeua.report.terms import Terms


def cost_per_effect(results: Results, perspective: str, best: str) -> list[str]:
    """For the best strategy or, if that is to do nothing, for the one whose effect comes cheapest."""
    terms = results.terms
    rows = tidy(_costs_and_effects(results, perspective)).set_index("strategy")
    gaining = rows[(rows["effect"] > 0) & (rows["frontier_status"] != "infeasible")]
    name = best if best != "none" or gaining.empty else str(gaining["icer"].idxmin())
    if name not in gaining.index:
        return []
    row = rows.loc[name]
    opening = Markup("Against no control, {} {} {} {} {}").format(
        chip(results, name),
        terms.gains,
        number(row["effect"]),
        terms.units,
        "on average" if results.has_curves else "at the nominal values",
    )
    sentences: list[str] = [opening + _paid(terms, row["cost"], row["effect"])]
    before = rows[(rows["frontier_status"] == "frontier") & (rows["effect"] < row["effect"])]["effect"]
    if row["frontier_icer"] > 0 and len(before) and before.idxmax() != "none":
        sentence = Markup("Against {}, the strategy before it on the frontier, it costs {}.")
        sentences.append(sentence.format(chip(results, before.idxmax()), terms.price(number(row["frontier_icer"]))))
    return [*sentences, *_of_one_schedule(results, perspective, name)]


def _paid(terms: Terms, cost: float, effect: float) -> str:
    amount = terms.money(number(abs(cost)))
    return f", and saves {amount}." if cost < 0 else f", for {amount}: {terms.price(number(cost / effect))}."


def _of_one_schedule(results: Results, perspective: str, tailored: str) -> list[str]:
    """Nobody can follow each sample's own optimum, so what the schedule to adopt buys stands beside it."""
    terms, name = results.terms, adopted(results, perspective)
    if name in ("", "none") or "mean_cost" not in results.plans or not results.has_curves:
        return []
    plan = results.plans.sel(strategy=name, plan="robust", perspective=perspective)
    cost, effect = float(plan["mean_cost"]), float(plan["mean_effect"])
    if not plan["reached"] or not effect > 0:
        return []
    whose = Markup(", that of {},").format(chip(results, name)) if name != tailored else ""
    sentence = Markup("That is with each sample's own schedule. The one to adopt{} {} {} {}")
    return [sentence.format(whose, terms.gains, number(effect), terms.units) + _paid(terms, cost, effect)]


def _costs_and_effects(results: Results, perspective: str) -> xr.Dataset:
    names = ["cost", "icer", "frontier_status", "frontier_icer"]
    if results.has_curves:
        return results.decision[[*names, "effect"]].sel(perspective=perspective)
    return results.nominal[names].assign(effect=results.nominal[results.terms.variable]).sel(perspective=perspective)


def other_price(results: Results) -> list[str]:
    """A sentence if the objective does not value the effect as the willingness to pay does."""
    terms, price = results.terms, float(results.about.get("objective_price", math.nan))
    if not terms.are_own and (results.wtp_is_ours or math.isnan(price)):
        return []
    ours = terms.price(exact(results.wtp))
    advice = "A schedule made for that may do better, and change the ranking."
    if math.isnan(price):
        return [
            f"The objective is not a cost less a price {terms.per_unit}, so the schedules were not optimised for the "
            f"willingness to pay of {ours}. {advice}"
        ]
    if not math.isclose(price, results.wtp, rel_tol=1e-6):
        return [
            f"The schedules were optimised for another price: the objective puts {terms.money(exact(price))} "
            f"{terms.per_unit}, and the willingness to pay is {ours}. {advice}"
        ]
    if not results.about["objective_discounts_alike"]:
        return [f"The objective has the same price of {ours}, but discounts it at another rate than these results do."]
    return []
