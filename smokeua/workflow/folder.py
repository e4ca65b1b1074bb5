"""The names of the files in a study's output folder. It imports little, so that the smallest jobs start at once.

Whether a file is current follows from names alone, never from dates or from Snakemake's records, which a copy loses.
A solve has a key of all that decides it in its own name. Every other result has a stamp beside it, named by such a key.
"""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields
from pathlib import Path

from smokeua.files.digest import digest
from smokeua.study.study import DESIGNS

ANALYSES = ("assumptions", "nominal", "summary", "sensitivity", "decision", "paths", "diagnostics")
ADVICE = "advice"
CALIBRATION = "calibration"
CONSTRAINTS = "constraints"
PLANS = "plans"
RECORD = "inputs"
FOLDER_FILE = ".folder.json"  # in the snapshot
KEY = "[0-9a-f]{12,16}"


@dataclass
class OutputFolder:
    """`name` is always that of an entry."""

    output: Path
    analysis_keys: dict[str, str]  # by entry, in the order of the study
    solve_files: dict[str, list[str]]  # by entry
    papers: list[str]  # the bundled models to compare with their papers
    drawing_key: str  # of the code that draws
    record_files: list[str]  # the study and the files that it names, as paths inside the snapshot and the record

    def to_json(self) -> bytes:
        return json.dumps({each.name: getattr(self, each.name) for each in fields(OutputFolder)}, default=str).encode()

    @staticmethod
    def of_snapshot(snapshot: Path) -> "OutputFolder":
        stored = json.loads((snapshot / FOLDER_FILE).read_bytes())
        return OutputFolder(**stored | {"output": Path(stored["output"])})

    @property
    def names(self) -> list[str]:
        return list(self.analysis_keys)

    def folder(self, name: str) -> Path:
        return self.output / name

    def paper_folder(self, paper: str) -> Path:
        return self.output / "papers" / paper

    def result_files(
        self, name: str, optional: Iterable[str] = (*DESIGNS, CONSTRAINTS, PLANS, CALIBRATION, ADVICE)
    ) -> list[Path]:
        return [self.folder(name) / f"{stem}.nc" for stem in (*ANALYSES, *optional)]

    @property
    def record(self) -> Path:
        return self.output / RECORD

    @property
    def logs(self) -> Path:
        return self.output / "logs"

    @property
    def report_file(self) -> Path:
        return self.output / "report.html"

    @property
    def started_file(self) -> Path:
        """Holds the time at which the latest run began."""
        return self.output / ".started"

    def analysis_stamp(self, name: str) -> Path:
        """While it exists, any NetCDF file beside it is of the entry as it stands."""
        return self.folder(name) / f".stamp-{self.analysis_keys[name]}"

    def drawing_stamp(self, name: str) -> Path:
        """A folder, as Snakemake's `report()` wants one to look for figures from."""
        return self.folder(name) / f".drawn-{self.drawing_key}"

    def paper_stamp(self, paper: str) -> Path:
        return self.paper_folder(paper) / f".drawn-{self.drawing_key}"

    @property
    def record_stamp(self) -> Path:
        return self.record / f".stamp-{self._study_key}"

    @property
    def report_stamp(self) -> Path:
        """Holds the main findings, as `smokeua run` prints them."""
        return self.output / f".drawn-{digest(self._study_key, self.drawing_key)}"

    @property
    def _study_key(self) -> str:
        return digest(list(self.analysis_keys.items()), self.papers)


def matching(folder: Path, pattern: str) -> list[Path]:
    """What the folder holds under names that fit a regular expression."""
    return [path for path in folder.glob("*") if re.fullmatch(pattern, path.name)]
