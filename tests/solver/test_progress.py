"""The line of progress that a long call shows in a terminal, and where it stays away."""

import io
import os
import pty
import re
import select
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import smokeua
from smokeua import progress
from smokeua.model.reading.load import parse_model
from smokeua.solver.codegen import cache

# Where k is below 1 the equation is undefined, so those samples fail.
MODEL = parse_model("""
name: half
horizon: 1
parameters: {k: 2}
initial: {x: 1}
equations: {x: sqrt(k - 1) - u}
controls: {u: [0, 1]}
objective: {burden: x, spending: u^2}
""")
SAMPLES = pd.DataFrame({"k": np.tile([0.5, 2, 3], 1000)})


@pytest.fixture
def terminal(monkeypatch):
    """Its `stream` stands in for standard error, and `wait_for` reads the screen until a pattern shows."""
    monkeypatch.setattr(progress, "SECONDS_OF_SILENCE", 0)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_FRAMES", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv(progress.VARIABLE, raising=False)
    ours, theirs = pty.openpty()

    class Terminal:
        shown = b""
        stream = open(theirs, "w", encoding="utf-8")  # noqa: PTH123, SIM115

        def read(self, patience=0.05):
            if select.select([ours], [], [], patience)[0]:
                self.shown += os.read(ours, 1 << 16)
                return True
            return False

        def wait_for(self, pattern):
            for _ in range(1000):
                if re.search(pattern, re.sub(r"\x1b\[[\d;?]*\w", "", self.shown.decode(errors="ignore"))):
                    return
                self.read(0.1)
            pytest.fail(f"{pattern} is not in {self.shown[-300:]}")

    with Terminal.stream:
        yield Terminal()
    os.close(ours)


@pytest.fixture
def tasks(monkeypatch):
    """Those for which a line would be drawn."""
    seen = []
    monkeypatch.setattr(progress, "_paint", lambda screen, task, ended: seen.append(task))
    return seen


def test_a_terminal_shows_compiling_then_the_counts_and_the_time_left_and_is_wiped(terminal, tmp_path, monkeypatch):
    monkeypatch.setenv("SMOKEUA_CACHE", str(tmp_path))
    with redirect_stderr(terminal.stream), progress.showing("Solving [red]\x1b[2Jhalf", "solves"):
        progress.expect(200_000_000)
        cache._cached(str(tmp_path), lambda _: terminal.wait_for(r"compiling, once for each model, 0:\d\d so far"))
        progress.count(1, failed=1)
        terminal.wait_for(r"Solving \[red\]\[2Jhalf: .*1 of 200,000,000 solves, 1 failed, [\d:]+ left")
    while terminal.read():
        pass
    assert b"\x1b[2J" not in terminal.shown
    assert terminal.shown.endswith(b"\x1b[2K") and b"\x1b[?25h" in terminal.shown[-30:]  # the cursor is back


def test_the_time_left_follows_the_pace_of_the_solves_and_not_of_compiling(terminal, tasks, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress, "monotonic", lambda: now[0])
    with redirect_stderr(terminal.stream), progress.showing("Solving", "solves"):
        progress.expect(400)
        with progress.aside(progress.COMPILING):
            now[0] += 1000
        now[0] += 30
        progress.count(100)
    assert str(tasks[0]) == "100 of 400 solves, 0 failed, 1:30 left"


@pytest.mark.parametrize(
    ("call", "solves"),
    [
        (smokeua.solve, 6000),
        (lambda *given: smokeua.solve(*given, plan="nominal"), 6000),
        (lambda *given: smokeua.simulate(*given, controls={"u": 0.5}), 3000),
    ],
)
def test_every_solve_and_failure_is_counted_once(terminal, tasks, call, solves):
    with redirect_stderr(terminal.stream):
        result = call(MODEL, SAMPLES)
    (task,) = tasks
    assert (task.total, task.done, task.failed) == (solves, solves, solves // 3)
    assert int((~result.converged).sum()) == task.failed


def test_a_search_for_one_schedule_and_a_calibration_count_their_runs(terminal, tasks):
    data, observed = {"t": [1], "y": [2.0]}, {"y": {"value": "x", "likelihood": "normal", "sd": 0.1}}
    with redirect_stderr(terminal.stream):
        smokeua.robust_plan(MODEL, SAMPLES[1:3], "u")
        smokeua.calibrate(MODEL, data, observed, {"k": [1.5, 3]}, cores=2)
    assert [task.title for task in tasks] == ["Finding one schedule", "Calibrating half"]
    assert tasks[0].done > 2 and tasks[1].done > 4000 and tasks[1].share == 1


def test_nothing_shows_in_a_pipe_or_a_worker_or_when_it_is_turned_off(terminal, tasks, monkeypatch):
    with redirect_stderr(io.StringIO()):
        smokeua.solve(MODEL)
    with redirect_stderr(terminal.stream):
        smokeua.solve(MODEL, progress=False)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(smokeua.solve, MODEL).result()
        with monkeypatch.context() as patched:
            patched.setattr("multiprocessing.parent_process", object)
            smokeua.solve(MODEL)
        monkeypatch.setenv("SMOKEUA_PROGRESS", "0")
        smokeua.solve(MODEL)
    assert not tasks


def test_short_work_shows_nothing_and_leaves_no_thread_even_if_it_fails(terminal, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_OF_SILENCE", 600)
    threads = threading.active_count()
    with redirect_stderr(terminal.stream), pytest.raises(KeyboardInterrupt), progress.showing("Solving", "solves"):
        raise KeyboardInterrupt
    assert not terminal.read() and threading.active_count() == threads


def test_simulating_in_blocks_gives_each_sample_its_own_run():
    k = np.linspace(1, 5, 20_000)
    result = smokeua.simulate(MODEL, pd.DataFrame({"k": k}), controls={"u": 0.5}, times=[0.5])
    np.testing.assert_allclose(result.state_path.squeeze(), 1 + 0.5 * (np.sqrt(k - 1) - 0.5), rtol=1e-9)


def test_a_notebook_gets_a_display_in_which_names_stay_text_and_which_is_emptied(monkeypatch):
    frames, drawn = [], threading.Event()

    class DisplayHandle:
        def display(self, data, raw):
            frames.append(data)

        def update(self, data, raw):
            frames.append(data)
            if "3 of 4" in data["text/plain"]:
                drawn.set()

    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", SimpleNamespace(DisplayHandle=DisplayHandle))
    monkeypatch.setattr(progress, "SECONDS_OF_SILENCE", 0)
    monkeypatch.delenv(progress.VARIABLE, raising=False)
    with progress.showing("<b>", "solves"):
        progress.expect(4)
        progress.count(3)
        assert drawn.wait(100)
    assert frames[-2]["text/html"].startswith("&lt;b&gt; <progress value=") and frames[-1] == {"text/plain": ""}
