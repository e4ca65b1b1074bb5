"""Each folder of the package imports only from those before it, in the order that docs/contributing.md gives."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
FOLDERS = [name.replace("/", ".") for name in re.findall(r"^\| `(smokeua/[\w/]+)/` \|", PAGE, re.MULTILINE)]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "smokeua").rglob("*.py")
}


def imported(path):
    """The package's modules that a file imports: also inside functions, and for types alone."""
    package, names = ".".join(path.parent.relative_to(ROOT).parts), []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [name if (name := f"{module}.{alias.name}") in MODULES else module for alias in node.names]
    return set(names) & MODULES.keys()


# The root only lists the public names, and imports each when it is asked for.
IMPORTS = {name: imported(path) - {"smokeua"} for name, path in MODULES.items() if name != "smokeua"}


def folder_of(module):
    return ".".join(MODULES[module].parent.relative_to(ROOT).parts)


def circle_in(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_every_folder_of_the_package_has_a_place_in_the_order():
    assert sorted(FOLDERS) == sorted({*map(folder_of, MODULES), "smokeua.papers"} - {"smokeua"})


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_imports_only_from_those_before_it(folder):
    """A folder's own modules may join its subfolders up, so they are held only to the order of the layers."""
    layer = ".".join(folder.split(".")[:2])
    allowed = {"smokeua", *FOLDERS[: FOLDERS.index(folder) + 1]}
    allowed |= {each for each in FOLDERS if folder == layer and each.startswith(f"{layer}.")}
    beyond = {
        module: sorted(name for name in names if folder_of(name) not in allowed)
        for module, names in IMPORTS.items()
        if folder_of(module) == folder
    }
    assert {module: names for module, names in beyond.items() if names} == {}


def test_no_modules_import_each_other_in_a_circle():
    assert circle_in(IMPORTS) == []


def test_a_lazy_import_that_closes_a_circle_would_be_found():
    stiff, radau = "smokeua.solver.integration.stiff", "smokeua.solver.integration.radau"
    assert radau in IMPORTS[stiff]
    assert set(circle_in(IMPORTS | {radau: {stiff}})) == {stiff, radau}
