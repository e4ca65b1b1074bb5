"""One colour for each strategy, in the figures and on the page."""

from collections.abc import Iterable
from itertools import cycle

INK = "#222222"
GREY = "#7f7f7f"

# Okabe and Ito's colour-blind-safe set without its pale yellow, then four from Paul Tol's muted set.
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#332288", "#999933", "#882255", "#44aa99")


def strategy_colours(strategies: Iterable[str]) -> dict[str, str]:
    """Doing nothing is grey, and the others take the palette in order. Pass all of a model's strategies."""
    colours = cycle(PALETTE)
    return {name: GREY if name == "none" else next(colours) for name in strategies}
