"""docs/api.md lists the public surface, no more and no less."""

import inspect
import re

import pytest
import typer
from docs.manual import ROOT, Page

import smokeua
from smokeua.cli import app
from smokeua.files.yaml_file import read_yaml

API = Page("docs/api.md")
COMMANDS = typer.main.get_command(app).commands
FUNCTIONS = [name for name in smokeua.__all__ if inspect.isfunction(getattr(smokeua, name))]


def section(title):
    return re.search(rf"^#+ `?{re.escape(title)}`?\n(.*?)(?=^##|\Z)", API.text, re.MULTILINE | re.DOTALL)[1]


def signature(name, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return f"{name}{bare}".replace("'", '"')


def test_there_is_a_section_for_each_public_name_and_no_other():
    assert sorted(re.findall(r"^### `(\w+)`$", API.text, re.MULTILINE)) == sorted(smokeua.__all__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_the_documented_signature(name):
    assert signature(name, getattr(smokeua, name)) in " ".join(section(name).split())


def test_each_figure_has_the_documented_choices():
    rows = re.findall(r"^\| (`.*?`) \| `(.*?)` \|", section("plot"), re.MULTILINE)
    documented = {name: choices for names, choices in rows for name in re.findall(r"\w+", names) if "*" in choices}
    assert sorted(documented) == dir(smokeua.plot)
    for name, choices in documented.items():
        bare = re.sub(r"=[^,)]+", "", signature("", getattr(smokeua.plot, name)))
        assert bare.split(", ", 1)[1] == f"{choices}, ax, legend)"


def test_a_model_has_the_documented_attributes():
    model = smokeua.load_model("pang2019")
    cells = re.findall(r"^\| (`.*?) \|", section("Model"), re.MULTILINE)
    names = re.findall(r"`(\w+)`", "".join(cells))
    assert "parameters" in names
    assert [name for name in names if not hasattr(model, name)] == []
    assert signature("model.replace", smokeua.Model.replace) in section("Model")


def test_the_commands_have_the_documented_options():
    rows = re.findall(r"^\| \[?`smokeua (\w+)(.*)$", section("Commands"), re.MULTILINE)
    documented = {name: set(re.findall(r"`(--[\w-]+)", row)) for name, row in rows}
    assert documented == {
        name: {option for parameter in command.params for option in parameter.opts if option.startswith("--")}
        for name, command in COMMANDS.items()
    }


def test_the_citation_is_of_this_version():
    assert read_yaml(ROOT / "CITATION.cff").data["version"] == smokeua.__version__
