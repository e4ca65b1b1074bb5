"""Ruling strategies out by their ICERs one comparison at a time, as papers set it out by hand."""

from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from smokeua.analysis.economics.frontier import COLLINEAR


@dataclass(frozen=True)
class Comparison:
    """`strategy` against the next less effective one. `icer` is NaN where their effects are equal."""

    strategy: str
    against: str
    icer: float
    ruled_out: str
    why: str


def eliminate(cost: pd.Series, effect: pd.Series) -> tuple[list[Comparison], list[str]]:
    """The steps, and the strategies that remain in order of effect. Both series are by strategy."""
    remaining = sorted(cost.index, key=lambda name: (effect[name], cost[name]))
    steps = []
    while step := _next_step(remaining, cost, effect):
        steps.append(step)
        remaining.remove(step.ruled_out)
    kept = [
        Comparison(more, less, _ratio(less, more, cost, effect), "", "both remain")
        for less, more in pairwise(remaining)
    ]
    return steps + kept, remaining


def _ratio(less: str, more: str, cost: pd.Series, effect: pd.Series) -> float:
    gained = effect[more] - effect[less]
    return float((cost[more] - cost[less]) / gained) if gained else float("nan")


def _next_step(remaining: list[str], cost: pd.Series, effect: pd.Series) -> Comparison | None:
    pairs = [(less, more, _ratio(less, more, cost, effect)) for less, more in pairwise(remaining)]
    for less, more, icer in pairs:
        if effect[more] == effect[less]:
            return Comparison(more, less, icer, more, f"{less} averts as many and costs no more")
        if icer <= 0:
            return Comparison(more, less, icer, less, f"{more} averts more and costs no more")
    for (less, middle, icer), (_, more, next_icer) in pairwise(pairs):
        if icer > next_icer * (1 + COLLINEAR):
            return Comparison(middle, less, icer, middle, f"{more} averts more at a lower ICER")
    return None
