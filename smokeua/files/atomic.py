"""Writing a file so that a reader sees the old one or the new one, and never a part."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path beside `path` to write to, and rename it to `path` if the block ends without an error.

    The name ends in `.partial`, so tell a writer that goes by the suffix which format you want.
    """
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        # A network disk may report that it is full only now, and a power cut may keep the name but not the data.
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """An empty folder in `parent`, which lasts as long as the block."""
    scratch = parent / f".scratch.{secrets.token_hex(4)}.partial"
    scratch.mkdir(parents=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def remove_partial_files(folder: Path, recursive: bool = True) -> None:
    """Remove what killed writers left under `folder`. Only for a caller who knows that none is alive."""
    for partial in list((folder.rglob if recursive else folder.glob)(f".*.{'[0-9a-f]' * 8}.partial")):
        shutil.rmtree(partial, ignore_errors=True) if partial.is_dir() else partial.unlink(missing_ok=True)
