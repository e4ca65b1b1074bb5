"""How a solve can end."""

from enum import IntEnum

import numpy as np

from smokeua.progress import count


class Status(IntEnum):
    CONVERGED = 0
    BAD_START = 1
    NEGATIVE = 2
    UNBOUNDED = 3
    STIFF = 4
    UNSTABLE = 5
    NOT_SETTLED = 6
    ROUGH = 7
    TEXTBOOK = 8
    NO_PLAN = 9
    CHATTER = 10


MESSAGES = {
    Status.CONVERGED: "converged",
    Status.BAD_START: "a starting value or a control's bounds are not valid, or the run-in failed: narrow the ranges",
    Status.NEGATIVE: "a state turned negative: check its outflows, or set 'signed: true' if it may",
    Status.UNBOUNDED: "a state or a cost became infinite or undefined: check the equations, or narrow the ranges",
    Status.STIFF: "the stiff integrator gave up: shorten the horizon, or narrow the ranges",
    Status.CHATTER: "an if(...) holds a state at its threshold, and switches without end: write a short ramp",
    Status.UNSTABLE: "the sweep is unstable on its finest grid: set more steps, or shorten the horizon",
    Status.NOT_SETTLED: "the sweep did not settle: set more steps, or give each control a quadratic cost",
    Status.ROUGH: "J is not accurate on the finest grid: set more steps, or shorten the horizon",
    Status.TEXTBOOK: "the textbook sweep did not settle in 1000 sweeps: use the default method",
    Status.NO_PLAN: "there is no schedule to apply, since the solve at the nominal values failed: see its status",
}

WITH_DELAYS = MESSAGES | {
    Status.BAD_START: "a delay is negative, a starting value or a control's bounds are not valid, "
    "or the run-in failed: narrow the ranges",
    Status.STIFF: "a model with delays cannot be this stiff, or switch without end: narrow its fastest rates",
}

# More steps are no remedy where the model sets them.
IN_DISCRETE_TIME = MESSAGES | {
    Status.UNSTABLE: "a derivative of J is infinite or undefined: check the equations, or shorten the horizon",
    Status.NOT_SETTLED: "the sweep did not settle: give each control a quadratic cost",
    Status.ROUGH: "the optimum could not be confirmed, as where it lies at a jump: write a short ramp for an if(...)",
}


def count_ends(status: np.ndarray) -> None:
    """Adds these solves, and those of them that failed, to the progress that is shown."""
    count(status.size, int(np.count_nonzero(status != Status.CONVERGED)))
