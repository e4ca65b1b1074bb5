"""smokeua removes and replaces only what it wrote, and never a file that the study reads.

A folder whose files vary with the study has a ledger, `.written`, which lists those that are smokeua's.
"""

import json
import mmap
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from smokeua.errors import InputError
from smokeua.files.atomic import replacing
from smokeua.workflow.folder import OutputFolder

LEDGER = ".written"
_TABLES_WITHOUT_LEDGER = (  # what smokeua 0.1.0 wrote, which kept no ledger
    "parameters nominal summary sensitivity settling solver frontier ranks acceptability information "
    "group_information switching rules nominal_plan own_plan"
)


def written(folder: Path) -> list[str]:
    """The files that smokeua wrote in an entry's, a paper's or the record's folder, as paths from there."""
    if (folder / LEDGER).is_file():
        try:
            names = json.loads((folder / LEDGER).read_bytes())
        except ValueError:
            raise InputError(f"{folder / LEDGER} is damaged. Remove the folder {folder}, and run again.") from None
    else:
        names = [name for name in _written_without_ledger(folder) if (folder / name).is_file()]
    # The folder may come from someone else.
    return [name for name in names if not Path(name).is_absolute() and ".." not in Path(name).parts]


def note_written(folder: Path, names: Iterable[str]) -> None:
    with replacing(folder / LEDGER) as partial:
        partial.write_text(json.dumps(sorted(set(names)), indent=0), encoding="utf-8")


def publish(folder: Path, files: Mapping[str, bytes]) -> None:
    """Make `files` the ones that smokeua has in `folder`. The ledger covers them all at every moment."""
    before = set(written(folder))
    refuse_to_replace(folder / name for name in files if name not in before)
    note_written(folder, before | set(files))
    for name in before - set(files):
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        if not ((folder / name).is_file() and (folder / name).read_bytes() == content):
            with replacing(folder / name) as partial:
                partial.write_bytes(content)
    note_written(folder, files)


def refuse_to_replace(paths: Iterable[Path]) -> None:
    for path in filter(os.path.lexists, paths):
        raise InputError(
            f"smokeua needs the name {path}, but did not write the file that is there. "
            "Move that file, or give the study another 'output'."
        )


def is_result(path: Path) -> bool:
    """Whether smokeua wrote this NetCDF file."""
    return holds(path, b"smokeua_version")


def is_report(path: Path) -> bool:
    return holds(path, b"Made by smokeua")


def check_inputs(folder: OutputFolder, inputs: Iterable[Path]) -> None:
    """Refuse an input that a run would replace or remove, by whatever link or spelling it is named."""
    ours = [folder.report_file, *(folder.record / name for name in (*folder.record_files, "versions.txt"))]
    ours += [each / name for each in folders_with_ledgers(folder) for name in written(each)]
    ours += map(folder.paper_folder, folder.papers)
    for name in folder.names:
        ours += [*folder.result_files(name), *(folder.folder(name) / kind for kind in ("figures", "tables", "solves"))]
    taken = {_identity(path): path for path in ours if path.exists()}
    for file in inputs:
        real = file.resolve()
        for place in filter(None, (taken.get(_identity(path)) for path in (real, *real.parents))):
            raise InputError(
                f"The study reads {file}, but its results would go to {place}. "
                f"Move that input, or give the study another 'output' than {folder.output}."
            )


def check_outputs(folder: OutputFolder, outputs: Iterable[Path], logs: Iterable[Path]) -> None:
    """Refuse if a file of the user's has the name of an output or a log, which Snakemake removes before a job."""
    listed = {each / name for each in folders_with_ledgers(folder) for name in written(each)}
    unlisted = [
        path
        for path in (*outputs, *(folder.record / name for name in (*folder.record_files, "versions.txt")))
        if path not in listed and not path.name.startswith(".") and path.is_file()
    ]
    refuse_to_replace(path for path in unlisted if not (is_result(path) or is_report(path)))
    if not (folder.started_file.exists() or written(folder.record)):
        refuse_to_replace(logs)


def folders_with_ledgers(folder: OutputFolder) -> list[Path]:
    return [folder.record, *map(folder.folder, folder.names), *map(folder.paper_folder, folder.papers)]


def left_over(folder: OutputFolder) -> list[Path]:
    """The folders of entries and papers that the study does not have. They are the user's to keep or delete."""
    marks = ("*/assumptions.nc", "*/solves/nominal-*.nc", "*/solves/*/?????????-?????????-*.nc", "papers/*/paper.json")
    found = {
        folder.output.joinpath(*file.relative_to(folder.output).parts[: 2 if mark.startswith("papers") else 1])
        for mark in marks
        for file in folder.output.glob(mark)
    }
    return sorted(found - set(folders_with_ledgers(folder)))


def _written_without_ledger(folder: Path) -> list[str]:
    """What smokeua 0.1.0 wrote, going by the indexes that it kept."""
    if holds(folder / "versions.txt", b"smokeua==") and (folder / "study.yaml").is_file():
        from smokeua.files.yaml_file import read_yaml

        entries = read_yaml(folder / "study.yaml").data["models"]
        named = [value for keys in entries for value in keys.values() if isinstance(value, str) and "/" in value]
        return ["versions.txt", "study.yaml", *named, *(value.rpartition("#")[0] for value in named)]
    if holds(folder / "paper.json", b'"claims"'):
        index = json.loads((folder / "paper.json").read_bytes())
        tables = [f"tables/{table['stem']}.csv" for table in index["tables"]]
        return ["paper.json", "claims.csv", *tables, *_figure_files(figure["stem"] for figure in index["figures"])]
    if holds(folder / "figures" / "captions.json", b"{"):
        stems = [*json.loads((folder / "figures" / "captions.json").read_bytes()), "bifurcation"]
        tables = [f"tables/{name}.csv" for name in _TABLES_WITHOUT_LEDGER.split()]
        return ["figures/captions.json", "figures/bifurcation.txt", *tables, *_figure_files(stems)]
    return []


def _figure_files(stems: Iterable[str]) -> list[str]:
    return [f"figures/{stem}.{suffix}" for stem in stems for suffix in ("png", "pdf", "csv")]


def holds(path: Path, text: bytes) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(text) >= 0


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
