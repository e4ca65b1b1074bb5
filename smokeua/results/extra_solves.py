"""The solves that the analysis needs beside the designs. None depends on the willingness to pay or on labels."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import has_choice, with_costs
from smokeua.analysis.economics.scans import scan
from smokeua.analysis.sensitivity.bands import PATHS, path_bands
from smokeua.model.derived.perspectives import perspectives
from smokeua.model.outputs import effect_name
from smokeua.results.stencil import FEWEST_STEPS, TOLERANCE, solve_stencil
from smokeua.results.study_constraints import solve_limits
from smokeua.results.study_plans import make_plans
from smokeua.study.running.chunks import solve_with_equilibria
from smokeua.study.running.solving import solve
from smokeua.study.sampling.designs import draw
from smokeua.study.store.netcdf import Provenance, open_results, write_dataset
from smokeua.study.study import Entry

PATH_SAMPLES = 300
PATH_TIMES = 150
_FEWEST_PATH_SAMPLES, _PATH_VALUES = 100, 2**26  # a large model's paths must fit in memory
_SCAN_WORK = 3e7  # time steps × iterations. Unlike seconds, they are the same on every machine.


class ExtraSolves(NamedTuple):
    """A part that does not apply is empty."""

    nominal: xr.Dataset
    stencil: xr.Dataset
    scans: xr.Dataset
    bands: xr.Dataset
    limits: xr.Dataset
    plans: xr.Dataset


def make_extra_solves(entry: Entry, begins: Callable[[str], None] = lambda _: None) -> ExtraSolves:
    """`begins` is told the name of each part after the first, since any may take minutes."""
    model = entry.model
    nominal = solve_with_equilibria(model, None, steps=entry.steps, paths=True)
    scans, bands = xr.Dataset(), xr.Dataset()
    if has_choice(nominal):
        ranges = {name: each.plausible_range for name, each in entry.uncertain.items() if name not in entry.calibrated}
        ranges = ranges or {name: (model.parameters[name],) * 2 for name in entry.calibrated[:1]}
        begins("switching values")
        work: list[float] = []
        evaluate = partial(_costs_and_effect, entry, work)
        scans = scan(evaluate, model.parameters, ranges, list(perspectives(model)), lambda: sum(work) > _SCAN_WORK)
    if entry.samples.get("lhs"):
        begins("paths")
        # Some of the solver's own times, which crowd where the paths change fast.
        times = nominal["time"].to_numpy()
        times = times[np.unique(np.linspace(0, len(times) - 1, PATH_TIMES).round().astype(int))]
        samples = draw(entry, "lhs", 0, _path_samples(entry))
        available = [name for name in PATHS if name in nominal]
        steps = entry.steps or max(FEWEST_STEPS, int(nominal["steps"].max()))  # fewer would show in a figure
        bands = path_bands(solve(model, samples, paths=available, times=times, steps=steps))
        if entry.calibrated and "smokers_prcc" in bands:
            bands["smokers_prcc"] = bands["smokers_prcc"].where(~bands["parameter"].isin(list(entry.calibrated)))
    begins("indices")
    stencil = solve_stencil(model, nominal, list(entry.uncertain))
    if model.constraints:
        begins("other limits")
    limits = solve_limits(entry, nominal)
    if entry.wants_plan:
        begins("one schedule")
    return ExtraSolves(nominal, stencil, scans, bands, limits, make_plans(entry))


def _path_samples(entry: Entry) -> int:
    room = _PATH_VALUES // (PATH_TIMES * len(entry.model.states) * len(entry.model.strategies))
    return min(PATH_SAMPLES, max(_FEWEST_PATH_SAMPLES, room))


def _costs_and_effect(entry: Entry, work: list[float], samples: pd.DataFrame) -> np.ndarray:
    """It adds what the solves took to `work`."""
    solves = with_costs(solve(entry.model, samples, steps=entry.steps, tolerance=TOLERANCE), entry.model)
    work.append(float((solves["steps"].astype(float) * solves["iterations"]).sum()))
    cost = solves["cost"].transpose("sample", "perspective", "strategy").to_numpy()
    outputs = np.hstack([cost, solves[effect_name(entry.model)].transpose("sample", "strategy").to_numpy()[:, None]])
    if not entry.model.constraints:
        return outputs
    # An infeasible strategy cannot win, so its outputs are zeroed, and the scan spends no solves on following them.
    feasible = solves["feasible"].transpose("sample", "strategy").to_numpy()[:, None]
    return np.hstack([outputs * feasible, feasible])


def write_extra_solves(solves: ExtraSolves, path: Path, provenance: Provenance) -> None:
    """One file, in which the names of each part start with its own."""
    parts = [
        _bare(dataset).rename({name: f"{part}.{name}" for name in {*dataset.variables, *dataset.dims}})
        for part, dataset in solves._asdict().items()
    ]
    write_dataset(xr.merge(parts), path, provenance)


def read_extra_solves(path: Path) -> ExtraSolves:
    with open_results(path) as stored:
        whole = stored.load()

    def part(prefix: str) -> xr.Dataset:
        dataset = whole[[name for name in whole.data_vars if str(name).startswith(prefix)]]
        dataset = dataset.rename({name: str(name).removeprefix(prefix) for name in {*dataset.variables, *dataset.dims}})
        return _bare(dataset)

    return ExtraSolves(*(part(f"{name}.") for name in ExtraSolves._fields))


def _bare(dataset: xr.Dataset) -> xr.Dataset:
    """Without attributes or encodings. xarray's `drop_attrs` takes time by the square of the number of variables."""
    bare = dataset.drop_encoding()
    bare.attrs = {}
    for variable in bare.variables.values():
        variable.attrs = {}
    return bare
