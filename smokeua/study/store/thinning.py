"""Keeps solves once, though a design's file repeats its shard.

A thin shard holds the exclusive or of each variable's bits with those in the design's file. That is 0, and takes no
room, except where the analysis changed a number. The same operation makes the shard whole again, to the bit.
"""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from smokeua.errors import InputError
from smokeua.files.atomic import replacing

_MARK = "smokeua_thinned"  # an attribute of the file, which `workflow.thin_shards` looks for
_PREFIX = "xor."  # so that no one takes the zeros for results
_OWN = ("whole_type", "whole_checksum")  # attributes of a thin variable


def thin(shard: Path, design: Path) -> None:
    """`design` holds the same rows. A variable that it lacks stays as it is."""
    with _rewritten(shard, design) as (old, rows, new):
        new.setncattr(_MARK, f"The solves are in {design.name}. This file holds only how they differ from it.")
        for name, variable in old.variables.items():
            values, attributes = variable[...], _attributes(variable)
            other = rows[name][...] if name in rows.variables and _is_thinned(variable) else None
            if other is None or (other.shape, other.dtype) != (values.shape, values.dtype):
                _like(variable, new, name, variable.dtype, attributes)[...] = values
                continue
            attributes |= dict(zip(_OWN, (values.dtype.str, _checksum(values)), strict=True))
            difference = _bits(values) ^ _bits(other)
            stored = _like(variable, new, _PREFIX + name, difference.dtype, attributes, fill=0)
            if difference.any():
                stored[...] = difference


def restore(shard: Path, design: Path) -> None:
    """Undo `thin`."""
    with _rewritten(shard, design) as (old, rows, new):
        new.delncattr(_MARK)
        for name, variable in old.variables.items():
            attributes = _attributes(variable)
            if not name.startswith(_PREFIX):
                _like(variable, new, name, variable.dtype, attributes)[...] = variable[...]
                continue
            name, (dtype, checksum) = name.removeprefix(_PREFIX), map(attributes.pop, _OWN)
            other = _bits(rows[name][...])
            difference = variable[...]  # an unlimited dimension is empty if nothing was written along it
            values = (other ^ difference if difference.size else other).view(dtype)
            if _checksum(values) != checksum:
                raise InputError(f"'{name}' has changed")
            _like(variable, new, name, values.dtype, attributes)[...] = values


@contextmanager
def _rewritten(shard: Path, design: Path) -> Iterator[tuple[netCDF4.Dataset, ...]]:
    """The shard, the design's file, and the shard's successor, which keeps its date: Snakemake would see a change."""
    with replacing(shard) as partial:
        with netCDF4.Dataset(shard) as old, netCDF4.Dataset(design) as rows, netCDF4.Dataset(partial, "w") as new:
            for file in (old, rows):
                file.set_auto_maskandscale(False)
                file.set_auto_chartostring(False)
                for variable in filter(_is_thinned, file.variables.values()):
                    variable.set_var_chunk_cache(0)  # each is read once
            new.setncatts(old.__dict__)
            for name, dimension in old.dimensions.items():
                new.createDimension(name, None if dimension.isunlimited() else len(dimension))
            yield old, rows, new
        os.utime(partial, ns=(shard.stat().st_atime_ns, shard.stat().st_mtime_ns))


def _is_thinned(variable: netCDF4.Variable) -> bool:
    return "sample" in variable.dimensions and variable.name != "sample" and variable.dtype is not str


def _attributes(variable: netCDF4.Variable) -> dict[str, Any]:
    return {key: value for key, value in variable.__dict__.items() if key != "_FillValue"}


def _like(
    variable: netCDF4.Variable, file: netCDF4.Dataset, name: str, dtype: Any, attributes: dict, fill: Any = None
) -> netCDF4.Variable:
    filters: Any = variable.filters()
    blocks: Any = variable.chunking() if filters["zlib"] else None
    options: dict[str, Any] = {"compression": "zlib", "complevel": 1, "shuffle": filters["shuffle"]} if blocks else {}
    fill = np.nan if np.dtype(dtype).kind == "f" else fill
    stored = file.createVariable(name, dtype, variable.dimensions, fill_value=fill, chunksizes=blocks, **options)
    stored.setncatts(attributes)
    stored.set_auto_chartostring(False)
    return stored


def _bits(values: np.ndarray) -> np.ndarray:
    return values.view(f"u{values.itemsize}")


def _checksum(values: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)
