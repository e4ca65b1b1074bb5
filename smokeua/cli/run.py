"""`smokeua run`: Snakemake on the shipped workflow, with the settings that let it pick up after a dead run."""

import os
import re
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from smokeua.errors import InputError
from smokeua.workflow import TEMPLATES
from smokeua.workflow.environment import STUDY_VARIABLE

PASSING_OPTIONS_ON = {"ignore_unknown_options": True, "allow_interspersed_args": False}
TARGETS = ("all", "solves", "analyses", "papers")

_SETS_CORES = re.compile(r"-[cj]\w*|-e|--(cores|jobs|profile|executor)(=.*)?")
_NO_IDLE_CORE = re.compile(r" (-n\w*|--dry-?run|-e|--(profile|executor|sdm)\S*|(-[cj]|--cores|--jobs)[ =]?1) ")
_SETS_SNAKEFILE = re.compile(r"-s|--snakefile(=.*)?")


def run(
    words: Annotated[
        list[str] | None, typer.Argument(metavar="[STUDY] [SNAKEMAKE OPTIONS]", show_default=False)
    ] = None,
    verbose: Annotated[
        bool, typer.Option("--verbose", help="Show Snakemake's output, which otherwise goes to logs/run.log.")
    ] = False,
) -> None:
    """Run a study to its report, or finish one that was interrupted.

    STUDY is a study file, or a results folder to compute afresh as FOLDER-rerun. Without it, the study is that of the
    Snakefile here, or else study.yaml.

    All else goes to Snakemake: for example --cores 4 (the default is all), --dry-run, --config seed=2,
    --profile profiles/slurm, or one of the targets solves, analyses and papers.
    """
    options = [word for word in words or [] if word != "--verbose"]
    verbose |= "--verbose" in (words or [])  # after the first of the words, the parser passes every option on
    if options and not options[0].startswith("-") and options[0] not in TARGETS:
        _choose(Path(options.pop(0)), options)
    elif not _has_snakefile() and not any(map(_SETS_SNAKEFILE.fullmatch, options)):
        if not Path("study.yaml").is_file():
            raise InputError(
                "This folder has no Snakefile and no study.yaml. Name a study file, or run 'smokeua init'."
            )
        _choose(Path("study.yaml"), options)
    if not any(map(_SETS_CORES.fullmatch, options)) and "SNAKEMAKE_PROFILE" not in os.environ:
        options[:0] = ["--cores", "all"]
    _find_writable_cache()

    from smokeua.workflow.forking import head_start

    if not _has_idle_core(options):
        return _run_snakemake(options, verbose)
    with head_start():
        # The usual scheduler starts a solver to pick each job, while a core waits. An option of the user's comes later.
        _run_snakemake(["--scheduler", "greedy", *options], verbose)


def _has_idle_core(options: list[str]) -> bool:
    """Whether jobs are likely to run here, on more than one core. A wrong guess only costs time."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
    return (
        usable > 1 and not _NO_IDLE_CORE.search(" ".join(["", *options, ""])) and "SNAKEMAKE_PROFILE" not in os.environ
    )


def _run_snakemake(options: list[str], verbose: bool) -> None:
    from snakemake.cli import main

    from smokeua.cli.display import Display
    from smokeua.workflow.execution import watchers

    display, status = Display(verbose), 1
    watchers.append(display)
    try:
        # The workflow holds a lock of its own, which unlike Snakemake's tells a live run from a dead one.
        main(["--nolock", "--rerun-incomplete", *options])
    except SystemExit as end:
        status = end.code if isinstance(end.code, int) else 1
        raise
    finally:
        display.end(status)


def _has_snakefile() -> bool:
    return any(Path(folder, "Snakefile").is_file() for folder in (".", "workflow"))


def _choose(study: Path, options: list[str]) -> None:
    os.environ[STUDY_VARIABLE] = str(study.absolute())  # Snakemake may be told to change directory
    options[:0] = ["--snakefile", str(TEMPLATES / "Snakefile")]


def _find_writable_cache() -> None:
    """Snakemake cannot start without the user's cache folder, and many clusters make home read-only."""
    import platformdirs

    cache = platformdirs.user_cache_path()
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake", "cache").absolute())
