"""Solving the rows of a design in chunks on dask: on this process's threads, or on a cluster's workers."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import monotonic

import dask
import xarray as xr

from smokeua.study.running.chunks import ChunkSolver
from smokeua.study.running.solving import prepare
from smokeua.study.sampling.designs import design_size, draw
from smokeua.study.store.netcdf import Provenance, write_parts
from smokeua.study.store.precision import rounded_solves
from smokeua.study.study import Entry

CHUNK_SIZE = 2048  # rows: enough that a call's overhead is lost in its solves
ROUNDS_AHEAD = 2  # a round is one chunk for each thread
SECONDS_BETWEEN_REPORTS = 2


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
    solver = ChunkSolver(entry.model, entry.steps, entry.schedule, with_plans=design == "lhs")
    if scheduler is None:
        return _on_threads(solver, entry, design, chunks, threads)

    from smokeua.study.running.cluster import on_cluster

    return on_cluster(scheduler, solver, (draw(entry, design, chunk.start, chunk.stop) for chunk in chunks))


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
    stored = (rounded_solves(part, design) for part in parts)
    write_parts(_with_progress(stored, label, len(rows)), path, provenance)


def _on_threads(
    solver: ChunkSolver, entry: Entry, design: str, chunks: Sequence[range], threads: int
) -> Iterator[xr.Dataset]:
    def solve_chunk(rows: range) -> xr.Dataset:
        return solver.solve(draw(entry, design, rows.start, rows.stop))

    def solve_round(some: Sequence[range]) -> tuple[xr.Dataset, ...]:
        tasks = [dask.delayed(partial(solve_chunk, rows), pure=False)() for rows in some]
        return dask.compute(*tasks, scheduler="threads", pool=solvers, chunksize=1)

    prepare(entry.model, steps=entry.steps)
    # With several threads, later rounds are queued ahead, so that none idles at a round's end or while it is written.
    ahead = ROUNDS_AHEAD if threads > 1 else 0
    with ThreadPoolExecutor(threads) as solvers, ThreadPoolExecutor(ahead + 1) as rounds:
        pending: deque[Future[tuple[xr.Dataset, ...]]] = deque()
        for first in range(0, len(chunks), threads):
            pending.append(rounds.submit(solve_round, chunks[first : first + threads]))
            if len(pending) > ahead:
                yield from pending.popleft().result()
        while pending:
            yield from pending.popleft().result()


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
