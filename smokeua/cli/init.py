"""`smokeua init`: the files from which a new study starts."""

import shlex
import textwrap
from pathlib import Path
from string import Template
from typing import Annotated

import typer

from smokeua.errors import InputError, suggest
from smokeua.model.reading.load import bundled_advice, bundled_models, bundled_path, load_model
from smokeua.workflow import EXAMPLE, SHIPPED, TEMPLATES

PROFILE = "profiles/slurm/config.yaml"


def init(
    folder: Annotated[Path, typer.Argument(help="Where to write them.")] = Path(),
    bundled: Annotated[
        str | None, typer.Option("--from", metavar="MODEL", help="Start from a bundled model, or from great_britain.")
    ] = None,
) -> None:
    """Write a commented study, a model and a Snakefile to start from."""
    files = {
        **_own_files(bundled),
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


def _own_files(source: str | None) -> dict[str, bytes]:
    """Those of a whole example, or a bundled model with a study of it."""
    examples = {folder.name: folder for folder in EXAMPLE.parent.iterdir() if (folder / "study.yaml").is_file()}
    if source is None or source in examples:
        files = sorted(examples.get(source or "", EXAMPLE).iterdir())
        return {file.name: file.read_bytes() for file in files if file.suffix in (".yaml", ".csv", ".py")}
    if source not in bundled_models():
        hint = suggest(source, [*bundled_models(), *examples])
        raise InputError(f"There is no bundled model '{source}', nor such an example. {hint}")
    return {"model.yaml": bundled_path(source).read_bytes(), "study.yaml": _study_of(source).encode()}


def _study_of(bundled: str) -> str:
    """A study whose commented examples name the model's own parameters, so that they work once uncommented."""
    model = load_model(bundled)
    positive = [(name, value) for name, value in model.parameters.items() if value > 0]
    (first, one), (second, two), (third, _), (fourth, four) = positive[:4]
    template = Template((TEMPLATES / "study.yaml.in").read_text(encoding="utf-8"))
    advice = bundled_advice(bundled)
    return template.substitute(
        advice=textwrap.indent(advice.read_text(encoding="utf-8") if advice else "advice: []", "    ").rstrip(),
        name=bundled,
        ranged=f"{first}: [{0.8 * one:.3g}, {min(1.2 * one, model.about[first].high):.3g}]",
        estimated=f"{second}: {{mean: {two:g}, se: {two / 10:.3g}}}",
        by_spread=f"{third}:",
        fixed=f"{fourth}: {four:g}",
    )
