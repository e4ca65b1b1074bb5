"""The page's tables about the choice, each under one perspective at the study's willingness to pay."""

import math

from markupsafe import Markup

from smokeua.report import basis, constraints
from smokeua.report.blocks import Block, Table, Text, chip
from smokeua.report.drivers import switching_values
from smokeua.report.numbers import chance, change, exact, interval, listed, number, percent, with_error
from smokeua.report.results import Results, as_sentence, capitalised, present, tidy, with_aside

_OFF_THE_FRONTIER = {"dominated": "dominated", "extended": "extended dominance", "infeasible": "infeasible"}


def frontier(results: Results, perspective: str) -> list[Block]:
    if not results.has_curves:
        return []
    names = ("status", "icer", "icer_error", "icer_low", "icer_high")
    means = tidy(results.at_wtp(perspective)[["effect", "cost", "icer", *(f"frontier_{name}" for name in names)]])
    terms, rows = results.terms, []
    for row in means.sort_values("effect", kind="stable").itertuples():
        step = [_OFF_THE_FRONTIER.get(row.frontier_status, "cheapest"), ""]
        if not math.isnan(row.frontier_icer):
            step = [
                terms.large(with_error(row.frontier_icer, row.frontier_icer_error)),
                terms.large(interval(row.frontier_icer_low, row.frontier_icer_high)),
            ]
        rows.append(
            [
                chip(results, row.strategy),
                number(row.effect),
                terms.money(number(row.cost)),
                terms.price(number(row.icer)),
                *step,
            ]
        )
    note = (
        f"An ICER is the added mean cost for each added mean {terms.unit} {terms.verb}. On the frontier it is "
        "taken against the previous strategy there, and its interval holds that step's ratio in 95% of samples. "
    )
    if (means["frontier_status"] == "dominated").any():
        note += f"A dominated strategy {terms.gains} no more than another that costs no more. "
    if (means["frontier_status"] == "extended").any():
        note += "Under extended dominance, a mix of two other strategies does at least as well. "
    if (means["frontier_status"] == "infeasible").any():
        note += f"An infeasible strategy does not keep the constraints in {constraints.asked(results)}. "
    columns = [
        "Strategy",
        capitalised(terms.effect),
        "Cost",
        "ICER against no control",
        with_aside("ICER on the frontier", terms.currency),
        "95% interval",
    ]
    return [Table("The frontier of means", columns, rows, note=note + basis.for_decision(results).note)]


def switching(results: Results, perspective: str) -> list[Block]:
    decision = results.at_wtp(perspective)
    if not results.uncertain or not (winner := str(decision["nominal_best"].item())):
        return []
    status = decision["switching_status"].to_series()
    found = switching_values(results, perspective)
    words = []
    if failed := [results.label(name) for name in status.index[status == "a solve failed"]]:
        words.append(f"A solve failed in the search over {listed(failed)}.")
    if (steady := status == "none within its range").any():
        kind = "single" if steady.all() else "uncalibrated" if (steady | (status == "calibrated")).all() else "other"
        words.append(f"No {kind} parameter changes the winner within its range.")
    words += ["Calibrated parameters cannot move alone, and were not searched."] * bool(results.calibrated)
    words.append(basis.for_switching(results).note)
    if found.empty:
        return [Text(" ".join(words[:-1]))]
    nominal = results.assumptions["nominal"].to_series()
    rows = [
        [
            results.explained(row.parameter),
            exact(nominal[row.parameter]),
            number(row.switching_value, 4),
            change(row.switching_change),
            chip(results, row.switching_to),
        ]
        for row in found.itertuples()
    ]
    columns = ["Parameter", "Nominal", "Switching value", "Change", "New winner"]
    return [Table(f"Where {results.strategy(winner)} loses first place", columns, rows, (0, 4), " ".join(words))]


def rules(results: Results, perspective: str) -> list[Block]:
    decision = results.at_wtp(perspective)
    if not results.has_curves or not (winner := str(decision["nominal_best"].item())):
        return []
    loses = float(decision["loses"])
    often = f"{chance(loses, float(decision['loses_error']))} of samples" if loses else "no sample"
    sentence = Markup("The winner at the nominal values, {}, loses in {}.").format(chip(results, winner), often)
    names = ("text", "winner", "coverage", "coverage_error", "density", "density_error")
    rows = [
        [
            row.rule_text,
            chip(results, row.rule_winner),
            chance(row.rule_coverage, row.rule_coverage_error),
            chance(row.rule_density, row.rule_density_error),
        ]
        for row in tidy(decision[[f"rule_{name}" for name in names]]).itertuples()
        if row.rule_text
    ]
    if not rows:
        return [Text(sentence + (f" {as_sentence(decision['rule_reason'].item())}" if loses else ""))]
    note = (
        "Coverage is the share of all its losses that meet the rule. Density is the share of samples meeting the rule "
        "in which it loses. Both come from samples not used to find the rules. "
    )
    columns = ["Rule", "Usual winner", "Coverage", "Density"]
    return [
        Text(sentence),
        Table("Where it loses", columns, rows, (0, 1), note + basis.for_decision(results).note),
    ]


def why_plans(results: Results) -> list[Block]:
    sentence = (
        "So far each sample has had its own optimal schedule, as if the planner knew its parameters. Here every sample "
        "gets the schedule that is optimal at the nominal values."
    )
    if "nominal_plan_feasible_share" not in results.constraints:
        return [Text(sentence)]
    shares = results.constraints["nominal_plan_feasible_share"].to_series().drop("none")
    if (unsafe := shares[shares < float(results.constraints["confidence"])]).empty:
        return [Text(sentence)]
    often = listed(
        [Markup("in {} under {}").format(percent(s), chip(results, str(name))) for name, s in unsafe.items()]
    )
    reason = Markup(
        "Such a schedule is made for the nominal values alone, and leaves no margin where a constraint binds. "
        "To win, it must be feasible in {}, but it is so only {}."
    ).format(constraints.asked(results), Markup(often))
    if len(unsafe) == len(shares) and "none" in results.eligible:
        reason += " So doing nothing comes first here, as the only schedule left, and not because it does better."
    elif len(unsafe) == len(shares):
        reason += " So no strategy wins here."
    if "adopt" in results.plans:
        reason += " “One schedule for all samples” has schedules that were made with a margin."
    return [Text(sentence), Text(reason)]


def plans(results: Results, perspective: str) -> list[Block]:
    if not results.has_curves or "nominal_plan_rank" not in results.decision:
        return []
    decision = results.at_wtp(perspective)
    names = ("rank", "expected_net_benefit", "ceac", "ceac_error")
    fixed = tidy(decision[["rank", *(f"nominal_plan_{name}" for name in names)]])
    in_benefit = "benefit_regret" in results.summary and results.is_built_in("benefit_regret")
    regrets = (
        results.summary["benefit_regret"].sel(perspective=perspective) if in_benefit else results.summary["regret"]
    )
    regret, money = regrets.sel(statistic="mean").to_series(), results.terms.money
    rows = [
        [
            chip(results, row.strategy),
            exact(row.nominal_plan_rank),
            exact(row.rank),
            money(number(row.nominal_plan_expected_net_benefit)),
            chance(row.nominal_plan_ceac, row.nominal_plan_ceac_error),
            money(number(regret[row.strategy])),
        ]
        for row in fixed.sort_values("nominal_plan_rank").itertuples()
    ]
    columns = [
        "Strategy",
        "Rank",
        "Rank if tailored",
        "Expected net benefit",
        "Chance of being best",
        f"Mean regret, in {'net benefit' if in_benefit else 'J'}",
    ]
    note = basis.for_plans(results).note
    if results.constraint_names:
        note = (
            f"A schedule has a rank only if it is feasible in {constraints.asked(results)}. Its regret is taken over "
            f"the samples in which it is feasible, and says nothing of the others. {note}"
        )
    blocks: list[Block] = [Table("The ranking under the nominal schedules", columns, rows, note=note)]
    own = present(decision, *(f"own_plan_{name}" for name in names))
    if own.data_vars and own["own_plan_rank"].notnull():
        rank, benefit, share, error = (float(variable) for variable in own.values())
        mean_regret = float(results.summary["own_plan_regret"].sel(statistic="mean"))
        sentence = (
            f"Against these, the study's own schedule would take place {rank:.0f}, with an expected net benefit of "
            f"{money(number(benefit))} and a {chance(share, error)} chance of being best. Its mean regret, against "
            f"the lowest J of any strategy, is {results.terms_of_objective.money(number(mean_regret))}."
        )
        blocks.append(Text(sentence))
    return blocks
