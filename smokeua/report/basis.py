"""What a figure or table rests on: the samples, what was left out, and the ranges that we assumed."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smokeua.report.numbers import counted, exact
from smokeua.report.results import Results


@dataclass(frozen=True)
class Basis:
    source: str
    solves_failed: int
    left_out: str  # in words
    samples_left_out: int  # the most, where it differs from row to row
    ranges: str

    @property
    def note(self) -> str:
        failed = f"{counted(self.solves_failed, 'solve')} failed" if self.solves_failed else "no solve failed"
        return f"{self.source}; {failed}{self.left_out}. {self.ranges}".strip()

    def stamp(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The table with the same facts as columns, which survive sorting and filtering."""
        columns = {"solves_failed": self.solves_failed, "samples_left_out": self.samples_left_out}
        if "constraint" in frame and (frame["constraint"] == "").all():
            frame = frame.drop(columns="constraint")
        own_counts = [column for column in frame if str(column).endswith("left_out")]
        if own_counts:
            del columns["samples_left_out"]
        return frame.assign(**columns, **({"ranges": self.ranges} if self.ranges else {}))


def assumed_spread(results: Results) -> tuple[int, str]:
    """How many parameters vary by a spread and have no range of their own, and that spread: "±25%"."""
    described = results.assumptions["distribution"].to_numpy()[results.assumptions["spread_assumed"].to_numpy()]
    spreads = sorted({float(found) for text in described for found in re.findall(r"±([\d.e-]+)%", text)})
    return len(described), " to ".join(dict.fromkeys(f"±{exact(spread)}%" for spread in spreads[:1] + spreads[-1:]))


def assumed_ranges(results: Results) -> str:
    """A sentence, or "" if the study gave every range."""
    assumed, spread = assumed_spread(results)
    if not assumed:
        return ""
    if assumed == len(results.uncertain):
        return f"Ranges of {spread} are our assumption."
    return f"For {assumed} of {len(results.uncertain)} parameters, a range of {spread} is our assumption."


def design_name(results: Results, design: str) -> str:
    if design == "sobol":
        return "Sobol design"
    return {"given": "Given samples", "calibrated": "Posterior samples"}.get(
        results.about["sampling"], "Latin hypercube"
    )


def sampled(results: Results, left_out: ArrayLike, design: str = "lhs", first: int | None = None) -> Basis:
    """For numbers from one design, or from its `first` samples. `left_out` has a count for each series shown."""
    size = int(results.about[f"{design}_samples"])
    if design == "sobol":
        unit, source = "base sample", f"Sobol design of {size:,} base samples"
    else:
        kind = {"given": "given", "calibrated": "posterior"}.get(results.about["sampling"], "Latin hypercube")
        unit, source = "sample", f"{size:,} {kind} samples"
    if first is not None and first < size:
        source = f"{first:,} of {source}"
    counts = np.nan_to_num(np.asarray(left_out, dtype=float)).ravel()
    most = int(counts.max(initial=0))
    failed = int(results.diagnostics["failed"].sel(design=design).sum())
    if most:
        amount = f"{'up to ' if counts.min() < most else ''}{counted(most, unit)}"
        words = f"; {amount} left out{'' if failed else ' as undefined'}"
    else:
        words = ", none left out"
    return Basis(source, failed, words, most, assumed_ranges(results))


def for_decision(results: Results) -> Basis:
    return sampled(results, results.decision["samples_left_out"])


def at_nominal(results: Results) -> Basis:
    failed = int((~results.nominal["converged"]).sum())
    return Basis("At the nominal values", failed, "", 0, "")


def for_switching(results: Results) -> Basis:
    failed = int((results.decision["switching_status"] == "a solve failed").any("perspective").sum())
    words = f"; {counted(failed, 'parameter')} left out" if failed else ""
    return Basis("One parameter at a time, from the nominal values", failed, words, 0, assumed_ranges(results))


def for_all_designs(results: Results) -> Basis:
    failed = int(results.diagnostics["failed"].sum()) if results.designs else 0
    return Basis("All designs", failed, "", 0, assumed_ranges(results))


def for_plans(results: Results) -> Basis:
    counts = [results.decision[name] for name in results.decision.data_vars if str(name).endswith("_samples_left_out")]
    return sampled(results, counts)


def draws(results: Results) -> int:
    assert results.calibration is not None
    return math.prod(results.calibration["posterior"].sizes.values())


def for_calibration(results: Results) -> Basis:
    assert results.calibration is not None
    failed = int(results.calibration.attrs.get("failed_runs", 0))
    return Basis(f"{draws(results):,} posterior draws", failed, " on the way to them" * bool(failed), 0, "")
