"""One line on how far a long call has got, in a terminal or a notebook.

The call opens it with `showing`. The code below reports through the other functions, which do nothing without one.
"""

import html
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

VARIABLE = "SMOKEUA_PROGRESS"
SECONDS_OF_SILENCE = 1.5
SECONDS_BETWEEN_FRAMES = 0.25
COMPILING = "compiling, once for each model"


@dataclass
class Task:
    """`share` is of the work that is done, if that is known. Time spent on an `aside` says nothing of the time left."""

    title: str
    unit: str
    total: int = 0
    done: int = 0
    failed: int = 0
    share: float | None = None
    aside: str = ""
    began: float = field(default_factory=monotonic)
    counted_from: float = 0.0
    due: float | None = None

    def __str__(self) -> str:
        now, parts = monotonic(), [self.aside] if self.aside else []
        if self.total and not self.aside:
            parts = [f"{self.done:,} of {self.total:,} {self.unit}", f"{self.failed:,} failed"]
        elif self.done and not self.aside:
            parts = [f"{self.done:,} {self.unit}"]
        is_known = self.due is not None and self.due > now and not self.aside
        time = f"{clock((self.due or now) - now)} left" if is_known else f"{clock(now - self.began)} so far"
        return ", ".join([*parts, time])


class _Current(threading.local):
    task: Task | None = None
    is_inside = False


_current = _Current()
Draw = Callable[[Task], None]


@contextmanager
def showing(title: str, unit: str, wanted: bool = True) -> Iterator[None]:
    """Nothing shows for short work, in a pipe, in a worker, or for a call inside another. The line goes at the end."""
    outer, was_inside = _current.task, _current.is_inside
    screen = _screen() if wanted and not was_inside else None
    task = Task("".join(filter(str.isprintable, title)), unit) if screen else None
    _current.task, _current.is_inside = task, True
    if screen and task:
        ended = threading.Event()
        painter = threading.Thread(target=_paint, args=(screen, task, ended), daemon=True)
        painter.start()
    try:
        yield
    finally:
        _current.task, _current.is_inside = outer, was_inside
        if task:
            ended.set()
            painter.join()


def expect(total: int) -> None:
    """From now on, so many are to be counted."""
    if task := _current.task:
        task.total, task.done, task.failed, task.share, task.counted_from = total, 0, 0, 0.0, monotonic()


def count(done: int, failed: int = 0) -> None:
    if task := _current.task:
        task.done += done
        task.failed += failed
        if task.total and task.done:
            task.share = task.done / task.total
            task.due = task.counted_from + (monotonic() - task.counted_from) / task.share


def rough_counter() -> Callable[[float, int], None]:
    """For work whose total is not known beforehand. Any thread can give it the share that is done, and the count."""
    task = _current.task or Task("", "")

    def report(share: float, done: int) -> None:
        task.share, task.done = share, done

    return report


@contextmanager
def aside(text: str) -> Iterator[None]:
    """Work that is not counted, such as compiling."""
    if not (task := _current.task):
        yield
        return
    earlier, task.aside, resume = task.aside, text, task.counted_from - monotonic()
    try:
        yield
    finally:
        task.aside, task.counted_from = earlier, resume + monotonic()


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"


def is_turned_off() -> bool:
    return os.environ.get(VARIABLE, "").casefold() in ("0", "false", "no", "off")


def _screen() -> Callable[[], AbstractContextManager[Draw]] | None:
    if is_turned_off() or threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process():
        return None
    if hasattr(getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)(), "kernel"):
        return _in_notebook
    with suppress(AttributeError, ValueError):  # standard error may be None, or closed
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            return _in_terminal
    return None


def _paint(screen: Callable[[], AbstractContextManager[Draw]], task: Task, ended: threading.Event) -> None:
    if not ended.wait(SECONDS_OF_SILENCE):
        with suppress(OSError), screen() as draw:  # a terminal may close while the work goes on
            draw(task)
            while not ended.wait(SECONDS_BETWEEN_FRAMES):
                draw(task)


@contextmanager
def _in_terminal() -> Iterator[Draw]:
    from rich.console import Console
    from rich.live import Live
    from rich.progress_bar import ProgressBar
    from rich.table import Table
    from rich.text import Text

    def draw(task: Task) -> None:
        row, state = Table.grid(padding=(0, 1)), str(task)
        title, room = Text(f"{task.title}:"), live.console.width - len(state) - 3
        title.truncate(max(room, 8), overflow="ellipsis")
        width = min(room - title.cell_len, 24)
        bar = [ProgressBar(1, task.share, width)] if task.share is not None and width >= 5 else []
        row.add_row(title, *bar, Text(state, no_wrap=True))
        live.update(row, refresh=True)

    options: dict[str, Any] = {"redirect_stdout": False, "redirect_stderr": False}
    with Live(console=Console(file=sys.stderr), auto_refresh=False, transient=True, **options) as live:
        yield draw


@contextmanager
def _in_notebook() -> Iterator[Draw]:
    """A plain display, which unlike a widget needs nothing installed in the notebook's server."""
    from IPython.display import DisplayHandle

    def draw(task: Task) -> None:
        value, state = "" if task.share is None else f' value="{task.share:.3f}"', str(task)
        page = f"{html.escape(task.title)} <progress{value}></progress> {html.escape(state)}"
        handle.update({"text/plain": f"{task.title}: {state}", "text/html": page}, raw=True)

    handle, nothing = DisplayHandle(), {"text/plain": ""}
    handle.display(nothing, raw=True)
    try:
        yield draw
    finally:
        handle.update(nothing, raw=True)
