"""Which code made a result: digests of our own source, and the versions of the libraries."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from smokeua import __version__
from smokeua.files.digest import digest

PACKAGE = Path(__file__).parents[2]
SOLVING_LAYERS = ("model", "solver", "study")
SOLVING_LIBRARIES = ("numba", "numpy", "SALib", "scipy", "sympy")
LIBRARIES = (*SOLVING_LIBRARIES, "dask", "matplotlib", "netCDF4", "pandas", "scikit-learn", "snakemake", "xarray")


@cache
def code_digest(*layers: str) -> str:
    """A digest of the files in these folders of the package, the same wherever it is installed."""
    files = sorted(path for layer in layers for path in (PACKAGE / layer).rglob("*") if _is_source(path))
    return digest([(path.relative_to(PACKAGE).as_posix(), path.read_bytes().splitlines()) for path in files])


def solver_identity() -> str:
    """What two processes must share to give the same solves."""
    return f"smokeua {__version__} (code {code_digest(*SOLVING_LAYERS)})"


def library_versions(names: Iterable[str] = LIBRARIES) -> dict[str, str]:
    return {name: version(name) for name in names}


def _is_source(path: Path) -> bool:
    """Not what Python or an editor leaves beside the source."""
    is_leftover = "__pycache__" in path.parts or path.name.startswith((".", "#")) or path.name.endswith("~")
    return path.is_file() and not is_leftover
