"""The sweep's arithmetic against the core's peak, and its share of vector instructions"""

import re
from collections import Counter
from functools import partial
from time import perf_counter
from unittest.mock import patch

import numba

import smokeua
from benchmarks.common import BATCH, batch, print_row, strategies, timed
from smokeua.solver.codegen import lanes
from smokeua.solver.codegen.functions import from_c, series
from smokeua.solver.newton.problem import Problem
from smokeua.solver.optimisation.passes import generate_passes
from smokeua.solver.optimisation.sweep import Sweep

_CHAINS, _LINKS, _REPEATS = 12, 64, 200_000


def run() -> None:
    peak = _peak()
    print(f"\nPeak, from {_CHAINS} independent chains of multiply-adds: {peak / 1e9:.0f} GFLOP/s")
    headings = ["Strategy", "Flops a step", "kflop a solve", "Time in the sweep", "GFLOP/s", "Of peak", "Vector"]
    print_row(headings, header=True)
    for model, strategy in strategies():
        source = generate_passes(Problem(model, model.strategies[strategy]), newton=True)
        flops = len(re.findall(r"^ {8}v\d+ = \S+ [-+*/] \S+$", source, re.MULTILINE))
        solve = partial(smokeua.solve, model, batch(model), strategies=[strategy])
        solve()
        tally = min((_tally(solve) for _ in range(5)), key=lambda each: each["all"])
        rate = flops * tally["steps"] / tally["sweep"]
        print_row(
            [
                *(f"{model.name} {strategy}", flops, f"{flops * tally['steps'] / BATCH / 1e3:.0f}"),
                *(f"{tally['sweep'] / tally['all']:.0%}", f"{rate / 1e9:.0f}", f"{rate / peak:.0%}"),
                f"{_vector_share(source):.0%}",
            ]
        )


def _tally(solve) -> Counter:
    """Seconds in all and in the sweep, and the steps that the sweep went through."""
    tally, original = Counter(), Sweep.__call__

    def counted(self, inputs, nodes, *rest):
        started = perf_counter()
        result = original(self, inputs, nodes, *rest)
        tally["sweep"] += perf_counter() - started
        tally["steps"] += (result[1].iterations + 1).sum() * (len(nodes) - 1)
        return result

    with patch.object(Sweep, "__call__", counted):
        tally["all"] = timed(solve)
    return tally


def _compile(function):
    emit = lanes.vectorise(function)
    return numba.njit(lanes.SIGNATURE)(lambda lane, first, count, stride: emit(lane, first, count, stride))


def _vector_share(source: str) -> float:
    """Of the floating-point arithmetic instructions in the assembly, on x86 or ARM."""
    functions = {name: getattr(lanes, name) for name in lanes.__all__} | {"from_c": from_c, "series": series}
    exec(source, functions)
    assembly = "".join(
        text for name in ("forward", "backward") for text in _compile(functions[name]).inspect_asm().values()
    )
    arithmetic = re.findall(
        r"^\s+(?:v?(?:add|sub|mul|div|fn?m\w+)[sp]d|f(?:add|sub|mul|div|ml[as]|madd))\b.*", assembly, re.M
    )
    return sum("pd" in line.split()[0] or ".2d" in line for line in arithmetic) / len(arithmetic)


def _peak() -> float:
    def chains(lane, steps):
        for _ in steps:
            values, factor = [lane[slot] for slot in range(_CHAINS)], lane[_CHAINS]
            for _ in range(_LINKS):
                values = [value * factor + factor for value in values]
            for slot, value in enumerate(values):
                lane[slot] = value

    lane = lanes.rows(_CHAINS + 1)
    seconds = timed(partial(_compile(chains), lane.ctypes.data, 0, _REPEATS, 0), repeats=5)
    return 2 * lanes.LANES * _CHAINS * _LINKS * _REPEATS / seconds
