"""A job that is forked from the server behaves as one that starts afresh."""

import os
import subprocess
import sys
import time
from contextlib import nullcontext

import psutil
import pytest

from smokeua.workflow import preloading
from smokeua.workflow.environment import SERVER_VARIABLE
from smokeua.workflow.folder import FOLDER_FILE
from smokeua.workflow.forking import head_start, open_server

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its jobs")]


@pytest.fixture
def serving(monkeypatch, request):
    monkeypatch.delenv("SMOKEUA_FORK", raising=False)
    monkeypatch.delenv("PYTEST_CURRENT_TEST")  # which differs between a fixture and its test
    with head_start() if getattr(request, "param", "") == "early" else nullcontext():
        server = open_server(spare_core=False)
        yield psutil.Process(server._process.pid)
        server.close()


@pytest.fixture
def start(tmp_path):
    """Starts a job that waits on a pipe for its snapshot, and fails on the text that it is then sent."""
    started = []

    def start(**variables):
        environment = {name: value for name, value in os.environ.items() if name != "PYTEST_CURRENT_TEST"}
        folder = tmp_path / f"é {len(started)}"
        folder.mkdir()
        os.mkfifo(folder / FOLDER_FILE)
        command = [sys.executable, "-P", "-m", "smokeua.workflow", "record", "study.yaml"]
        pipes = dict.fromkeys(["stdout", "stderr"], subprocess.PIPE)
        job = subprocess.Popen(command, cwd=folder, env=environment | variables, text=True, **pipes)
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


@pytest.mark.parametrize("serving", ["early", "late"], indirect=True)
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


@pytest.mark.parametrize("serving", ["early"], indirect=True)
def test_an_early_server_starts_again_if_the_jobs_have_another_environment(serving, start):
    first = start(NUMBA_CPU_NAME="generic")
    assert not forks(serving)
    second = start(NUMBA_CPU_NAME="generic")
    assert len(forks(serving)) == 1 and serving.environ()["NUMBA_CPU_NAME"] == "generic"
    for job in (first, second):
        assert_fails_in_its_own_streams(job)


def test_an_early_server_that_is_not_needed_takes_no_job_and_ends(monkeypatch):
    monkeypatch.delenv("SMOKEUA_FORK", raising=False)
    before = set(psutil.Process().children())
    with head_start():
        (server,) = set(psutil.Process().children()) - before
        assert SERVER_VARIABLE not in os.environ
    assert not server.is_running()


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
    server = open_server(spare_core=False)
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
