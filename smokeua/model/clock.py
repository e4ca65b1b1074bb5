"""Dates, and the limits on a model's steps and periods."""

from typing import Any

import numpy as np

MOST_PERIODS = 10_000
MOST_DISCRETE_STEPS = 100_000


def since(calendar: float, dates: Any) -> Any:
    """The t of `dates`. It is rounded, because 2029.1 - 2024 falls just short of 5.1, where a jump may be."""
    return np.round(dates - calendar, 10) if calendar else dates


def fault_in_steps(what: str, time: float, calendar: float = 0.0) -> str:
    """A sentence on why this is no time of a model in discrete time, or "" if it is."""
    if time % 1:
        whole = f"a whole number of steps from {calendar:.10g}" if calendar else "a whole number"
        return f"{what} is {time + calendar:.16g}, but with 'next' time moves in steps of 1. Give {whole}."
    if time > MOST_DISCRETE_STEPS:
        return f"{what} is {time + calendar:.10g}, past the limit of {MOST_DISCRETE_STEPS:,} steps. Take longer steps."
    return ""


def fault_in_periods(control: str, period: float, horizon: float) -> str:
    if horizon / period <= MOST_PERIODS:
        return ""
    return f"'{control}' has more than the limit of {MOST_PERIODS:,} periods. Remove 'period', or lengthen it."
