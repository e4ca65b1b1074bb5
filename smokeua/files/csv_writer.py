"""Writing tables as CSV that no spreadsheet mistakes for formulas."""

import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd

from smokeua.files.atomic import replacing

# Spreadsheets in some countries split lines at semicolons, so a formula could start after one too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@＝＋－＠])")
_SIGNED_NUMBER = re.compile(r"[+-]\d+\.?\d*([eE][+-]?\d+)?")


def write_csv(frame: pd.DataFrame, path: str | Path, digits: int | None = None) -> None:
    """Write `frame` in full precision or to significant `digits`, with its index if that has a name."""
    with replacing(path) as partial:
        partial.write_text(csv_text(frame, digits), encoding="utf-8", newline="")


def csv_text(frame: pd.DataFrame, digits: int | None = None) -> str:
    safe = index_as_columns(frame).rename(columns=_defuse)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].astype(object).map(_defuse))
    return safe.to_csv(index=False, lineterminator="\n", float_format=f"%.{digits}g" if digits else None)


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    named = any(name is not None for name in frame.index.names)
    return frame.reset_index(drop=not named, allow_duplicates=True)


def _defuse(cell: Any) -> Any:
    """Put an apostrophe, which marks text in a spreadsheet, before whatever could start a formula."""
    return _defused(cell) if isinstance(cell, str) else cell


@lru_cache(maxsize=4096)  # a long table repeats a few labels
def _defused(text: str) -> str:
    return text if _SIGNED_NUMBER.fullmatch(text) else _FORMULA_START.sub(r"\1'", text.replace("\r", "\n"))
