"""Whether a paper's or a study's advice survives: the report's first table, and each model's first findings."""

import math
from dataclasses import dataclass

import pandas as pd
import xarray as xr
from markupsafe import Markup, escape

from smokeua.analysis.advice import FAILS, HOLDS, TIE, UNKNOWN
from smokeua.report import basis
from smokeua.report.basis import Basis
from smokeua.report.blocks import Block, Table, chip
from smokeua.report.numbers import MISSING, chance, counted, listed, number, percent
from smokeua.report.results import Results, as_sentence, present, tidy

MOST_SIDES = 3  # parameters that a finding names
_AT_THE_END = " at the end"
_AT_NOMINAL = {HOLDS: "holds", TIE: "is a tie", FAILS: "fails", UNKNOWN: "is unknown"}


@dataclass(frozen=True)
class Row:
    """One piece of advice in the first table. `share` is NaN without samples."""

    says: str
    test: Markup
    share: float
    holds: str
    how_sure: str
    remark: Markup
    is_given: bool = False  # it holds by construction


def pieces(results: Results) -> list[xr.Dataset]:
    found = results.advice
    each = [found.isel(advice=position) for position in range(found.sizes.get("advice", 0))]
    return [piece.isel(criterion=piece["compared"] != "") for piece in each]


def rows(results: Results) -> list[Row]:
    return [_row(results, piece) for piece in pieces(results)]


def _row(results: Results, piece: xr.Dataset) -> Row:
    test = Markup("{} against {}: {}").format(
        _chosen(results, piece), _rivals(results, piece), _criteria(results, piece)
    )
    says = _text(piece, "says") or f"Choose {results.strategy(_text(piece, 'choose'))}"
    if "share" not in piece:
        winner = _text(piece, "nominal_winner")
        remark = Markup("Beaten by {}.").format(_winner(results, winner)) if winner else Markup()
        return Row(says, test, math.nan, _text(piece, "nominal_verdict"), "at the nominal values", remark)
    count = _count(piece)
    remarks: list[str] = []
    if count[FAILS]:
        where = listed([f"{results.label(name)} is {side}" for name, side in _sides(piece)[:2]])
        opening = "Throughout, " if count[FAILS] == count.sum() else "Where it fails, "
        opening = f"It fails mostly where {where}: " if where else opening
        remarks.append(opening + _failure(results, piece) + ".")
    remarks += [f"A tie in {percent(count[TIE] / count.sum())}."] * bool(count[TIE])
    remarks += [f"Unknown in {counted(count[UNKNOWN], 'sample')}."] * bool(count[UNKNOWN])
    if piece["cannot_lose"].all():
        remarks.append("No test: more controls never raise J.")
    elif piece["cannot_lose"].any():
        remarks.append("Partly by construction: more controls never raise J.")
    share, is_given = float(piece["share"]), bool(piece["cannot_lose"].all()) and count[HOLDS] == count.sum()
    how_sure = "by construction" if is_given else f"({_interval(piece)})"
    return Row(says, test, share, _percent(share), how_sure, Markup(" ").join(remarks), is_given)


def rests_on(results: Results) -> Basis:
    """No sample is left out: one without a verdict is counted as unknown."""
    return basis.sampled(results, 0) if "share" in results.advice else basis.at_nominal(results)


def findings(results: Results) -> list[tuple[str, list[str]]]:
    """A topic and its sentences for each piece."""
    found = []
    for position, piece in enumerate(pieces(results)):
        sentences = [*_statement(results, piece), *_outcome(results, piece), as_sentence(_text(piece, "advice_note"))]
        found.append((_topic(position), [sentence for sentence in sentences if sentence]))
    return found


def in_brief(results: Results) -> dict[str, str]:
    """By the topics of `findings`, the rows of the first table as plain sentences."""
    briefs = {}
    for position, row in enumerate(rows(results)):
        outcome = _AT_NOMINAL[row.holds] if math.isnan(row.share) else f"holds in {row.holds} of samples"
        text = f"“{row.says.removesuffix('.')}” {outcome} {row.how_sure}. {row.remark.striptags()}"
        briefs[_topic(position)] = text.strip()
    return briefs


def _topic(position: int) -> str:
    return f"Advice {position + 1}" if position else "Advice"


def _statement(results: Results, piece: xr.Dataset) -> list[str]:
    says, place = _text(piece, "says").removesuffix("."), _text(piece, "place")
    place = f" ({place})" if place else ""
    sentence = Markup("The {} prefers {} to {}, as {}{}{}.").format(
        _text(piece, "source"),
        _chosen(results, piece, explained=not says),
        _rivals(results, piece),
        _criteria(results, piece),
        _prices(results, piece),
        "" if says else place,
    )
    return [Markup("<strong>{}</strong>{}.").format(says, place) if says else "", sentence]


def _outcome(results: Results, piece: xr.Dataset) -> list[str]:
    nominal, winner = _text(piece, "nominal_verdict"), _text(piece, "nominal_winner")
    at_nominal = escape(f"At the nominal values it {_AT_NOMINAL[nominal]}")
    at_nominal += Markup(", and {} does better.").format(_winner(results, winner)) if winner else "."
    if "share" not in piece:
        return [at_nominal, "There are no samples to say how sure that is.", _no_test(results, piece)]
    count = _count(piece)
    holds, total = count[HOLDS], count.sum()
    often = f"{_percent(holds / total)} of" if 0 < holds < total else "all" if holds else "none of the"
    is_given = piece["cannot_lose"].all() and holds == total
    sure = "" if is_given else f" (95% interval {_interval(piece)})"
    sentences: list[str] = [Markup("That holds in <strong>{} {} samples</strong>{}.").format(often, f"{total:,}", sure)]
    sentences += [_no_test(results, piece), *_where(results, piece)]
    if count[TIE]:
        sentences.append(f"In {counted(count[TIE], 'sample')} it only ties.")
        if (piece["compared"] == "net_benefit").any():
            sentences.append("A strategy's chance of being best can be higher, since that gives every tie to one side.")
    if count[UNKNOWN]:
        sentences.append(
            f"In {counted(count[UNKNOWN], 'sample')} a solve failed or a criterion is undefined; "
            "the share counts that against it, and the interval allows for either outcome."
        )
    if (unsettled := int(piece["unsettled"])) > 0.01 * total and not piece["cannot_lose"].all():
        sentences.append(f"In {counted(unsettled, 'sample')} another optimum might give another verdict.")
    is_news = count[nominal] < total and (nominal != HOLDS or holds < total / 2)
    return [*sentences, at_nominal if is_news else ""]


def _no_test(results: Results, piece: xr.Dataset) -> str:
    if not piece["cannot_lose"].any():
        return ""
    others = "its rival" if piece["over"].sum() == 1 else "its rivals"
    cause = Markup("{} has every control of {}, so its optimum is never worse in J").format(
        _chosen(results, piece), others
    )
    if not piece["cannot_lose"].all():
        return Markup("Only part of that is a test, since {}.").format(cause)
    unless = " except by breaking a constraint" * bool(results.constraint_names)
    same = "" if (piece["compared"] == "J").all() else ", which here is the criterion under another name"
    sentence = Markup("It cannot fail{}: {}{}.").format(unless, cause, same)
    if "lead" in piece and (first := piece.isel(criterion=0))["lead"] > 0:
        rival = chip(results, _text(first, "nearest"))
        sentence += Markup(" What can vary is its lead, which over {} is {}.").format(rival, _lead(first))
    return sentence


def _where(results: Results, piece: xr.Dataset) -> list[str]:
    count = _count(piece)
    if not count[FAILS]:
        return []
    lost, sentence = _lost(piece), _failure(results, piece)
    if count[FAILS] == count.sum():
        if lost.sizes["criterion"] == 1 and (only := lost.isel(criterion=0))["lead_high"] < 0:
            sentence += f", by {_lead(only, sign=-1)}"
        return [Markup("In each, {}.").format(sentence)]
    where = listed([f"{results.explained(name)} is {side}" for name, side in _sides(piece)[:MOST_SIDES]])
    sentences: list[str] = [
        f"It fails in {counted(count[FAILS], 'sample')}" + (f", mostly where {where}." if where else ".")
    ]
    sentences.append(Markup("There {}.").format(sentence))
    if (rule := piece.isel(rule=0))["rule_text"] != "":
        sentences.append(
            f"Where {_text(rule, 'rule_text')}, it fails in {percent(float(rule['rule_density']))} of samples."
        )
    elif not where:
        sentences.append("No parameter stands out in so few." if count[FAILS] < 20 else "No parameter stands out.")
    return sentences


def _failure(results: Results, piece: xr.Dataset) -> Markup:
    """What happens where it fails, as a clause."""
    wins = piece["wins"].to_series().sort_values(ascending=False, kind="stable")
    winners = Markup(listed([_winner(results, name) for name in wins.index[wins > 0][:2]], "or"))
    infeasible, lost = int(piece["infeasible"]), _lost(piece)
    clauses = [Markup("{} breaks a constraint").format(_chosen(results, piece))] * bool(infeasible)
    if infeasible < _count(piece)[FAILS]:
        by = f" in {_things(results, lost)}" if lost.sizes["criterion"] < piece.sizes["criterion"] else ""
        clauses.append(Markup("{} does better{}").format(winners, by))
    return Markup(", or ").join(clauses)


def _lost(piece: xr.Dataset) -> xr.Dataset:
    """With only the criteria by which a rival does better somewhere."""
    return piece.isel(criterion=piece["criterion_count"].sel(outcome=FAILS, drop=True) > piece["infeasible"])


def _winner(results: Results, name: str) -> Markup:
    """In other words for `none`, since "no control does better" would say the opposite of what is meant."""
    return chip(results, name, "doing nothing" if name == "none" else "")


def _sides(piece: xr.Dataset) -> list[tuple[str, str]]:
    scores = piece["side"].to_series().sort_values(key=abs, ascending=False, kind="stable")
    return [(str(name), "high" if score > 0 else "low") for name, score in scores.items() if score]


def _text(piece: xr.Dataset, name: str) -> str:
    return str(piece[name].item())


def _count(piece: xr.Dataset) -> pd.Series:
    return piece["count"].to_series()


def _percent(share: float) -> str:
    return f"{100 * share:.1f}%" if 0.001 <= share <= 0.999 else percent(share)


def _interval(piece: xr.Dataset) -> str:
    """Rounded outwards, so that it never claims more than was found."""
    low, high = math.floor(1000 * float(piece["share_low"])) / 10, math.ceil(1000 * float(piece["share_high"])) / 10
    return " to ".join(f"{end:.{0 if end in (0, 100) else 1}f}%" for end in (low, high))


def _lead(criterion: xr.Dataset, sign: int = 1) -> str:
    median, *ends = (100 * sign * float(criterion[name]) for name in ("lead", "lead_low", "lead_high"))
    low, high = (number(end, 2) for end in sorted(ends))
    return MISSING if math.isnan(median) else f"{number(median, 2)}% (95% interval {low}% to {high}%)"


def _chosen(results: Results, piece: xr.Dataset, explained: bool = False) -> Markup:
    name = _text(piece, "choose")
    meaning = results.strategy_meaning(name) if explained else ""
    return chip(results, name) + (f" ({meaning})" if meaning else "")


def _rivals(results: Results, piece: xr.Dataset) -> Markup:
    over = piece["over"].to_series()
    names = sorted(over.index[over], key=lambda name: name == "none")
    if len(names) > 4 and len(names) == len(over) - 1:
        return Markup("every other strategy")
    return Markup(listed([chip(results, name) for name in names]))


def _thing(results: Results, compared: str, words: str) -> str:
    if words or compared == "J" or not (compared in results.nominal or results.is_built_in(compared)):
        return words or compared
    if compared in ("icer", "icer_rank"):
        return "ICER"
    title = results.output(compared)
    return title[0].lower() + title[1:] if results.is_built_in(compared) and title[1:2].islower() else title


def _things(results: Results, piece: xr.Dataset) -> str:
    pairs = zip(piece["compared"].to_numpy(), piece["compared_words"].to_numpy(), strict=True)
    things = [
        _thing(results, str(compared), str(words)).replace(" at the horizon", _AT_THE_END) for compared, words in pairs
    ]
    if all(thing.endswith(_AT_THE_END) for thing in things):
        return listed([thing.removesuffix(_AT_THE_END) for thing in things]) + _AT_THE_END
    return listed(things)


def _criteria(results: Results, piece: xr.Dataset) -> str:
    ways = {way: piece.isel(criterion=piece["wanted"] == f"{way}est") for way in ("low", "high")}
    return ", and ".join(
        f"{way}er in {_things(results, each)}" for way, each in ways.items() if each.sizes["criterion"]
    )


def _prices(results: Results, piece: xr.Dataset) -> str:
    if not (perspective := _text(piece, "advice_perspective")):
        return ""
    words = f" under the {perspective} perspective"
    if results.perspectives and any("net_benefit" in str(text) for text in piece["compared"].to_numpy()):
        words += f", at {'an assumed' if results.wtp_is_ours else 'a'} willingness to pay of {results.stated_wtp}"
    return words


def tables(results: Results) -> list[Block]:
    """Each criterion on its own, and the rules for where the advice fails."""
    if "share" not in results.advice:
        return []
    by_criterion, rules = [], []
    for piece, row in zip(pieces(results), rows(results), strict=True):
        for position in range(piece.sizes["criterion"]):
            one = piece.isel(criterion=position)
            nearest = _text(one, "nearest")
            by_criterion.append(
                [
                    "" if position else row.says,
                    _criteria(results, piece.isel(criterion=[position])),
                    *(f"{count:,}" for count in one["criterion_count"].to_numpy()),
                    chip(results, nearest) if nearest else MISSING,
                    _lead(one).replace("95% interval ", ""),
                ]
            )
        rules += [
            [
                row.says,
                rule.rule_text,
                chip(results, rule.rule_winner),
                chance(rule.rule_coverage, rule.rule_coverage_error),
                chance(rule.rule_density, rule.rule_density_error),
            ]
            for rule in tidy(piece[[name for name in piece if piece[name].dims == ("rule",)]]).itertuples()
            if rule.rule_text
        ]
    columns = ["Advice", "Criterion", "Holds", "Tie", "Fails", "Unknown", "Nearest rival", "Lead (95% interval)"]
    note = "Counts of samples. A lead is a share of the rival's value, and is negative where the rival does better. "
    blocks: list[Block] = [
        Table("Each criterion alone", columns, by_criterion, (0, 1, 6), note + rests_on(results).note)
    ]
    note = (
        "Coverage is the share of the failures that meet the rule. Density is the share of samples meeting the rule "
        "in which the advice fails. Both come from samples not used to find the rules."
    )
    columns = ["Advice", "Rule", "Usual winner", "Coverage", "Density"]
    return blocks + [Table("Where the advice fails", columns, rules, (0, 1, 2), note)] * bool(rules)


def method(results: Results) -> list[str]:
    if "share" not in results.advice:
        return []
    return [
        "We counted advice as holding in a sample if the recommended strategy was feasible and better than each "
        "feasible rival by every criterion, and give Wilson's interval for that share."
    ]


def shares(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    """A row for each piece of advice."""
    if not (found := pieces(results)):
        return None
    names = ("says", "place", "choose", "nominal_verdict", "nominal_winner", "share", "share_low", "share_high")
    frame = tidy(present(results.advice, *names, "infeasible", "unsettled"))
    frame.insert(4, "test", [row.test.striptags() for row in rows(results)])
    frame.insert(5, "cannot_lose", [bool(piece["cannot_lose"].all()) for piece in found])
    if "count" in results.advice:
        frame = frame.join(pd.DataFrame(results.advice["count"].to_pandas()).reset_index(drop=True))
    return frame, rests_on(results)


def by_sample(results: Results) -> tuple[pd.DataFrame, Basis] | None:
    if "verdict" not in results.advice:
        return None
    return tidy(results.advice[["verdict", "winner"]].transpose("sample", "advice")), rests_on(results)
