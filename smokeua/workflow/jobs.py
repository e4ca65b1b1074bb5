"""What each rule does: a function of the rule's name that takes the words of its command, and calls the package.

The first word is always a study file in the snapshot. What a job prints goes to its log and to Snakemake's output;
what it passes to `_log` goes to its log alone.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from smokeua.errors import InputError
from smokeua.files.atomic import replacing, scratch_folder
from smokeua.workflow import record as records
from smokeua.workflow.folder import CALIBRATION, OutputFolder
from smokeua.workflow.ownership import left_over, publish

if TYPE_CHECKING:
    from smokeua.study.study import Entry
    from smokeua.workflow.targets import Targets


def calibrate(study: Path, file: str, threads: str) -> None:
    from smokeua.study.sampling.posterior import calibrate_entry
    from smokeua.study.store.netcdf import write_tree

    targets, entry = _read(study)
    _require_unchanged([Path(file)] == targets.calibration_files(entry.name))
    result = calibrate_entry(entry, int(threads), lambda done, runs: _log(f"About {done:.0%} done, in {runs:,} runs."))
    for problem in result.attrs["problems"].splitlines():
        print(f"Warning on {entry.name}: {problem}", flush=True)
    write_tree(result, file, _provenance(study, entry))
    _log(f"Wrote {file}.")


def solve(study: Path, file: str, threads: str) -> None:
    from smokeua.study.running.shards import solve_shard

    targets, entry = _read(study)
    _require_unchanged(Path(file) in targets.shards)
    shard = targets.shards[Path(file)]
    solve_shard(
        _calibrated(targets, entry),
        shard.design,
        shard.rows,
        Path(file),
        _provenance(study, entry),
        threads=int(threads),
        chunk_size=targets.study.chunk_size,
        scheduler=targets.study.scheduler,
    )
    _log(f"Wrote {file}.")


def solve_nominal(study: Path, file: str) -> None:
    from smokeua.model.derived.diagnose import diagnose
    from smokeua.results import analyse as pipeline

    targets, entry = _read(study)
    _require_unchanged(Path(file) == targets.nominal_file(entry.name))
    entry = _calibrated(targets, entry)
    for warning in [] if entry.bundled else diagnose(entry.model):  # a bundled model's own assumptions cover these
        print(f"Warning on {entry.name}: {warning}", flush=True)
    pipeline.solve_nominal(entry, Path(file), _provenance(study, entry), lambda part: _log(f"Now at: {part}."))
    _log(f"Solved {entry.name} at and around its nominal values. Wrote {file}.")


def adopt(study: Path, name: str) -> None:
    folder = OutputFolder.of_snapshot(study.parent)
    records.remove_superseded_solves(folder, name)
    _adopt(study, folder, folder.analysis_stamp(name))


def record(study: Path) -> None:
    folder = OutputFolder.of_snapshot(study.parent)
    _adopt(study, folder, folder.record_stamp)
    for path in left_over(folder):
        print(f"{path} is left over from an earlier study, and is not part of this one.")


def analyse(study: Path, key: str) -> None:
    from smokeua.results import analyse as pipeline
    from smokeua.study.store.netcdf import load_tree, write_tree
    from smokeua.workflow.thin_shards import thin_shards

    targets, entry = _read(study)
    name = entry.name
    _require_unchanged(key == targets.analysis_keys[name])
    shards, nominal = targets.shard_files(name), targets.nominal_file(name)
    pipeline.analyse(_calibrated(targets, entry), targets.folder(name), shards, nominal, _provenance(study, entry))
    for file in targets.calibration_files(name):
        write_tree(load_tree(file), targets.folder(name) / f"{CALIBRATION}.nc", _provenance(study, entry))
    thin_shards(targets)
    _log(f"Wrote {', '.join(file.name for file in targets.analysis_files(name))} in {targets.folder(name)}.")


def draw(study: Path, key: str) -> None:
    from smokeua.replication.bifurcation import draw_bifurcation
    from smokeua.report.write import draw_model

    targets, entry = _read(study)
    _require_unchanged(key == targets.drawing_key)
    folder = targets.folder(entry.name)
    with _published(folder) as scratch:
        draw_model(folder, into=scratch)
        stem = scratch / "figures" / "bifurcation"  # the one figure that needs the model, not its results
        _, caption = draw_bifurcation(_calibrated(targets, entry, folder / f"{CALIBRATION}.nc").model, stem)
        stem.with_suffix(".txt").write_text(caption, encoding="utf-8")
    targets.drawing_stamp(entry.name).mkdir(exist_ok=True)


def reproduce(study: Path, paper: str) -> None:
    from smokeua.replication import reproduce as pipeline

    folder = OutputFolder.of_snapshot(study.parent)
    with _published(folder.paper_folder(paper)) as scratch:
        pipeline.reproduce(paper, scratch)
    folder.paper_stamp(paper).touch()


def report(study: Path, threads: str) -> None:
    from smokeua.report.write import write_report
    from smokeua.workflow.side_by_side import side_by_side

    folder = OutputFolder.of_snapshot(study.parent)
    models = list(map(folder.folder, folder.names))
    records.remove_stamps(folder.output, "drawn")
    papers = list(map(folder.paper_folder, folder.papers))
    findings = write_report(models, papers, folder.report_file, partial(side_by_side, cores=int(threads)))
    with replacing(folder.report_stamp) as file:
        file.write_text(findings, encoding="utf-8")
    _log(findings)
    print(f"The report is {folder.report_file}")


def _read(study: Path) -> "tuple[Targets, Entry]":
    from smokeua.study.reading.study_file import load_study
    from smokeua.workflow.targets import Targets

    targets = Targets(load_study(study))
    return targets, targets.study.entries[0]


def _calibrated(targets: "Targets", entry: "Entry", file: Path | None = None) -> "Entry":
    """With the draws of its calibration, if it has one."""
    if not entry.calibrated:
        return entry
    from smokeua.study.sampling.posterior import with_posterior
    from smokeua.study.store.netcdf import load_tree

    return with_posterior(entry, load_tree(file or targets.calibration_files(entry.name)[0]))


def _require_unchanged(is_same: bool) -> None:
    """Or the file would have the key of one study and the numbers of another."""
    if not is_same:
        raise InputError(
            "This job's smokeua, libraries or study differ from those with which the run began. "
            "On a cluster, give every node the same installation. Then run again."
        )


def _provenance(study: Path, entry: "Entry") -> dict[str, str | int]:
    from smokeua.study.store.versions import library_versions

    libraries = ", ".join(f"{library} {version}" for library, version in library_versions().items())
    text = (study.parent / records.TEXT_FILE).read_bytes().decode()
    return {"seed": entry.seed, "model": entry.model.text, "study": text, "libraries": libraries}


def _adopt(study: Path, folder: OutputFolder, stamp: Path) -> None:
    for name in records.adopt(study.parent, stamp):
        _log(f"Removed the outdated results of {name}.")
    _log(f"The study is recorded in {folder.record}.")


@contextmanager
def _published(folder: Path) -> Iterator[Path]:
    """A folder to draw in, whose files then replace smokeua's own in `folder`."""
    records.remove_stamps(folder, "drawn")
    with scratch_folder(folder) as scratch:
        yield scratch
        files = sorted(file for file in scratch.rglob("*") if file.is_file())
        publish(folder, {file.relative_to(scratch).as_posix(): file.read_bytes() for file in files})
        _log(f"Wrote in {folder}:", *(f"  {file.relative_to(scratch)}" for file in files))


def _log(*lines: str) -> None:
    print(*lines, sep="\n", file=sys.stderr, flush=True)
