"""One run of the workflow: it reads the study, takes the output folder for itself, and hands its plan to the jobs."""

import os
import pickle
import secrets
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from smokeua.errors import InputError
from smokeua.files.atomic import remove_partial_files, replacing
from smokeua.study.reading.study_file import load_study
from smokeua.workflow.environment import PLAN_VARIABLE, PYTHON_VARIABLE, STUDY_VARIABLE, load_plan
from smokeua.workflow.plan import RECORD, Plan
from smokeua.workflow.record import load_record, write_record

SNAKEMAKE_LOCKS = Path(".snakemake", "locks")


class Run:
    """Nothing in the output folder changes before `start`, which Snakemake calls only if there is work to do."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.output = plan.study.output
        # The system frees this lock when its process dies, which is how a dead run is told from a live one.
        self._lock = FileLock(self.output / ".lock", thread_local=False)
        self._plan_file = self.output / f".plan-{secrets.token_hex(8)}"

    @classmethod
    def of_study(cls, default: Path, configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> "Run":
        """The run of the Snakefile's study, or of the one given to `smokeua run`, with Snakemake's config on top."""
        study = Path(os.environ.get(STUDY_VARIABLE, default))
        with _exit_on_error():
            load = load_record if study.is_dir() else load_study
            run = cls(Plan(load(study, *configfiles, overrides=overrides)))
            run._clear_dead_locks()
        return run

    @classmethod
    def in_progress(cls) -> "Run":
        """The run that submitted this cluster job. Edits to the study since it started do not reach the job."""
        return cls(load_plan())

    def start(self, will_solve: bool) -> None:
        with _exit_on_error():
            if will_solve and self.plan.study.scheduler:
                from smokeua.study.running.cluster import connect

                with connect(self.plan.study.scheduler):
                    print(f"Solving on the dask scheduler at {self.plan.study.scheduler}.", flush=True)
            self._claim()
            self._clear_up()
            write_record(self.plan)
            with replacing(self._plan_file) as partial:
                partial.write_bytes(pickle.dumps(self.plan))
        # In the environment, not in the commands: Snakemake would take a new path there for a reason to run again.
        os.environ[PLAN_VARIABLE] = str(self._plan_file.absolute())
        os.environ[PYTHON_VARIABLE] = sys.executable

    def finish(self) -> None:
        self._clear_up()
        self._lock.release()

    def _claim(self) -> None:
        self.output.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire(timeout=1)
        except Timeout:
            raise InputError(
                f"Another run is writing to {self.output}. Wait for it, stop it, or give this study another 'output'."
            ) from None

    def _clear_up(self) -> None:
        for plan_file in self.output.glob(".plan-*"):
            plan_file.unlink()  # which also ends any job that has outlived its run
        # Not every folder below: one may be the output of another study, as results/quick is.
        remove_partial_files(self.output, recursive=False)
        for name in (*self.plan.entries, "papers", RECORD):
            remove_partial_files(self.output / name)

    def _clear_dead_locks(self) -> None:
        """Snakemake's own lock is a file that lists a run's paths, and stays when the run is killed."""
        paths = set(map(str, [*self.plan.results, *self.plan.shards, *map(self.plan.probe_file, self.plan.entries)]))
        locks = SNAKEMAKE_LOCKS.glob("*.lock")
        ours = [file for file in locks if paths.intersection(os.fsdecode(file.read_bytes()).splitlines())]
        if ours:
            with suppress(Timeout), self._lock.acquire(timeout=0):
                for file in ours:
                    file.unlink(missing_ok=True)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    """One message, where Snakemake would print a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
