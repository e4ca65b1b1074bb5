"""Which code made a result: digests of our own source, and the versions of the libraries."""

from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import version
from pathlib import Path

from smokeua import __version__
from smokeua.files.digest import digest

PACKAGE = Path(__file__).parents[2]
SOLVING_LIBRARIES = ("llvmlite", "numba", "numpy", "SALib", "scipy", "sympy")
_ANALYSING_LIBRARIES = (*SOLVING_LIBRARIES, "pandas", "scikit-learn", "xarray")
_DRAWING_LIBRARIES = (*_ANALYSING_LIBRARIES, "jinja2", "matplotlib", "pillow")
LIBRARIES = (*_DRAWING_LIBRARIES, "dask", "netCDF4", "snakemake")

# Each stage names the folders that cannot change its files, so that a new folder counts until it is named here.
_STAGES = {
    "solving": (("cli", "papers", "plot.py", "replication", "report", "analysis", "results"), SOLVING_LIBRARIES),
    "analysing": (("cli", "papers", "plot.py", "replication", "report"), _ANALYSING_LIBRARIES),
    "drawing": (("cli",), _DRAWING_LIBRARIES),
}


@cache
def stage_key(stage: str) -> str:
    """A digest of the code and the libraries that decide the files of "solving", "analysing" or "drawing"."""
    return digest(code_digest(stage), library_versions(_STAGES[stage][1]))


@cache
def code_digest(stage: str) -> str:
    """The same wherever the package is installed."""
    left_out = (*_STAGES[stage][0], "shipped", "workflow")
    parts = sorted(part.name for part in PACKAGE.iterdir() if part.name not in left_out)
    return digest(*(file for part in (*parts, "workflow/jobs.py") for file in _sources(part)))


def solver_identity() -> dict[str, str]:
    """What two processes must share to give the same solves."""
    return {"smokeua": f"{__version__} (code {code_digest('solving')})", **library_versions(SOLVING_LIBRARIES)}


def library_versions(names: Iterable[str] = LIBRARIES) -> dict[str, str]:
    return {name: _assumed.get(name) or _version(name) for name in names}


def assume_versions(versions: Mapping[str, str]) -> None:
    """For a process whose jobs run in another environment: before it takes any key, it names their libraries."""
    _assumed.update(versions)


_assumed: dict[str, str] = {}
_version = cache(version)  # each look-up searches the installation


@cache  # every job takes the keys of all stages, which share most files
def _sources(part: str) -> list[tuple[str, str]]:
    """The name and digest of each file in a part of the package, but not what Python or an editor leaves there."""
    path = PACKAGE / part
    if path.name == "__pycache__" or path.name.startswith((".", "#")) or path.name.endswith("~"):
        return []
    if path.is_file():
        return [(part, digest(path.read_bytes().replace(b"\r\n", b"\n")))]
    names = sorted(inner.name for inner in path.iterdir()) if path.is_dir() else []
    return [file for name in names for file in _sources(f"{part}/{name}")]
