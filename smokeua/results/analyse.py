"""The two jobs of a model's analysis: `solve_nominal` solves, and `analyse` writes the result files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from smokeua.analysis.economics.costs import has_choice, with_economics
from smokeua.analysis.economics.thresholds import study_threshold
from smokeua.analysis.health import Health
from smokeua.analysis.sensitivity.convergence import judge
from smokeua.analysis.sensitivity.designs import prcc_of_design, sobol_of_design
from smokeua.analysis.sensitivity.indices import normalised_indices
from smokeua.analysis.series import Series, by_output, sensitivity_outputs, series_of
from smokeua.analysis.summary import summarise
from smokeua.calibration.keys import BLOCK
from smokeua.model.derived.perspectives import objective_price
from smokeua.model.outputs import is_own
from smokeua.results.assumptions import assumptions, omissions
from smokeua.results.calibrated import for_parameters, without_their_prcc
from smokeua.results.descriptions import described
from smokeua.results.extra_solves import make_extra_solves, read_extra_solves, write_extra_solves
from smokeua.results.study_advice import study_advice
from smokeua.results.study_constraints import study_constraints
from smokeua.results.study_decision import complete_samples, study_decision
from smokeua.results.study_plans import with_advice
from smokeua.study.store.netcdf import CACHE_BYTES, Provenance, open_results, write_dataset, write_parts
from smokeua.study.store.precision import rounded_economics
from smokeua.study.study import DESIGNS, Entry

ROWS_AT_ONCE = 25_000
MEASURES = ("index", "prcc", "prcc_low", "prcc_high", "p_value", "S1", "S1_conf", "ST", "ST_conf")
BY_DESIGN = ("used", "left_out", "reason")


def solve_nominal(
    entry: Entry, path: Path, provenance: Provenance, begins: Callable[[str], None] = lambda _: None
) -> None:
    """Make every solve that `analyse` needs beside the designs, and write them to `path`."""
    write_extra_solves(make_extra_solves(entry, begins), path, provenance)


def analyse(
    entry: Entry, folder: Path, shards: Mapping[str, Sequence[Path]], extra_solves: Path, provenance: Provenance
) -> None:
    """Write a model's result files from each design's shards, given in row order. Nothing is solved."""
    model, folder, extra = entry.model, Path(folder), read_extra_solves(extra_solves)
    threshold = willingness_to_pay = None
    if has_choice(extra.nominal):
        price = objective_price(model).value if model.economics.effect else np.nan
        threshold = study_threshold(entry.willingness_to_pay, with_economics(extra.nominal, model), price)
        willingness_to_pay = float(threshold)
    nominal = with_economics(extra.nominal, model, willingness_to_pay).squeeze("sample", drop=True)
    stencil = with_economics(extra.stencil, model, willingness_to_pay)
    outputs = sensitivity_outputs(model, nominal)

    health = {
        design: Health(list(model.strategies), not is_own(model, "tied")) for design in DESIGNS if shards.get(design)
    }
    for design, record in health.items():
        parts = _parts(entry, shards[design], willingness_to_pay, record)
        write_parts((rounded_economics(part, design) for part in parts), folder / f"{design}.nc", provenance)

    with ExitStack() as stack:
        opened = {design: stack.enter_context(_uncached(folder / f"{design}.nc")) for design in health}
        lhs, tables = opened.get("lhs"), {}
        if outputs and lhs is not None:
            tables["lhs"] = without_their_prcc(prcc_of_design(lhs, outputs, entry.seed), entry.calibrated)
        if outputs and "sobol" in opened:
            tables["sobol"] = sobol_of_design(opened["sobol"], outputs, entry.independent_parts)
        omitted = omissions(entry, nominal, threshold is None or lhs is None or bool(complete_samples(lhs).any()))
        indices = normalised_indices(stencil, outputs, model)
        if entry.calibrated and "sobol" in tables:
            names = [*entry.uncertain, BLOCK]
            indices, tables = (
                for_parameters(indices, names),
                {key: for_parameters(each, names) for key, each in tables.items()},
            )
        results = {
            "assumptions": assumptions(entry, omitted),
            "nominal": nominal,
            "summary": xr.Dataset() if lhs is None else summarise(lhs, model),
            "sensitivity": by_output(_measures(indices, tables), nominal, outputs),
            "decision": xr.Dataset(),
            "paths": extra.bands,
            "diagnostics": _diagnostics(health, indices, tables, series_of(nominal, outputs)),
        }
        if threshold is not None and not omitted["decision"]:
            results["decision"] = study_decision(entry, threshold, nominal, extra.scans, lhs)
        if entry.advice:
            results["advice"] = study_advice(entry, nominal.expand_dims("sample"), lhs)
        if model.constraints:
            results["constraints"] = study_constraints(entry, extra.limits, lhs)
        if entry.wants_plan:
            results["plans"] = with_advice(extra.plans, entry, willingness_to_pay)
    for name, dataset in results.items():
        write_dataset(described(dataset, model), folder / f"{name}.nc", provenance)


def _parts(
    entry: Entry, shards: Sequence[Path], willingness_to_pay: float | None, health: Health
) -> Iterator[xr.Dataset]:
    for shard in shards:
        with open_results(shard) as solves:
            for start in range(0, solves.sizes["sample"], ROWS_AT_ONCE):
                part = solves.isel(sample=slice(start, start + ROWS_AT_ONCE)).load().drop_attrs(deep=False)
                health.add(part)
                yield described(with_economics(part, entry.model, willingness_to_pay), entry.model)


def _uncached(path: Path) -> xr.Dataset:
    """Forgets each variable after use, so that a large design is never in memory as a whole."""
    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(CACHE_BYTES)  # the library's own cache, which it keeps for every variable
    try:
        return xr.open_dataset(path, engine="netcdf4", cache=False, decode_times=False, decode_timedelta=False)
    finally:
        netCDF4.set_chunk_cache(*usual)


def _measures(indices: xr.Dataset, tables: Mapping[str, xr.Dataset]) -> xr.DataArray:
    """(measure, series, parameter), with NaN for the measures of a design that is left out."""
    known = {name: values for table in tables.values() for name, values in table.sel(fraction=1).items()} | {**indices}
    blank = np.full(indices["index"].shape, np.nan)
    return xr.DataArray(
        np.array([known[name].to_numpy() if name in known else blank for name in MEASURES]),
        dims=("measure", "series", "parameter"),
        coords={"measure": list(MEASURES), "parameter": indices["parameter"].to_numpy()},
    )


def _diagnostics(
    health: Mapping[str, Health], indices: xr.Dataset, tables: Mapping[str, xr.Dataset], series: list[Series]
) -> xr.Dataset:
    labels = np.array(series, dtype=str).reshape(-1, len(Series._fields)).T
    coordinates = {f"series_{name}": ("series", values) for name, values in zip(Series._fields, labels, strict=True)}
    if not any(each.constraint for each in series):
        del coordinates["series_constraint"]
    diagnostics = indices.drop_vars("index").assign_coords(coordinates)
    if health:
        designs = pd.Index(list(health), name="design")
        solves = xr.concat(
            [each.table() for each in health.values()], designs, join="outer", fill_value={"status_count": 0}
        )
        diagnostics = diagnostics.assign(solves).assign(failed_share=(solves["failed"] / solves["solves"]).max())
    if tables:
        verdicts = [table[list(BY_DESIGN)].assign(judge(design, table, series)) for design, table in tables.items()]
        diagnostics = diagnostics.assign(xr.concat(verdicts, designs, data_vars="all"))
    for table in tables.values():
        elsewhere = [*BY_DESIGN, "prcc_low", "prcc_high", "p_value", "S1_conf", "ST_conf"]
        diagnostics = diagnostics.assign(table.drop_vars(elsewhere, errors="ignore"))
    return diagnostics
