"""Shares pure Python work among forks of a job, where threads would only take turns.

The workers of Python's own pools can outlive a killed job. These end at the latest when their share is done.
"""

import os
import pickle
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import BinaryIO, TypeVar

from smokeua.workflow.environment import FORK_VARIABLE

Item = TypeVar("Item")
Made = TypeVar("Made")


def can_fork() -> bool:
    """Elsewhere than on Linux, the system's own libraries do not survive a fork."""
    return sys.platform == "linux" and os.environ.get(FORK_VARIABLE) != "0"


def side_by_side(make: Callable[[Item], Made], items: Sequence[Item], cores: int) -> list[Made]:
    """`make` of each item. It must change nothing: a share that fails in its fork is made again here, to raise."""
    count = max(1, min(cores, len(items))) if can_fork() else 1
    made: list = [None] * len(items)
    with ExitStack() as stack:
        answers = [None, *(_forked(make, items[first::count], stack) for first in range(1, count))]
        for first, answer in enumerate(answers):
            share = _received(answer) if answer else None
            made[first::count] = share or [make(item) for item in items[first::count]]
    return made


def _forked(make: Callable[[Item], Made], items: Sequence[Item], stack: ExitStack) -> BinaryIO:
    reading, writing = os.pipe()
    try:
        pid = os.fork()
    except OSError:  # a limit on processes or memory
        pid = None
    if pid == 0:
        try:
            os.close(reading)
            with os.fdopen(writing, "wb") as pipe:
                pickle.dump([make(item) for item in items], pipe)
        finally:
            os._exit(0)
    os.close(writing)
    if pid:
        stack.callback(os.waitpid, pid, 0)
        stack.callback(os.kill, pid, signal.SIGKILL)  # if the job fails first
    return stack.enter_context(os.fdopen(reading, "rb"))


def _received(pipe: BinaryIO) -> list | None:
    try:
        return pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return None
