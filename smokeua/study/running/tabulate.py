"""Turns a function of time into steps that have its dose, with each jump in its place."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_FIRST_LOOK = 2**15  # even steps. Their middles are tried too.
_MOST_CALLS = 1_000_000
_STRAIGHT = 3e-5  # of a control's range: how far it may bend within a step of the search
_LEVEL = 1e-3  # of that range: how far it may move within a step of the result
_FEWEST_STEPS = 2048  # where it moves at all
_HALVINGS = 28  # these place a jump within 1e-13 of the horizon


class Steps(NamedTuple):
    starts: np.ndarray  # (step,)
    levels: np.ndarray  # (step, control)
    doubt: str  # why they may not be the function, or ""


def tabulate(function: Callable[[np.ndarray], np.ndarray], horizon: float) -> Steps:
    """`function` takes times, and gives (time, control)."""
    for count in (_FIRST_LOOK, 8 * _FIRST_LOOK):
        times, values, jumps, finished = _search(function, horizon, count)
        narrowest = np.diff(jumps).min(initial=np.inf)
        if not finished or narrowest >= horizon / count:
            break
    doubt = ""
    if not finished:
        doubt = f"it changes too often to be followed in {_MOST_CALLS:,} calls"
    elif narrowest < horizon / count:
        doubt = f"it has a pulse only {narrowest:.2g} long, and others so short may have been missed"
    return Steps(*_merged(times, values, horizon), doubt)


def _search(
    function: Callable[[np.ndarray], np.ndarray], horizon: float, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, bool]:
    """Halves each step until the function is straight in it.

    Gives the times, the values there, the times of jumps, and whether that took no more calls than allowed.
    """
    # Uneven, so that no period falls between the times again and again; and with round times, where pulses start.
    uneven = (np.arange(1, count) + np.random.default_rng(0).uniform(-0.25, 0.25, count - 1)) * (horizon / count)
    unit = 10.0 ** np.ceil(np.log10(horizon / count))
    times = np.unique(np.r_[uneven, np.arange(horizon / unit) * unit, horizon].clip(0, horizon))
    values = function(times)
    bent = np.arange(len(times) - 1)
    for _ in range(_HALVINGS):
        if not bent.size or len(times) + bent.size > _MOST_CALLS:
            return times, values, times[:0], not bent.size
        middles = (times[bent] + times[bent + 1]) / 2
        found, expected = function(middles), (values[bent] + values[bent + 1]) / 2
        times, values = np.insert(times, bent + 1, middles), np.insert(values, bent + 1, found, axis=0)
        halves = (bent + np.arange(bent.size))[(np.abs(found - expected) > _STRAIGHT * np.ptp(values, axis=0)).any(1)]
        bent = np.column_stack([halves, halves + 1]).ravel()
    jumps = times[bent[::2] + 1]
    # Where the function is steep without bound, several steps in a row are left. They are one jump.
    return times, values, jumps[np.diff(jumps, prepend=-np.inf) > 1e-10 * horizon], True


def _merged(times: np.ndarray, values: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """Joins the steps of the search while the controls hardly move. Each joined step holds their mean."""
    moves = (np.abs(np.diff(values, axis=0)) / (_LEVEL * np.ptp(values, axis=0) + 1e-300)).max(axis=1)
    widths, means = np.diff(times), (values[:-1] + values[1:]) / 2
    jumps = (moves > 0) & (widths < 1e-12 * horizon)
    means[jumps] = values[:-1][jumps]
    moved = np.cumsum(np.where(moves > 0, np.maximum(moves, widths * _FEWEST_STEPS / horizon), 0.0))
    ends = (np.diff(np.floor(moved), prepend=0) > 0) | jumps
    # A step also ends where a level stretch does, or before a large move.
    ends[:-1] |= ~jumps[1:] & (((moves[1:] > 0) != (moves[:-1] > 0)) | (moves[1:] > 1))
    first = np.r_[0, np.flatnonzero(ends[:-1]) + 1]
    levels = np.add.reduceat(means * widths[:, None], first) / np.add.reduceat(widths, first)[:, None]
    return times[first], levels.clip(np.minimum.reduceat(means, first), np.maximum.reduceat(means, first))
