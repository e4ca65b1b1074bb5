"""`smokeua init`: the files from which a new study starts."""

import shlex
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from smokeua.errors import InputError
from smokeua.model.reading.load import bundled_path, load_model
from smokeua.workflow import EXAMPLE, SHIPPED, TEMPLATES

PROFILE = "profiles/slurm/config.yaml"


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    bundled: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="Start from this bundled model, not the example.")
    ] = None,
) -> None:
    """Write a commented study, a model and a Snakefile to start from."""
    model = EXAMPLE / "model.yaml" if bundled is None else bundled_path(bundled)
    files = {
        "model.yaml": model.read_bytes(),
        "study.yaml": (EXAMPLE / "study.yaml").read_bytes() if bundled is None else _study_of(bundled).encode(),
        "Snakefile": (TEMPLATES / "Snakefile").read_bytes(),
        PROFILE: (SHIPPED / PROFILE).read_bytes(),
    }
    try:
        if taken := [name for name in files if (folder / name).exists()]:
            raise InputError(f"{folder / taken[0]} exists already. Name a new folder, as in 'smokeua init my-study'.")
        (folder / PROFILE).parent.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: the files cannot be written there ({error.strerror}).") from None
    move = "" if folder == Path() else f"  cd {shlex.quote(str(folder))}\n"
    typer.echo(
        f"Wrote {', '.join(files)}. Next:\n{move}"
        "  smokeua check model.yaml   # validate the model, and see what follows from it\n"
        "  smokeua run                # the whole study, into results/report.html"
    )


def _study_of(bundled: str) -> str:
    """A study whose commented examples name the model's own parameters, so that they work once uncommented."""
    model = load_model(bundled)
    positive = [(name, value) for name, value in model.parameters.items() if value > 0]
    (first, one), (second, two), (third, _), (fourth, four) = positive[:4]
    template = Template((TEMPLATES / "study.yaml.in").read_text(encoding="utf-8"))
    return template.substitute(
        name=bundled,
        ranged=f"{first}: [{0.8 * one:.3g}, {min(1.2 * one, model.about[first].high):.3g}]",
        estimated=f"{second}: {{mean: {two:g}, se: {two / 10:.3g}}}",
        by_spread=f"{third}:",
        fixed=f"{fourth}: {four:g}",
    )
