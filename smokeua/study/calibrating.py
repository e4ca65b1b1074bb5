"""`calibrate`: a model, data and priors in, posterior draws out."""

import math
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import pandas as pd
import xarray as xr

from smokeua.calibration.fit import fit
from smokeua.calibration.keys import CHAINS, MOST_DRAWS, CalibrationKeys
from smokeua.calibration.observations import read_data, read_series
from smokeua.calibration.posterior import available_cores
from smokeua.calibration.problem import Calibration, refuse_oversize
from smokeua.errors import InputError, located
from smokeua.files.cells import Cell
from smokeua.files.table import Table
from smokeua.files.yaml_file import Document, Section
from smokeua.model.factors import with_factors
from smokeua.model.model import Model
from smokeua.progress import rough_counter, showing
from smokeua.study.reading.elicitation import describe_prior
from smokeua.study.reading.family_keys import member_by_member
from smokeua.study.reading.input_tables import no_such_parameter, valid_ranges
from smokeua.study.reading.range_table import Given
from smokeua.study.reading.study_keys import Uncertain, Uncertainty
from smokeua.study.running.arguments import require_model
from smokeua.study.sampling.distributions import Distribution

_FEWEST_DRAWS = 100


class _Priors(Section):
    priors: Uncertain


def calibrate(
    model: Model,
    data: pd.DataFrame | str | os.PathLike,
    observed: Mapping[str, Mapping[str, Any]],
    priors: Mapping[str, Any],
    draws: int = 4000,
    seed: int = 1,
    *,
    hold_out: float | str | None = None,
    time: str | None = None,
    start: str | None = None,
    decimal: str | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> xr.DataTree:
    """Draw from the posterior of a model's parameters, given data on its run without control.

    A bad fit, or a sampler that has not converged, raises a `RuntimeWarning` and is kept in ``attrs["problems"]``.

    Parameters
    ----------
    model : Model
        From `load_model`.
    data : DataFrame, str or path
        A table with a column of times and the observed columns. It may have gaps.
    observed : mapping
        For each column, its ``value`` or ``total``, its ``likelihood``, and that likelihood's argument.
    priors : mapping
        For each parameter, what a study's ``uncertain`` takes. A name that the model lacks is for a likelihood.
    draws : int, default 4000
        In all, rounded up to fill four chains.
    seed : int, default 1
        The same seed gives the same draws, on any number of cores.
    hold_out : float or str, optional
        Rows after this time are predicted, not fitted.
    time : str, optional
        The column of times, if it is not headed time, t, year or date.
    start : str, optional
        The date of t = 0, where the data have dates and the model has no calendar.
    decimal : str, optional
        The table's decimal mark, if its numbers leave it open.
    cores : int, optional
        By default, all.
    progress : bool, default True
        Whether long work shows how far it is, in a terminal or a notebook.

    Returns
    -------
    xarray.DataTree
        In the layout of ArviZ. `solve` takes it as its samples.

    Examples
    --------
    >>> import pandas as pd
    >>> model = smokeua.load_model("qubatul2022")
    >>> data = pd.DataFrame({"time": [10, 20, 30], "light": [0.166, 0.178, 0.197]})
    >>> observed = {"light": {"value": "L", "likelihood": "lognormal", "sdlog": 0.05}}
    >>> fit = smokeua.calibrate(model, data, observed, {"beta1": [0.01, 0.1]}, draws=1000, cores=1)
    >>> dict(fit["posterior"]["beta1"].sizes)
    {'chain': 4, 'draw': 250}
    """
    require_model(model)
    cores = available_cores() if cores is None else cores
    for name, value, low, high in (
        ("draws", draws, _FEWEST_DRAWS, MOST_DRAWS),
        ("seed", seed, 0, 2**63 - 1),
        ("cores", cores, 1, 1024),
    ):
        if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
            raise InputError(f"{name}: give a whole number from {low} to {high:,}, not {value!r}.")
    options = {"hold_out": hold_out, "time": time, "start": start, "decimal": decimal}
    keys = Document({"observed": _plain(observed), **options}, "calibrate").validate(CalibrationKeys)
    given = Document({"priors": _plain(priors)}, "calibrate").validate(_Priors).priors
    table = read_data(os.fspath(data), keys) if isinstance(data, str | os.PathLike) else _as_table(data, decimal)

    model, distributions = _with_priors(model, given)
    series = read_series(model, table, keys, distributions, lambda *keys: keys[0])
    calibration = Calibration(model, series, distributions, table.notes)
    for name in calibration.strangers:
        raise InputError(f"priors: {no_such_parameter(model, name)}")
    draws = CHAINS * math.ceil(draws / CHAINS)
    refuse_oversize(calibration, draws, "priors")
    with showing(f"Calibrating {model.name}", "runs", progress):
        result = fit(calibration, int(draws), int(seed), int(cores), rough_counter())
    for problem in result.attrs["problems"].splitlines():
        warnings.warn(problem, RuntimeWarning, stacklevel=2)
    return result


def _with_priors(model: Model, priors: Mapping[str, Uncertainty]) -> tuple[Model, dict[str, Distribution]]:
    """The model with a parameter for each starting value and factor that has a prior, and the priors by parameter."""
    given = member_by_member([Given(name, "priors", each.given()) for name, each in priors.items()], model)
    names = [each.name for each in given]
    model = with_factors(model, names)
    if starts := [state for state in model.states if f"{state}(0)" in set(names) - set(model.parameters)]:
        model = model.with_uncertain_initial(starts)
    valid, distributions = valid_ranges(model), {}
    for each in given:
        with located(f"priors: '{each.name}'"):
            distributions[each.name] = describe_prior(each.keys, model.parameters.get(each.name), valid.get(each.name))
    return model, distributions


def _plain(given: Any) -> Any:
    """As YAML would give it."""
    if isinstance(given, Mapping):
        return {key: _plain(value) for key, value in given.items()}
    return [_plain(value) for value in given] if isinstance(given, list | tuple) else given


@dataclass(frozen=True)
class _Frame(Table):
    """A DataFrame as a table, whose `lines` are its index."""

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        place = ("" if row is None else f", row {self.lines[row]}") + (
            "" if column is None else f", column '{self.headings[column]}'"
        )
        return InputError(f"{self.source}{place}: {message}")


def _as_table(data: Any, decimal: str | None) -> Table:
    try:
        frame = data.to_dataframe() if isinstance(data, xr.Dataset) else pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("data: give a DataFrame, or the path of a table.") from None
    if frame.empty:
        raise InputError("data: there are no rows.")
    columns = [(str(heading), column) for heading, column in frame.items()]
    if frame.index.name is not None and frame.index.name not in frame.columns:
        columns.append((str(frame.index.name), frame.index.to_series()))
    elif isinstance(frame.index, pd.DatetimeIndex) and "date" not in frame.columns:
        columns.append(("date", frame.index.to_series()))
    cells = [[_as_cell(value) for value in column.tolist()] for _, column in columns]
    return _Frame("data", 0, [heading for heading, _ in columns], frame.index.tolist(), cells, ",", decimal)


def _as_cell(value: Any) -> Cell:
    if pd.isna(value) is True:
        return ""
    return float(value) if isinstance(value, int | float) else str(value).strip()
