"""The samples, the accuracy check and the tables that the benchmarks share."""

import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import qmc

import smokeua
from benchmarks.peer import OUTPUTS
from smokeua.model.reading.load import bundled_models

ROOT = Path(__file__).parents[1]
BATCH = 2000
CHECKED = 20  # the first rows of a batch, whose answers are in tests/reference
TOLERANCES = np.array([1e-4, 1e-2, 1e-2, 1e-2])  # by OUTPUTS


def strategies() -> Iterator[tuple[smokeua.Model, str]]:
    for model in map(smokeua.load_model, bundled_models()):
        yield from ((model, name) for name in list(model.strategies)[1:])


def hypercube(model: smokeua.Model, count: int, spread: float) -> pd.DataFrame:
    nominal = np.array(list(model.parameters.values()))
    low = np.maximum(nominal * (1 - spread), [model.about[name].low for name in model.parameters])
    high = np.minimum(nominal * (1 + spread), [model.about[name].high for name in model.parameters])
    cube = qmc.LatinHypercube(len(nominal), seed=1).random(count)
    return pd.DataFrame(low + cube * (high - low), columns=list(model.parameters))


def batch(model: smokeua.Model) -> pd.DataFrame:
    """The reference's samples, then more like them."""
    rows = [_reference(model)[list(model.parameters)], hypercube(model, BATCH - CHECKED, 0.25)]
    return pd.concat(rows, ignore_index=True)


def share_of_tolerance(model: smokeua.Model, strategy: str, outputs: np.ndarray) -> float:
    """The worst error in the checked rows of (sample, OUTPUTS). Above 1 fails, as does a failed solve."""
    expected = _reference(model)[[f"{name}:{strategy}" for name in OUTPUTS]].to_numpy()
    expected = expected[: len(outputs)]
    allowed = TOLERANCES * np.abs(expected)
    allowed[:, 1] += 1e-7 * np.abs(expected[:, 0])  # a barrier leaves a trace of spending where the optimum has none
    return float(np.nan_to_num(np.abs(outputs[:CHECKED] - expected) / allowed, nan=np.inf).max())


def timed(action: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.perf_counter) -> float:
    """The least time, in seconds."""
    times = []
    for _ in range(repeats):
        started = clock()
        action()
        times.append(clock() - started)
    return min(times)


def best_of_rounds(groups: Sequence[Sequence[Callable[[], object]]], rounds: int) -> list[list[float]]:
    """The least CPU seconds of each action. All take turns, since a shared host's slow spells last for seconds."""
    times = [[[timed(action, 2, time.process_time) for action in group] for group in groups] for _ in range(rounds)]
    return [np.min(of_group, axis=0).tolist() for of_group in zip(*times, strict=True)]


def print_row(cells: Sequence[object], *, header: bool = False) -> None:
    """Markdown, so that a table can go into the docs as it is."""
    print("\n" * header + "| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def _reference(model: smokeua.Model) -> pd.DataFrame:
    return pd.read_csv(ROOT / "tests" / "reference" / f"{model.name}_samples.csv")
