"""Jobs on one machine are forked from a server that has imported the libraries, which takes longer than most jobs do.

Snakemake starts a job's command as ever. That process hands its streams to the server, and stands in for the fork: each
ends when the other does. A job that the server cannot take runs in its own process, as on a cluster.
"""

import atexit
import gc
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import NoReturn

from smokeua.workflow import preloading
from smokeua.workflow.environment import SERVER_VARIABLE
from smokeua.workflow.handover import STREAMS, interpreter, is_same_user
from smokeua.workflow.side_by_side import can_fork

# Snakemake and the shell set these for each job, and no library reads them as it is imported.
_OF_A_JOB = ("TMP", "TEMP", "PWD", "OLDPWD", "SHLVL", "SMOKEUA_RUN_")


class Server:
    """For Snakemake's process to hold while it runs jobs. With `spare_core` it also compiles what all models share."""

    def __init__(self, spare_core: bool) -> None:
        self._process = None
        os.environ.pop(SERVER_VARIABLE, None)
        if not can_fork():
            return
        name = f"smokeua-{os.urandom(16).hex()}"
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"\0{name}")  # with no file, so that a killed run leaves none
            listener.listen(socket.SOMAXCONN)
            command = [sys.executable, "-P", "-m", __name__, str(listener.fileno()), str(int(spare_core))]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
            os.environ[SERVER_VARIABLE] = name

    def close(self) -> None:
        if self._process:
            os.environ.pop(SERVER_VARIABLE, None)
            self._process.communicate()
            self._process = None


def serve(listener: socket.socket, spare_core: bool) -> NoReturn:
    """Until standard input closes, as it does however Snakemake's process ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # imports leave next to no garbage
    own_interpreter, settings = interpreter(), None
    compiler = _fork(preloading.compile_ahead, listener) if spare_core else None
    jobs: list[int] = []
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        jobs = [pid for pid in jobs if not os.waitpid(pid, os.WNOHANG)[0]]
        with suppress(OSError, ValueError), ExitStack() as received:
            job = received.enter_context(listener.accept()[0])
            if not is_same_user(job):
                continue
            files = socket.recv_fds(job, 1, len(STREAMS) + 1)[1]
            for file in files:
                received.callback(os.close, file)
            request = json.loads(received.enter_context(job.makefile("rb")).readline())
            # Libraries read the environment as they are imported, so the first job's must be that of all.
            if request["interpreter"] == own_interpreter and settings in (None, _settings(request["environment"])):
                settings = _settings(request["environment"])
                os.environ.clear()
                os.environ.update(request["environment"])
                preloading.preload(request["words"][0])
                jobs.append(_fork(partial(_become, job, request["words"], files), listener))
    listener.close()
    if compiler:
        os.kill(compiler, signal.SIGKILL)
    with suppress(ChildProcessError):
        while True:
            os.wait()  # so that the jobs' time and memory count as the run's
    os._exit(0)


def _fork(work: Callable[[], None], listener: socket.socket) -> int:
    gc.freeze()  # or the child's collector would walk through, and so copy, all that was imported
    sys.stdout.flush()
    if pid := os.fork():
        return pid
    try:
        listener.close()
        gc.enable()
        work()
        atexit._run_exitfuncs()
    finally:
        os._exit(0)


def _become(job: socket.socket, words: Sequence[str], files: Sequence[int]) -> None:
    from smokeua.workflow.__main__ import main

    *streams, folder = files
    os.fchdir(folder)
    for number, file in zip(STREAMS, streams, strict=True):
        os.dup2(file, number)
    tempfile.tempdir, sys.argv[1:] = None, words
    job.sendall(b"+")
    threading.Thread(target=_end_with, args=[job], daemon=True).start()
    status = main(*words)
    with suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    job.sendall(bytes([status]))


def _end_with(stand_in: socket.socket) -> None:
    with suppress(OSError):
        stand_in.recv(1)  # it sends no more, so this returns when it has died
    os._exit(1)


def _settings(environment: Mapping[str, str]) -> dict[str, str]:
    names = (name for name in environment if not name.startswith(_OF_A_JOB) and not name.endswith("_THREADS"))
    return {name: environment[name] for name in names}


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), spare_core=sys.argv[2] == "1")
