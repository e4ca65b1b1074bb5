"""Solves along each parameter, dense enough to interpolate every strategy's cost and effect.

A ray runs from a parameter's nominal value to one end of its range. It is cut into panels of three points, each of
which stands for a parabola. A panel is halved until its parabola predicts the points that halving adds.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import xarray as xr

FIRST_PANELS = 4
FEWEST_ROUNDS, ROUNDS = 3, 14
HALVED_AT_ONCE = 4  # on one ray, so that a noisy output cannot multiply the work
ACCURACY = 3e-5  # as a share of an output's change along the ray, or of its size in the panel if that is less
NOISE = 1e-6  # as a share of its size

Evaluate = Callable[[pd.DataFrame], np.ndarray]


def parabola(panel: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Interpolates along the first axis of a panel whose three points lie at the positions 0, ½ and 1."""
    x = positions
    return np.tensordot(np.column_stack([(2 * x - 1) * (x - 1), 4 * x * (1 - x), x * (2 * x - 1)]), panel, 1)


def along(start: float, end: float, positions: np.ndarray) -> np.ndarray:
    """The values at positions from 0 to 1 on a ray: in equal ratios where both ends have one sign."""
    values = start * (end / start) ** positions if start * end > 0 else start + (end - start) * positions
    return np.clip(values, min(start, end), max(start, end))


@dataclass
class _Ray:
    parameter: str
    start: float
    end: float
    positions: np.ndarray
    outputs: np.ndarray  # (point, output, strategy)
    doubts: dict[tuple[float, float], float]  # by the ends of each panel that may need halving

    def next_panels(self) -> list[tuple[float, float]]:
        panels = sorted(self.doubts, key=lambda panel: -self.doubts[panel])[:HALVED_AT_ONCE]
        self.doubts = {panel: doubt for panel, doubt in self.doubts.items() if panel not in panels}
        return panels

    def add(self, positions: np.ndarray, outputs: np.ndarray) -> None:
        order = np.argsort(np.append(self.positions, positions))
        self.positions = np.append(self.positions, positions)[order]
        self.outputs = np.concatenate([self.outputs, outputs])[order]

    def check(self, low: float, high: float) -> None:
        """Compare a panel that was just halved with its former parabola."""
        points = self.outputs[(self.positions >= low) & (self.positions <= high)]
        change, size = np.fmax.reduce(self.outputs) - np.fmin.reduce(self.outputs), np.abs(points).max(axis=0)
        allowed = ACCURACY * np.minimum(change, size) + NOISE * size + 1e-300
        error = np.nan_to_num(np.abs(parabola(points[::2], np.array([0.25, 0.75])) - points[1::2]) / allowed).max()
        middle = (low + high) / 2
        for panel, half in (((low, middle), points[:3]), ((middle, high), points[2:])):
            # A short panel pins down a crossing anyway, so it may err more: ripples then end the halving early.
            doubt = np.inf if _has_edge(half) else error * (high - low) * FIRST_PANELS
            if doubt > 1:
                self.doubts[panel] = doubt


def _has_edge(panel: np.ndarray) -> bool:
    """Whether solves start to fail within a panel, or two strategies cease to be the same."""
    pairs = combinations(panel.transpose(2, 0, 1), 2)
    conditions = [np.isnan(panel).any(axis=(1, 2)), *((one == other).all(axis=1) for one, other in pairs)]
    return any(condition.any() and not condition.all() for condition in conditions)


def scan(
    evaluate: Evaluate,
    nominal: Mapping[str, float],
    ranges: Mapping[str, tuple[float, float]],
    perspectives: Sequence[str],
    is_spent: Callable[[], bool] = lambda: False,
) -> xr.Dataset:
    """The points of all rays, one after another.

    `evaluate` maps samples to (sample, output, strategy). The outputs are each perspective's cost, then the effect,
    and under constraints 1 where the strategy is feasible and 0 where it is not. Once `is_spent`, the halving ends.
    """
    centre = {name: nominal[name] for name in ranges}
    at_centre = evaluate(pd.DataFrame([centre]))
    edges = np.linspace(0, 1, FIRST_PANELS + 1)
    rays = [
        _Ray(name, centre[name], end, np.zeros(1), at_centre, dict.fromkeys(pairwise(edges), np.inf))
        for name, (low, high) in ranges.items()
        for end in (min(low, centre[name]), max(high, centre[name]))
    ]
    _extend(rays, [np.linspace(0, 1, 2 * FIRST_PANELS + 1)[1:]] * len(rays), evaluate, centre)
    for done in range(ROUNDS):
        if not (doubtful := [ray for ray in rays if ray.doubts]) or (done >= FEWEST_ROUNDS and is_spent()):
            break
        panels = [ray.next_panels() for ray in doubtful]
        _extend(
            doubtful, [(np.array(each) @ [[0.75, 0.25], [0.25, 0.75]]).ravel() for each in panels], evaluate, centre
        )
        for ray, each in zip(doubtful, panels, strict=True):
            for panel in each:
                ray.check(*panel)
    outputs, count = np.concatenate([ray.outputs for ray in rays]), len(perspectives) + 1
    return xr.Dataset(
        {
            "varied": ("ray", [ray.parameter for ray in rays]),
            "start": ("ray", [ray.start for ray in rays]),
            "end": ("ray", [ray.end for ray in rays]),
            "points": ("ray", [len(ray.positions) for ray in rays]),
            "position": ("point", np.concatenate([ray.positions for ray in rays])),
            "outputs": (("point", "output", "strategy"), outputs[:, :count]),
            **({"feasible": (("point", "strategy"), outputs[:, count] == 1)} if outputs.shape[1] > count else {}),
        },
        coords={"output": [*perspectives, "effect"]},
    )


def _extend(rays: list[_Ray], positions: list[np.ndarray], evaluate: Evaluate, centre: Mapping[str, float]) -> None:
    """Solves the new points of all rays in one batch."""
    ends = np.cumsum([len(each) for each in positions])
    samples = {name: np.full(ends[-1], float(value)) for name, value in centre.items()}
    for ray, each, end in zip(rays, positions, ends, strict=True):
        samples[ray.parameter][end - len(each) : end] = along(ray.start, ray.end, each)
    for ray, each, outputs in zip(rays, positions, np.split(evaluate(pd.DataFrame(samples)), ends[:-1]), strict=True):
        ray.add(each, outputs)
