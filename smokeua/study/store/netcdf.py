"""The NetCDF files that hold results. Plain `xarray.open_dataset` reads them all."""

import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

from smokeua import __version__
from smokeua.errors import InputError
from smokeua.files.atomic import replacing
from smokeua.study.store.conventions import describe

FORMAT_VERSION = 1
SAMPLE = "sample"
VALUES_IN_A_BLOCK = 2**15  # compressed together; small, since the library caches blocks for every variable
CACHE_BYTES = 2**21
SMALLEST_COMPRESSED = 4096  # bytes; the index of a compressed variable takes half of that
_APART = ("strategy", "perspective")  # each has blocks of its own, since like numbers compress better

Provenance = Mapping[str, str | int | float]


def write_dataset(dataset: xr.Dataset, path: str | Path, provenance: Provenance | None = None) -> None:
    """Write `dataset` beside `path` and rename it. `provenance` joins the file's attributes."""
    write_parts([dataset], path, provenance)


def write_parts(parts: Iterable[xr.Dataset], path: str | Path, provenance: Provenance | None = None) -> None:
    """Write datasets that follow each other along `sample` as one file, holding one part in memory at a time.

    Attributes, and variables without that dimension, come from the first part.
    """
    with replacing(path) as partial:
        try:
            with netCDF4.Dataset(partial, "w") as file:
                _fill(file, parts, provenance or {})
        except (OSError, RuntimeError) as error:
            if "NetCDF" not in str(error) and getattr(error, "filename", None) not in (partial, str(partial)):
                raise
            # The library's own words for a full disk are "HDF error" or "Permission denied".
            free = shutil.disk_usage(partial.parent).free / 1e6
            raise OSError(f"Could not write {path} ({error}). Its disk has {free:,.0f} MB of space left.") from error


def open_results(path: str | Path) -> xr.Dataset:
    """Open a result file lazily, unless it is in a newer format than this release knows."""
    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(CACHE_BYTES)  # the default keeps up to 64 MB of every variable that was read
    try:
        dataset = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Has the study run?") from None
    except OSError as error:
        raise InputError(f"{path}: not a readable NetCDF file ({error.strerror}). Remove it and run again.") from None
    finally:
        netCDF4.set_chunk_cache(*usual)
    version = dataset.attrs.get("format_version")
    if isinstance(version, int | np.integer) and version <= FORMAT_VERSION:
        return dataset
    dataset.close()
    if version is None:
        raise InputError(f"{path}: not a smokeua result, since it has no attribute 'format_version'.")
    raise InputError(
        f"{path}: written in format version {version} by smokeua {dataset.attrs.get('smokeua_version', '?')}, "
        f"but smokeua {__version__} reads versions up to {FORMAT_VERSION}. Upgrade smokeua."
    )


def write_tree(tree: xr.DataTree, path: str | Path, provenance: Provenance) -> None:
    """A file with a group for each child, which `xarray.open_datatree` reads."""
    tree = tree.copy()
    tree.attrs = _file_attributes(tree.attrs, provenance)
    with replacing(path) as partial:
        tree.to_netcdf(partial, engine="netcdf4")


def load_tree(path: str | Path) -> xr.DataTree:
    open_results(path).close()  # which refuses what is not a result in a known format
    with xr.open_datatree(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as tree:
        # DataTree.load leaves some variables on disk, and reading those after the file is closed can crash HDF5.
        return tree.map_over_datasets(lambda group: group.copy().load())


def _file_attributes(own: Mapping[Any, Any], provenance: Provenance) -> dict[str, Any]:
    ours = {"Conventions": "CF-1.11", "format_version": FORMAT_VERSION, "smokeua_version": __version__}
    return _attributes({**own, **provenance, **ours})


def _fill(file: netCDF4.Dataset, parts: Iterable[xr.Dataset], provenance: Provenance) -> None:
    start, layout = 0, None
    for part in parts:
        if layout is None:
            layout = part.isel({SAMPLE: slice(0)}, missing_dims="ignore").copy(deep=True)
            _define(file, part, provenance)
        elif set(part.variables) != set(layout.variables) or not all(
            part.indexes[name].equals(layout.indexes[name]) for name in layout.indexes if name != SAMPLE
        ):
            raise ValueError("The parts of one file must have the same variables and labels.")
        for name, variable in part.variables.items():
            if start == 0 or SAMPLE in variable.dims:
                _put(file.variables[str(name)], variable.transpose(*layout.variables[name].dims), start)
        start += part.sizes.get(SAMPLE, 0)
    if layout is None:
        raise ValueError("There is nothing to write.")


def _define(file: netCDF4.Dataset, dataset: xr.Dataset, provenance: Provenance) -> None:
    file.setncatts(_file_attributes(dataset.attrs, provenance))
    for dimension, size in dataset.sizes.items():
        file.createDimension(str(dimension), None if dimension == SAMPLE else size)
    for name, variable in dataset.variables.items():
        stored = _define_variable(file, str(name), variable, is_label=name in dataset.coords)
        stored.setncatts(_attributes(describe(str(name), variable.attrs)))
        if name in dataset.data_vars and (labels := [str(c) for c in dataset[name].coords if c not in dataset.dims]):
            stored.setncattr("coordinates", " ".join(labels))


def _define_variable(file: netCDF4.Dataset, name: str, variable: xr.Variable, is_label: bool) -> netCDF4.Variable:
    dimensions = [str(dimension) for dimension in variable.dims]
    is_text = variable.dtype.kind in "OUT"
    if is_text and (is_label or SAMPLE not in dimensions):
        return file.createVariable(name, str, dimensions)

    per_sample = max(1, variable.size // max(1, variable.sizes.get(SAMPLE, 1)))
    block = [max(1, size) for size in variable.shape]
    if SAMPLE in dimensions:
        for place, dimension in enumerate(dimensions):
            if dimension in _APART and variable.dtype.kind == "f":
                per_sample, block[place] = max(1, per_sample // block[place]), 1
        block[dimensions.index(SAMPLE)] = max(1, min(variable.sizes[SAMPLE], VALUES_IN_A_BLOCK // per_sample))
    dtype: Any = variable.dtype
    attributes = {}
    if is_text:
        # NetCDF compresses characters but not strings. A later part may hold longer text, so the length can grow.
        dimensions.append(file.createDimension(f"{name}_length", None).name)
        block.append(16)
        dtype, attributes = "S1", {"_Encoding": "utf-8"}
    elif dtype.kind == "b":
        dtype, attributes = "i1", {"dtype": "bool"}  # xarray's convention
    is_compressed = SAMPLE in dimensions or variable.nbytes >= SMALLEST_COMPRESSED
    stored = file.createVariable(
        name,
        dtype,
        dimensions,
        fill_value=np.nan if variable.dtype.kind == "f" and not is_label else None,
        compression="zlib" if is_compressed else None,
        complevel=1,
        shuffle=name != "value",  # the rows of a Sobol block repeat whole numbers
        chunksizes=block if is_compressed else None,
        chunk_cache=CACHE_BYTES,
    )
    stored.setncatts(attributes)
    stored.set_auto_chartostring(False)
    return stored


def _put(stored: netCDF4.Variable, variable: xr.Variable, start: int) -> None:
    values = variable.to_numpy()
    if values.size == 0:
        return
    if values.dtype.kind in "OUT":
        values = _text(values, as_characters=stored.dtype is not str)
    elif not np.can_cast(values.dtype, stored.dtype, "same_kind"):
        raise ValueError(f"'{stored.name}' was {stored.dtype} in the first part, and is now {values.dtype}.")
    offsets = [start if dimension == SAMPLE else 0 for dimension in stored.dimensions]
    region = tuple(slice(offset, offset + size) for offset, size in zip(offsets, values.shape, strict=True))
    stored[region or ...] = values


def _text(values: np.ndarray, as_characters: bool) -> np.ndarray:
    """Strings, or their UTF-8 bytes along a last axis. What is missing becomes empty text."""
    codes, distinct = pd.factorize(values.ravel())
    words = [*map(str, distinct), ""]  # the code of a missing value is -1
    if as_characters:
        return np.array([word.encode() for word in words])[codes].view("S1").reshape(*values.shape, -1)
    return np.array(words, dtype=object)[codes].reshape(values.shape)


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """NetCDF attributes cannot be None or bool."""
    return {
        str(key): int(value) if isinstance(value, bool | np.bool_) else value
        for key, value in attributes.items()
        if value is not None
    }
