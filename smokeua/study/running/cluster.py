"""Sending chunks to a dask.distributed scheduler. Its workers need the package, but none of the study's files."""

import pickle
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING

from distributed import Client, Future, KilledWorker

from smokeua.errors import InputError
from smokeua.study.store.versions import solver_identity

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from smokeua.study.running.chunks import ChunkSolver

SECONDS_TO_CONNECT = 5
CHUNKS_IN_FLIGHT = 64  # bounds the memory of a job; more jobs keep more workers busy


@contextmanager
def connect(address: str) -> Iterator[Client]:
    """A client of the scheduler at `address`, whose processes all run this very code."""
    try:
        client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address}. Start one with 'dask scheduler', "
            "or remove 'scheduler' from the study to solve on this machine."
        ) from None
    with client:
        _check_versions(client, address)
        yield client


def on_cluster(address: str, solver: "ChunkSolver", chunks: Iterable["pd.DataFrame"]) -> Iterator["xr.Dataset"]:
    """Each chunk of samples solved, in order. The scheduler hands the chunks of a lost worker to the others."""
    packed = pickle.dumps(solver)  # so that a worker checks its version before it unpacks, and unpacks once
    with connect(address) as client:
        if not client.nthreads():
            print(f"Note: the dask scheduler at {address} has no workers yet. Waiting for one.", flush=True)
        pending: deque[Future] = deque()
        for samples in chunks:
            pending.append(client.submit(_solve_on_worker, solver_identity(), packed, samples, pure=False))
            if len(pending) == CHUNKS_IN_FLIGHT:
                yield _result(pending.popleft(), address)
        while pending:
            yield _result(pending.popleft(), address)


def _result(future: Future, address: str) -> "xr.Dataset":
    try:
        return future.result()
    except KilledWorker:
        raise OSError(
            f"Several dask workers of {address} died on one chunk. Give them more memory, or lower 'chunk_size'."
        ) from None
    except CancelledError:
        raise OSError(f"The dask scheduler at {address} went away. Finished shards are kept: run again.") from None


def _check_versions(client: Client, address: str) -> None:
    def identify() -> dict[str, str]:  # nested, so that it travels whole to a process that lacks the package
        try:
            from smokeua.study.store.versions import solver_identity
        except ImportError:
            return {}
        return solver_identity()

    _require(solver_identity(), client.run_on_scheduler(identify), f"The dask scheduler at {address}")
    for worker, identity in client.run(identify, on_error="ignore").items():  # one that just died does not count
        _require(solver_identity(), identity, f"The dask worker at {worker}")


def _require(wanted: dict[str, str], found: object, who: str) -> None:
    versions = found if isinstance(found, dict) else {"smokeua": "of an earlier release"}
    for name, version in wanted.items():
        if versions.get(name) != version:
            has = f"{name} {versions[name]}" if name in versions else f"no {name}"
            raise InputError(
                f"{who} has {has}, but this study runs {name} {version}. Install the same there, and restart it."
            )


def _solve_on_worker(identity: dict[str, str], packed: bytes, samples: "pd.DataFrame") -> "xr.Dataset":
    _require(identity, solver_identity(), "A dask worker that joined late")
    return _unpack(packed).solve(samples)


@lru_cache(maxsize=16)
def _unpack(packed: bytes) -> "ChunkSolver":
    return pickle.loads(packed)
