"""What the report says of the constraints: who can keep them, how often, and how near the others come."""

import math

import pandas as pd
import xarray as xr
from markupsafe import Markup

from smokeua.report import basis
from smokeua.report.amounts import in_unit
from smokeua.report.basis import Basis
from smokeua.report.blocks import Block, Table, Text, chip
from smokeua.report.drivers import leading_parameters
from smokeua.report.numbers import MISSING, chance, exact, how_often, interval, listed, number
from smokeua.report.results import Results, present, tidy, with_aside

MOST_NAMED = 3  # strategies or constraints with a sentence each
PLANS = {"": "tailored", "nominal_plan_": "nominal", "own_plan_": "own"}
_SHARES = ("feasible_share", "feasible_share_error", "kept_share", "kept_share_error", "miss", "miss_low", "miss_high")
_RULES = tuple(f"rule_{name}" for name in ("text", "coverage", "coverage_error", "density", "density_error"))


def finding(results: Results, best: str) -> list[str]:
    if not results.constraint_names:
        return []
    if "feasible_share" not in results.constraints:
        return [_at_nominal(results), *_prices(results, best)]
    shares = results.constraints["feasible_share"].to_series().dropna().sort_values(ascending=False, kind="stable")
    sometimes, never = shares.index[(shares > 0) & (shares < 1)], shares.index[shares == 0]
    sentences: list[str] = []
    if len(always := shares.index[shares == 1]):
        sentences.append(
            Markup("{} can be kept in every sample under {}.").format(_all(results), _chips(results, always))
        )
    for name in sometimes[:MOST_NAMED]:
        opening = Markup("Under {}, {} can be kept in {}").format(
            chip(results, name), _all(results).lower(), _how_often(results.constraints.sel(strategy=name))
        )
        sentences.append(opening + f"{_decided_by(results, name)}.")
    if len(never):
        sentence = Markup("No sample is feasible under {}").format(_chips(results, never, "or"))
        sentences.append(sentence + _nearest_miss(results, [name for name in never if name != "none"]) + ".")
    return [*sentences, *_fixed_schedules(results, best), *_prices(results, best)]


def no_choice(results: Results) -> list[str]:
    """Says so, where the constraints leave no strategy to choose."""
    if "eligible" in results.decision:
        if results.decision["eligible"].any():
            return []
        sentence = f"No strategy can be recommended: none keeps {_all(results).lower()} in {asked(results)}."
        if (shares := results.constraints["feasible_share"]).max() > 0:
            name = str(shares.idxmax().item())
            often = _how_often(results.constraints.sel(strategy=name))
            return [sentence, Markup("{} does so most often, in {}.").format(chip(results, name), often)]
        return [sentence]
    if results.constraint_names and results.nominal["converged"].all() and not results.nominal["feasible"].any():
        return [f"No strategy can be recommended: none keeps {_all(results).lower()} at the nominal values."]
    return []


def asked(results: Results) -> str:
    confidence = float(results.constraints["confidence"])
    return "every sample" if confidence == 1 else f"at least {exact(100 * confidence)}% of samples"


def nearest_to_feasible(results: Results) -> str:
    """The strategy that is feasible most often; of several, the one whose first constraints are missed least."""
    found = results.constraints
    sampled = "feasible_share" in found
    misses = found["miss"].fillna(0) if sampled else (-results.nominal["slack"]).clip(min=0)
    table = misses.transpose("strategy", "constraint").to_pandas().set_axis(range(misses.sizes["constraint"]), axis=1)
    table.insert(0, "rarely", -found["feasible_share"].to_numpy() if sampled else 0)
    return str(table.sort_values(list(table.columns), kind="stable").index[0])


def _all(results: Results) -> str:
    return "The constraints" if len(results.constraint_names) > 1 else "The constraint"


def _chips(results: Results, names: pd.Index, joint: str = "and") -> Markup:
    return Markup(listed([chip(results, name) for name in names], joint))


def _how_often(found: xr.Dataset, plan: str = "") -> str:
    share, error, used = (float(found[plan + name]) for name in (*_SHARES[:2], "samples_used"))
    return how_often(share, error, int(used))


def _at_nominal(results: Results) -> Markup:
    feasible = results.nominal["feasible"].to_series()
    under = _chips(results, feasible.index[feasible]) if feasible.any() else "no strategy"
    return Markup("At the nominal values, {} can be kept under {}.").format(_all(results).lower(), under)


def _hardest(results: Results, strategy: str) -> str:
    return str(results.constraints["kept_share"].sel(strategy=strategy).idxmin().item())


def _decided_by(results: Results, strategy: str) -> str:
    leading = leading_parameters(results, "slack", strategy, _hardest(results, strategy))
    return "" if leading.empty else f", which depends most on {listed([*map(results.explained, leading['parameter'])])}"


def _nearest_miss(results: Results, strategies: list[str]) -> Markup:
    if not strategies:
        return Markup()
    constraint = _hardest(results, strategies[0])
    about = results.constraints.sel(constraint=constraint)
    misses = about["miss"].sel(strategy=strategies).to_series()
    name, limit = str(misses.idxmin()), float(about["nominal_limit"])
    terms = in_unit(results, unit := str(about["unit"].item()))
    return Markup("; the closest schedule of {} misses “{}” by a median of {}{}").format(
        chip(results, name),
        constraint,
        terms.money(number(misses[name])) if terms.currency else f"{number(misses[name])} {unit}".strip(),
        "" if math.isnan(limit) else f", against a limit of {terms.money(exact(limit, 3))}",
    )


def _fixed_schedules(results: Results, best: str) -> list[str]:
    found, sentences = results.constraints.sel(strategy=best), []
    if best != "none" and found.get("nominal_plan_samples_used") and found["feasible_share"] > 0:
        sentence = Markup(
            "Fixed in advance, and not tailored to each sample, the nominal schedule of {} is feasible in {}."
        )
        sentences.append(sentence.format(chip(results, best), _how_often(found, "nominal_plan_")))
    if found.get("own_plan_samples_used"):
        sentences.append(Markup("The study's own schedule is feasible in {}.").format(_how_often(found, "own_plan_")))
    return list(sentences)


def _prices(results: Results, best: str) -> list[str]:
    prices = results.nominal["shadow_price"].sel(strategy=best).to_series()
    if best == "none" or prices.isna().any():
        return []
    binding = prices[(results.nominal["slack"].sel(strategy=best).to_series() == 0) & (prices != 0)]
    sentences = [_price(results, str(name), price) for name, price in binding.head(MOST_NAMED).items()]
    words = "; ".join(sentences) or "no constraint binds"
    return [Markup("Under {} at the nominal values, {}.").format(chip(results, best), words)]


def _price(results: Results, constraint: str, price: float) -> str:
    """A whole unit may be far more than the limit itself, so the worth of 1% of that is given too."""
    words = f"“{constraint}” binds, at a shadow price of {number(price)}"
    if (limit := abs(float(results.constraints["nominal_limit"].sel(constraint=constraint)))) > 0:
        worth = results.terms_of_objective.money(number(abs(price) * limit / 100, 2))
        return f"{words}: 1% of its limit is worth about {worth} in J"
    return f"{words} in J for each unit added to its right side"


def definitions(results: Results) -> list[Block]:
    if not results.constraint_names:
        return []
    rows = [
        [
            row.constraint,
            row.formula,
            row.meaning,
            with_aside(in_unit(results, row.unit).large(exact(row.nominal_limit)), row.unit),
        ]
        for row in tidy(results.constraints[["formula", "meaning", "unit", "nominal_limit"]]).itertuples()
    ]
    note = "A strategy that cannot keep them all gets the schedule that comes closest, and gives way on the last first."
    note += " A total is added up without discounting." * any(row[1].startswith("total") for row in rows)
    return [Table("The constraints", ["Name", "Formula", "Meaning", "Nominal limit"], rows, (0, 1, 2), note)]


def tables(results: Results) -> list[Block]:
    if (made := shares(results)) is None:
        return []
    rows, several = [], len(results.constraint_names) > 1
    for (plan, strategy), group in made[0].groupby(["plan", "strategy"], sort=False):
        if plan == "nominal" and strategy == "none":
            continue
        opening = _schedule(results, str(plan), str(strategy))
        if several:
            together = chance(*group[list(_SHARES[:2])].iloc[0])
            rows.append([*opening, "all together", together, "", ""])
        for row in group.itertuples():
            money = in_unit(results, str(results.constraints["unit"].sel(constraint=row.constraint).item())).money
            spread = MISSING if math.isnan(row.miss) else money(interval(row.miss_low, row.miss_high))
            cells = [row.constraint, chance(row.kept_share, row.kept_share_error), money(number(row.miss)), spread]
            rows.append([*(["", ""] if several else opening), *cells])
    note = (
        "A tailored schedule is each sample's own optimum, and a nominal one is that of the nominal values, applied to "
        "every sample. A miss is in the constraint's own units, over the samples that miss it. "
    )
    columns = ["Strategy", "Schedule", "Constraint", "Kept", "Median miss", "95% of misses"]
    title = "How often the constraints are kept"
    return [Table(title, columns, rows, (0, 1, 2), note + made[1].note, len(rows) > 40), *_rule_table(results)]


def _schedule(results: Results, plan: str, strategy: str) -> list[str]:
    """The first two cells of a row."""
    if plan == "own":
        return ["the study's own", "fixed"]
    return [chip(results, strategy), MISSING if strategy == "none" else plan]


def _rule_table(results: Results) -> list[Block]:
    if (made := rules(results)) is None:
        return []
    rows = [
        [
            *_schedule(results, row.plan, row.strategy),
            row.rule_text,
            chance(row.rule_coverage, row.rule_coverage_error),
            chance(row.rule_density, row.rule_density_error),
        ]
        for row in made[0].itertuples()
        if (row.plan, row.strategy) != ("nominal", "none")
    ]
    note = (
        "Coverage is the share of the infeasible samples that meet the rule. Density is the share of samples meeting "
        "the rule that are infeasible. Both come from samples not used to find the rules. "
    )
    columns = ["Strategy", "Schedule", "Rule", "Coverage", "Density"]
    title = "Where the constraints are broken"
    return [Table(title, columns, rows, (0, 1, 2), note + made[1].note, len(rows) > 15)] if rows else []


def on_the_choice(results: Results) -> list[Block]:
    if "eligible" not in results.decision:
        return []
    eligible = results.decision["eligible"].to_series()
    if not eligible.any():
        return [Text(Markup(" ").join(no_choice(results)))]
    sentence = Markup(
        "The choice is among the strategies that are feasible in {}: {}. Each wins a sample only if it is feasible "
        "there. Costs and effects still count from no control{}."
    )
    even = "" if eligible["none"] else ", which is not among them"
    return [Text(sentence.format(asked(results), _chips(results, eligible.index[eligible]), even))]


def method(results: Results) -> list[str]:
    if not results.constraint_names:
        return []
    formulas = listed([f"“{formula}”" for formula in results.constraints["formula"].to_numpy()])
    sentences = [
        f"Each schedule was subject to {formulas}, within 0.01% of its size; where a strategy could not keep "
        f"{_all(results).lower()}, we took the schedule that came closest and counted it as infeasible."
    ]
    if "eligible" in results.decision:
        sentences.append(
            f"Only strategies that were feasible in {asked(results)} could be chosen, and regret was taken only "
            "between feasible schedules."
        )
    return sentences


def shares(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    return _by_plan(results, *_SHARES)


def rules(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    made = _by_plan(results, *_RULES)
    return made and (made[0][made[0]["rule_text"] != ""], made[1])


def _by_plan(results: Results, *names: str) -> tuple[pd.DataFrame, Basis] | None:
    frames = [
        tidy(data.rename({name: str(name).removeprefix(prefix) for name in data})).assign(plan=plan)
        for prefix, plan in PLANS.items()
        if (data := present(results.constraints, *(prefix + name for name in (*names, "samples_left_out"))))
    ]
    if not frames:
        return None
    frame = pd.concat(frames, ignore_index=True).fillna({"strategy": ""})
    return frame.set_index(["plan", "strategy"]).reset_index(), basis.sampled(results, frame["samples_left_out"])
