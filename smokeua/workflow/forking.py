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
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import NoReturn

from smokeua.workflow import preloading
from smokeua.workflow.environment import SERVER_VARIABLE
from smokeua.workflow.handover import STREAMS, interpreter, is_same_user
from smokeua.workflow.side_by_side import can_fork

# Snakemake and the shell set these for each job, and no library reads them as it is imported.
_OF_A_JOB = ("TMP", "TEMP", "PWD", "OLDPWD", "SHLVL", "PS1", "SMOKEUA_RUN_")
_COMPILE = b"c"  # on the server's standard input


class Server:
    """For Snakemake's process to hold while it runs jobs. An `early` one imports the libraries before any job asks."""

    def __init__(self, early: bool = False) -> None:
        self._process, self._is_needed = None, False
        os.environ.pop(SERVER_VARIABLE, None)
        if not can_fork():
            return
        self._name = f"smokeua-{os.urandom(16).hex()}"
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            listener.bind(f"\0{self._name}")  # with no file, so that a killed run leaves none
            listener.listen(socket.SOMAXCONN)
            self._process = subprocess.Popen(
                _command(listener, early),
                env=os.environ,  # as a job gets it, without what C libraries have added
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
            )

    def open(self, spare_core: bool) -> None:
        """Take the jobs from now on. With `spare_core` it also compiles what all models share."""
        if self._process and self._process.stdin:
            self._is_needed, os.environ[SERVER_VARIABLE] = True, self._name
            with suppress(OSError):
                self._process.stdin.write(_COMPILE * spare_core)

    def close(self) -> None:
        if self._process:
            if self._is_needed:
                os.environ.pop(SERVER_VARIABLE, None)
            else:
                self._process.kill()  # it may be in the middle of its imports
            self._process.communicate()
            self._process = None


_early: list[Server] = []


@contextmanager
def head_start() -> Iterator[None]:
    """Start a server now, which then imports the libraries while Snakemake finds the jobs."""
    _early.append(Server(early=True))
    try:
        yield
    finally:
        while _early:
            _early.pop().close()


def open_server(spare_core: bool) -> Server:
    """The one of `head_start`, or else a new one."""
    server = _early.pop() if _early else Server()
    server.open(spare_core)
    return server


def serve(listener: socket.socket, early: bool) -> NoReturn:
    """Until standard input closes, as it does however Snakemake's process ends."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # imports leave next to no garbage
    own_interpreter, settings = interpreter(), _settings(os.environ) if early else None
    if early:
        preloading.preload(preloading.FIRST_RULE)
    compiler = None
    jobs: list[int] = []
    while True:
        if sys.stdin in select.select([sys.stdin, listener], [], [])[0]:
            if os.read(sys.stdin.fileno(), 1) != _COMPILE:
                break
            compiler = _fork(preloading.compile_ahead, listener)
            continue
        jobs, wanted = [pid for pid in jobs if not os.waitpid(pid, os.WNOHANG)[0]], None
        with suppress(OSError, ValueError), ExitStack() as received:
            job = received.enter_context(listener.accept()[0])
            if not is_same_user(job):
                continue
            files = socket.recv_fds(job, 1, len(STREAMS) + 1)[1]
            for file in files:
                received.callback(os.close, file)
            request = json.loads(received.enter_context(job.makefile("rb")).readline())
            os.fchdir(files[-1])  # where Matplotlib looks for the user's settings
            # Libraries read the environment as they are imported, so the first job's must be that of all.
            if request["interpreter"] == own_interpreter and settings in (None, _settings(request["environment"])):
                settings, early = _settings(request["environment"]), False
                os.environ.clear()
                os.environ.update(request["environment"])
                preloading.preload(request["words"][0])
                jobs.append(_fork(partial(_become, job, request["words"], files), listener))
            elif early:
                wanted = request["environment"]
        if wanted:  # the Snakefile has changed it, so the imports were for nothing
            os.execve(sys.executable, _command(listener, early=False), wanted)
    listener.close()
    if compiler:
        os.kill(compiler, signal.SIGKILL)
    with suppress(ChildProcessError):
        while True:
            os.wait()  # so that the jobs' time and memory count as the run's
    os._exit(0)


def _command(listener: socket.socket, early: bool) -> list[str]:
    return [sys.executable, "-P", "-m", "smokeua.workflow.forking", str(listener.fileno()), str(int(early))]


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

    for number, file in zip(STREAMS, files[:-1], strict=True):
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
    return {name: environment[name] for name in names if name != "_"}


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), early=sys.argv[2] == "1")
