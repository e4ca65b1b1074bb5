"""One job of the workflow: `python -m smokeua.workflow RULE WORDS...`. Its standard error is the rule's log."""

import os
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path

from smokeua.errors import InputError
from smokeua.workflow.environment import load_plan, plan_file


def main(rule: str, *words: str) -> None:
    # Python would hold an interrupt back until the compiler returns, and lose one that comes inside its callbacks.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # The job's threads are dask's. More inside NumPy would oversubscribe, and make sums depend on the cores.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    threading.Thread(target=_end_with_run, args=[plan_file()], daemon=True).start()

    from smokeua.workflow import jobs

    try:
        getattr(jobs, rule)(load_plan(), *words)
    except Exception as error:
        print(error if isinstance(error, InputError | OSError) else f"{type(error).__name__}: {error}", flush=True)
        with suppress(OSError):  # the log may be on the disk that is full
            traceback.print_exc()
        sys.exit(1)


def _end_with_run(plan: Path) -> None:
    """A job that outlives a killed run must not write over the results of the next, which removes this file."""
    while plan.exists():
        time.sleep(0.5)
    os._exit(1)


main(*sys.argv[1:])
