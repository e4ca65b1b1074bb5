"""The copy of a study that its results folder keeps, from which it can be run again anywhere."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from smokeua.errors import InputError
from smokeua.files.atomic import replacing
from smokeua.files.text import read_text
from smokeua.study.reading.study_file import load_study, standalone_files
from smokeua.study.store.versions import LIBRARIES, library_versions
from smokeua.study.study import Study
from smokeua.workflow.plan import RECORD, Plan


def write_record(plan: Plan) -> None:
    study = plan.study
    for stamp in set(plan.folder(RECORD).glob(".stamp-*")) - {plan.record_stamp}:
        stamp.unlink()
    files = standalone_files(study) | {"versions.txt": "".join(f"{line}\n" for line in _versions()).encode()}
    for name, content in files.items():
        with replacing(plan.folder(RECORD) / name) as partial:
            partial.write_bytes(content)


def load_record(results: Path, *others: Path, overrides: Mapping[str, Any]) -> Study:
    """The study that made `results`, set to write beside them and to solve on this machine."""
    record = results / RECORD
    if not (record / "study.yaml").is_file():
        raise InputError(f"{results} has no {RECORD}/study.yaml. Name a study file, or the output folder of a study.")
    if (record / "versions.txt").is_file() and (
        differing := sorted(set(read_text(record / "versions.txt").split()) - set(_versions()))
    ):
        print(f"Numbers may differ: {results} was made with {', '.join(differing)}.", file=sys.stderr)
    named = results.resolve() if results.name in ("", "..") else results
    defaults = {"output": str(named.with_name(f"{named.name}-rerun")), "scheduler": None}
    return load_study(record / "study.yaml", *others, overrides={**defaults, **overrides})


def _versions() -> list[str]:
    """As pip reads constraints."""
    return [f"{name}=={version}" for name, version in library_versions(("smokeua", *LIBRARIES)).items()]
