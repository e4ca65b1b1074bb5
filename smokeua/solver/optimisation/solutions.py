"""What one strategy brings, by sample."""

from collections.abc import Iterator

import numpy as np

from smokeua.solver.integration.integrate import Run, Schedule
from smokeua.solver.status import Status


class Solutions:
    """It starts as one run of all samples; better ones then replace some. A failed sample has NaN outputs.

    `outputs` is (sample, output), `final_state` is (sample, state), and `slack` and `shadow_price` are
    (sample, constraint). `status`, `iterations`, `steps`, `gap` and `tied` are (sample,).
    `tied` says that another schedule has the same J, and other outputs.
    """

    def __init__(self, run: Run, schedule: Schedule) -> None:
        count = len(run.status)
        self.outputs, self.final_state, self.status = run.outputs.copy(), run.states[:, -1].copy(), run.status.copy()
        self.slack, self.shadow_price = run.slack.copy(), np.full(run.slack.shape, np.nan)
        self.iterations, self.steps = np.zeros(count, dtype=np.int32), np.zeros(count, dtype=np.int32)
        self.gap, self.tied = np.full(count, np.nan), np.zeros(count, dtype=bool)
        self._schedules = [(np.arange(count), schedule)]
        self._source = np.zeros(count, dtype=int)

    def take(self, places: np.ndarray, run: Run, schedule: Schedule) -> None:
        """`run` and `schedule` have a row for each of `places`."""
        self.outputs[places], self.final_state[places], self.status[places] = run.outputs, run.states[:, -1], run.status
        self.slack[places] = run.slack
        self._source[places] = len(self._schedules)
        self._schedules.append((places, schedule))

    def fail(self, places: np.ndarray, status: np.ndarray | Status) -> None:
        if not len(places):
            return
        self.status[places] = status
        self.outputs[places] = self.final_state[places] = self.slack[places] = self.shadow_price[places] = np.nan

    def schedules(self) -> Iterator[tuple[np.ndarray, Schedule]]:
        """The converged samples in groups that share a grid: their places, and their controls."""
        for source, (places, schedule) in enumerate(self._schedules):
            current = np.flatnonzero((self._source[places] == source) & (self.status[places] == Status.CONVERGED))
            if current.size:
                yield places[current], schedule.of(current)
