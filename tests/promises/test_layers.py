"""Each layer of the package imports only from those before it, in the order that docs/contributing.md gives."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "smokeua"
PAGE = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
LAYERS = re.findall(r"^\| `smokeua/(\w+)/` \|", PAGE, re.MULTILINE)
OPEN_TO_ALL = {"errors", "__version__"}


def imported(path):
    """The first name after `smokeua.` in each import, also inside functions."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.removeprefix("smokeua.").split(".")[0] for name in names if name.split(".")[0] == "smokeua"}


def test_every_folder_of_the_package_has_a_place_in_the_order():
    folders = [folder.name for folder in PACKAGE.iterdir() if folder.is_dir() and folder.name != "__pycache__"]
    assert sorted(folders) == sorted(LAYERS)


@pytest.mark.parametrize("layer", LAYERS[:-1])  # the last may import all, and the public names too
def test_a_layer_imports_only_from_those_before_it(layer):
    allowed = {*LAYERS[: LAYERS.index(layer) + 1], *OPEN_TO_ALL}
    beyond = {path.name: imported(path) - allowed for path in (PACKAGE / layer).rglob("*.py")}
    assert {file: names for file, names in beyond.items() if names} == {}
