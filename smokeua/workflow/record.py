"""The two copies of a study: the snapshot that its jobs read, and the record that its results keep in `inputs/`.

The record is always that of the results beside it. So it changes only in `adopt`, after all that it outdates is gone.
"""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from smokeua.files.atomic import replacing
from smokeua.study.study import DESIGNS
from smokeua.workflow.folder import FOLDER_FILE, KEY, OutputFolder, matching
from smokeua.workflow.ownership import is_report, is_result, publish

if TYPE_CHECKING:
    from smokeua.workflow.targets import Targets

TEXT_FILE = ".text"  # in the snapshot: the study as it was typed


def write_snapshot(targets: "Targets", afresh: bool) -> None:
    """Without `afresh` only what is missing is written, since another run may be reading the rest."""
    from smokeua.study.reading.study_file import standalone_files

    study = targets.study
    files = {**targets.standalone_files, "versions.txt": "".join(f"{line}\n" for line in version_pins()).encode()}
    files |= {FOLDER_FILE: targets.to_json(), TEXT_FILE: study.text.encode()}
    for entry, keys in zip(study.entries, study.data["models"], strict=True):
        alone = replace(study, entries=(entry,), data={**study.data, "models": [keys]})
        files[targets.study_file(entry.name).name] = standalone_files(alone)["study.yaml"]
    if afresh:
        shutil.rmtree(targets.snapshot, ignore_errors=True)
    for name, content in files.items():
        if not (targets.snapshot / name).exists():
            with replacing(targets.snapshot / name) as partial:
                partial.write_bytes(content)


def version_pins() -> list[str]:
    """As pip reads constraints."""
    from smokeua.study.store.versions import LIBRARIES, library_versions

    return [f"{name}=={version}" for name, version in library_versions(("smokeua", *LIBRARIES)).items()]


def adopt(snapshot: Path, stamp: Path) -> list[str]:
    """Make the snapshot the record, and then write `stamp`. Returns the entries whose results that outdated.

    Each stamp goes before the files that it vouches for, so that the next run finishes what a killed one began.
    """
    folder, outdated = OutputFolder.of_snapshot(snapshot), []
    with FileLock(snapshot / ".lock"):
        if not folder.record_stamp.exists():
            remove_stamps(folder.record, "stamp")
            remove_stamps(folder.output, "drawn")
            if is_report(folder.report_file):
                folder.report_file.unlink()
        for name in folder.names:
            if not folder.analysis_stamp(name).exists():
                remove_stamps(folder.folder(name), "stamp|drawn")
                publish(folder.folder(name), {})
                results = list(filter(is_result, folder.result_files(name)))
                outdated += [name] if results else []
                for file in results:
                    file.unlink()
        if not folder.record_stamp.exists():
            names = ("versions.txt", *folder.record_files)
            publish(folder.record, {name: (snapshot / name).read_bytes() for name in names})
        stamp.touch()
    return outdated


def remove_superseded_solves(folder: OutputFolder, name: str) -> None:
    """Those of an earlier study, with their logs. For when the solves that replace them are complete."""
    solves, current = folder.folder(name) / "solves", set(map(Path, folder.solve_files[name]))
    shard = rf"\d+-\d+-{KEY}"
    found = matching(solves, rf"(calibration|nominal|probes)-{KEY}\.nc")  # smokeua 0.1.0 used the last name
    found += [file for design in DESIGNS for file in matching(solves / design, rf"{shard}\.nc")]
    for file in set(found) - current:
        file.unlink()
    for log in matching(folder.logs / name, rf"(solve-\w+-{shard}|(calibration|nominal|probe|adopt)-{KEY})\.log"):
        if not log.stem.endswith((folder.analysis_keys[name], *(file.stem for file in current))):
            log.unlink()


def remove_stamps(folder: Path, kinds: str) -> None:
    for stamp in matching(folder, rf"\.({kinds})-{KEY}"):
        shutil.rmtree(stamp) if stamp.is_dir() else stamp.unlink()
