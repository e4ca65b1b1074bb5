"""A user's name for something, as part of a file's name."""

import re


def slug(name: str) -> str:
    """Its letters and digits, with a hyphen for each run of anything else."""
    return re.sub(r"[\W_]+", "-", name).strip("-")
