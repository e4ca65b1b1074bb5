"""What the descent's loop does about lags, for a caller that runs the passes itself."""

import numpy as np

from smokeua.solver.codegen.cache import compile_loop
from smokeua.solver.descent import overlaps, taps
from smokeua.solver.descent.layout import Layout


class LagsOfAllLanes:
    def __init__(self, layout: Layout, lane: np.ndarray, steps: np.ndarray, nodes: np.ndarray) -> None:
        self._lane, self._steps, self._nodes = lane, steps, nodes.astype(float)
        self._of_states, self._of_controls = layout.state_sources, layout.control_sources
        self._overlaps, self._past = overlaps.room_for_overlaps(len(steps), self._of_controls), np.zeros(0)

    def point(self, past: np.ndarray) -> None:
        """`past` is (lane, lag, value)."""
        if np.array_equal(past, self._past):
            return
        self._past = past
        if self._of_states is not None:
            point = compile_loop(taps.point_taps, taps.SIGNATURE)
            for at, own in enumerate(past):
                point(self._lane, self._steps, self._nodes, self._of_states, own, at)
        if self._of_controls is not None:
            find = compile_loop(overlaps.find_overlaps, overlaps.FINDING)
            for at, own in enumerate(past):
                find(self._steps, self._nodes, self._of_controls, own, self._overlaps, at)

    def spread(self) -> None:
        """Before the forward pass."""
        if self._of_controls is not None:
            compile_loop(overlaps.spread, overlaps.CARRYING)(self._steps.ravel(), self._overlaps)

    def collect(self) -> None:
        """After the backward pass."""
        if self._of_controls is not None:
            compile_loop(overlaps.collect, overlaps.CARRYING)(self._steps.ravel(), self._overlaps)
