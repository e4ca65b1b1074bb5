"""One colour for each strategy, in the figures and on the page."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

INK = "#222222"
GREY = "#7f7f7f"
SLATE = "#4a5a78"  # for what belongs to no strategy

# Okabe and Ito's colour-blind-safe set without its pale yellow, then four from Paul Tol's muted set.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933", "#882255", "#44aa99")


def _paler(colour: str) -> str:
    return "#" + bytes((level + 255) // 2 for level in bytes.fromhex(colour[1:])).hex()


def strategy_colours(strategies: Iterable[str]) -> dict[str, str]:
    """Doing nothing is grey, and the others take the palette in order. Pass all of a model's strategies."""
    colours = cycle([*PALETTE, *map(_paler, PALETTE)])
    return {name: GREY if name == "none" else next(colours) for name in strategies}


def parameter_styles(parameters: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Lines for a few parameters, in dark tones and dashes that no one will take for a strategy."""
    colours = cycle(("#332288", "#882255", "#117733", "#997700", "#555555"))
    dashes = cycle(("-", (0, (5, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (2.5, 2.5))))
    return {name: {"color": next(colours), "linestyle": next(dashes)} for name in parameters}
