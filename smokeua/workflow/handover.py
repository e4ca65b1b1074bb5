"""A job's side of `forking`. Every job imports this first, so it imports little."""

import json
import os
import signal
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from smokeua.workflow.environment import SERVER_VARIABLE

STREAMS = (0, 1, 2)


def hand_over(words: Sequence[str]) -> int | None:
    """Have the server do a job, and give its exit status; or None if the job has not begun."""
    if SERVER_VARIABLE not in os.environ:
        return None
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    answer = b""  # a byte as the job begins, and then its status
    with suppress(OSError), socket.socket(socket.AF_UNIX) as server:
        server.connect(f"\0{os.environ[SERVER_VARIABLE]}")
        if is_same_user(server):
            request = {"words": words, "environment": dict(os.environ), "interpreter": interpreter()}
            folder = os.open(".", os.O_RDONLY)
            socket.send_fds(server, [b" "], [*STREAMS, folder])
            os.close(folder)
            server.sendall(f"{json.dumps(request)}\n".encode())
            while received := server.recv(2):
                answer += received
    if not answer:
        return None
    return answer[1] if len(answer) > 1 else 128 + signal.SIGKILL


def is_same_user(connection: socket.socket) -> bool:
    """Anyone on the machine can reach a socket that has no file."""
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return struct.unpack("iII", credentials)[1] == os.geteuid()


def interpreter() -> list[Any]:
    """What was settled when this process started. It differs for a job in a container, or in another environment."""
    variables = {name: value for name, value in os.environ.items() if name.startswith(("LD_", "PYTHON"))}
    return [sys.executable, sys.path[:], variables, Path("/proc/self/ns/mnt").stat().st_ino]
