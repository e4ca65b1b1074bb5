"""Keeps chosen grids on disk, beside the compiled kernels, so that no job or later process chooses one again."""

import pickle
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from smokeua.files.atomic import replacing
from smokeua.files.digest import digest
from smokeua.model.model import Model
from smokeua.solver.codegen.cache import machine, shared_folder
from smokeua.solver.optimisation.grid import Grid, choose_grid
from smokeua.solver.optimisation.optima import SAME_J
from smokeua.solver.optimisation.strategy import Strategy

MOST_FILES, MOST_BYTES = 2000, 500_000_000  # a loop over nominal values makes a grid for each
_CHECKSUM = 32  # letters


def grid_key(model: Model, controls: tuple[str, ...], steps: int | None) -> tuple:
    """All of a model that decides a grid."""
    ranges = tuple((model.about[name].low, model.about[name].high) for name in model.parameters)
    members = tuple(name for family in model.families.values() for name in family.members)
    return model.structure, model.horizon, tuple(model.parameters.values()), ranges, members, controls, steps


def stored_grid(strategy: Strategy, steps: int | None = None) -> Grid:
    """That of `choose_grid`. A file that is damaged, or cannot be read or written, only costs time."""
    own = grid_key(strategy.model, strategy.controls, steps), strategy.problem.implicit
    key = digest(machine(), _code(), *own, length=32)
    path = shared_folder() / "grids" / f"{key}.grid"
    with suppress(OSError):
        stored = path.read_bytes()
        if stored[:_CHECKSUM] == _checksum(key, stored[_CHECKSUM:]):
            with suppress(OSError):
                path.touch()  # the least recently used go first
            return pickle.loads(stored[_CHECKSUM:])
    content = pickle.dumps(choose_grid(strategy, steps, _coarser(strategy, steps)))
    with suppress(OSError):
        with replacing(path) as partial:
            partial.write_bytes(_checksum(key, content) + content)
        _prune(path.parent)
    # Read back even now, since the layout of an array can change the last bit of a sum.
    return pickle.loads(content)


def _coarser(strategy: Strategy, steps: int | None) -> Grid | None:
    """The usual grid, if `steps` are many more, and its probes were accurate enough to tell two optima apart."""
    if not steps or strategy.model.discrete or strategy.model.constraints:  # whose usual grid suits most probes only
        return None
    usual = stored_grid(strategy)
    return usual if steps >= 2 * len(usual.nodes) and usual.usual_loss < 3 * SAME_J else None


def _checksum(key: str, content: bytes) -> bytes:
    return digest(key, content, length=_CHECKSUM).encode()


def _prune(folder: Path) -> None:
    files = sorted(((path.stat(), path) for path in folder.glob("*.grid")), key=lambda file: -file[0].st_mtime_ns)
    size = 0
    for count, (status, path) in enumerate(files, 1):
        size += status.st_size
        if count > MOST_FILES or size > MOST_BYTES:
            path.unlink(missing_ok=True)


@cache
def _code() -> str:
    package = Path(__file__).parents[2]
    paths = sorted(path for part in ("model", "solver") for path in (package / part).rglob("*.py"))
    return digest(*map(Path.read_bytes, paths), *map(version, ("llvmlite", "numpy", "scipy", "sympy")))
