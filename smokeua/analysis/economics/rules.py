"""Readable rules for where a strategy loses or is infeasible: leaves of a shallow tree, scored on unseen samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from smokeua.analysis.statistics import evenly_spaced, probability_error

RULES = 3
DEPTH = 3
FEWEST_LOSSES = 10  # in each half of the samples
MOST_SAMPLES = 50_000  # to fit: a tree of eight leaves learns no more from more
_SEEN, _UNSEEN = slice(0, None, 2), slice(1, None, 2)


@dataclass(frozen=True)
class Box:
    """low < value ≤ high, for each parameter."""

    low: np.ndarray
    high: np.ndarray

    def holds(self, inputs: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce((inputs > self.low) & (inputs <= self.high), axis=1)

    def split(self, parameter: int, at: float) -> tuple["Box", "Box"]:
        here = np.arange(len(self.low)) == parameter
        at = float(np.clip(at, self.low[parameter], self.high[parameter]))
        return Box(self.low, np.where(here, at, self.high)), Box(np.where(here, at, self.low), self.high)

    def text(self, labels: Sequence[str]) -> str:
        conditions = []
        for label, low, high in zip(labels, self.low, self.high, strict=True):
            if np.isfinite(high):
                conditions.append((f"{low:.12g} < " if np.isfinite(low) else "") + f"{label} ≤ {high:.12g}")
            elif np.isfinite(low):
                conditions.append(f"{label} > {low:.12g}")
        return " and ".join(conditions)


def where_it_loses(inputs: np.ndarray, winners: np.ndarray, favourite: str, labels: Sequence[str]) -> xr.Dataset:
    """The `rule_*` variables, for `inputs` (sample, parameter) and the name of each sample's winner."""
    lost = winners != favourite
    reason = _why_no_rule(lost[_SEEN], lost[_UNSEEN]) if favourite else "a solve failed at the nominal values"
    boxes = [] if reason else _confirmed(inputs, lost)
    if not boxes and not reason:
        reason = "no simple rule on the parameters sets its losses apart"
    winner = np.full(RULES, "", dtype=object)
    for rule, box in enumerate(boxes):
        names, counts = np.unique(winners[_UNSEEN][box.holds(inputs[_UNSEEN]) & lost[_UNSEEN]], return_counts=True)
        winner[rule] = names[counts.argmax()]
    return _scored(boxes, inputs[_UNSEEN], lost[_UNSEEN], labels).assign(
        rule_winner=("rule", winner), rule_reason=reason
    )


def where_it_happens(inputs: np.ndarray, happens: np.ndarray, labels: Sequence[str]) -> xr.Dataset:
    """The same for any event, with no winner and no reason."""
    boxes = [] if _why_no_rule(happens[_SEEN], happens[_UNSEEN]) else _confirmed(inputs, happens)
    return _scored(boxes, inputs[_UNSEEN], happens[_UNSEEN], labels)


def _confirmed(inputs: np.ndarray, lost: np.ndarray) -> list[Box]:
    """A rule that does no better than chance on unseen samples was fitted to noise."""
    boxes, inputs, lost = _fit(inputs[_SEEN], lost[_SEEN]), inputs[_UNSEEN], lost[_UNSEEN]
    return [box for box in boxes if (inside := box.holds(inputs)).any() and lost[inside].mean() > lost.mean()]


def _scored(boxes: list[Box], inputs: np.ndarray, lost: np.ndarray, labels: Sequence[str]) -> xr.Dataset:
    text = np.full(RULES, "", dtype=object)
    low, high = np.full((2, RULES, len(labels)), np.nan)
    coverage, density, within = np.full((3, RULES), np.nan)
    for rule, box in enumerate(boxes):
        inside = box.holds(inputs)
        text[rule], within[rule] = box.text(labels), inside.sum()
        low[rule], high[rule] = (np.where(np.isfinite(bound), bound, np.nan) for bound in (box.low, box.high))
        coverage[rule], density[rule] = lost[inside].sum() / lost.sum(), lost[inside].mean()
    return xr.Dataset(
        {
            "rule_text": ("rule", text),
            "rule_low": (("rule", "parameter"), low),
            "rule_high": (("rule", "parameter"), high),
            "rule_coverage": ("rule", coverage),
            "rule_coverage_error": ("rule", probability_error(coverage, lost.sum())),
            "rule_density": ("rule", density),
            "rule_density_error": ("rule", probability_error(density, within)),
        },
        coords={"rule": np.arange(1, RULES + 1)},
    )


def _why_no_rule(*halves: np.ndarray) -> str:
    if not any(lost.any() for lost in halves):
        return "it wins in every sample"
    if all(lost.all() for lost in halves):
        return "it loses in every sample"
    if min(lost.sum() for lost in halves) < FEWEST_LOSSES:
        return "it loses in too few samples to fit and test a rule"
    return ""


def _fit(inputs: np.ndarray, lost: np.ndarray) -> list[Box]:
    """The boxes that are dense in losses, those with most losses first."""
    from sklearn.tree import DecisionTreeClassifier

    rows = evenly_spaced(len(lost), MOST_SAMPLES)
    inputs, lost = inputs[rows], lost[rows]
    # The tree cannot split values closer than 1e-7, such as Pang's β of 1e-11, so it gets their ranks.
    ordered = np.sort(inputs, axis=0)
    ranks = np.column_stack([np.searchsorted(*pair, side="right") for pair in zip(ordered.T, inputs.T, strict=True)])
    share = lost.mean()
    tree = DecisionTreeClassifier(
        max_depth=DEPTH,
        min_samples_leaf=max(FEWEST_LOSSES, int(lost.sum()) // 20),
        min_impurity_decrease=0.02 * share * (1 - share),  # a condition must remove 1% of the whole impurity
        random_state=0,
    ).fit(ranks, lost)
    everything = Box(np.full(inputs.shape[1], -np.inf), np.full(inputs.shape[1], np.inf))
    boxes = _dense_boxes(tree.tree_, 0, everything, ordered, threshold=max(share, min(0.5, 3 * share)))
    boxes = [box for box in boxes if box is not everything]
    return sorted(boxes, key=lambda box: -lost[box.holds(inputs)].sum())[:RULES]


def _dense_boxes(tree: Any, node: int, box: Box, ordered: np.ndarray, threshold: float) -> list[Box]:
    if tree.children_left[node] < 0:
        return [box] if tree.value[node, 0, -1] > threshold else []
    values = ordered[:, tree.feature[node]]
    halves = box.split(tree.feature[node], _readable(values, int(tree.threshold[node])))
    children = tree.children_left[node], tree.children_right[node]
    found = [
        each
        for child, half in zip(children, halves, strict=True)
        for each in _dense_boxes(tree, child, half, ordered, threshold)
    ]
    whole = len(found) == 2 and all(each is half for each, half in zip(found, halves, strict=True))
    return [box] if whole else found


def _readable(values: np.ndarray, rank: int) -> float:
    """The shortest number within half a percentile of the cut after the `rank` lowest of the sorted `values`."""
    slack = len(values) // 200
    low, high = values[max(rank - 1 - slack, 0)], values[min(rank + slack, len(values) - 1)]
    cut = values[rank - 1]
    if cut == values[min(rank, len(values) - 1)]:  # within a run of equal values, which the tree cuts before
        cut = values[max(np.searchsorted(values, cut) - 1, 0)]
        low, high = cut, math.nextafter(cut, math.inf)
    return next((short for digits in range(1, 13) if low <= (short := float(f"{cut:.{digits}g}")) < high), cut)
