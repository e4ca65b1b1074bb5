"""The fonts of the figures, and the letters that they lack."""

from collections.abc import Iterable
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

# For letters that Matplotlib's own font lacks, where the machine has one of these.
_WIDER_FONTS = (
    *("Noto Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic", "Nirmala UI"),
)
FONTS = ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in fontManager.get_font_names())]

_reported: set[str] = set()


@cache
def _can_draw(letter: str) -> bool:
    return any(get_font(findfont(FontProperties(family=[name]))).get_char_index(ord(letter)) for name in FONTS)


def warn_of_missing_letters(texts: Iterable[str]) -> None:
    """Once in a process, where Matplotlib would warn for each letter, and only in a job's log."""
    letters = dict.fromkeys("".join(texts))
    missing = [letter for letter in letters if letter.isprintable() and not _can_draw(letter)]
    if missing and not _reported:
        _reported.update(missing)
        print(
            f"Warning: no font on this machine has {' '.join(missing[:8])}, so the figures show boxes for them. "
            "Install a font such as Noto Sans CJK and delete Matplotlib's font cache, or give each name a 'label'.",
            flush=True,
        )
