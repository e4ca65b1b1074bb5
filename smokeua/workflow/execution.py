"""One execution of the workflow: it reads the study, and takes the output folder for itself while there is work.

It follows Snakemake's log events. The `onstart` and `onsuccess` hooks belong to the user's Snakefile: a second
one would replace ours, and a module's never run.
"""

import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from filelock import FileLock, Timeout

from smokeua.errors import InputError
from smokeua.files.atomic import remove_partial_files, replacing
from smokeua.files.digest import digest
from smokeua.workflow import conda, environment
from smokeua.workflow.configuration import Configuration, directive_files, is_module
from smokeua.workflow.folder import RECORD, matching
from smokeua.workflow.forking import Server, open_server
from smokeua.workflow.ownership import LEDGER, check_inputs, check_outputs, folders_with_ledgers, note_written, written
from smokeua.workflow.preloading import COMPILING
from smokeua.workflow.record import remove_stamps, write_snapshot
from smokeua.workflow.targets import Targets
from smokeua.workflow.thin_shards import forget_lost_shards, restore_shards

SNAKEMAKE_LOCKS = Path(".snakemake", "locks")


@dataclass(frozen=True)
class DueJob:
    kind: str  # the function of `jobs`, or "" for a rule of the user's
    log: Path | None
    solves: int  # of a shard


class Watcher(Protocol):
    """Who shows an execution to the user, as `smokeua run` does."""

    def say(self, text: str) -> None: ...
    def planned(self, targets: Targets) -> None: ...
    def started(self, targets: Targets, jobs: Mapping[int, DueJob]) -> None: ...
    def event(self, record: logging.LogRecord) -> None: ...


watchers: list[Watcher] = []


def targets_of(workflow: Any, names: Mapping[str, Any]) -> Targets:
    """For `study.smk` to call, with its global names. Nothing in the output folder changes until there is work."""
    variable = f"{environment.SNAPSHOT_VARIABLE}_{digest(names.get('__name__'))}"  # one for each module
    logger = logging.getLogger("snakemake.logging")
    with _exit_on_error():
        python = conda.adopt_environment() if conda.is_asked_for(workflow) else sys.executable
        os.environ[environment.PYTHON_VARIABLE] = python
        configuration = Configuration.of_snakefile(workflow, names.get("STUDY"), names["config"])
        if not workflow.is_main_process:
            snapshot = os.environ.get(variable)
            return Targets((Configuration([Path(snapshot)], {}) if snapshot else configuration).load())
        targets = Targets(configuration.load())
        inputs = [file for entry in targets.study.entries for file in entry.files]
        check_inputs(targets, [*configuration.study_files, *inputs])
        write_snapshot(targets, afresh=False)
        os.environ[variable] = str(targets.study_file())
        # Snakemake reads a module again for each `use rule`.
        if not any(isinstance(each, Execution) and each.targets.output == targets.output for each in logger.handlers):
            logger.addHandler(Execution(workflow, targets))
            for note in configuration.notes():
                _say(note)
    return targets


class Execution(logging.Handler):
    def __init__(self, workflow: Any, targets: Targets) -> None:
        super().__init__()
        self.workflow, self.targets = workflow, targets
        self._directory = Path.cwd()  # with --directory, Snakemake leaves it before it closes its handlers
        self._directives = None if is_module(workflow) else directive_files(workflow)
        # The system frees this lock when its process dies, which is how a dead run is told from a live one.
        self._folder_lock = FileLock(targets.output / ".lock", thread_local=False)
        self._server: Server | None = None
        self._clear_dead_locks()
        self._forget_incomplete_folders()
        forget_lost_shards(targets)
        for watcher in watchers:
            watcher.planned(targets)

    def emit(self, record: logging.LogRecord) -> None:
        event, workflow = getattr(record, "event", None), self.workflow
        with _exit_on_error():
            if event == "workflow_started":
                self._check_directives()
            # Snakemake lists the jobs that are due, if there are any, just before it starts the first.
            elif event == "run_info" and not (workflow.dryrun or workflow.touch or self._folder_lock.is_locked):
                self._start()
        for watcher in watchers:
            watcher.event(record)

    def close(self) -> None:
        if self._server:
            self._server.close()
        if self._folder_lock.is_locked:
            with chdir(self._directory):
                self._remove_partial_files()
                self._folder_lock.release()
        super().close()

    def _check_directives(self) -> None:
        if self._directives is not None and (late := directive_files(self.workflow)[len(self._directives) :]):
            raise InputError(f"{late[0]} holds keys of the study. Move its 'configfile:' above the 'include:'.")

    def _start(self) -> None:
        targets, dag = self.targets, self.workflow.dag
        due = {job: self._describe(job) for job in dag.needrun_jobs() if not job.is_norun}
        ours = [job for job, each in due.items() if each.kind and Path(job.input[0]).parent == targets.snapshot]
        if targets.study.scheduler and any(due[job].solves for job in ours):
            from smokeua.study.running.cluster import connect

            with connect(targets.study.scheduler):
                _say(f"Solving on the dask scheduler at {targets.study.scheduler}.")
        outputs, logs = ([Path(file) for job in ours for file in getattr(job, kind)] for kind in ("output", "log"))
        check_outputs(targets, outputs, [*logs, targets.logs / "run.log"])
        self._claim()
        self._remove_partial_files()
        for folder in folders_with_ledgers(targets):
            if not (folder / LEDGER).exists() and (names := written(folder)):
                note_written(folder, names)  # while the indexes that it is made from are still there
        restore_shards(targets, {job.wildcards.model for job in ours if due[job].kind == "analyse"})
        write_snapshot(targets, afresh=True)
        limit = self.workflow.scheduling_settings.max_jobs_per_timespan
        if self.workflow.local_exec and limit and (limit.max_jobs, limit.timespan) == (100, 1):
            # This default protects a cluster's queue. Its timers wake Snakemake all through a run, and delay its end.
            self.workflow.scheduler.job_rate_limiter = None
        if self.workflow.local_exec and len(ours) > 1 and not conda.is_asked_for(self.workflow):
            self._server = open_server(self.workflow.cores > 1 and any(due[job].kind in COMPILING for job in ours))
        for watcher in watchers:
            watcher.started(targets, {dag.jobid(job): each for job, each in due.items()})

    def _describe(self, job: Any) -> DueJob:
        command = job.rule.shellcmd or ""
        is_ours = command.startswith(environment.JOB_PREFIX)
        kind = command.removeprefix(environment.JOB_PREFIX).split()[0] if is_ours else ""
        shard = self.targets.shards.get(Path(job.output[0])) if kind == "solve" else None
        return DueJob(kind, Path(job.log[0]) if job.log else None, shard.solves if shard else 0)

    def _claim(self) -> None:
        output, started_file = self.targets.output, self.targets.started_file
        output.mkdir(parents=True, exist_ok=True)
        try:
            self._folder_lock.acquire(timeout=1)
        except Timeout:
            raise InputError(
                f"Another run is writing to {output}. Wait for it, stop it, or give this study another 'output'."
            ) from None
        # This ends any job that has outlived its run. Those of smokeua 0.1.0 end when their file goes.
        with replacing(started_file) as partial:
            partial.write_text(_start_time())
        os.environ[environment.STARTED_VARIABLE] = _start_time()
        for file in matching(output, r"\.plan-[0-9a-f]{16}"):
            file.unlink()

    def _remove_partial_files(self) -> None:
        # Not every folder below: one may be the output of another study, as results/quick is.
        remove_partial_files(self.targets.output, recursive=False)
        for name in (*self.targets.names, "papers", RECORD):
            remove_partial_files(self.targets.output / name)

    def _clear_dead_locks(self) -> None:
        """Snakemake's own lock is a file that lists a run's paths, and stays when the run is killed."""
        targets = self.targets
        paths = {*map(str, targets.results), *(file for files in targets.solve_files.values() for file in files)}
        locks = SNAKEMAKE_LOCKS.glob("*.lock")
        ours = [file for file in locks if paths.intersection(os.fsdecode(file.read_bytes()).splitlines())]
        if ours:
            with suppress(Timeout), self._folder_lock.acquire(timeout=0):
                for file in ours:
                    file.unlink(missing_ok=True)

    def _forget_incomplete_folders(self) -> None:
        """Snakemake sees only the stamp of a folder with a ledger, so it would miss that a file was deleted there."""
        for folder in folders_with_ledgers(self.targets):
            if not all((folder / name).exists() for name in written(folder)):
                remove_stamps(folder, "stamp" if folder == self.targets.record else "drawn")


@cache
def _start_time() -> str:
    """One for all the studies of a Snakefile, since their jobs share an environment."""
    return str(time.time_ns())


def _say(text: str) -> None:
    for watcher in watchers:
        watcher.say(text)
    if not watchers:
        print(text, file=sys.stderr, flush=True)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    """One message, where Snakemake would print a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        _say(str(error))
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
