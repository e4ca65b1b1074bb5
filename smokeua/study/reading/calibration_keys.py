"""The `calibration` of an entry: its data, or the draws that were stored from an earlier fit."""

from __future__ import annotations

import re
from dataclasses import replace

from smokeua.calibration.keys import BLOCK
from smokeua.errors import InputError, located
from smokeua.study.reading.draft import Draft
from smokeua.study.reading.elicitation import describe_prior
from smokeua.study.reading.input_tables import no_such_parameter, read_samples
from smokeua.study.study import Entry


def with_calibration(draft: Draft, entry: Entry) -> Entry:
    keys = draft.keys.calibration
    if keys is None:
        return entry
    if entry.table is not None:
        raise draft.error(("samples",), "a calibration makes the samples, so they cannot also be given. Keep one.")
    entry = _with_stored_draws(draft, entry, keys.posterior) if keys.posterior else _with_data(draft, entry)
    return replace(entry, groups={BLOCK: entry.calibrated, **entry.groups}) if len(entry.calibrated) > 1 else entry


def _with_data(draft: Draft, entry: Entry) -> Entry:
    # Imported here, so that a study without a calibration does not wait for SciPy.
    from smokeua.calibration.observations import read_data, read_series
    from smokeua.calibration.problem import Calibration, refuse_oversize

    assert draft.keys.calibration is not None
    keys = draft.keys.calibration.model_copy(update={"decimal": draft.keys.calibration.decimal or draft.keys.decimal})
    priors = dict(entry.uncertain)
    for given in draft.strangers:
        with located(f"{given.place}: '{given.name}'"):
            priors[given.name] = describe_prior(given.keys, None, None)
    table = read_data(draft.file("calibration", keys.data), keys)
    series = read_series(entry.model, table, keys, priors, lambda *inner: draft.place("calibration", *inner))
    whole = Calibration(entry.model, series, priors)
    for given in draft.strangers:
        if given.name in whole.strangers:
            raise InputError(f"{given.place}: {no_such_parameter(entry.model, given.name)}")
    refuse_oversize(whole, 1, draft.place("calibration"))
    draft.notes += table.notes
    calibrated = tuple(name for name in whole.seen if name in entry.uncertain)
    calibration = replace(whole, priors={name: priors[name] for name in whole.seen})
    return replace(entry, calibration=calibration, calibrated=calibrated)


def _with_stored_draws(draft: Draft, entry: Entry, named: str) -> Entry:
    file = draft.file("calibration", named)
    draws = read_samples(file, entry.model, draft.keys.decimal)
    draft.notes += draws.attrs.pop("notes")
    observed = str(draft.keys.calibration and draft.keys.calibration.observed)
    for given in draft.strangers:
        if not re.search(rf"\b{re.escape(given.name)}\b", observed):
            raise InputError(f"{given.place}: {no_such_parameter(entry.model, given.name)}")
    for name in draws.columns.difference(list(entry.uncertain)):
        raise draft.error(("calibration", "posterior"), f"{file.name} has '{name}', which has no prior in this entry.")
    for name in draws.columns[draws.nunique() < 2]:
        raise draft.error(("calibration", "posterior"), f"'{name}' is constant in {file.name}. Put it under 'fixed'.")
    draft.notes.append(
        f"The calibrated parameters are the {len(draws):,} stored draws in {file.name}. The data were not read, and an "
        "edit to the priors of those parameters, or to the model, does not change the draws."
    )
    calibrated = tuple(name for name in entry.uncertain if name in draws)
    return replace(entry, stored_draws=draws[list(calibrated)].reset_index(drop=True), calibrated=calibrated)
