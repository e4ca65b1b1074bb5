"""Finding and reading model files."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from smokeua.errors import InputError, suggest
from smokeua.files.text import read_text

if TYPE_CHECKING:
    from smokeua.model.model import Model

_BUNDLED = Path(__file__).parents[2] / "papers"


def bundled_models() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.yaml"))


def bundled_path(name: str) -> Path:
    if name not in bundled_models():
        raise InputError(f"There is no bundled model '{name}'. {suggest(name, bundled_models())}")
    return _BUNDLED / f"{name}.yaml"


def bundled_advice(name: str) -> Path | None:
    """The file of what a bundled model's paper recommends, if it has one."""
    path = _BUNDLED / "advice" / bundled_path(name).name
    return path if path.exists() else None


def load_model(name_or_path: str | Path, *, sizes: Mapping[str, int] | None = None) -> "Model":
    """Read a bundled model, or the model in a file.

    Parameters
    ----------
    name_or_path : str or path
        The name of a bundled paper, such as ``"pang2019"``, or the path of a model file.
    sizes : mapping of str to int, optional
        Other lengths for the model's families, as in ``{"n": 5}``.

    Returns
    -------
    Model
        The model, checked but not yet compiled.

    Examples
    --------
    >>> smokeua.load_model("pang2019").states
    ('P', 'L', 'S', 'Qt', 'Qp', 'C')
    """
    return load_with_tables(name_or_path, sizes, {})


def load_with_tables(name_or_path: str | Path, sizes: Mapping[str, int] | None, tables: Mapping[str, Path]) -> "Model":
    """`tables` has files that take the place of those that the model names."""
    path = Path(name_or_path)
    if isinstance(name_or_path, str) and name_or_path in bundled_models():
        return parse_model(read_text(bundled_path(name_or_path)), name_or_path, sizes)
    if isinstance(name_or_path, str) and name_or_path.isidentifier() and len(name_or_path) < 100 and not path.is_file():
        nearby = sorted(file.name for file in Path().glob("*.y*ml"))
        hint = suggest(name_or_path, [*bundled_models(), *nearby])
        raise InputError(f"'{name_or_path}' is neither a bundled model nor a file. {hint}")
    return parse_model(read_text(path), str(path), sizes, tables)


def parse_model(
    text: str, source: str = "model", sizes: Mapping[str, int] | None = None, tables: Mapping[str, Path] | None = None
) -> "Model":
    """The model in `text`. Messages call the text `source`."""
    # Imported here, so that listing the bundled models does not wait for SymPy.
    from smokeua.files.yaml_file import parse_yaml
    from smokeua.model.reading.build import build_model

    return build_model(parse_yaml(text, source), sizes or {}, tables)
