"""Our value for each claim, and the verdict that follows."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from smokeua.model.model import NO_CONTROL
from smokeua.replication.indices import r0_indices
from smokeua.replication.paper import Paper
from smokeua.replication.printed import Verdict
from smokeua.replication.runs import evaluate
from smokeua.replication.schema import Claim, Quantity
from smokeua.report.numbers import MISSING

SHOWN = ["place", "claim", "scenario", "printed", "ours", "difference", "tolerance", "verdict", "reason"]
NUMBERS = ["printed_value", "value", "tolerance_value"]

_TIE = 1e-7  # values this near, as a share of their size, are within the solver's error and have no order
_OF_PATH: dict[str, Callable[[np.ndarray], Any]] = {"final": lambda path: path[-1], "highest": np.max, "lowest": np.min}


def check_claims(paper: Paper) -> pd.DataFrame:
    """A row for each claim: SHOWN as text for people, and NUMBERS in full precision, which are NaN for an order."""
    named: dict[str, float] = {}
    for name, quantity in paper.file.quantities.items():
        named[name] = _measure(paper, quantity, quantity.scenario, named)
    rows = []
    for claim in paper.file.claims:
        values = {name: _measure(paper, claim, name, named) for name in claim.rising or [claim.scenario]}
        row = _order(values) if claim.rising else _number(claim, values[claim.scenario])
        described = {"place": claim.place, "claim": claim.claim, "verdict": str(row["verdict"])}
        rows.append(row | described | {"reason": _reason(paper, claim, row["verdict"])})
    return pd.DataFrame(rows, columns=[*SHOWN, *NUMBERS])


def _measure(paper: Paper, quantity: Quantity, scenario: str, named: Mapping[str, float]) -> float:
    run, kind = paper.runs[scenario], quantity.measure
    if quantity.index is not None:
        return r0_indices(run.model)[quantity.index]
    formula = paper.formula(getattr(quantity, kind), kind)
    if kind == "value":
        names = [argument.name for argument in formula.free_symbols]
        values = {name: named[name] if name in named else run.result(name) for name in names}
        return float(evaluate(formula, values))
    if kind == "equilibrium":
        return run.at_equilibrium(formula)
    return run.integral(formula) if kind == "integral" else float(_OF_PATH[kind](run.path(formula)))


def count_verdicts(claims: pd.DataFrame) -> dict[str, int]:
    return {str(verdict): int((claims["verdict"] == verdict).sum()) for verdict in Verdict}


def summarise(claims: pd.DataFrame) -> str:
    if claims.empty:
        return "The model has no claims to check."
    forms = {
        Verdict.reproduces: ("reproduces", "reproduce"),
        Verdict.close: ("is close", "are close"),
        Verdict.differs: ("differs", "differ"),
        Verdict.not_computed: ("could not be computed", "could not be computed"),
    }
    *first, last = [
        f"{count} {forms[Verdict(verdict)][count > 1]}" for verdict, count in count_verdicts(claims).items() if count
    ]
    return f"Of {len(claims)} claim{'s' * (len(claims) > 1)}, {', '.join(first)}{' and ' * bool(first)}{last}."


def numbered_reasons(claims: pd.DataFrame) -> tuple[list[int | None], list[str]]:
    """Each claim's number, from 1, in the list of distinct reasons; and that list."""
    reasons = [reason for reason in dict.fromkeys(claims["reason"]) if reason]
    return [reasons.index(reason) + 1 if reason else None for reason in claims["reason"]], reasons


def _number(claim: Claim, ours: float) -> dict[str, Any]:
    printed = claim.printed
    assert printed is not None
    tolerance = claim.tolerance or printed.tolerance
    return {
        "scenario": "no control" if claim.scenario == NO_CONTROL else claim.scenario,
        "printed": str(printed),
        "ours": printed.in_kind(ours),
        "difference": printed.difference(ours),
        "tolerance": printed.allowance(tolerance),
        "verdict": printed.judge(ours, tolerance),
        "printed_value": printed.value,
        "value": ours,
        "tolerance_value": tolerance,
    }


def _order(values: Mapping[str, float]) -> dict[str, Any]:
    row = dict.fromkeys(["scenario", "ours", "difference", "tolerance"], MISSING) | {"printed": " < ".join(values)}
    if not all(map(math.isfinite, values.values())):
        return row | {"verdict": Verdict.not_computed}
    rising = sorted(values, key=values.__getitem__)
    ours = rising[0]
    for lower, higher in pairwise(rising):
        ours += f" {'=' if math.isclose(values[lower], values[higher], rel_tol=_TIE) else '<'} {higher}"
    return row | {"ours": ours, "verdict": Verdict.reproduces if ours == row["printed"] else Verdict.differs}


def _reason(paper: Paper, claim: Claim, verdict: Verdict) -> str:
    if verdict == Verdict.reproduces:
        return ""
    if verdict != Verdict.not_computed:
        return paper.file.reasons.get(claim.reason, "The cause is not known.")
    if claim.measure == "equilibrium":
        return "No equilibrium found at which this has a value."
    for name in _scenarios_behind(paper, claim):
        if failure := paper.runs[name].failure:
            return f"The run of '{name}' failed: {failure}"
    return "The expression is undefined in this scenario, as after a division by zero."


def _scenarios_behind(paper: Paper, claim: Claim) -> list[str]:
    def used_by(quantity: Quantity) -> set[str]:
        return set() if quantity.value is None else set(map(str, paper.formula(quantity.value, "value").free_symbols))

    scenarios, used = list(claim.rising or [claim.scenario]), used_by(claim)
    for name, quantity in reversed(paper.file.quantities.items()):  # each uses only those before it
        if name in used:
            scenarios.append(quantity.scenario)
            used |= used_by(quantity)
    return scenarios
