"""Real runs of the workflow, each in a folder of its own. Most start warm: see warm.py."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import xarray as xr
from workflow.warm import WarmProcess

SNAKEFILE = Path(__file__).parents[2] / "Snakefile"
PATIENCE = 600  # seconds, after which a test has hung

# Two shards, so that a run can be caught with one finished and one not.
SHARDED = """
samples: {lhs: 6000, sobol: 0}
shard_size: 3000
chunk_size: 500
reproduce: false
models:
  - {model: qubatul2022, strategies: [B]}
"""

PUSH = Path(__file__).with_name("push.yaml").read_text(encoding="utf-8")
SMALL = "samples: {lhs: 20, sobol: 0}\nmodels: [{model: push.yaml, willingness_to_pay: 1}]\n"


class Project:
    """A folder with a study.yaml, and the processes started in it."""

    def __init__(self, folder, study, server):
        self.server = server  # None starts every process cold, as a user does
        self.folder, self.results, self.processes = folder, folder / "results", []
        self.environment, self.snakefile = dict(os.environ), SNAKEFILE
        self.write("study.yaml", study)
        self.write("push.yaml", PUSH)

    def copy_from(self, other, copy=shutil.copy2):
        leave_out = shutil.ignore_patterns("process-*")
        shutil.copytree(other.folder, self.folder, ignore=leave_out, copy_function=copy, dirs_exist_ok=True)
        self.environment = dict(other.environment)
        return self

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")

    def edit(self, name, old, new):
        text = (self.folder / name).read_text(encoding="utf-8")
        assert old in text
        self.write(name, text.replace(old, new))

    def start(self, module, *words, within=(), terminal=None):
        """`python -m module`, in a process group of its own, as a terminal would start it."""
        log = self.folder / f"process-{len(self.processes)}.log"
        log.touch()
        if self.server and not within:
            request = {"module": module, "words": list(map(str, words)), "environment": self.environment}
            request["status"] = f"{log}.status"
            process = WarmProcess(self.server, folder=self.folder, output=terminal or log, **request)
        else:
            process = self._start_cold([*within, sys.executable, "-m", module, *map(str, words)], log)
        process.output = lambda: log.read_text(encoding="utf-8")
        self.processes.append(process)
        return process

    def _start_cold(self, command, log):
        with log.open("w") as output:
            return subprocess.Popen(
                command,
                cwd=self.folder,
                env=self.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored if CI runs in the background
            )

    def finish(self, process, status=0):
        assert process.wait(PATIENCE) == status, process.output()
        return process.output()

    def run(self, *words, status=0):
        """The output of `smokeua run`."""
        return self.finish(self.start("smokeua", "run", *words), status)

    def start_snakemake(self, *words):
        """Plain `snakemake`, on the checkout's Snakefile."""
        return self.start("snakemake", *words, "--snakefile", self.snakefile, "--configfile", "study.yaml")

    def snakemake(self, *words, status=0):
        return self.finish(self.start_snakemake(*words), status)

    def wait_until(self, condition, process):
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert process.poll() is None and time.monotonic() < deadline, process.output()
            time.sleep(0.01)
        return found

    def stop_when(self, condition, process):
        """Freeze the process and its jobs at a moment when `condition` holds."""
        while True:
            self.wait_until(condition, process)
            os.killpg(process.pid, signal.SIGSTOP)
            time.sleep(0.1)
            if condition():
                return
            os.killpg(process.pid, signal.SIGCONT)

    def kill(self, process):
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def jobs(self, output):
        """How many jobs of each rule Snakemake listed, without the target and those that keep the record."""
        if "Snakemake's output is in" in output:
            output = (self.results / "logs" / "run.log").read_text(encoding="utf-8")
        table = output.partition("Job stats:")[2].partition("total")[0]
        counts = {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)}
        others = ("all", "solves", "analyses", "adopt", "record")
        return {rule: count for rule, count in counts.items() if rule not in others}

    def shards(self):
        return sorted(self.results.glob("*/solves/*/*.nc"))

    def partial_files(self):
        return sorted(self.results.rglob("*.partial"))

    def dates(self, pattern="**/*"):
        return {file: file.stat().st_mtime_ns for file in self.results.glob(pattern) if file.is_file()}

    def solves(self):
        return xr.concat([xr.load_dataset(file) for file in self.shards()], "sample", data_vars="minimal")

    def assert_same_analyses(self, other):
        files = sorted(file.relative_to(other.results) for file in other.results.glob("*/*.nc"))
        assert files and files == sorted(file.relative_to(self.results) for file in self.results.glob("*/*.nc"))
        for file in files:
            xr.testing.assert_equal(xr.load_dataset(self.results / file), xr.load_dataset(other.results / file))


@pytest.fixture(scope="session")
def server():
    command = [sys.executable, "-P", Path(__file__).with_name("warm.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield process


def projects(factory, server):
    made = []

    def make(study=SHARDED, cold=False):
        made.append(Project(factory.mktemp("étude à "), study, None if cold else server))
        return made[-1]

    yield make
    for project in made:
        for process in project.processes:
            project.kill(process)


@pytest.fixture
def new_project(tmp_path_factory, server):
    yield from projects(tmp_path_factory, server)


@pytest.fixture(scope="session")
def lasting_project(tmp_path_factory, server):
    yield from projects(tmp_path_factory, server)


@pytest.fixture(scope="session")
def undisturbed(lasting_project):
    """The sharded study, run on one core in peace. `sockets` are those that its processes opened."""
    project = lasting_project(cold=True)
    process = project.start("smokeua", "run", "analyses", "--cores", 1)
    project.sockets = []
    while process.poll() is None:
        with suppress(psutil.Error):
            for member in [main := psutil.Process(process.pid), *main.children(recursive=True)]:
                project.sockets += member.net_connections("inet")
        time.sleep(0.2)
    project.finish(process)
    assert project.solves().sizes["sample"] == 6000
    return project


@pytest.fixture(scope="session")
def finished_small(lasting_project):
    """A small study, run to its report through a pipe. Of its figures it draws one."""
    project = lasting_project(SMALL)
    project.environment["TEST_FEW_FIGURES"] = "1"
    project.output = project.run()
    return project


@pytest.fixture
def small(finished_small, new_project):
    """A copy of it, to edit."""
    return new_project().copy_from(finished_small)
