"""The keys of an entry that shape its designs: correlations, and the numbers of samples."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from smokeua.calibration.keys import BLOCK
from smokeua.errors import InputError
from smokeua.study.reading.draft import Draft, require_uncertain
from smokeua.study.reading.study_keys import MAX_SOLVED_ROWS, Samples
from smokeua.study.sampling.designs import design_size, score_correlations
from smokeua.study.study import Entry

SPARE_ROWS = 4  # beyond one for each parameter: PRCC's intercept, its dummy parameter, and two for an interval
FEWEST_SOBOL_BLOCKS = 4  # the indices are also estimated from the first quarter


def with_correlations(draft: Draft, entry: Entry) -> Entry:
    correlations: dict[tuple[str, str], float] = {}
    for index, (first, second, rho) in enumerate(draft.keys.correlations or ()):
        with draft.mistakes.noted():
            _check_correlation(draft, entry, index, correlations)
            correlations[min(first, second), max(first, second)] = rho
    if len(correlations) < len(draft.keys.correlations or ()):
        draft.mistakes.stop()  # those that are left may not hold without the others
    entry = replace(entry, correlations={pair: rho for pair, rho in correlations.items() if rho})
    if entry.correlations and np.linalg.eigvalsh(score_correlations(entry))[0] < 1e-10:
        raise draft.error(
            ("correlations",),
            "these correlations cannot all hold at once. Pairs that are not listed count as 0: "
            "list those too, or weaken the strongest.",
        )
    draft.notes += [f"{a} and {b} have a rank correlation of {rho:g}." for (a, b), rho in entry.correlations.items()]
    return entry


def _check_correlation(draft: Draft, entry: Entry, index: int, earlier: Collection[tuple[str, str]]) -> None:
    here, (first, second, rho) = ("correlations", index), (draft.keys.correlations or [])[index]
    if not -1 < rho < 1:
        raise draft.error(here, f"a correlation lies strictly between -1 and 1, but this is {rho:g}.")
    for name in (first, second):
        require_uncertain(draft.place(*here), name, entry.model, entry.uncertain)
        if name in entry.calibrated:
            raise draft.error(here, f"'{name}' is calibrated, so the data decide its correlations.")
        if entry.table is not None and name in entry.table:
            raise draft.error(here, f"'{name}' comes from ready samples, whose correlations cannot be changed.")
    pair = min(first, second), max(first, second)
    if first == second or pair in earlier:
        raise draft.error(here, f"'{first}' and '{second}' already have a correlation. Remove this one.")


def with_sizes(draft: Draft, entry: Entry, of_study: Samples) -> Entry:
    own = draft.keys.samples.model_dump(exclude_unset=True) if isinstance(draft.keys.samples, Samples) else {}
    sizes = of_study.model_dump() | own
    places = {
        design: draft.place("samples", design) if design in own else draft.document.place(("samples", design))
        for design in sizes
    }
    reason = None if sizes["sobol"] else "The study leaves the Sobol design out."
    if entry.table is not None:
        sizes["lhs"], places["lhs"] = len(entry.table), draft.place("samples")
        reason = "Sobol indices need independent parameters in a design of their own, and these samples are given."
    elif entry.correlations:
        reason = "Sobol indices assume independent parameters, and this study correlates some."
        if not sizes["lhs"]:
            raise draft.error(("correlations",), "correlations apply to the Latin hypercube, but 'lhs' is 0.")
    elif entry.independent_parts == [BLOCK]:
        reason = "Every uncertain parameter is calibrated, and together they explain all the variance."
    entry = replace(entry, samples=sizes | ({"sobol": 0} if reason else {}), reason_without_sobol=reason)

    count, lhs, sobol = len(entry.uncertain), entry.samples["lhs"], entry.samples["sobol"]
    if 0 < lhs < count + SPARE_ROWS:
        subject = "'samples.lhs' is" if entry.table is None else "the table's rows number"
        raise InputError(
            f"{places['lhs']}: {subject} {lhs}, too few samples for the {count} uncertain parameters of {entry.name}. "
            f"Give at least {count + SPARE_ROWS}, and some hundreds for stable results."
        )
    if 0 < sobol < FEWEST_SOBOL_BLOCKS:
        raise InputError(
            f"{places['sobol']}: 'samples.sobol' is {sobol}, too few samples. Give at least {FEWEST_SOBOL_BLOCKS}, "
            "1024 or more for stable indices, or 0 to leave the design out."
        )
    if (rows := design_size(entry, "sobol")) > MAX_SOLVED_ROWS:
        raise InputError(
            f"{places['sobol']}: 'samples.sobol' makes {rows:,} rows for the {count} uncertain parameters of "
            f"{entry.name}, more than the limit of {MAX_SOLVED_ROWS:,}."
        )
    if entry.calibrated and lhs > (draws := entry.draws if entry.stored_draws is None else len(entry.stored_draws)):
        draft.notes.append(
            f"The {lhs:,} samples share {draws:,} posterior draws, so their Monte Carlo errors are too small."
        )
    if sobol & (sobol - 1):
        draft.notes.append(f"The Sobol base size, {sobol}, is not a power of 2, which makes its indices less precise.")
    return entry
