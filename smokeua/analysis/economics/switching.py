"""Switching values: the nearest value of each parameter at which another strategy comes first."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from smokeua.analysis.economics.scans import along, parabola

FOUND, NONE, FAILED = "found", "none within its range", "a solve failed"
NO_WINNER = "no strategy is feasible"
WITHIN_PANEL = np.linspace(0, 1, 129)


class _Event(NamedTuple):
    """What ends the winner's run along a ray."""

    distance: float
    status: str
    value: float = np.nan
    change: float = np.nan
    rival: str = ""


def switching_values(
    scans: xr.Dataset, strategies: Sequence[str], perspective: str, willingness_to_pay: float
) -> xr.Dataset:
    """The `switching_*` variables by parameter, from the result of `scans.scan`."""
    outputs = scans["outputs"].to_numpy()
    benefit = willingness_to_pay * outputs[:, -1] - outputs[:, list(scans["output"].to_numpy()).index(perspective)]
    feasible = scans["feasible"].to_numpy() if "feasible" in scans else np.ones(benefit.shape, dtype=bool)
    cuts = np.cumsum(scans["points"].to_numpy())[:-1]
    rays = zip(
        *(scans[name].to_numpy().tolist() for name in ("varied", "start", "end")),
        np.split(scans["position"].to_numpy(), cuts),
        np.split(benefit, cuts),
        np.split(feasible, cuts),
        strict=True,
    )
    events = defaultdict(list)
    for parameter, start, end, positions, benefits, kept in rays:
        position, status, rival = _first_loss(positions, benefits, kept)
        value = float(along(start, end, np.array(position)))
        event = _Event(np.inf if status == NONE else abs(value - start), status)
        if status == FOUND:
            change = (value - start) / abs(start) if start else np.nan
            event = event._replace(value=value, change=change, rival="" if rival is None else strategies[rival])
        events[parameter].append(event)

    nearest = [min(pair, key=lambda event: event.distance) for pair in events.values()]
    return xr.Dataset(
        {
            "switching_status": ("parameter", [event.status for event in nearest]),
            "switching_value": ("parameter", [event.value for event in nearest]),
            "switching_change": ("parameter", [event.change for event in nearest]),
            "switching_to": ("parameter", [event.rival for event in nearest]),
        },
        coords={"parameter": list(events)},
    )


def _first_loss(positions: np.ndarray, benefit: np.ndarray, feasible: np.ndarray) -> tuple[float, str, int | None]:
    """Where along a ray the first point's winner loses or is no longer known, which of these, and to whom if any."""
    if not feasible[0].any() and not np.isnan(benefit[0]).any():
        return 0.0, NO_WINNER, None
    winners = np.where(feasible, benefit, -np.inf).argmax(axis=1)
    winner = winners[0]
    for first in range(0, len(positions) - 1, 2):
        lead = benefit[first : first + 3] - benefit[first : first + 3, [winner]]
        if np.isnan(lead).any():
            return positions[first], FAILED, winner
        if (feasible[first : first + 3] != feasible[first]).any():  # the scan has closed in on such an edge
            for after in (first + 1, first + 2):
                if winners[after] != winner or not feasible[after, winner]:
                    return (
                        positions[after - 1 : after + 1].mean(),
                        FOUND,
                        winners[after] if feasible[after].any() else None,
                    )
            continue
        # A strategy that starts to differ from the winner has a kink there, past which a parabola would overshoot.
        straight = np.column_stack([np.interp(WITHIN_PANEL, (0, 0.5, 1), each) for each in lead.T])
        dense = np.where((lead == 0).any(axis=0), straight, parabola(lead, WITHIN_PANEL))
        dense[:, ~feasible[first]] = -np.inf
        if (beaten := np.flatnonzero(dense.argmax(axis=1) != winner)).size:
            after = beaten[0]
            rival = dense[after].argmax()
            behind, ahead = dense[after - 1 : after + 1, rival]
            within = WITHIN_PANEL[after - 1] + WITHIN_PANEL[1] * behind / (behind - ahead)
            return positions[first] + within * (positions[first + 2] - positions[first]), FOUND, rival
    return 1.0, NONE, winner
