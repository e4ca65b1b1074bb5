"""The advice: which one schedule to adopt, how safe it is, and what that costs."""

from pathlib import Path

import pandas as pd
import xarray as xr
from markupsafe import Markup

from smokeua.files.csv_writer import write_csv
from smokeua.files.slug import slug
from smokeua.report.basis import Basis, assumed_ranges
from smokeua.report.blocks import Block, Table, Text, chip
from smokeua.report.numbers import chance, counted, exact, how_often, listed, number, with_error
from smokeua.report.results import Results, tidy
from smokeua.report.terms import Terms

PLAN_NAMES = {"robust": "one for all samples", "nominal": "nominal", "tailored": "each sample's own"}


def adopted(results: Results, perspective: str = "") -> str:
    """The strategy whose schedule to adopt, by default under the leading perspective; or "" without advice."""
    if "adopt" not in results.plans:
        return ""
    adopt = results.plans["adopt"]
    if adopt.dims:
        adopt = adopt.sel(perspective=perspective or next(iter(results.perspectives), adopt["perspective"][0].item()))
    return str(adopt.item())


def levels(results: Results, strategy: str) -> pd.DataFrame:
    """A strategy's schedule by time, in the rows in which it changes."""
    table = results.plans["schedule"].sel(strategy=strategy).transpose("time", "control").to_pandas()
    table = pd.DataFrame(table).rename_axis(columns=None)[results.controls_of(strategy) or results.controls]
    return table[table.ne(table.shift()).any(axis=1)]


def rests_on(results: Results) -> Basis:
    plans = results.plans
    shaping, fresh = (int(plans[f"samples_{kind}"]) for kind in ("shaping", "fresh"))
    failed, most = int(plans["samples_left_out"].sum()), int(plans["samples_left_out"].max())
    source = f"Made from {counted(shaping, 'sample')}, and judged on {fresh:,} others"
    return Basis(
        source, failed, f"; up to {counted(most, 'sample')} left out" * bool(most), most, assumed_ranges(results)
    )


def warnings(results: Results) -> list[str]:
    """Doubts about any schedule that may be adopted, or that might have been with a better search."""
    if "adopt" not in results.plans:
        return []
    plans, chosen = results.plans, set(results.plans["adopt"].to_numpy().ravel())
    return [
        f"the schedule for all samples under {results.strategy(str(name))}: {text}"
        for name, text in plans["warning"].to_series().items()
        if text and (name in chosen or not plans["converged"].sel(strategy=name))
    ]


def finding(results: Results, perspective: str) -> list[str]:
    if not (name := adopted(results, perspective)):
        return []
    plan, path = results.plans.sel(strategy=name), f"{results.name}/tables/{_file_names(results)[name]}.csv"
    if not plan["reached"]:
        opening = Markup(
            "No one schedule was found that keeps the constraints in {}. The nearest is that of {}, in {}."
        )
        sentences = [opening.format(_asked(plan), chip(results, name), path)]
    elif name == "none":
        sentences = [Markup("If one schedule must serve all samples, the best is {}.").format(chip(results, name))]
    else:
        opening = Markup("If one schedule must serve all samples, adopt that of {}, in {}.")
        sentences = [opening.format(chip(results, name), path)]
    safety = [_safety(plan, name != "none")] if "feasible_share" in plan else []
    at_rest = float(results.plans["mean_J"].sel(strategy="none", plan="robust"))
    return [*sentences, *safety, *([] if name == "none" else _price(plan, at_rest, results.terms_of_objective))]


def opening(results: Results) -> list[Block]:
    if "adopt" not in results.plans:
        return []
    plans = results.plans
    rule = "the highest mean net benefit" if "net_benefit_of_schedule" in plans else "the lowest mean J"
    among = " among those that are safe enough" * ("confidence" in plans)
    text = (
        "A planner must fix one schedule without knowing the parameters. For each strategy, we sought the one with "
        f"{_aim(plans)}. The advice is the schedule with {rule}{among}."
    )
    planned = plans["strategy"].to_numpy()
    if left := [
        results.strategy(name) for name in results.strategies if name not in planned and results.controls_of(name)
    ]:
        text += f" None was sought under {listed(left, 'or')}, where even each sample's own optimum falls short."
    return [Text(text)]


def method(results: Results) -> list[str]:
    if "adopt" not in results.plans:
        return []
    shaping, fresh = (int(results.plans[f"samples_{kind}"]) for kind in ("shaping", "fresh"))
    return [
        f"From {counted(shaping, 'sample')}, we sought for each strategy the one schedule with {_aim(results.plans)}, "
        f"and judged it on {fresh:,} others."
    ]


def table(results: Results) -> list[Block]:
    if "adopt" not in results.plans:
        return []
    plans, money, rows = results.plans, results.terms_of_objective.money, []
    constraints = [str(name) for name in plans["constraint"].to_numpy()] if "kept_share" in plans else []
    for name in map(str, plans["strategy"].to_numpy()):
        for kind, words in PLAN_NAMES.items() if name != "none" else [("robust", "at rest")]:
            one = plans.sel(strategy=name, plan=kind)
            shares = [_chance(one.sel(constraint=each), "kept_share") for each in constraints]
            shares += [_chance(one, "feasible_share")] if len(constraints) > 1 else []
            above = {"nominal": "safety_cost", "tailored": "knowledge_saving"}.get(kind)
            change = money(with_error(-float(one[above]), float(one[f"{above}_error"]))) if above else ""
            rows.append([results.strategy(name), words, *shares, money(number(float(one["mean_J"]), 4)), change])
    columns = [f"Keeps {name}" for name in constraints] + ["Keeps all"] * (len(constraints) > 1)
    columns = ["Strategy", "Schedule", *columns, "Mean J", "Against one for all"]
    return [Table("The schedules on fresh samples", columns, rows, (0, 1), rests_on(results).note)]


def benefits(results: Results, perspective: str) -> list[Block]:
    if "net_benefit_of_schedule" not in results.plans:
        return []
    found = results.plans.sel(plan="robust", perspective=perspective)
    frame = tidy(found[["mean_cost", "mean_effect", "net_benefit_of_schedule", "reached"]]).set_index("strategy")
    rows = [
        [
            results.strategy(str(name)),
            results.terms.money(number(cost)),
            number(effect),
            results.terms.money(number(benefit)),
            "adopt" if reached and name == adopted(results, perspective) else "" if reached else "not safe enough",
        ]
        for name, cost, effect, benefit, reached in frame.itertuples()
    ]
    columns = ["Strategy", "Mean cost", f"Mean {results.terms.effect}", "Mean net benefit", "Advice"]
    note = f"At a willingness to pay of {results.stated_wtp}, on the fresh samples."
    return [Table("Which strategy's schedule to adopt", columns, rows, (0, 4), note)]


def comparison(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    """All of plans.nc but the schedules, as one table."""
    if "adopt" not in results.plans:
        return None
    return tidy(results.plans.drop_dims(["time", "control"])), rests_on(results)


def save_schedules(results: Results, folder: Path) -> None:
    """With no other column than the time and the controls, so that each can be read back as a schedule."""
    if not (first := adopted(results)):
        return
    write_csv(levels(results, first), folder / "schedule.csv")
    for name, stem in _file_names(results).items():
        write_csv(levels(results, name), folder / f"{stem}.csv")


def _file_names(results: Results) -> dict[str, str]:
    """Numbered where two strategies' names differ only in what a file's name cannot hold."""
    names = [str(name) for name in results.plans["strategy"].to_numpy()]
    stems = [f"schedule_{slug(name)}" for name in names]
    is_clear = len({stem.casefold() for stem in stems}) == len(stems)
    return {name: stem if is_clear else f"{stem}_{k}" for k, (name, stem) in enumerate(zip(names, stems, strict=True))}


def _aim(plans: xr.Dataset) -> str:
    aim = "the least mean J"
    if "risk" in plans:
        aim = f"the least mean regret in the worst {exact(100 * float(plans['risk']))}% of samples"
    return aim + (f" that keeps the constraints in {_asked(plans)}" if "confidence" in plans else "")


def _asked(plans: xr.Dataset) -> str:
    confidence = float(plans["confidence"])
    return "every sample" if confidence == 1 else f"{exact(100 * confidence)}% of samples"


def _chance(found: xr.Dataset, name: str) -> str:
    return chance(float(found[name]), float(found[f"{name}_error"]))


def _safety(plan: xr.Dataset, with_nominal: bool) -> str:
    robust, nominal = (plan.sel(plan=kind) for kind in ("robust", "nominal"))
    share, error = float(robust["feasible_share"]), float(robust["feasible_share_error"])
    often = how_often(share, error, int(plan["samples_fresh"]))
    sentence = f"It keeps the constraint{'s' * (plan.sizes['constraint'] > 1)} in {often} that did not shape it"
    confidence = float(plan["confidence"])
    asked = f"the {exact(100 * confidence)}% that was asked for"
    if plan["reached"] and share < confidence <= share + 2 * error:
        sentence += f", which is within sampling error of {asked}"
    if with_nominal:
        sentence += f"; the nominal schedule does in {_chance(nominal, 'feasible_share')}"
    if plan["reached"] and share + 2 * error < confidence:
        sentence += f". That falls short of {asked} by more than sampling error, so it needs more samples"
    return f"{sentence}."


def _price(plan: xr.Dataset, at_rest: float, terms: Terms) -> list[str]:
    """No amount is given as a share of J, whose level may be mostly the worth of QALYs that no control changes."""

    def amount(name: str) -> str:
        return terms.money(with_error(abs(float(plan[name])), float(plan[f"{name}_error"])))

    sentences, dearer = [], plan["safety_cost"] > 0
    if plan["safety_cost"].notnull():
        is_for_safety = plan["reached"] and ("feasible_share" in plan or "risk" in plan)
        cause = "That safety" if dearer and is_for_safety else "It"
        way = "raises" if dearer else "lowers"
        sentences.append(f"{cause} {way} the mean J by {amount('safety_cost')} against the nominal schedule.")
    if plan["knowledge_saving"] >= 0:
        sentences.append(f"Knowing every parameter in advance would save {amount('knowledge_saving')}.")
    elif plan["knowledge_saving"] < 0 and "feasible_share" in plan:
        often = _chance(plan.sel(plan="tailored"), "feasible_share")
        sentences.append(f"Knowing every parameter in advance would save no J, but keep the constraints in {often}.")
    if sentences and abs(fall := at_rest - float(plan["mean_J"].sel(plan="robust"))) > 0:
        side = "below" if fall > 0 else "above"
        sentences.append(f"For scale, its mean J is {terms.money(number(abs(fall)))} {side} that of no control.")
    return sentences
