"""What the server of `forking` does once, so that no job has to. Leaving any of it out would only cost time."""

import gc
import os
from contextlib import suppress
from functools import cache
from importlib import import_module

# Beside our own modules stand those that libraries import on first use.
_READING = "smokeua.workflow.targets smokeua.study.store.netcdf dask.array"
_SOLVING = f"""{_READING} smokeua.results.analyse smokeua.study.running.shards smokeua.model.derived.diagnose
    SALib.sample.latin SALib.sample.sobol"""
_DRAWING = f"""{_READING} smokeua.report.write smokeua.report.csv_tables smokeua.report.figures.catalogue
    smokeua.replication.reproduce matplotlib.backends.backend_pdf"""
_MODULES = {
    "calibrate": f"{_READING} smokeua.study.sampling.posterior",
    "solve_nominal": _SOLVING,
    "solve": f"{_SOLVING} distributed",
    "analyse": f"{_SOLVING} smokeua.study.store.thinning sklearn.tree",
    "draw": _DRAWING,
    "reproduce": _DRAWING,
    "report": f"{_READING} smokeua.report.write smokeua.report.page",
}
FIRST_RULE = "solve_nominal"  # of most runs
COMPILING = ("calibrate", "solve_nominal", "solve", "reproduce")
OBJECTS_BETWEEN_COLLECTIONS = 50_000  # Python's 700 costs the compiler and Matplotlib a tenth of their time


def use_one_thread() -> None:
    """A job's threads are dask's. More inside NumPy would oversubscribe, and make sums depend on the cores."""
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def collect_rarely() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


@cache
def preload(rule: str) -> None:
    use_one_thread()
    for name in ["smokeua.workflow.jobs", *_MODULES.get(rule, "").split()]:
        with suppress(Exception):  # the job will meet the same fault, and report it
            import_module(name)
    with suppress(Exception):
        if rule in _MODULES:
            _start_reading()
        if rule == "reproduce":
            import_module("smokeua.replication.schema").ClaimsFile.model_rebuild()
        if rule in COMPILING:
            _start_numba()


def compile_ahead() -> None:
    """The sweep's loop takes longer to compile than a model does, and the first jobs would all wait for it."""
    use_one_thread()
    collect_rarely()
    from smokeua.solver.codegen.cache import compile_loop
    from smokeua.solver.newton import iteration

    compile_loop(iteration.sweep_samples, iteration.SIGNATURE)


@cache
def _start_reading() -> None:
    """Pydantic builds its validators, and xarray finds its engines, on first use."""
    import xarray as xr

    from smokeua.model.reading.load import bundled_models, load_model
    from smokeua.study.reading.study_keys import EntryKeys, StudyFile
    from smokeua.study.store.versions import library_versions

    library_versions()
    load_model(next(iter(bundled_models())))
    for keys in (StudyFile, EntryKeys):
        keys.model_rebuild()
    xr.backends.list_engines()


@cache
def _start_numba() -> None:
    import numba

    numba.njit("void()")(lambda: None)
