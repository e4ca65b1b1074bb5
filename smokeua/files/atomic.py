"""Writing a file so that a reader sees the old one or the new one, and never a part."""

import os
import secrets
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


def remove_partial_files(folder: Path, recursive: bool = True) -> None:
    """Remove what killed writers left under `folder`. Only for a caller who knows that none is alive."""
    for partial in (folder.rglob if recursive else folder.glob)(f".*.{'[0-9a-f]' * 8}.partial"):
        partial.unlink(missing_ok=True)
