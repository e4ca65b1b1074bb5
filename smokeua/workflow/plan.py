"""The jobs of a study: the files that each writes, what makes it stale, and what it needs from a cluster.

Solves are named by a key of all that decides their numbers. So a stale file cannot pass for a current one, even where
Snakemake has no record of how it was made.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from smokeua.files.digest import digest
from smokeua.study.sampling.designs import design_size
from smokeua.study.store.versions import SOLVING_LAYERS, SOLVING_LIBRARIES, code_digest, library_versions
from smokeua.study.study import DESIGNS, Entry, Study

ANALYSES = ("assumptions", "nominal", "summary", "sensitivity", "decision", "paths", "diagnostics")
RECORD = "inputs"
SHARD_SIZE = 100_000  # rows
SOLVES_PER_THREAD = 50_000
MOST_THREADS = 4  # one thread writes the file, and keeps up with no more

# What a cluster is asked for: a few times what the bundled models take.
BASE_MB = 1500
BASE_MINUTES = 15  # imports and compiling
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


@dataclass(frozen=True)
class Plan:
    """A study, as files and jobs. `name` is always that of an entry."""

    study: Study

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return {entry.name: entry for entry in self.study.entries}

    def folder(self, name: str) -> Path:
        return self.study.output / name

    @cached_property
    def shards(self) -> dict[Path, Shard]:
        """Every shard of the study by its file, in the order of the rows."""
        size, shards = self.study.shard_size or SHARD_SIZE, {}
        libraries = library_versions(SOLVING_LIBRARIES)
        for name, entry in self.entries.items():
            key = digest(entry.solve_key, code_digest(*SOLVING_LAYERS), libraries)
            for design in DESIGNS:
                whole = range(design_size(entry, design))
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

    def probe_file(self, name: str) -> Path:
        key = digest(self.entries[name].solve_key, self._analysis_code)
        return self.folder(name) / "solves" / f"probes-{key}.nc"

    def stamp_file(self, name: str) -> Path:
        """An empty file, whose name changes whenever the analysis must be done again."""
        return self.folder(name) / f".stamp-{digest(self.entries[name].analysis_key, self._analysis_code)}"

    @property
    def record_stamp(self) -> Path:
        """The same for the copy of the study, which a run of another study replaces even if it gets no further."""
        keys = [(name, entry.analysis_key) for name, entry in self.entries.items()]
        return self.folder(RECORD) / f".stamp-{digest(keys, self.papers)}"

    def analysis_files(self, name: str, designs: tuple[str, ...] | None = None) -> list[Path]:
        stems = (*ANALYSES, *(self.shard_files(name) if designs is None else designs))
        return [self.folder(name) / f"{stem}.nc" for stem in stems]

    def names_by_designs(self) -> dict[tuple[str, ...], list[str]]:
        """The entries grouped by their designs, most designs first. These decide which files the analysis writes."""
        groups = defaultdict(list)
        for name in self.entries:
            groups[tuple(self.shard_files(name))].append(name)
        return dict(sorted(groups.items(), key=lambda group: -len(group[0])))

    @property
    def papers(self) -> list[str]:
        """The bundled models to compare with their papers."""
        bundled = dict.fromkeys(entry.bundled for entry in self.study.entries if self.study.reproduce)
        return [name for name in bundled if name]

    def paper_folder(self, paper: str) -> Path:
        return self.study.output / "papers" / paper

    @cached_property
    def drawing_key(self) -> str:
        return digest(self._analysis_code, code_digest("files", "replication", "report"))

    @property
    def paper_key(self) -> str:
        return digest(self.drawing_key, code_digest("papers"))

    @property
    def analysed(self) -> list[Path]:
        return [file for name in self.entries for file in (self.stamp_file(name), *self.analysis_files(name))]

    @property
    def drawn(self) -> list[Path]:
        return [self.folder(name) / kind for name in self.entries for kind in ("figures", "tables")]

    @property
    def reproduced(self) -> list[Path]:
        return [self.paper_folder(paper) / "paper.json" for paper in self.papers]

    @property
    def report_file(self) -> Path:
        return self.study.output / "report.html"

    @property
    def results(self) -> list[Path]:
        """What a finished study has. The solves are not among them, and may be deleted."""
        return [self.report_file, self.record_stamp, *self.analysed, *self.drawn, *self.reproduced]

    def threads(self, shard: Shard, cores: int | None) -> int:
        """Threads by the shard's size. `cores` are those of the one machine that runs every job, if there is one."""
        if self.study.scheduler:
            return 1
        wanted = min(math.ceil(shard.solves / SOLVES_PER_THREAD), MOST_THREADS)
        # Jobs side by side keep the cores busier than threads do, which wait for imports and for the compiler.
        return wanted if cores is None else max(1, min(wanted, cores // len(self.shards)))

    def analysis_mb(self, name: str) -> int:
        return BASE_MB + math.ceil(ANALYSIS_MB_PER_VALUE * self._values(name))

    def analysis_minutes(self, name: str) -> int:
        return BASE_MINUTES + math.ceil(ANALYSIS_MINUTES_PER_VALUE * self._values(name))

    def _values(self, name: str) -> int:
        entry = self.entries[name]
        return sum(design_size(entry, design) for design in DESIGNS) * _values_in_a_row(entry)

    @cached_property
    def _analysis_code(self) -> str:
        return digest(code_digest(*SOLVING_LAYERS, "analysis", "results"), library_versions(SOLVING_LIBRARIES))


def _values_in_a_row(entry: Entry) -> int:
    per_strategy = len(entry.model.states) + 15  # the outputs, and the record of the solve
    return len(entry.uncertain) + len(entry.model.strategies) * per_strategy
