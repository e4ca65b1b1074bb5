"""Where the integrator for delays keeps each number: in the lane, and in the tables at which the lane points."""

from typing import NamedTuple

STAGES = 7

# Slots of the lane that a call sets. An error counts for nothing if a shift of RESOLUTION in time would cause it.
TOLERANCE, RESOLUTION, LONGEST, INSIDE, HIGHEST_ORDER = range(5)
# Those of a trial step. Time is read between EARLIEST and LATEST, on the step's own side of any jump.
NOW, WIDTH, LATER, EARLIEST, LATEST, ERROR, FAULT = range(5, 12)
# Those that set the pace. ORDER is that of the lowest derivative of a lagged state that may jump now. A lane WAITS, and
# its trial counts for nothing, while more is due at the present time.
PROPOSED, PASSES, STEPS_LEFT, ORDER, UNSETTLED, KEPT, WAITS, IS_IDLE, STATUS, ADDRESS, FIRST_PARAMETER = range(12, 23)
FIRST_LAG = STAGES  # in a stage's slots, after its share and its weights

# The history has two tables. A piece is one step: its start, the inverse of its width, and a polynomial in the share of
# it that has passed for each lagged state. Piece 0 is the time before the start. A jump has a time and an order.
PIECES, JUMPS = range(2)
START, PER_TIME, HEADER = range(3)
TERMS = 5
MOST_PIECES = 6  # that one step looks back on, since a pulse in them could fall between its stages
# The events have a table for the times of the results, one for the stops, and one for each level that is held.
RESULTS, STOPS, FIRST_HELD = range(3)
WHEN, WHAT, EVENT = range(3)  # a jump's slots too


class Layout(NamedTuple):
    """The first slot of each part of the lane. A sample's own numbers run from the parameters to the states."""

    delays: int  # of the lagged states
    held: int  # the controls and lagged controls, which hold still during a step
    old: int  # states, integrals and peaks; then the records of each state that cannot be negative
    new: int  # the same after the step
    polynomials: int  # of each state that is lagged
    events: int  # the address of the next in each table
    pieces: int  # the address of the newest, and of the one that each delay has reached
    jumps: int  # the address of the room for a new one, and of the next that each delay will reach
    windows: int  # for each delay, the starts of the pieces after the one that it has reached
    stages: int
    stage_size: int  # a share, the weights, the lagged states, their slopes if there are peaks, and the rates

    @property
    def size(self) -> int:
        return self.stages + STAGES * self.stage_size

    @property
    def piece_size(self) -> int:
        return HEADER + self.events - self.polynomials
