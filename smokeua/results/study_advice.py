"""A study's advice put to the test: the verdict in each sample, its share, and where it fails."""

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.advice import (
    FAILS,
    HOLDS,
    UNKNOWN,
    VERDICTS,
    Contest,
    follows_objective,
    share_interval,
    sides,
    verdicts,
)
from smokeua.analysis.economics.rules import where_it_loses
from smokeua.analysis.statistics import TAILS, ratio
from smokeua.model.expressions.evaluate import compile_numpy
from smokeua.model.model import TIME, Model
from smokeua.model.outputs import is_own
from smokeua.study.advice import Advice, Criterion
from smokeua.study.study import Entry

LONG_NAMES = {
    "advice": "number of the piece of advice",
    "criterion": "number of the criterion",
    "outcome": "a verdict",
    "choose": "strategy that is recommended",
    "over": "whether the recommended strategy must do better than this one",
    "says": "the advice in words",
    "place": "where its source says so",
    "advice_note": "what a reader should know of this test",
    "source": "whether the advice is the paper's or the study's own",
    "advice_perspective": "which costs count, for a criterion that counts them",
    "compared": "what the criterion compares",
    "compared_words": "the same for a reader",
    "wanted": "whether the recommended strategy should have it lowest or highest",
    "cannot_lose": "whether the criterion is J, against strategies with no other controls",
    "verdict": "whether the advice holds in the sample",
    "winner": "feasible strategy that does better, where the advice fails",
    "nominal_verdict": "whether the advice holds at the nominal values",
    "nominal_winner": "feasible strategy that does better at the nominal values",
    "count": "samples with this verdict",
    "criterion_count": "samples with this verdict, by one criterion alone",
    "share": "share of all samples in which the advice holds",
    "share_low": "lower end of its 95% interval, if it fails wherever it is unknown",
    "share_high": "upper end of its 95% interval, if it holds wherever it is unknown",
    "infeasible": "samples in which the recommended strategy breaks a constraint",
    "unsettled": "samples in which a strategy compared has another optimum with the same J",
    "wins": "samples in which this strategy is the winner",
    "nearest": "strategy over which the median lead is smallest",
    "lead": "median lead over that strategy, as a share of its value",
    "lead_low": "2.5th percentile of that lead",
    "lead_high": "97.5th percentile of that lead",
    "side": "rank-sum score of the parameter where the advice fails; 0 within chance",
}
_BLANKS = {
    "compared": "",
    "compared_words": "",
    "wanted": "",
    "nearest": "",
    "cannot_lose": False,
    "criterion_count": 0,
}


def study_advice(entry: Entry, nominal: xr.Dataset, lhs: xr.Dataset | None) -> xr.Dataset:
    """All of advice.nc. `nominal`, which has one sample, and `lhs` have their economics."""
    parts = [_tested(advice, entry, nominal, lhs) for advice in entry.advice]
    numbers = pd.Index(range(1, len(parts) + 1), name="advice")
    found = xr.concat(parts, numbers, data_vars="all", join="outer", fill_value=_BLANKS)
    for name, variable in found.variables.items():
        variable.attrs = {"long_name": LONG_NAMES[str(name)]} if name in LONG_NAMES else {}
    return found.transpose("sample", "advice", ..., missing_dims="ignore")


def _tested(advice: Advice, entry: Entry, nominal: xr.Dataset, lhs: xr.Dataset | None) -> xr.Dataset:
    model, criteria = entry.model, advice.criteria
    names = np.array([*model.strategies, ""], dtype=object)  # the last is for no winner
    at_nominal = _contest(advice, model, nominal)
    contest, solves = (at_nominal, nominal) if lhs is None else (_contest(advice, model, lhs), lhs)
    stated = xr.Dataset(
        {
            **{key: getattr(advice, key) for key in ("choose", "says", "place", "source")},
            "advice_note": advice.note,
            "advice_perspective": advice.perspective,
            "over": ("strategy", np.isin(names[:-1], advice.over)),
            "compared": ("criterion", np.array([each.text for each in criteria], dtype=object)),
            "compared_words": ("criterion", np.array([each.words for each in criteria], dtype=object)),
            "wanted": ("criterion", np.array([each.wanted for each in criteria], dtype=object)),
            "cannot_lose": ("criterion", _cannot_lose(advice, model, contest, solves)),
            "nominal_verdict": VERDICTS[verdicts(at_nominal.leads())[0]],
            "nominal_winner": names[at_nominal.winners(at_nominal.leads())[0]],
        },
        coords={"strategy": list(model.strategies), "criterion": np.arange(1, len(criteria) + 1)},
    )
    if lhs is None:
        return stated

    leads = contest.leads()
    codes, winners = verdicts(leads), contest.winners(leads)
    count = dict(zip(VERDICTS, _counts(codes), strict=True))
    low, high = share_interval(count[HOLDS], count[UNKNOWN], len(codes))
    known, fails = codes != VERDICTS.index(UNKNOWN), codes == VERDICTS.index(FAILS)
    inputs = lhs["value"].transpose("sample", "parameter").to_numpy()[known]
    labels = [model.about[name].label for name in lhs["parameter"].to_numpy()]
    rules = where_it_loses(inputs, np.where(fails, names[winners], advice.choose)[known], advice.choose, labels)
    tied = lhs["tied"] if "tied" in lhs and not is_own(model, "tied") else xr.zeros_like(lhs["converged"])
    stated = stated.assign(_nearest(contest, leads, names)).assign(rules.drop_vars("rule_reason"))
    return stated.assign(
        verdict=("sample", np.array(VERDICTS, dtype=object)[codes]),
        winner=("sample", names[winners]),
        count=("outcome", list(count.values())),
        criterion_count=(("criterion", "outcome"), [_counts(verdicts(each)) for each in np.moveaxis(leads, -1, 0)]),
        share=count[HOLDS] / len(codes),
        share_low=low,
        share_high=high,
        infeasible=(contest.solved & ~contest.feasible)[:, contest.chosen].sum(),
        unsettled=int(tied.sel(strategy=[advice.choose, *advice.over]).any("strategy").sum()),
        wins=("strategy", np.bincount(winners[winners >= 0], minlength=len(model.strategies))),
        side=("parameter", sides(inputs, fails[known])),
    ).assign_coords(outcome=list(VERDICTS), sample=lhs["sample"].to_numpy(), parameter=lhs["parameter"].to_numpy())


def _counts(codes: np.ndarray) -> list[int]:
    return np.bincount(codes, minlength=len(VERDICTS)).tolist()


def _contest(advice: Advice, model: Model, solves: xr.Dataset) -> Contest:
    strategies, solved = list(model.strategies), _table(solves["converged"])
    chosen, twins = strategies.index(advice.choose), np.zeros_like(solved)
    if "J" in solves:  # `with_economics` gives twins the same J, but leaves the solver's noise in their states
        ours, objective = set(model.strategies[advice.choose]), _table(solves["J"])
        nested = [ours <= set(theirs) or set(theirs) <= ours for theirs in model.strategies.values()]
        twins = (objective == objective[:, [chosen]]) & nested
    return Contest(
        np.stack([_scores(each, advice.perspective, model, solves) for each in advice.criteria], axis=-1),
        solved,
        _table(solves["feasible"]) if model.constraints else np.ones_like(solved),
        twins,
        chosen,
        np.array([strategies.index(name) for name in advice.over]),
    )


def _table(variable: xr.DataArray) -> np.ndarray:
    return variable.transpose("sample", "strategy").to_numpy()


def _scores(criterion: Criterion, perspective: str, model: Model, solves: xr.Dataset) -> np.ndarray:
    """(sample, strategy), with the sign that makes higher better."""
    varied = solves["parameter"].to_numpy().tolist() if "value" in solves else []

    def term(name: str) -> np.ndarray | float:
        if name in model.parameters:
            return solves["value"].sel(parameter=name).to_numpy()[:, None] if name in varied else model.parameters[name]
        if name in model.states:
            return _table(solves["final_state"].sel(state=name))
        if name == str(TIME):
            return model.horizon
        found = solves[
            "icer_rank" if name == "icer" else name
        ]  # a ratio misorders savings and harms; its rank does not
        found = found.sel(perspective=perspective) if "perspective" in found.dims else found
        return _table(found) if "strategy" in found.dims else found.to_numpy()[:, None]

    symbols = sorted(criterion.expression.free_symbols, key=str)
    values = compile_numpy([criterion.expression], symbols)(*(term(str(each)) for each in symbols))[..., 0]
    return -values if criterion.wanted == "lowest" else values


def _cannot_lose(advice: Advice, model: Model, contest: Contest, solves: xr.Dataset) -> list[bool]:
    """With all of a rival's controls, a strategy can copy its schedule, so its optimum is no worse in J."""
    ours = set(model.strategies[advice.choose])
    if "J" not in solves or not all(set(model.strategies[name]) <= ours for name in advice.over):
        return [False] * len(advice.criteria)
    return [
        (each.text, each.wanted) == ("J", "lowest") or follows_objective(contest.scores[..., k], _table(solves["J"]))
        for k, each in enumerate(advice.criteria)
    ]


def _nearest(contest: Contest, leads: np.ndarray, names: np.ndarray) -> dict[str, tuple[str, np.ndarray]]:
    """For each criterion the closest rival, and the lead over it in the samples in which both are feasible."""
    nearest = np.full(leads.shape[-1], "", dtype=object)
    shares = np.full((3, leads.shape[-1]), np.nan)
    for criterion, table in enumerate(np.moveaxis(leads, -1, 0)):
        medians = pd.DataFrame(np.where(np.isfinite(table), table, np.nan)).median().dropna()
        if medians.empty:
            continue
        rival = int(medians.idxmin())
        nearest[criterion] = names[contest.rivals[rival]]
        compared = np.isfinite(table[:, rival])
        size = np.abs(contest.scores[compared, contest.rivals[rival], criterion])
        shares[:, criterion] = np.quantile(ratio(table[compared, rival], size, size > 0), (0.5, *TAILS))
    found = dict(zip(("nearest", "lead", "lead_low", "lead_high"), (nearest, *shares), strict=True))
    return {name: ("criterion", values) for name, values in found.items()}
