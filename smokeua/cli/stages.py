"""How far each stage of a run is. It is read from the jobs' logs, so it works on a cluster too."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from smokeua.progress import clock

if TYPE_CHECKING:
    from smokeua.workflow.execution import DueJob

STAGES = {
    "calibrate": "Calibrating",
    "solve_nominal": "Compiling, and nominal solves",
    "solve": "Solving samples",
    "analyse": "Analysing",
    "draw": "Drawing",
    "reproduce": "Checking the papers",
    "report": "Writing the report",
    "": "Your own rules",
}
_PERCENT = re.compile(r"(?::|^About) (\d+)% (?:solved|done)\b.*?(?:; failed solves: ([\d,]+))?$", re.MULTILINE)
_PART = re.compile(r"\bNow at: (.*)\.$", re.MULTILINE)


@dataclass
class Stage:
    """`shares` and `failures` are by job: how much of it is done, and how many of its solves failed.

    `busy` is the time for which it has had a job running, and `needs` what that will be at its end, at its pace so far.
    `part` is what a job that cannot count its work is doing.
    """

    title: str
    jobs: "dict[int, DueJob]"
    shares: dict[int, float] = field(default_factory=dict)
    failures: dict[int, int] = field(default_factory=dict)
    busy: float = 0.0
    needs: float = 0.0
    lines: int = 0
    part: str = ""

    def read(self, number: int, log: str, is_finished: bool) -> None:
        percent, failed = [("0", ""), *_PERCENT.findall(log)][-1]
        self.part = "" if is_finished else ["", *_PART.findall(log)][-1]
        earlier = self.share
        self.shares[number] = 1 if is_finished else min(int(percent), 99) / 100
        self.failures[number] = int(failed.replace(",", "") or 0)
        if self.share > earlier:
            self.needs = self.busy / self.share

    @property
    def share(self) -> float:
        return self._done / self._total

    @property
    def timing(self) -> str:
        if not self.shares:
            return "waiting"
        time = f"{clock(self.needs - self.busy)} left" if self.needs > self.busy else f"{clock(self.busy)} so far"
        return f"{time} ({self.part})" if self.part else time

    def __str__(self) -> str:
        if not any(job.solves for job in self.jobs.values()):
            return f"{self.title}: {sum(share == 1 for share in self.shares.values())} of {self._total}"
        return f"{self.title}: {int(self._done):,} of {self._total:,} solves, {sum(self.failures.values()):,} failed"

    @property
    def _total(self) -> int:
        return sum(job.solves or 1 for job in self.jobs.values())

    @property
    def _done(self) -> float:
        return sum(share * (self.jobs[number].solves or 1) for number, share in self.shares.items())
