"""Starts the tests' processes by forking one that has imported everything, which saves most of their time.

A line of JSON on standard input asks for `python -m module words`, and the answer is the process's id. Snakemake and
its jobs are real processes with real signals. Two variables in a request's environment serve the tests:

    TEST_FEW_FIGURES  A model gets one figure.
    TEST_DIE_AT       The whole run is killed just before this change to the results folder, counted from 1.
"""

import gc
import itertools
import json
import logging
import os
import runpy
import select
import shlex
import signal
import subprocess
import sys
import threading
import time
import traceback
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

PRELOADED = """
snakemake.cli snakemake.workflow snakemake.shell smokeua.cli smokeua.cli.display smokeua.workflow.execution
smokeua.workflow.jobs smokeua.results.analyse smokeua.study.running.shards smokeua.study.running.cluster
smokeua.report.page smokeua.report.figures.catalogue smokeua.replication.reproduce smokeua.model.derived.diagnose
SALib.sample.latin SALib.sample.sobol SALib.analyze.sobol sklearn.linear_model dask.array pulp
matplotlib.backends.backend_pdf
"""


class WarmProcess:
    """A child of a server, with as much of `subprocess.Popen` as Snakemake and the tests use."""

    _asking = threading.Lock()

    def __init__(self, server, **request):
        self._status = Path(request["status"])
        with self._asking:
            print(json.dumps(request, default=str), file=server.stdin, flush=True)
            self.pid = int(server.stdout.readline())

    def poll(self):
        return int(self._status.read_text()) if self._status.exists() else None

    def wait(self, timeout=600):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return self.poll()

    def kill(self):
        os.kill(self.pid, signal.SIGKILL)


def serve(requests, answers, become):
    """Fork for each request. Only a process with one thread can do that safely."""
    files = {}

    def reap():
        for pid in list(files):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                file = Path(files.pop(pid))
                Path(f"{file}.new").write_text(str(os.waitstatus_to_exitcode(status)))
                Path(f"{file}.new").rename(file)

    signal.signal(signal.SIGCHLD, lambda *_: None)
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake)
    while True:
        if woken in select.select([requests, woken], [], [])[0]:
            os.read(woken, 100)
            reap()
        elif not (line := requests.readline()):
            return
        elif pid := os.fork():
            files[pid] = json.loads(line)["status"]
            print(pid, file=answers, flush=True)
        else:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            request = SimpleNamespace(**json.loads(line))
            os.environ.clear()
            os.environ.update(request.environment)
            os.chdir(request.folder)
            os._exit(become(request))


def run_module(module, words):
    sys.stdin, sys.stdout, sys.stderr = (open(n, "rww"[n], 1, "utf-8", closefd=False) for n in range(3))  # noqa: SIM115
    sys.argv = [module, *words]
    try:
        runpy.run_module(module, run_name="__main__")
    except SystemExit as end:
        return end.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def become_job(request):
    os.dup2(os.open(request.log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), 2)
    os.dup2(os.open(request.output, os.O_WRONLY | os.O_APPEND), 1)
    return run_module("smokeua.workflow", request.words)


def become_command(request):
    """In a process group of its own, with a server in that group for smokeua's jobs."""
    os.setsid()
    os.environ["SMOKEUA_FORK"] = "0"  # its own server would import everything again
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number in (1, 2):
        os.dup2(os.open(request.output, os.O_WRONLY | os.O_APPEND), number)
    if "TEST_FEW_FIGURES" in os.environ:
        catalogue = sys.modules["smokeua.report.figures.catalogue"]
        first = catalogue.figure_names([])[:1]
        catalogue.figure_names = lambda perspectives: first
    if "TEST_DIE_AT" in os.environ:
        die_at(int(os.environ["TEST_DIE_AT"]), Path(f"{request.status}.changes"))
    (requests, asking), (hearing, answers) = os.pipe(), os.pipe()
    if not (pid := os.fork()):
        os.close(asking)
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        serve(os.fdopen(requests), os.fdopen(answers, "w"), become_job)
        os._exit(0)
    server, numbers = SimpleNamespace(stdin=os.fdopen(asking, "w"), stdout=os.fdopen(hearing)), itertools.count()

    def popen(command, **options):
        _, is_ours, rest = command.partition(" -m smokeua.workflow ")
        if not is_ours:
            return subprocess.Popen(command, **options)
        *words, _, log = shlex.split(rest)
        output = request.output if request.module == "snakemake" or "--verbose" in request.words else os.devnull
        place = {"folder": Path.cwd(), "environment": options["env"], "status": f"{request.status}.{next(numbers)}"}
        return WarmProcess(server, words=words, log=log, output=output, **place)

    sys.modules["snakemake.shell"].sp = SimpleNamespace(**vars(subprocess) | {"Popen": popen})
    status = run_module(request.module, request.words)
    logging.shutdown()
    server.stdin.close()
    os.waitpid(pid, 0)
    return status


def die_at(moment, counter):
    def audit(event, arguments):
        if event in ("os.rename", "os.remove", "os.utime") and str(arguments[0]).startswith("results/"):
            with counter.open("ab") as file:
                file.write(b".")
                if file.tell() >= moment:
                    os.killpg(0, signal.SIGKILL)

    sys.addaudithook(audit)


if __name__ == "__main__":
    for library in ("OMP", "OPENBLAS", "MKL"):  # as a job does, before NumPy is imported
        os.environ[f"{library}_NUM_THREADS"] = "1"
    for name in PRELOADED.split():
        import_module(name)
    smokeua = sys.modules["smokeua"]
    smokeua.solve(smokeua.load_model(Path(__file__).with_name("push.yaml")))
    gc.freeze()  # or each child's collector would copy every page
    serve(sys.stdin, sys.stdout, become_command)
