"""One job of the workflow: `python -m smokeua.workflow RULE STUDY WORDS...`. Its standard error is the rule's log."""

import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from contextlib import redirect_stdout, suppress
from pathlib import Path
from typing import TextIO

from smokeua.errors import InputError
from smokeua.workflow.environment import STARTED_VARIABLE
from smokeua.workflow.handover import hand_over
from smokeua.workflow.preloading import collect_rarely, use_one_thread


def main(rule: str, study: str, *words: str) -> int:
    # Python would hold an interrupt back until the compiler returns, and lose one that comes inside its callbacks.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    use_one_thread()
    collect_rarely()
    from smokeua.workflow import jobs
    from smokeua.workflow.folder import OutputFolder

    warnings.showwarning = _show_warning
    began = time.monotonic()
    with redirect_stdout(_AlsoToLog(sys.stdout)):
        try:
            if STARTED_VARIABLE in os.environ:
                watched = OutputFolder.of_snapshot(Path(study).parent).started_file, int(os.environ[STARTED_VARIABLE])
                threading.Thread(target=end_when_superseded, args=watched, daemon=True).start()
            getattr(jobs, rule)(Path(study), *words)
            print(f"Done in {time.monotonic() - began:.1f} s.", file=sys.stderr)
        except Exception as error:
            with suppress(OSError):  # the log may be on the disk that is full
                traceback.print_exc()
            cause = str(error) if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}"
            print(f"Error: {' '.join(cause.splitlines())}", flush=True)
            return 1
    return 0


def end_when_superseded(started_file: Path, started: int) -> None:
    """A job that outlives a killed run must not write over the results of the next.

    Only a later time ends it. A network disk may hide the file for a moment, or show an earlier one.
    """
    while True:
        with suppress(OSError, ValueError):
            if int(started_file.read_text()) > started:
                break
        time.sleep(0.5)
    with suppress(OSError):
        print(f"Error: a later run has taken over {started_file.parent}.", file=sys.stderr, flush=True)
    os._exit(1)


class _AlsoToLog(io.TextIOBase):
    def __init__(self, output: TextIO) -> None:
        self._streams = output, sys.stderr

    def write(self, text: str) -> int:
        for stream in self._streams:
            with suppress(OSError):  # a full disk, or a terminal that has closed
                stream.write(text)
                stream.flush()
        return len(text)


def _show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: TextIO | None = None,
    line: str | None = None,
) -> None:
    """smokeua's own warnings are for the user. Those of libraries are for the log."""
    if issubclass(category, UserWarning) and Path(filename).is_relative_to(Path(__file__).parents[1]):
        print(f"Warning: {message}")
    else:
        print(f"{filename}:{lineno}: {category.__name__}: {message}", file=sys.stderr)


if __name__ == "__main__":
    status = hand_over(sys.argv[1:])
    sys.exit(main(*sys.argv[1:]) if status is None else status)
