"""Which study a Snakefile means: its `STUDY`, with Snakemake's configuration laid over it.

smokeua reads the files itself, since Snakemake's loader knows no line numbers, and takes 1e-5 for text.
"""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from smokeua.errors import InputError
from smokeua.files.text import read_text
from smokeua.study.reading.study_file import load_study
from smokeua.study.reading.study_keys import StudyFile
from smokeua.study.study import Study
from smokeua.workflow.environment import STUDY_VARIABLE
from smokeua.workflow.folder import RECORD
from smokeua.workflow.record import version_pins

_TEXT_KEYS = ("output", "scheduler")


@dataclass(frozen=True)
class Configuration:
    """Later files win, and `overrides` wins over them all. The first may be a results folder, for its record."""

    files: Sequence[Path]
    overrides: Mapping[str, Any]

    @classmethod
    def of_snakefile(cls, workflow: Any, named: Any, config: Mapping[str, Any]) -> "Configuration":
        """For `study.smk` to call. `named` is the `STUDY` of the Snakefile that includes it."""
        named = _as_path(named)
        if not is_module(workflow):
            folder, settings = Path(workflow.main_snakefile).parent, workflow.config_settings
            named = os.environ.get(STUDY_VARIABLE, named)
            later, overrides = [*directive_files(workflow), *settings.configfiles], _as_typed(settings)
        else:  # a module sees only the `config` that it is given, which may hold its importer's keys too
            if workflow.modifier.path_modifier.prefix:
                raise InputError("smokeua's rules take no 'prefix'. Give the module 'config: {\"output\": ...}'.")
            folder = Path(str(workflow.included_stack[-2].get_basedir()))
            later, overrides = [], {key: value for key, value in config.items() if key in StudyFile.model_fields}
        files = [*([folder / named] if named else []), *later]
        if not files and not overrides:
            raise InputError("The Snakefile names no study. Put STUDY = \"study.yaml\" above 'include: RULES'.")
        return cls(files, overrides)

    @property
    def study_files(self) -> list[Path]:
        return [file / RECORD / "study.yaml" if file.is_dir() else file for file in self.files]

    def load(self) -> Study:
        defaults = _for_a_rerun(self.files[0]) if self.files and self.files[0].is_dir() else {}
        return load_study(*self.study_files, overrides={**defaults, **self.overrides})

    def notes(self) -> list[str]:
        """On rerunning a results folder, the versions that differ from those that made it."""
        recorded = [file / RECORD / "versions.txt" for file in self.files[:1]]
        differing = {pin for file in recorded if file.is_file() for pin in read_text(file).split()}
        differing -= set(version_pins()) if differing else set()
        made_with = ", ".join(sorted(differing))
        return [f"Numbers may differ: {self.files[0]} was made with {made_with}."] if differing else []


def _as_path(named: Any) -> str | Path | None:
    """A study beside a Snakefile in a git repository is out of reach. Its importer has a copy, as its `config`."""
    from snakemake.sourcecache import LocalSourceFile, SourceFile

    if isinstance(named, LocalSourceFile):
        return Path(os.path.normpath(Path(named.path).absolute()))
    return None if isinstance(named, SourceFile) else named


def is_module(workflow: Any) -> bool:
    return workflow.modifier.base_snakefile is not None


def directive_files(workflow: Any) -> list[Path]:
    """The files of the `configfile:` directives so far, but for those that hold only keys of the user's own rules."""
    from snakemake.common.configfile import load_configfile

    files = map(Path, workflow.configfiles[len(workflow.config_settings.configfiles) :])
    return [file for file in files if StudyFile.model_fields.keys() & load_configfile(file)]


def _as_typed(settings: Any) -> dict[str, Any]:
    """`--config`, where Snakemake would make the number 7 of `output=007`."""
    typed = dict(word.partition("=")[::2] for word in settings.config_args or ())
    return {
        key: typed[key] if key in _TEXT_KEYS and typed.get(key) and not isinstance(value, str) else value
        for key, value in settings.config.items()
    }


def _for_a_rerun(results: Path) -> dict[str, Any]:
    """The study that made `results` is set to write beside them, and to solve on this machine."""
    if not (results / RECORD / "study.yaml").is_file():
        own = results / "study.yaml"
        fix = f"Did you mean {own}?" if own.is_file() else "Name a study file, or the output folder of a study."
        raise InputError(f"{results} has no {RECORD}/study.yaml. {fix}")
    named = results.resolve() if results.name in ("", "..") else results
    return {"output": str(named.with_name(f"{named.name}-rerun")), "scheduler": None}
