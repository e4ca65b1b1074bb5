"""When a shard is thin: while `sobol.nc` holds its solves, and no job is about to remove that file.

Only a Sobol design in one shard is thinned. It is most of a usual study's size, and is made whole again in a second.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

from smokeua.errors import InputError
from smokeua.workflow.ownership import holds
from smokeua.workflow.targets import SHARD_SIZE, Targets


def thin_shards(targets: Targets) -> None:
    """For the end of an analysis."""
    from smokeua.study.store.thinning import thin

    for _, shard, design in _candidates(targets):
        with suppress(OSError, RuntimeError):  # on a full disk the shard stays whole
            thin(shard, design)


def forget_lost_shards(targets: Targets) -> None:
    """Before Snakemake looks for work: a thin shard whose design's file is gone has to be solved again."""
    for _, shard, design in _candidates(targets):
        if not design.exists() and _is_thin(shard):
            shard.unlink()


def restore_shards(targets: Targets, analysed: Collection[str]) -> None:
    """Before the first job, for the entries that will be `analysed` and those whose results are outdated."""
    for name, shard, design in _candidates(targets):
        if (name in analysed or not targets.analysis_stamp(name).exists()) and _is_thin(shard):
            from smokeua.study.store.thinning import restore

            try:
                restore(shard, design)
            except (OSError, RuntimeError, LookupError, ValueError) as error:
                shard.unlink()
                raise InputError(
                    f"The solves that {design} keeps could not be read back ({error}). "
                    "Give the same command again, which solves them afresh."
                ) from error


def _candidates(targets: Targets) -> Iterator[tuple[str, Path, Path]]:
    for name in targets.names:
        shards = targets.shard_files(name).get("sobol", [])
        if len(shards) == 1 and len(targets.shards[shards[0]].rows) <= SHARD_SIZE:
            yield name, shards[0], targets.folder(name) / "sobol.nc"


def _is_thin(shard: Path) -> bool:
    """Without the NetCDF library, which an idle run does not import."""
    return holds(shard, b"smokeua_thinned")
