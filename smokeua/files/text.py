"""Text files as people save them: with a byte-order mark, in UTF-16, in a Windows code page, with any line ending."""

import codecs
import re
from pathlib import Path

from smokeua.errors import InputError, suggest

MEGABYTE = 1_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Greek letters in East Asian code pages, a word in another alphabet, or UTF-8: Windows-1252 would garble them silently.
_NOT_WESTERN = re.compile(rb"[\x83\xa4-\xa6][\xa1-\xfe]|[\xc0-\xff]{4}|[\xc2\xc3\xce\xcf\xe2][\x80-\x9f\xa1-\xbf]")


def read_text(path: str | Path, limit: int = MEGABYTE) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` line endings."""
    return decode(read_bytes(path, limit), str(path))


def read_bytes(path: str | Path, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            raise InputError(f"{path}: there is no such file.{_similar_file(path)}")
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror}).") from None
    if len(content) > limit:
        raise InputError(f"{path}: the file is larger than the limit of {limit / MEGABYTE:g} MB.")
    return content


def decode(content: bytes, name: str) -> str:
    """The text in `content`, with `\\n` line endings. What is not Unicode is read as Windows-1252."""
    place = name
    for encoding in _likely_encodings(content):
        if encoding == "cp1252" and _NOT_WESTERN.search(content):
            continue
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and b"\0" not in content:
                line = content.count(b"\n", 0, error.start) + 1
                place = f"{name}, line {line}"
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
        if (
            text.replace("\0", "").replace("\n", "").replace("\r", "").isprintable()
            and text.count("\0") < len(text) / 10
        ):
            line = text.count("\n", 0, text.index("\0")) + 1
            raise InputError(f"{name}, line {line}: remove the unprintable character U+0000.")
    raise InputError(f"{place}: this is not text in an encoding that smokeua knows. Save it as plain text, in UTF-8.")


def _likely_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    start = content[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:
        return ("utf-16-be" if even > odd else "utf-16-le",)
    return ("utf-8", "cp1252")


def _similar_file(path: Path) -> str:
    neighbours = sorted(other.name for other in path.parent.iterdir()) if path.parent.is_dir() else []
    hint = suggest(path.name, neighbours)
    return f" {hint}" if hint.startswith("Did you mean") else ""
