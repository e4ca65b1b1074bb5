"""A model's result files as one tree."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from pathlib import Path

import xarray as xr

from smokeua.errors import InputError
from smokeua.study.store import netcdf

MOST_BYTES = 2**28  # of a file that is read at once

_ALWAYS = ("assumptions", "nominal", "summary", "sensitivity", "decision", "paths", "diagnostics")
_HOLDS = {
    "assumptions": "labels, units and distributions",
    "nominal": "the solution at the nominal values",
    "lhs": "every sample of the Latin hypercube",
    "sobol": "every sample of the Sobol design",
    "summary": "means, medians and intervals",
    "sensitivity": "normalised indices, PRCC and Sobol indices",
    "decision": "which strategy, how sure, and what would change that",
    "advice": "whether the advice holds, and where it fails",
    "constraints": "how often they are kept, and what other limits buy",
    "plans": "one schedule for all samples",
    "paths": "bands and PRCC over time",
    "diagnostics": "failed solves, and whether to believe the indices",
    "calibration": "the posterior and the fit",
}
_MOST_NAMES = 12


class ResultTree(xr.DataTree):
    """Its root prints as a table of contents, where xarray would list some hundred variables."""

    __slots__ = ()

    def __repr__(self) -> str:  # type: ignore[override]
        if not self._is_whole():
            return super().__repr__()
        rows = [*_facts(self), *((f'["{name}"]', _HOLDS.get(name, "")) for name in self.children)]
        width = max(len(key) for key, _ in rows)
        return "\n".join(
            [f"<DataTree: {_heading(self)}>", *(f"  {key:{width}}  {text}".rstrip() for key, text in rows)]
        )

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        if not self._is_whole():
            return super()._repr_html_()
        rows = [(escape(key), escape(text)) for key, text in _facts(self)]
        for name, node in self.children.items():
            inside = escape(", ".join(map(str, [*node.data_vars, *node.children])))
            details = f"<details><summary>{_HOLDS.get(name, '')}</summary><code>{inside}</code></details>"
            rows.append((f'<code>["{escape(name)}"]</code>', details))
        left = 'style="text-align: left; vertical-align: top"'
        cells = "".join(f"<tr><th {left}>{key}</th><td {left}>{text}</td></tr>" for key, text in rows)
        return f"<p><strong>DataTree: {escape(_heading(self))}</strong></p><table>{cells}</table>"

    def _is_whole(self) -> bool:
        return self.is_root and "name" in self.attrs and {"assumptions", "diagnostics"} <= set(self.children)


def open_results(folder: str | os.PathLike[str]) -> xr.DataTree:
    """Open the results that a study wrote for one model.

    Results of an earlier release are converted to today's format as they are read. The files do not change.

    Parameters
    ----------
    folder : str or path
        The model's folder, such as ``"results/pang2019"``.

    Returns
    -------
    xarray.DataTree
        A node for each NetCDF file, named as the file is: ``results["summary"]`` holds ``summary.nc``. The files are
        read and closed. Only a design of over 256 MB stays on disk, and is read as you select from it.

    Raises
    ------
    InputError
        If the folder is not that of a model, or a file is missing, damaged or from a later release.

    Examples
    --------
    >>> results = smokeua.open_results("results/quitting")
    >>> results["summary"]["J"].sel(statistic="median").to_series().idxmin()
    'both'
    """
    found = model_folder(folder)
    nodes: dict[str, xr.DataTree] = {}
    for name in _HOLDS:
        if name in _ALWAYS or (found / f"{name}.nc").exists():
            nodes[name] = _read(found / f"{name}.nc")
    for path in sorted(found.glob("[!.]*.nc")):
        if path.stem not in nodes:
            with suppress(InputError):  # the user's own
                nodes[path.stem] = _read(path)
    about = nodes["assumptions"].attrs
    attributes = {key: about[key] for key in ("name", "title", "smokeua_version") if key in about}
    return ResultTree(xr.Dataset(attrs=attributes | {"folder": str(found.absolute())}), children=nodes)


def model_folder(folder: str | os.PathLike[str]) -> Path:
    """The path, if it holds a model's results. Otherwise the error names the folders nearby that do."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(
            f"Give the folder of a model's results, such as 'results/pang2019', not {type(folder).__name__}."
        )
    path = Path(folder).expanduser()
    if any((path / f"{name}.nc").is_file() for name in _ALWAYS):
        return path
    if (path / "solves").is_dir():
        raise InputError(f"{path}: it holds solves, but no results yet. Let the study finish: smokeua run")
    problem = "it holds no model's results" if path.is_dir() else "there is no such folder"
    problem = "it is a file, not the folder of a model" if path.is_file() else problem
    for pattern, start in (("*", path), ("*/*", path), ("", path.parent), ("*", path.parent), ("*/*", path.parent)):
        if models := sorted(str(file.parent) for file in start.glob(f"{pattern}/assumptions.nc".lstrip("/"))):
            raise InputError(f"{path}: {problem}. These have results: {_few(models, 30)}.")
    raise InputError(f"{path}: {problem}. Has the study run? It writes a folder for each model, as results/NAME.")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """A file may open and still be damaged further in."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged ({error}). Remove it and run the study again.") from None


def _read(path: Path) -> xr.DataTree:
    with reading(path):
        if path.stem == "calibration":
            return netcdf.load_tree(path)
        dataset = netcdf.open_results(path)
        if dataset.nbytes > MOST_BYTES:
            return xr.DataTree(dataset)
        with dataset:
            return xr.DataTree(dataset.load())


def _heading(tree: xr.DataTree) -> str:
    return f"results of {tree.attrs['name']}" + (f", in {tree.attrs['folder']}" if "folder" in tree.attrs else "")


def _facts(tree: xr.DataTree) -> list[tuple[str, str]]:
    assumptions, diagnostics = tree["assumptions"], tree["diagnostics"]
    failed = diagnostics["failed"] if "design" in diagnostics.dims else None
    samples = [
        f"{tree[design].sizes['sample']:,} in {design} ({int(failed.sel(design=design).sum()):,} solves failed)"
        for design in ("lhs", "sobol")
        if design in tree.children and failed is not None and design in failed["design"]
    ]
    facts = {
        "strategies": _few(assumptions["strategy"].to_numpy().tolist()),
        "uncertain": _few(assumptions["parameter"].to_numpy()[assumptions["uncertain"].to_numpy()].tolist()),
        "outputs": _few(list(map(str, tree["sensitivity"].data_vars)) if "sensitivity" in tree.children else [], 20),
        "samples": ", ".join(samples),
    }
    return [(key, text) for key, text in facts.items() if text]


def _few(names: list[str], most: int = _MOST_NAMES) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
