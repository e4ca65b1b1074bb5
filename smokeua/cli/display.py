"""What `smokeua run` shows: progress, warnings, and at the end the findings or the cause of a failure.

It learns from Snakemake's events which jobs run, and from their logs how far they are.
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
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from smokeua.cli import closing
from smokeua.cli.output import printable
from smokeua.cli.stages import STAGES, Stage
from smokeua.progress import clock, is_turned_off
from smokeua.workflow.ownership import left_over

if TYPE_CHECKING:
    from smokeua.workflow.execution import DueJob
    from smokeua.workflow.targets import Targets

MOST_WARNINGS = 8
MOST_CAUSES = 3
LINES_OF_A_LONG_STAGE = 3  # in a pipe, before its last
SECONDS_BETWEEN_LINES = 30
WIDEST_TEXT = 100
_BANNER = re.compile(r"\s*SNAKEMAKE\s+=+\s.*?Config MD5: \w+\s+", re.DOTALL)  # which would bury a cause


class Display:
    """It takes over the process's output, unless `verbose`. A command that runs no job gets its output back."""

    def __init__(self, verbose: bool) -> None:
        self._verbose, self._began = verbose, time.monotonic()
        self._output, self._errors = (open(os.dup(n), "w", 1, "utf-8", "replace") for n in (1, 2))  # noqa: PTH123, SIM115
        self._early = tempfile.TemporaryFile()  # noqa: SIM115 - until it is known whether there is work to do
        if not verbose:
            os.dup2(self._early.fileno(), 2)
        self._console = Console(file=self._output, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._is_live = self._output.isatty() and self._console.is_interactive and not is_turned_off()
        self._live = Live(
            console=self._console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._rows, self._updated = 0, self._began
        self._lock, self._ended = threading.RLock(), threading.Event()
        self._studies: list[Targets] = []
        self._jobs: dict[int, DueJob] = {}
        self._stages: list[Stage] = []
        self._running: set[int] = set()
        self._failed: dict[int, str] = {}  # with the names of their rules
        self._complaints: list[str] = []  # Snakemake's own
        self._warnings: set[str] = set()
        self._log: Path | None = None
        self._is_idle = self._has_said = self._is_interrupted = False
        self._last_line, self._directory = self._began, Path.cwd()

    def say(self, text: str) -> None:
        self._has_said = True
        self._rows += closing.rows(text)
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
                self._stages.append(Stage(title, own))
        if self._is_live:
            self._live.start()
        self._update()
        threading.Thread(target=self._follow, daemon=True).start()

    def event(self, record: logging.LogRecord) -> None:
        event, text = getattr(record, "event", None), str(record.msg)
        number = getattr(record, "jobid", getattr(record, "job_id", -1))
        with self._lock:
            if event == "job_info":
                self._running.add(number)
                for stage in (stage for stage in self._stages if number in stage.jobs):
                    stage.read(number, "", is_finished=False)
                self._redraw()
            elif event == "job_finished":
                self._failed.pop(number, None)  # on a retry
                self._update(finished=number)
                self._running.discard(number)
            elif event == "job_error":
                self._failed[number] = getattr(record, "rule_name", "")
                self._running.discard(number)
            elif event == "error":
                self._complaints.append(text.strip())
        if text.startswith("Creating conda environment") and not self._verbose and self._log is None:
            self._print("Creating a conda environment. That takes some minutes, once.")
        self._is_idle |= text.startswith("Nothing to be done")
        self._is_interrupted |= text.startswith(("Terminating processes on user request", "Will exit after finishing"))

    def end(self, status: int) -> None:
        self._ended.set()
        with self._lock, chdir(self._directory):  # with --directory, Snakemake has left it by now
            if self._live.is_started:  # some versions of Rich would print an empty line
                self._live.stop()
            if self._log is None and not (self._is_idle and status == 0):
                if not (self._has_said and status == 2):
                    self._early.seek(0)
                    early = self._early.read().decode(errors="replace")
                    self._errors.write(_BANNER.sub("", early, 1) if status else early)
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
        earlier, self._updated = self._updated, time.monotonic()
        for stage in self._stages:
            was_done, running = stage.share == 1, self._running & stage.jobs.keys()
            stage.busy += (self._updated - earlier) * bool(running)
            for number in running:
                log = _read(stage.jobs[number].log) if stage.jobs[number].kind else ""
                self._warn(log)
                stage.read(number, log, is_finished=number == finished)
            is_overdue = not self._is_live and self._updated - self._last_line > SECONDS_BETWEEN_LINES
            if stage.share == 1 and not was_done:
                self._print_stage(str(stage))
            elif is_overdue and running and (stage.lines + 1) / (LINES_OF_A_LONG_STAGE + 1) < stage.share < 1:
                stage.lines = int(stage.share * (LINES_OF_A_LONG_STAGE + 1))
                self._print_stage(f"{stage}, {stage.timing}")
            elif is_overdue and stage.part and stage.lines < LINES_OF_A_LONG_STAGE and stage.busy > 60 * 2**stage.lines:
                stage.lines += 1
                self._print_stage(f"{stage}, {stage.timing}")
        self._redraw()

    def _redraw(self) -> None:
        if self._live.is_started:
            self._live.update(self._bars(), refresh=True)

    def _bars(self) -> Table:
        bars = Table.grid(padding=(0, 2))
        for stage in (stage for stage in self._stages if stage.share < 1):
            text = Text(f"{stage}, {stage.timing}", "" if stage.shares else "dim", no_wrap=True)
            bars.add_row(ProgressBar(1, stage.share, width=6 if self._console.width < WIDEST_TEXT else 20), text)
        return bars

    def _print_stage(self, text: str) -> None:
        self._last_line = time.monotonic()
        self._redraw()  # or printing would bring the last picture back
        self._print(f"{clock(self._last_line - self._began):>6}  {text}")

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
            last = f"The report is {targets.report_file}" if is_whole else f"The files are in {targets.output}"
            if targets.record_stamp.exists() and (paths := ", ".join(map(str, left_over(targets)))):
                last = f"Left over from an earlier study, and not part of this one: {paths}\n{last}"
            if is_whole:
                findings = printable(_read(targets.report_stamp))
                for line in ("", *closing.fitted(findings, self._rows + 2 + closing.rows(last)), ""):
                    self._print_finding(line)
            self._print(last)

    def _print_finding(self, line: str) -> None:
        """A pipe gets it on one line, for grep."""
        if self._output.isatty():
            parts = closing.wrapped(line, min(self._console.width, WIDEST_TEXT))
            self._print("\n".join(parts), "" if line.startswith(" ") else "bold")
        else:
            self._print(line)

    def _explain(self) -> None:
        """Each cause once, however many jobs it stopped."""
        causes: dict[str, Path | None] = {}
        for number, rule in self._failed.items():
            log = job.log if (job := self._jobs.get(number)) else None
            if job and job.kind:  # the run's log has the cause if the job's own could not be written
                causes.setdefault(closing.cause_of_our_job(_read(log), _read(self._log)), log)
            else:
                causes[closing.cause_of_other_job(rule, _read(log))] = log or self._log
        if not causes and self._complaints:
            causes["\n".join(self._complaints[0].splitlines()[-8:])] = self._log
        for cause, log in list(causes.items())[:MOST_CAUSES]:
            self.say(f"Error: {cause}\n  There is more in {log}.")
        if not causes:
            self.say(f"The run failed. Snakemake's output is in {self._log}.")
        self.say("The finished work is kept. Once the cause is mended, give the same command to go on.")

    def _print(self, text: str, style: str = "") -> None:
        self._rows += closing.rows(text)
        self._console.print(printable(text), style=style if self._output.isatty() else None)


def _read(path: Path | None) -> str:
    with suppress(OSError):
        return path.read_text(encoding="utf-8", errors="replace") if path else ""
    return ""
