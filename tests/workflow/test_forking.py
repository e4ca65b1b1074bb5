"""A job that is forked from the server behaves as one that starts afresh."""

import os
import subprocess
import sys
import time

import psutil
import pytest

from smokeua.workflow import preloading
from smokeua.workflow.environment import SERVER_VARIABLE
from smokeua.workflow.folder import FOLDER_FILE
from smokeua.workflow.forking import Server

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")]


@pytest.fixture
def serving(monkeypatch):
    monkeypatch.delenv("SMOKEUA_FORK", raising=False)
    server = Server(spare_core=False)
    yield psutil.Process(server._process.pid)
    server.close()


@pytest.fixture
def start(tmp_path):
    """Starts a job that waits on a pipe for its snapshot, and fails on the text that it is then sent."""
    started = []

    def start(**variables):
        folder = tmp_path / f"é {len(started)}"
        folder.mkdir()
        os.mkfifo(folder / FOLDER_FILE)
        command = [sys.executable, "-P", "-m", "smokeua.workflow", "record", "study.yaml"]
        pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
        job = subprocess.Popen(command, cwd=folder, env=os.environ | variables, text=True, **pipes)
        job.snapshot = (folder / FOLDER_FILE).open("w")  # which returns once the job is reading
        started.append(job)
        return job

    yield start
    for job in started:
        job.snapshot.close()
        job.kill()
        job.communicate()


def forks(server):
    return [child for child in server.children() if child.status() != psutil.STATUS_ZOMBIE]


def assert_fails_in_its_own_streams(job):
    job.snapshot.close()
    output, log = job.communicate(timeout=60)
    assert job.returncode == 1 and output.startswith("Error: JSONDecodeError") and "Traceback" in log


def test_a_fork_has_the_folder_and_the_streams_of_its_job_and_gives_its_status(serving, start):
    jobs = start(), start(OMP_NUM_THREADS="4", TMPDIR="/")
    assert len(forks(serving)) == 2
    for job in jobs:
        assert_fails_in_its_own_streams(job)


@pytest.mark.parametrize(
    "variables", [{"PYTHONPATH": "/elsewhere"}, {"NUMBA_CPU_NAME": "generic"}, {SERVER_VARIABLE: "smokeua-gone"}]
)
def test_a_job_that_the_server_cannot_take_runs_by_itself(serving, start, variables):
    start()
    job = start(**variables)
    assert len(forks(serving)) == 1
    assert_fails_in_its_own_streams(job)


def test_a_fork_ends_when_its_job_is_killed(serving, start):
    job, deadline = start(), time.monotonic() + 60
    assert forks(serving)
    job.kill()
    while forks(serving):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_job_fails_when_its_fork_is_killed_and_the_next_is_served(serving, start):
    job = start()
    forks(serving)[0].kill()
    assert job.wait(60) == 137
    start()
    assert forks(serving)


def test_a_job_outlasts_the_server(serving, start):
    job = start()
    serving.kill()
    assert_fails_in_its_own_streams(job)


def test_forking_can_be_switched_off(monkeypatch):
    monkeypatch.setenv("SMOKEUA_FORK", "0")
    server = Server(spare_core=False)
    assert SERVER_VARIABLE not in os.environ
    server.close()


def test_all_that_is_preloaded_exists_and_starts_no_thread():
    """The server passes over a failure, which would only show as a slower run."""
    script = """
import contextlib, threading
from smokeua.workflow import preloading
preloading.suppress = lambda _: contextlib.nullcontext()
for rule in preloading._MODULES:
    preloading.preload(rule)
preloading.compile_ahead()
assert threading.active_count() == 1
"""
    assert set(preloading.COMPILING) <= preloading._MODULES.keys()
    subprocess.run([sys.executable, "-P", "-c", script], check=True)
