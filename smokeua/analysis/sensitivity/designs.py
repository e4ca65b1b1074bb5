"""PRCC and Sobol indices of every series, read from a design's file a little at a time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
import xarray as xr

from smokeua.analysis.sensitivity.prcc import SPARE_ROWS, RankRegression, adjusted
from smokeua.analysis.sensitivity.sobol import sobol_indices
from smokeua.analysis.series import CONSTANT, TOO_FEW, UNDEFINED, columns, noise_of, series_of, with_pinned_values_tied
from smokeua.analysis.statistics import FRACTIONS, dummy_parameter, varies

VALUES_AT_ONCE = 2_000_000


def sobol_of_design(design: xr.Dataset, outputs: Sequence[str], parts: Sequence[str] = ()) -> xr.Dataset:
    """`design` has whole blocks of Saltelli's rows, in which it varies `parts`: by default, each parameter."""
    parts = list(parts) or design["parameter"].to_numpy().tolist()
    rows, series = len(parts) + 2, len(series_of(design, outputs))
    step = rows * max(1, VALUES_AT_ONCE // (rows * series))

    def read() -> Iterator[np.ndarray]:
        for start in range(0, design.sizes["sample"], step):
            yield columns(design.isel(sample=slice(start, start + step)), outputs).reshape(-1, rows, series)

    return sobol_indices(read, design.sizes["sample"] // rows, noise_of(design, outputs)).assign_coords(parameter=parts)


def prcc_of_design(design: xr.Dataset, outputs: Sequence[str], seed: int) -> xr.Dataset:
    """PRCC and its diagnostics by series, each series from the rows in which it has a value."""
    inputs = design["value"].transpose("sample", "parameter").to_numpy()
    reader = _SeriesReader(design, outputs)
    table = _blank_table(reader.count, design["parameter"].to_numpy())
    dummy, noise = dummy_parameter(len(inputs), seed), noise_of(design, outputs)
    for known, members in reader.by_known_rows():
        used = int(known.sum())
        table["used"][members], table["left_out"][members] = used, len(known) - used
        table["reason"][members] = TOO_FEW if used else UNDEFINED
        for position, fraction in enumerate(FRACTIONS):
            rows = np.flatnonzero(known[: int(fraction * len(known))])
            if len(rows) >= inputs.shape[1] + SPARE_ROWS:
                _fill(table, position, RankRegression(inputs[rows]), reader.batches(members, rows), dummy[rows], noise)
    return table


def _blank_table(series: int, parameters: np.ndarray) -> xr.Dataset:
    shape, dimensions = (series, len(parameters)), ("series", "parameter")
    return xr.Dataset(
        {
            "prcc": (("fraction", *dimensions), np.full((len(FRACTIONS), *shape), np.nan)),
            **{
                name: (dimensions, np.full(shape, np.nan))
                for name in ("prcc_low", "prcc_high", "p_value", "p_adjusted")
            },
            "not_monotone": (dimensions, np.zeros(shape, dtype=bool)),
            **{name: ("series", np.full(series, np.nan)) for name in ("rank_r2", "prcc_dummy", "prcc_floor")},
            **{name: ("series", np.zeros(series, dtype=int)) for name in ("used", "left_out")},
            "reason": ("series", np.full(series, "", dtype=object)),
        },
        coords={"fraction": list(FRACTIONS), "parameter": parameters},
    )


def _fill(
    table: xr.Dataset,
    position: int,
    regression: RankRegression,
    batches: Iterator[tuple[list[int], np.ndarray]],
    dummy: np.ndarray,
    noise: np.ndarray,
) -> None:
    for members, values in batches:
        varying = varies(values, noise[members])
        fit = regression.fit(with_pinned_values_tied(values, noise[members]) * varying)
        table["prcc"].data[position, members] = fit.prcc
        if FRACTIONS[position] < 1:
            continue
        (low, high), p_value = regression.interval(fit.prcc), regression.p_value(fit.prcc)
        inseparable = np.isnan(fit.prcc).all(axis=1)
        found = {
            "prcc_low": low,
            "prcc_high": high,
            "p_value": p_value,
            "p_adjusted": adjusted(p_value),
            "not_monotone": regression.not_monotone(fit),
            "rank_r2": fit.explained,
            "prcc_dummy": regression.dummy_prcc(fit, dummy),
            "prcc_floor": np.where(varying, regression.noise_floor, np.nan),
            "reason": np.select([~varying, inseparable], [CONSTANT, "the parameters determine each other"], ""),
        }
        for name, result in found.items():
            table[name].data[members] = result


class _SeriesReader:
    """Reads series by number, with one output in memory at a time."""

    def __init__(self, design: xr.Dataset, outputs: Sequence[str]) -> None:
        self.places = [(name, column) for name in outputs for column in range(len(series_of(design, [name])))]
        self.count, self.samples = len(self.places), design.sizes["sample"]
        self.output = lru_cache(maxsize=1)(lambda name: columns(design, [name]))

    def read(self, series: int) -> np.ndarray:
        name, column = self.places[series]
        return self.output(name)[:, column]

    def by_known_rows(self) -> Iterator[tuple[np.ndarray, list[int]]]:
        """Series that have values in the same rows share the costly ranking of the inputs."""
        groups = defaultdict(list)
        for series in range(self.count):
            groups[np.packbits(~np.isnan(self.read(series))).tobytes()].append(series)
        for packed, members in groups.items():
            yield np.unpackbits(np.frombuffer(packed, np.uint8), count=self.samples).astype(bool), members

    def batches(self, members: list[int], rows: np.ndarray) -> Iterator[tuple[list[int], np.ndarray]]:
        step = max(1, VALUES_AT_ONCE // len(rows))
        for start in range(0, len(members), step):
            batch = members[start : start + step]
            yield batch, np.array([self.read(series)[rows] for series in batch]).T
