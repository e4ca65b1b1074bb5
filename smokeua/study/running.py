"""Solving the rows of a design in chunks on dask: on this process's threads, or on a cluster's workers."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from time import monotonic

import dask
import xarray as xr

from smokeua.study.chunks import Problem
from smokeua.study.sampling import design_size, draw
from smokeua.study.solving import prepare
from smokeua.study.store import Provenance, write_parts
from smokeua.study.study import Entry

CHUNK_SIZE = 2048  # rows: enough that a call's overhead is lost in its solves
CHUNKS_PER_THREAD = 12  # in memory at once
SECONDS_BETWEEN_REPORTS = 5


def solve_rows(
    entry: Entry,
    design: str,
    start: int = 0,
    stop: int | None = None,
    *,
    threads: int = 1,
    chunk_size: int | None = None,
    scheduler: str | None = None,
) -> Iterator[xr.Dataset]:
    """Rows `start` to `stop` of a design, solved, a chunk at a time and in order.

    The numbers do not depend on `threads`, `chunk_size` or `scheduler`, the address of a dask scheduler.
    """
    rows, size = range(design_size(entry, design))[start:stop], chunk_size or CHUNK_SIZE
    chunks = [rows[first : first + size] for first in range(0, len(rows), size)]
    problem = Problem(entry.model, entry.steps, entry.schedule, with_plans=design == "lhs")
    if scheduler is None:
        return _on_threads(problem, entry, design, chunks, threads)

    from smokeua.study.cluster import on_cluster

    return on_cluster(scheduler, problem, (draw(entry, design, chunk.start, chunk.stop) for chunk in chunks))


def solve_shard(
    entry: Entry,
    design: str,
    rows: range,
    path: Path,
    provenance: Provenance,
    *,
    threads: int = 1,
    chunk_size: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Solve `rows` of a design into the file `path`, and print the progress."""
    parts = solve_rows(
        entry, design, rows.start, rows.stop, threads=threads, chunk_size=chunk_size, scheduler=scheduler
    )
    label = f"{entry.name}, {design} rows {rows.start + 1:,} to {rows.stop:,}"
    write_parts(_with_progress(parts, label, len(rows)), path, provenance)


def _on_threads(
    problem: Problem, entry: Entry, design: str, chunks: Sequence[range], threads: int
) -> Iterator[xr.Dataset]:
    def solve_chunk(rows: range) -> xr.Dataset:
        return problem.solve(draw(entry, design, rows.start, rows.stop))

    prepare(entry.model, steps=entry.steps)
    at_once = CHUNKS_PER_THREAD * threads
    for first in range(0, len(chunks), at_once):
        tasks = [dask.delayed(partial(solve_chunk, rows), pure=False)() for rows in chunks[first : first + at_once]]
        yield from dask.compute(*tasks, scheduler="threads", num_workers=threads, chunksize=1)


def _with_progress(parts: Iterable[xr.Dataset], label: str, total: int) -> Iterator[xr.Dataset]:
    started = reported = monotonic()
    done = failed = 0
    for part in parts:
        yield part
        done += part.sizes["sample"]
        failed += int((~part["converged"]).sum())
        if done == total or monotonic() - reported > SECONDS_BETWEEN_REPORTS:
            reported = monotonic()
            failures = f"; failed solves: {failed:,}" if failed else ""
            print(f"{label}: {100 * done // total}% solved in {reported - started:.0f} s{failures}", flush=True)
