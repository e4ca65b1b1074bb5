"""A model's findings in a few plain sentences, each computed from the results."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from markupsafe import Markup, escape

from smokeua.analysis.feasibility import feasible
from smokeua.analysis.statistics import probability_error
from smokeua.report import advice, calibration, constraints, verdicts
from smokeua.report.amounts import amounts
from smokeua.report.blocks import chip
from smokeua.report.drivers import leading_parameters, most_in_doubt, switching_values, worth_measuring
from smokeua.report.numbers import chance, counted, exact, how_often, listed, number, percent
from smokeua.report.prices import cost_per_effect, other_price
from smokeua.report.results import Results, capitalised, tidy, with_aside

MOST_OUTPUTS = 8  # of a model's own, with a finding each


@dataclass(frozen=True)
class Finding:
    topic: str
    text: Markup


def findings(results: Results, perspective: str = "") -> list[Finding]:
    """Under one of the results' perspectives, or "" for a model with nothing to decide."""
    sentences = {"Transmission": _transmission(results), "Choice": [], "Constraints": []}
    sentences["Schedule to adopt"] = advice.finding(results, perspective)
    best = "none"
    if refusal := constraints.no_choice(results):
        best, sentences["Choice"] = constraints.nearest_to_feasible(results), refusal
        sentences["Constraints"] = constraints.finding(results, best)
    elif perspective:
        decision = results.at_wtp(perspective)
        best = str(decision["best" if results.has_curves else "nominal_best"].item()) or "none"
        sentences["Choice"] = _choice(results, decision)
        sentences["Constraints"] = constraints.finding(results, best)
        if results.terms.are_own:
            sentences[f"Cost {results.terms.per_unit}"] = cost_per_effect(results, perspective, best)
        sentences["Price in the objective"] = other_price(results)
        reach = [_reach(results, decision, best)] if results.has_curves else []
        sentences["What would flip it"] = [*reach, *_flip(results, perspective, best)]
        sentences["Worth measuring"] = _measure(results, perspective) if results.has_curves else []
    else:
        sentences["Choice"] = [results.omitted("decision")]
        if "J" in results.nominal and results.controls and results.nominal["converged"].all():
            best = str(results.nominal["J"].where(feasible(results.nominal)).idxmin().item())
            sentence = Markup("At the nominal values, J is lowest under {}{}.")
            among = ", of the feasible strategies" * bool(results.constraint_names)
            sentences["Choice"].append(sentence.format(_introduced(results, best), among))
        sentences["Constraints"] = constraints.finding(results, best)
    ties = _ties(results, results.strategies if perspective else [best])
    output = results.main_output
    if output and output not in results.own_outputs:
        sentences["Result"] = [] if output == "R0" else _result(results, output, best)
        sentences["What drives R₀" if output == "R0" else "What drives it"] = _drivers(results, output, best)
    topics = list(sentences.items())
    for name in results.own_outputs[:MOST_OUTPUTS]:
        # The level of an effect is often arbitrary, and only its gain means something.
        shown = "effect" if name == results.about.get("effect") and best != "none" else name
        drivers = _drivers(results, shown, best, "It depends most on")
        topics.append((results.output(name), _result(results, shown, best) + drivers))
    topics.append(("Tied optima", ties))
    topics.insert(
        0 if calibration.problems(results) else len(topics), ("Fit to the data", calibration.finding(results))
    )
    topics = [*verdicts.findings(results), *topics]
    return [Finding(topic, Markup(" ").join(parts)) for topic, parts in topics if any(parts)]


def _ties(results: Results, strategies: list[str]) -> list[str]:
    """A warning where a strategy's optimum is one of several with the same J."""
    if "lhs" in results.designs and "tied" in results.diagnostics:
        counts = results.diagnostics["tied"].sel(design="lhs", strategy=strategies).to_series()
        size = int(results.about["lhs_samples"])
        places = [
            Markup("in {} of {} samples under {}").format(f"{n:,}", f"{size:,}", chip(results, str(name)))
            for name, n in counts.items()
            if n
        ]
    elif "tied" in results.nominal and results.nominal["tied"].dtype == bool:  # or it is the model's own output
        tied = results.nominal["tied"].sel(strategy=strategies).to_series()
        places = [Markup("under {}").format(chip(results, name)) for name in tied.index[tied]]
    else:
        return []
    sentence = Markup(
        "Another schedule is as good in J but has other outputs {}, so there the optimum settles no result but J."
    )
    return [sentence.format(Markup(listed(places)))] if places else []


def _stated(results: Results, output: str, strategy: str) -> pd.Series | None:
    if output not in results.summary:
        return None
    variable = results.summary[output]
    stated = (variable.sel(strategy=strategy) if "strategy" in variable.dims else variable).to_series()
    return stated if stated["count"] else None


def _estimate(results: Results, output: str, strategy: str = "none", brief: bool = False) -> str:
    """The median and the central 95% of the samples, or without samples the nominal value."""
    stated = _stated(results, output, strategy)
    written = amounts(results, output)
    one, two = written.one, written.two
    if stated is None:
        variable = results.nominal[output]
        value = float(variable.sel(strategy=strategy) if "strategy" in variable.dims else variable)
        return "undefined" if math.isnan(value) else one(value) + ("" if brief else " at the nominal values")
    if output in results.own_outputs and set(np.unique(results.samples[output].fillna(0))) == {0, 1}:  # a yes or a no
        share, count = stated["mean"], int(stated["count"])
        return f"{'' if brief else 'true in '}{how_often(share, float(probability_error(share, count)), count)}"
    if (
        brief
        or math.isclose(stated["low"], stated["high"], rel_tol=1e-9)
        or " to " not in two(*stated[["low", "high"]])
    ):
        return one(stated["median"])
    return f"{one(stated['median'])} (95% interval {two(stated['low'], stated['high'])})"


def _transmission(results: Results) -> list[str]:
    if "R0" not in results.nominal:
        return []
    sentence = f"R₀ is {_estimate(results, 'R0')}"
    if (above := _stated(results, "R0_above_1", "")) is not None:
        sentence += f", and above 1 in {how_often(above['mean'], above['error'], int(above['count']))}"
    return [f"{sentence}."]


def _introduced(results: Results, strategy: str) -> Markup:
    meaning = results.strategy_meaning(strategy)
    return chip(results, strategy) + (f" ({meaning})" if meaning else "")


def _choice(results: Results, decision: xr.Dataset) -> list[str]:
    price = f"At {'an assumed' if results.wtp_is_ours else 'a'} willingness to pay of {results.stated_wtp}"
    if not results.has_curves:
        if not (best := str(decision["nominal_best"].item())):
            return ["No strategy can be recommended, because solves failed."]
        sentence = Markup(
            "{}, the best {}strategy at the nominal values is {}. There are no samples to say how sure that is."
        )
        return [sentence.format(price, "feasible " * bool(results.constraint_names), _introduced(results, best))]

    best, used = str(decision["best"].item()), int(decision["samples_used"])
    wins = tidy(decision[["ceac", "ceac_error"]]).set_index("strategy")
    if results.constraint_names:
        price += f", and of those that are feasible in {constraints.asked(results)}"
    sentence = Markup("{}, the best strategy on average is {}. It wins in {}").format(
        price, _introduced(results, best), how_often(wins.at[best, "ceac"], wins.at[best, "ceac_error"], used)
    )
    rival, tied = wins["ceac"].drop(best).idxmax(), _ties_for_first(results, decision, best)
    if decision["evpi"] == 0 and wins.at[best, "ceac"] < 1:
        ways: list[str] = [Markup("only ties with {}").format(chip(results, tied.idxmax()))] * bool(tied.any())
        ways += ["is infeasible"] * bool(
            results.constraint_names and results.constraints["feasible_share"].sel(strategy=best) < 1
        )
        sentence += Markup("; in the rest it {}").format(Markup(" or ").join(ways or ["only ties"]))
    elif wins.loc[rival, "ceac"] >= 0.05:
        sentence += Markup("; in {} the winner is {}").format(chance(*wins.loc[rival]), _introduced(results, rival))
        sentence += f", which in {percent(tied[rival])} of samples only ties with it" * bool(tied[rival])
    sentences: list[str] = [sentence + "."]
    if "none" not in results.eligible and (benefit := float(decision["expected_net_benefit"].sel(strategy=best))) < 0:
        cost = results.terms.money(number(-benefit))
        sentences.append(
            f"At that price it costs {cost} more than its effect is worth, but to do nothing is infeasible."
        )
    firsts = decision["rank_probability"].sel(ranking="benefit_rank", place=1).to_series().drop(results.eligible)
    if firsts.max() >= 0.05:
        sentence = Markup("{} is feasible too rarely to be chosen, but is feasible and better in {} of samples.")
        sentences.append(sentence.format(chip(results, firsts.idxmax()), percent(firsts.max())))
    fixed = str(decision["nominal_plan_best"].item()) if "nominal_plan_best" in decision else ""
    if fixed not in (best, "") and not advice.adopted(results):  # which answers that question with better schedules
        sentence = Markup("But if the schedules must be fixed before the parameters are known, the best is {}.")
        sentences.append(sentence.format(chip(results, fixed)))
    if harmful := [_introduced(results, name) for name, effect in decision["effect"].to_series().items() if effect < 0]:
        sentences.append(
            Markup("On average there are {} {} under {} than with no control.").format(
                "fewer" if results.terms.verb == "gained" else "more", results.terms.units, Markup(listed(harmful))
            )
        )
    if "own_plan_rank" in decision and decision["own_plan_rank"] == 1:
        sentences.append("The study's own schedule beats every nominal schedule.")
    return sentences


def _ties_for_first(results: Results, decision: xr.Dataset, best: str) -> pd.Series:
    """The share of samples that each rival wins with the net benefit of the best, since it is listed before that."""
    samples = results.samples.sel(perspective=decision["perspective"].item(), strategy=results.eligible)
    benefit = samples["net_benefit"].where(samples["benefit_rank"].notnull()).transpose("sample", ...).to_pandas()
    benefit = pd.DataFrame(benefit).dropna(how="all")
    winners = benefit.idxmax(axis=1)[benefit[best] == benefit.max(axis=1)]
    return (winners.value_counts().reindex(results.eligible, fill_value=0) / max(len(benefit), 1)).drop(best)


def _reach(results: Results, decision: xr.Dataset, best: str) -> Markup:
    """The nearest prices at which another strategy's line of mean net benefit crosses that of the best."""
    means = tidy(decision[["cost", "effect"]]).set_index("strategy").loc[results.eligible]
    extra = means - means.loc[best]
    ratio = extra["cost"] / extra["effect"]
    below, above = ratio[(extra["effect"] < 0) & (ratio > 0)], ratio[extra["effect"] > 0]
    turns = [("falls below", below.idxmax())] if len(below) else []
    turns += [("rises above", above.idxmin())] if len(above) else []
    if not turns:
        return Markup("It is best on average at any willingness to pay.")
    sides = [
        Markup("{} if {} {} {}").format(
            _introduced(results, name), subject, way, results.terms.price(number(ratio[name]))
        )
        for subject, (way, name) in zip(("the willingness to pay", "that"), turns, strict=False)
    ]
    return Markup("The best becomes {}.").format(Markup(", and ").join(sides))


def _result(results: Results, output: str, best: str) -> list[str]:
    subject = results.output(output, explained=True)
    if output in results.own_outputs and (meaning := results.meaning(output)):  # its label heads the finding
        subject = capitalised(meaning) if meaning.startswith("the ") else meaning
    if output == "effect":
        return [
            Markup("{} against no control: {} under {}.").format(
                subject, _estimate(results, output, best), chip(results, best)
            )
        ]
    subject = with_aside(subject, amounts(results, output).unit)
    if output == "final_smokers":
        end, unit = exact(results.about["horizon"]), results.about["time_unit"]
        counted_in = "" if results.output_unit(output) == "people" else results.output_unit(output)
        subject = (
            f"{with_aside(capitalised(results.noun), counted_in)} {f'after {end} {unit}' if unit else f'at time {end}'}"
        )
    sentence = escape(f"{subject}: {_estimate(results, output, best)}")
    if "strategy" in results.nominal[output].dims and results.controls:
        sentence += Markup(" under {}").format(chip(results, best))
        if best != "none":
            sentence += f", against {_estimate(results, output, brief=True)} with no control"
    return [sentence + "."]


def _drivers(results: Results, output: str, best: str, opening: str = "Most of all") -> list[str]:
    leading = leading_parameters(results, output, best if "strategy" in results.nominal[output].dims else "")
    if leading.empty:
        return []
    signs = dict(zip(leading["parameter"], leading["sign"], strict=True))
    ways = {1: "rises with", -1: "falls with"}
    trends = [f"{ways[sign]} {results.label(name)}" for name, sign in signs.items() if sign]
    if len(trends) == 2 and leading["sign"].nunique() == 1:
        trends = [f"{ways[leading['sign'].iloc[0]]} both"]
    sentences = [f"{opening} {listed([results.explained(name) for name in signs])}."]
    if trends and len(signs) == 1:
        sentences = [f"It {ways[leading['sign'].iloc[0]]} {results.explained(next(iter(signs)))}, which matters most."]
    elif trends:
        sentences.append(f"It {listed(trends)}.")
    return sentences + ([] if leading["settled"].all() else ["More samples may change this."])


def _flip(results: Results, perspective: str, best: str) -> list[str]:
    decision = results.at_wtp(perspective)
    winner = str(decision["nominal_best"].item())
    if not results.uncertain or not winner:
        return []
    sentences: list[str] = []
    if winner != best:
        sentences.append(Markup("At the nominal values the winner is {} instead.").format(chip(results, winner)))
    found = switching_values(results, perspective)
    unknown = int((decision["switching_status"] == "a solve failed").sum())
    if found.empty and unknown < len(results.uncertain) - len(results.calibrated):
        kind = "searched" if unknown else "uncalibrated" if results.calibrated else "single"
        sentences.append(f"No {kind} parameter flips it within its range.")
    elif not found.empty:
        first = found.iloc[0]
        moved = first["switching_change"]
        nominal = float(results.assumptions["nominal"].sel(parameter=first["parameter"]))
        direction = "above" if first["switching_value"] > nominal else "below"
        value = exact(first["switching_value"], 3)
        amount = f"{number(100 * abs(moved), 2)}% {direction} its nominal value" if math.isfinite(moved) else value
        outcome = "the winner would be" if first["switching_to"] else "there would be"
        sentence = Markup("If {} were {}, {} {}.")
        sentences.append(
            sentence.format(
                results.explained(first["parameter"]), amount, outcome, chip(results, first["switching_to"])
            )
        )
        if others := [results.label(name) for name in found["parameter"][1:]]:
            names = listed(others, "or") if len(others) <= 3 else f"any of {len(others)} other parameters"
            sentences.append(f"A larger change in {names} would flip it too.")
    if unknown:
        sentences.append(f"For {counted(unknown, 'parameter')} the search failed.")
    return sentences


def _measure(results: Results, perspective: str) -> list[str]:
    decision, doubtful = results.at_wtp(perspective), most_in_doubt(results, perspective)
    evpi, worth, money = float(decision["evpi"]), worth_measuring(decision), results.terms.money
    if evpi == 0:
        sentence = "Nothing, for this choice: in no sample does another strategy do better."
        if results.eligible != results.strategies:
            sentence = f"{sentence[:-1]}, of those that are feasible often enough."
    else:
        sentence = (
            f"Knowing every parameter before choosing would add {money(number(evpi))} to the expected net benefit"
        )
        if (benefit := float(decision["expected_net_benefit"].sel(strategy=results.eligible).max())) > 0:
            sentence += f" of {money(number(benefit))}"
        if not worth.empty:
            share = percent(min(worth.iloc[0] / evpi, 1))
            return [f"{sentence}. Knowing {results.explained(worth.index[0])} alone would bring {share} of that gain."]
        sentence += "; no single one stands out." if decision["evppi"].notnull().any() else "."
    if doubtful is None or (there := worth_measuring(doubtful)).empty:
        return [sentence]
    price, parameter = results.terms.price(exact(float(doubtful["wtp"]), 2)), results.explained(there.index[0])
    return [
        sentence,
        f"Near a willingness to pay of {price}, where the choice is least sure, {parameter} is worth most.",
    ]
