"""A validated study: what to sample, solve and analyse. `study_file` builds it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smokeua.calibration.keys import BLOCK, CHAINS, MOST_DRAWS, MOST_PREDICTIONS, USUAL_DRAWS
from smokeua.files.digest import digest

if TYPE_CHECKING:
    import pandas as pd

    from smokeua.calibration.problem import Calibration
    from smokeua.model.model import Model
    from smokeua.study.advice import Advice
    from smokeua.study.sampling.distributions import Distribution

DESIGNS = ("lhs", "sobol")
CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Entry:
    """One model of a study, with its uncertainty. It is picklable, and needs no file to be sampled or solved."""

    name: str
    model: Model
    uncertain: Mapping[str, Distribution]  # in the order of the model's parameters
    seed: int = 1
    samples: Mapping[str, int] = field(default_factory=dict)  # LHS rows and Sobol's base size; 0 leaves a design out
    correlations: Mapping[tuple[str, str], float] = field(default_factory=dict)
    table: pd.DataFrame | None = None  # ready samples, which take the place of the Latin hypercube
    willingness_to_pay: float | None = None
    confidence: float = CONFIDENCE  # the share of the samples in which the constraints must hold
    risk: float | None = None  # the worst share of the samples, whose regret one schedule for all is to minimise
    asks_for_plan: bool = False  # for one schedule for all samples, even without constraints
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    advice: tuple[Advice, ...] = ()
    steps: int | None = None
    schedule: pd.DataFrame | None = None
    reason_without_sobol: str | None = None
    notes: tuple[str, ...] = ()  # what a reader of the results should know about the inputs
    files: tuple[Path, ...] = ()  # the user's own model file and tables
    bundled: str | None = None  # the name of the bundled model, if it is one
    calibration: Calibration | None = None
    stored_draws: pd.DataFrame | None = None  # of an earlier calibration, in place of that
    calibrated: tuple[str, ...] = ()  # their draws become the `table`; until then `uncertain` has their priors

    @property
    def independent_parts(self) -> list[str]:
        """What a Sobol design varies: the calibrated parameters as one, and each of the others."""
        return [BLOCK] * bool(self.calibrated) + [name for name in self.uncertain if name not in self.calibrated]

    @property
    def draws(self) -> int:
        """Of the posterior: enough to judge the sampler by, and within the limits, one for each sample."""
        most = min(MOST_DRAWS, MOST_PREDICTIONS // (self.calibration.points if self.calibration else 1))
        return CHAINS * min(-(-max(USUAL_DRAWS, self.samples.get("lhs", 0)) // CHAINS), most // CHAINS)

    @property
    def wants_plan(self) -> bool:
        """Whether to make one schedule for all samples, which takes some to shape it and as many to judge it."""
        model = self.model
        has_objective = any(part is not None for part in (model.burden, model.spending, model.terminal))
        is_possible = has_objective and any(model.strategies.values()) and self.samples.get("lhs", 0) >= 2
        return is_possible and (self.asks_for_plan or bool(model.constraints))

    @property
    def plan_key(self) -> str:
        """A hash of what decides that schedule, beside the samples."""
        return digest(self.wants_plan and (self.confidence, self.risk))

    @property
    def calibration_key(self) -> str:
        """A hash that changes exactly when the posterior must be drawn again."""
        if self.calibration is not None:
            return digest(self.calibration.key, self.seed, self.draws)
        return digest(_content(self.stored_draws), [self.uncertain[name].key for name in self.calibrated], self.seed)

    def design_key(self, design: str) -> str:
        """A hash that changes exactly when the rows of this design must be solved again."""
        return digest(
            self.model.fingerprint,
            # Differences and trial samples stay inside the valid ranges.
            [(name, about.low, about.high) for name, about in self.model.about.items()],
            [(name, distribution.key) for name, distribution in self.uncertain.items()],
            self.seed,
            self.calibration_key,
            self.steps,
            design,
            self.samples.get(design, 0),
            (sorted(self.correlations.items()), _content(self.table), _content(self.schedule)) * (design == "lhs"),
        )

    @property
    def solve_key(self) -> str:
        """A hash that changes exactly when some samples must be solved again."""
        return digest(*map(self.design_key, DESIGNS))

    @property
    def analysis_key(self) -> str:
        """A hash that changes with anything that the results say, labels included."""
        return digest(
            self.solve_key,
            self.model.text,
            list(self.model.about.items()),  # labels may come from its tables
            [(distribution.description, distribution.assumed) for distribution in self.uncertain.values()],
            self.willingness_to_pay,
            self.confidence,
            self.plan_key,
            list(self.groups.items()),
            self.reason_without_sobol,
            self.notes,
            self.advice,
            self.bundled,
        )


@dataclass(frozen=True, eq=False)
class Study:
    output: Path
    seed: int
    samples: Mapping[str, int]
    entries: tuple[Entry, ...]
    text: str  # one study file that says the same as all the files and overrides together
    shard_size: int | None = None  # None leaves the choice to the workflow, as for `chunk_size`
    chunk_size: int | None = None
    scheduler: str | None = None
    reproduce: bool = True
    data: Mapping[str, Any] = field(default_factory=dict)  # the merged keys, whose paths start from `folder`
    folder: Path = Path()

    def entry(self, name: str) -> Entry:
        return {entry.name: entry for entry in self.entries}[name]


def _content(frame: pd.DataFrame | None) -> tuple[list[str], str] | None:
    if frame is None:
        return None
    return list(frame.columns), digest(frame.reset_index().to_numpy(float).tobytes())
