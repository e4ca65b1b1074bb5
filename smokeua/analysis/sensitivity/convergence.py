"""Whether a design is large enough for its indices."""

import math

import numpy as np
import xarray as xr

from smokeua.analysis.series import Series
from smokeua.analysis.statistics import Z95

SETTLED = 0.05
MANY_LEFT_OUT = 0.1
_WORDS = {"lhs": ("PRCC", "samples"), "sobol": ("Sobol indices", "base samples")}


def judge(design: str, table: xr.Dataset, series: list[Series]) -> xr.Dataset:
    """Drift by series, and the verdict on a design, from the table that `designs` makes of it."""
    if design == "lhs":
        indices, errors = table[["prcc"]], ((table["prcc_high"] - table["prcc_low"]) / 2).to_dataset(name="prcc")
    else:
        indices, errors = table[["S1", "ST"]], table[["S1_conf", "ST_conf"]]
    # The change from N/2 to N scatters like the standard error. It counts half, or chance alone would often fail
    # one of a study's thousand indices.
    change = abs(indices.sel(fraction=1) - indices.sel(fraction=0.5)) / 2
    doubts = [doubt.transpose("series", ...).to_numpy() for doubt in (*change.values(), *(errors / Z95).values())]
    drift = np.fmax.reduce(np.hstack(doubts), axis=1)
    settled = ~(drift > SETTLED)

    size = int(table["used"][0] + table["left_out"][0])
    needed = size if settled.all() else _round_up(design, size * (np.nanmax(drift) / SETTLED) ** 2)
    verdict = _verdict(design, drift, series, size, needed)
    if {each.output for each, fine in zip(series, settled, strict=True) if not fine} == {"icer_rank"}:
        verdict += " Only ranks are in doubt, as they are when few samples change the ranking."
    if partial := int(((table["left_out"] > MANY_LEFT_OUT * size) & ~np.isnan(drift)).sum()):
        verdict += (
            f" For {_count(partial)}, over a tenth of the design is left out, so the indices describe only the rest."
        )
    return xr.Dataset(
        {"drift": ("series", drift), "settled": ("series", settled), "verdict": verdict, "samples_needed": needed}
    )


def _verdict(design: str, drift: np.ndarray, series: list[Series], size: int, needed: int) -> str:
    measure, unit = _WORDS[design]
    judged, unsettled = int((~np.isnan(drift)).sum()), int((drift > SETTLED).sum())
    if not judged:
        return f"No output has {measure}, so there is nothing to judge."
    if not unsettled:
        return f"{size:,} {unit} are enough for {measure}: no index is in doubt by more than {SETTLED}."
    worst = series[int(np.nanargmax(drift))]
    under = f" under {worst.strategy}" if worst.strategy else ""
    perspective = f", {worst.perspective} perspective" if worst.perspective else ""
    output = f"{worst.output} of {worst.constraint}" if worst.constraint else worst.output
    return (
        f"More samples are needed for the {measure} of {unsettled} of {_count(judged)}: with {size:,} {unit}, "
        f"an index of {output}{under}{perspective}{',' if perspective else ''} is in doubt by "
        f"{np.nanmax(drift):.2g}. About {needed:,} would bring all within {SETTLED}."
    )


def _count(series: int) -> str:
    return f"{series} output{'s' if series > 1 else ''}"


def _round_up(design: str, size: float) -> int:
    """To a power of 2 for Sobol's sequence, else to two digits."""
    if design == "sobol":
        return 2 ** math.ceil(math.log2(size))
    unit = 10 ** max(math.floor(math.log10(size)) - 1, 0)
    return math.ceil(size / unit) * unit
