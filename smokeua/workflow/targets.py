"""A study as files to make: their keys, and what each job needs from a cluster."""

import math
import os
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from smokeua.files.digest import digest
from smokeua.study.reading.study_file import standalone_files
from smokeua.study.sampling.designs import design_size
from smokeua.study.store.versions import stage_key
from smokeua.study.study import DESIGNS, Entry, Study
from smokeua.workflow.folder import ADVICE, CALIBRATION, CONSTRAINTS, PLANS, OutputFolder

SHARD_SIZE = 100_000  # rows
SOLVES_PER_THREAD = 50_000
MOST_THREADS = 4  # one thread writes the file, and keeps up with no more

# What a cluster is asked for: a few times what the bundled models take.
BASE_MB = 1500
BASE_MINUTES = 15  # imports and compiling
CALIBRATION_MINUTES = 60
MB_PER_PREDICTION = 1e-4
MINUTES_PER_SOLVE = 2e-3 / 60
MB_PER_THREAD_AND_VALUE = 0.5  # a value is one number in each row of the chunks that a thread holds
ANALYSIS_MB_PER_VALUE = 8e-6
ANALYSIS_MINUTES_PER_VALUE = 2e-7


@dataclass(frozen=True)
class Shard:
    """Consecutive rows of a design, which one job solves into one file."""

    entry: Entry
    design: str
    rows: range

    @property
    def solves(self) -> int:
        return len(self.rows) * len(self.entry.model.strategies)

    def mem_mb(self, threads: int) -> int:
        return BASE_MB + math.ceil(MB_PER_THREAD_AND_VALUE * threads * _values_in_a_row(self.entry))

    def minutes(self, threads: int) -> int:
        return BASE_MINUTES + math.ceil(MINUTES_PER_SOLVE * self.solves / threads)


class Targets(OutputFolder):
    """The output folder of a study that has been read, with its entries and the shards of their designs."""

    def __init__(self, study: Study) -> None:
        self.study, self.output = study, study.output
        self.entries = {entry.name: entry for entry in study.entries}
        self.solve_files = {
            name: list(map(str, [self.nominal_file(name), *self.calibration_files(name)])) for name in self.entries
        }
        for file, shard in self.shards.items():
            self.solve_files[shard.entry.name].append(str(file))
        self.analysis_keys = {e.name: digest(e.analysis_key, stage_key("analysing")) for e in study.entries}
        self.papers = list(dict.fromkeys(entry.bundled for entry in study.entries if entry.bundled and study.reproduce))
        self.drawing_key = stage_key("drawing")
        self.standalone_files = standalone_files(study)  # read now, so that they are the files that gave the keys
        self.record_files = list(self.standalone_files)

    @property
    def snapshot(self) -> Path:
        """The folder from which jobs read the study, so that no edit reaches a run that has begun."""
        return Path(".snakemake", "smokeua", digest(os.fspath(self.output)))

    def study_file(self, name: str | None = None) -> Path:
        """In the snapshot: the study, or the study of one entry alone."""
        return self.snapshot / ("study.yaml" if name is None else f"{name}.study.yaml")

    @cached_property
    def shards(self) -> dict[Path, Shard]:
        """Every shard of the study by its file, in the order of the rows."""
        size, shards = self.study.shard_size or SHARD_SIZE, {}
        for name, entry in self.entries.items():
            for design in DESIGNS:
                key, whole = digest(entry.design_key(design), stage_key("solving")), range(design_size(entry, design))
                for rows in (whole[first : first + size] for first in whole[::size]):
                    file = self.shard_file(name, design, f"{rows.start:09}-{rows.stop:09}-{key}")
                    shards[file] = Shard(entry, design, rows)
        return shards

    def shard_file(self, name: str, design: str, shard: str) -> Path:
        return self.folder(name) / "solves" / design / f"{shard}.nc"

    def shard_files(self, name: str) -> dict[str, list[Path]]:
        """The files of each design that has rows."""
        files = defaultdict(list)
        for file, shard in self.shards.items():
            if shard.entry.name == name:
                files[shard.design].append(file)
        return dict(files)

    def nominal_file(self, name: str) -> Path:
        entry = self.entries[name]  # its bands and plans are of the Latin hypercube's samples
        key = digest(entry.design_key("lhs"), entry.plan_key, stage_key("analysing"))
        return self.folder(name) / "solves" / f"nominal-{key}.nc"

    def calibration_files(self, name: str) -> list[Path]:
        """One, or none for an entry without a calibration."""
        key = digest(self.entries[name].calibration_key, stage_key("solving"))
        return [self.folder(name) / "solves" / f"calibration-{key}.nc"] * bool(self.entries[name].calibrated)

    def analysis_files(self, name: str) -> list[Path]:
        return self.result_files(name, self._optional_results(name))

    def _optional_results(self, name: str) -> tuple[str, ...]:
        entry = self.entries[name]
        wanted = {CALIBRATION: entry.calibrated, CONSTRAINTS: entry.model.constraints, PLANS: entry.wants_plan}
        return *self.shard_files(name), *filter(wanted.get, wanted), *[ADVICE] * bool(entry.advice)

    def names_by_designs(self) -> dict[tuple[str, ...], list[str]]:
        """The entries grouped by the optional files that their analysis writes, the most first."""
        groups = defaultdict(list)
        for name in self.entries:
            groups[self._optional_results(name)].append(name)
        return dict(sorted(groups.items(), key=lambda group: -len({*group[0]} - {ADVICE})))

    @property
    def analysed(self) -> list[Path]:
        return [file for name in self.entries for file in (self.analysis_stamp(name), *self.analysis_files(name))]

    @property
    def drawn(self) -> list[Path]:
        return list(map(self.drawing_stamp, self.entries))

    @property
    def reproduced(self) -> list[Path]:
        listed = [self.paper_folder(paper) / name for paper in self.papers for name in ("paper.json", "claims.csv")]
        return [*listed, *map(self.paper_stamp, self.papers)]

    @property
    def results(self) -> list[Path]:
        """What a finished study has. The solves are not among them, and may be deleted."""
        return [self.report_file, self.report_stamp, self.record_stamp, *self.analysed, *self.drawn, *self.reproduced]

    def threads(self, shard: Shard, cores: int | None) -> int:
        """Threads by the shard's size. `cores` are those of the one machine that runs every job, if there is one."""
        if self.study.scheduler:
            return 1
        wanted = min(math.ceil(shard.solves / SOLVES_PER_THREAD), MOST_THREADS)
        # Jobs side by side keep the cores busier than threads do, which wait for imports and for the compiler.
        return wanted if cores is None else max(1, min(wanted, cores // len(self.shards)))

    def calibration_mb(self, name: str) -> int:
        entry = self.entries[name]
        return BASE_MB + math.ceil(
            MB_PER_PREDICTION * entry.draws * (entry.calibration.points if entry.calibration else 0)
        )

    def analysis_mb(self, name: str) -> int:
        return BASE_MB + math.ceil(ANALYSIS_MB_PER_VALUE * self._values(name))

    def analysis_minutes(self, name: str) -> int:
        return BASE_MINUTES + math.ceil(ANALYSIS_MINUTES_PER_VALUE * self._values(name))

    def _values(self, name: str) -> int:
        entry = self.entries[name]
        return sum(design_size(entry, design) for design in DESIGNS) * _values_in_a_row(entry)


def _values_in_a_row(entry: Entry) -> int:
    per_strategy = len(entry.model.states) + 15  # the outputs, and the record of the solve
    return len(entry.uncertain) + len(entry.model.strategies) * per_strategy
