"""What `smokeua run` shows: progress, warnings, and at the end the findings or the cause of a failure.

It learns from Snakemake's events which jobs run, and from their logs how far they are, so it works on a cluster too.
"""

import logging
import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Mapping
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TextColumn, TimeRemainingColumn

from smokeua.cli.output import printable
from smokeua.workflow.ownership import left_over

if TYPE_CHECKING:
    from smokeua.workflow.execution import DueJob
    from smokeua.workflow.targets import Targets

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
MOST_WARNINGS = 8
MOST_CAUSES = 3
LINES_OF_A_LONG_STAGE = 3  # in a pipe, before its last
SECONDS_BETWEEN_LINES = 30
_SOLVED = re.compile(r": (\d+)% solved in \d+ s(?:; failed solves: ([\d,]+))?$", re.MULTILINE)


@dataclass
class _Stage:
    """`shares` and `failures` are by job: how much of it is done, and how many of its solves failed."""

    title: str
    task: TaskID
    jobs: "dict[int, DueJob]"
    shares: dict[int, float] = field(default_factory=dict)
    failures: dict[int, int] = field(default_factory=dict)
    lines: int = 0

    @property
    def total(self) -> int:
        return sum(job.solves or 1 for job in self.jobs.values())

    @property
    def done(self) -> int:
        return int(sum(share * (self.jobs[number].solves or 1) for number, share in self.shares.items()))

    def __str__(self) -> str:
        if not any(job.solves for job in self.jobs.values()):
            return f"{self.done} of {self.total}"
        return f"{self.done:,} of {self.total:,} solves, {sum(self.failures.values()):,} failed"


class Display:
    """It takes over the process's output, unless `verbose`. A command that runs no job gets its output back."""

    def __init__(self, verbose: bool) -> None:
        self._verbose, self._began = verbose, time.monotonic()
        self._output, self._errors = (open(os.dup(n), "w", 1, "utf-8", "replace") for n in (1, 2))  # noqa: PTH123, SIM115
        self._early = tempfile.TemporaryFile()  # noqa: SIM115 - until it is known whether there is work to do
        if not verbose:
            os.dup2(self._early.fileno(), 2)
        self._console = Console(file=self._output, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._progress = Progress(
            TextColumn("{task.description}"),
            BarColumn(16),
            TextColumn("{task.fields[state]}"),
            TimeRemainingColumn(compact=True),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            speed_estimate_period=600,
            disable=verbose or not self._console.is_interactive,
        )
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._studies: list[Targets] = []
        self._jobs: dict[int, DueJob] = {}
        self._stages: list[_Stage] = []
        self._running: set[int] = set()
        self._failed: dict[int, str] = {}  # with the names of their rules
        self._complaints: list[str] = []  # Snakemake's own
        self._warnings: set[str] = set()
        self._log: Path | None = None
        self._is_idle = self._has_said = self._is_interrupted = False
        self._last_line, self._directory = self._began, Path.cwd()

    def say(self, text: str) -> None:
        self._has_said = True
        print(printable(text), file=self._errors)

    def planned(self, targets: "Targets") -> None:
        self._studies.append(targets)
        self._directory = Path.cwd()

    def started(self, targets: "Targets", jobs: "Mapping[int, DueJob]") -> None:
        with self._lock:  # each study of a Snakefile lists all jobs, but knows the solves of its own alone
            self._jobs |= {number: job for number, job in jobs.items() if job.solves or number not in self._jobs}
            for stage in self._stages:
                stage.jobs = {number: self._jobs[number] for number in stage.jobs}
        if self._log:
            return
        self._log = targets.logs / "run.log"
        if self._verbose:
            return
        self._send_output_to(self._log)
        self._print(f"Running {len(jobs)} {'job' if len(jobs) == 1 else 'jobs'}. Snakemake's output is in {self._log}.")
        for kind, title in STAGES.items():
            if own := {number: job for number, job in jobs.items() if job.kind == kind}:
                self._stages.append(_Stage(title, self._progress.add_task(title, state=""), own))
        self._update()
        self._progress.start()
        threading.Thread(target=self._follow, daemon=True).start()

    def event(self, record: logging.LogRecord) -> None:
        event, text = getattr(record, "event", None), str(record.msg)
        number = getattr(record, "jobid", getattr(record, "job_id", -1))
        with self._lock:
            if event == "job_info":
                self._running.add(number)
            elif event == "job_finished":
                self._failed.pop(number, None)  # on a retry
                self._update(finished=number)
                self._running.discard(number)
            elif event == "job_error":
                self._failed[number] = getattr(record, "rule_name", "")
                self._running.discard(number)
            elif event == "error":
                self._complaints.append(text.strip())
        self._is_idle |= text.startswith("Nothing to be done")
        self._is_interrupted |= text.startswith(("Terminating processes on user request", "Will exit after finishing"))

    def end(self, status: int) -> None:
        self._ended.set()
        with self._lock, chdir(self._directory):  # with --directory, Snakemake has left it by now
            if self._progress.live.is_started:  # some versions of Rich would print an empty line
                self._progress.stop()
            if self._log is None and not (self._is_idle and status == 0):
                if not (self._has_said and status == 2):
                    self._early.seek(0)
                    self._errors.write(self._early.read().decode(errors="replace"))
            elif status == 0:
                self._conclude()
            elif self._is_interrupted:
                self.say("Stopped. The finished work is kept: give the same command to go on.")
            elif not self._verbose:
                self._explain()
        for number, stream in enumerate((self._output, self._errors), 1):
            with suppress(OSError):
                (sys.stdout, sys.stderr)[number - 1].flush()
            stream.flush()
            os.dup2(stream.fileno(), number)

    def _send_output_to(self, log: Path) -> None:
        log.parent.mkdir(parents=True, exist_ok=True)
        sys.stdout.flush()
        self._early.seek(0)
        with log.open("wb", buffering=0) as file:
            file.write(self._early.read())
            for number in (1, 2):
                os.dup2(file.fileno(), number)

    def _follow(self) -> None:
        while not self._ended.wait(0.5):
            with self._lock:
                self._update()

    def _update(self, finished: int | None = None) -> None:
        for stage in self._stages:
            was_done = stage.done == stage.total
            for number in self._running & stage.jobs.keys():
                text = _read(stage.jobs[number].log) if stage.jobs[number].kind else ""
                self._warn(text)
                percent, failed = [("0", ""), *_SOLVED.findall(text)][-1]
                stage.shares[number] = 1 if number == finished else min(int(percent), 99) / 100
                stage.failures[number] = int(failed.replace(",", "") or 0)
            self._progress.update(stage.task, total=stage.total, completed=stage.done, state=str(stage))
            is_overdue = self._progress.disable and time.monotonic() - self._last_line > SECONDS_BETWEEN_LINES
            if stage.done == stage.total and not was_done:
                self._progress.update(stage.task, visible=False)
                self._print_stage(stage)
            elif is_overdue and (stage.lines + 1) / (LINES_OF_A_LONG_STAGE + 1) < stage.done / stage.total < 1:
                stage.lines += 1
                self._print_stage(stage)

    def _print_stage(self, stage: _Stage) -> None:
        self._last_line = time.monotonic()
        minutes, seconds = divmod(round(self._last_line - self._began), 60)
        self._print(f"{minutes:3}:{seconds:02}  {stage.title}: {stage}")

    def _warn(self, log: str) -> None:
        for line in re.findall(r"^((?:Warning|Note)\b.*)\n", log, re.MULTILINE):
            if line not in self._warnings and len(self._warnings) <= MOST_WARNINGS:
                self._warnings.add(line)
                self._print(line if len(self._warnings) <= MOST_WARNINGS else "More warnings are in the jobs' logs.")

    def _conclude(self) -> None:
        if self._is_idle:
            self._print("Nothing to be done: the results are up to date.")
        for targets in self._studies:
            is_whole = all(file.exists() for file in targets.results)
            if is_whole:
                self._print(f"\n{_read(targets.report_stamp)}\n")
            if targets.record_stamp.exists() and (paths := left_over(targets)):
                self._print(f"Left over from an earlier study, and not part of this one: {', '.join(map(str, paths))}")
            self._print(f"The report is {targets.report_file}" if is_whole else f"The files are in {targets.output}")

    def _explain(self) -> None:
        """Each cause once, however many jobs it stopped."""
        printed = re.findall(r"^Error: (.*)", _read(self._log), re.MULTILINE)  # for a log that could not be written
        causes: dict[str, Path | None] = {}
        for number, rule in self._failed.items():
            if not (job := self._jobs.get(number)) or not job.kind:
                causes[f"the rule {rule} failed."] = (job and job.log) or self._log
            else:
                found = re.findall(r"^Error: (.*)", _read(job.log), re.MULTILINE) or printed
                causes.setdefault(found[-1] if found else _NO_MESSAGE, job.log)
        if not causes and self._complaints:
            causes["\n".join(self._complaints[0].splitlines()[-8:])] = self._log
        for cause, log in list(causes.items())[:MOST_CAUSES]:
            self.say(f"Error: {cause}\n  There is more in {log}.")
        if not causes:
            self.say(f"The run failed. Snakemake's output is in {self._log}.")
        self.say("The finished work is kept. Once the cause is mended, give the same command to go on.")

    def _print(self, text: str) -> None:
        self._console.print(printable(text))


_NO_MESSAGE = (
    "a job ended without a message, as when it is killed for its memory or its time. "
    "Give fewer --cores, or a smaller 'shard_size'."
)


def _read(path: Path | None) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace") if path else ""
    return ""
