"""The one hash by which files, keys and cached code are named."""

import hashlib


def digest(*parts: object, length: int = 16) -> str:
    """Hexadecimal digits that stand for `parts`: bytes, or values whose `repr` is whole and the same in any process."""
    hashed = hashlib.sha256()
    for part in parts:
        hashed.update(hashlib.sha256(part if isinstance(part, bytes) else repr(part).encode()).digest())
    return hashed.hexdigest()[:length]
