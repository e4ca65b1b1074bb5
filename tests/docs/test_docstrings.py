"""Every public docstring is in numpy's style, and its examples run.

Those of figures that need a study of their own run beside that study, in tests/report/ and tests/calibration/.
"""

import inspect
import re
import shutil

import pytest
from docs.docstrings import run_examples
from docs.manual import ROOT

import smokeua
from smokeua.replication.bifurcation import draw_bifurcation

PUBLIC = {
    **{name: getattr(smokeua, name) for name in smokeua.__all__},
    **{f"plot.{name}": getattr(smokeua.plot, name) for name in smokeua.plot.__all__},
    "Model.replace": smokeua.Model.replace,
}
COMPILING = {"solve", "simulate", "robust_plan", "calibrate", "sensitivity_indices"}
ELSEWHERE = {f"plot.{name}" for name in ("schedule", "limit", "losses", "fit", "residuals", "posterior", "replication")}


def sections(documented):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(documented), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_every_parameter_what_is_returned_and_an_example(name):
    found = sections(PUBLIC[name])
    assert ">>> " in found["Examples"]
    if inspect.isfunction(PUBLIC[name]):
        assert [title for title in found if title != "Raises"] == ["Parameters", "Returns", "Examples"]
        described = re.findall(r"^(\w+) : \S.*\n    \S", found["Parameters"], re.MULTILINE)
        assert described == [each for each in inspect.signature(PUBLIC[name]).parameters if each != "self"]
        assert re.match(r"\S.*\n    \S", found["Returns"])
        assert f".{PUBLIC[name].__name__}(" in found["Examples"]


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The tutorial's results, as the first release wrote them."""
    folder = tmp_path_factory.mktemp("project")
    shutil.unpack_archive(ROOT / "tests" / "promises" / "format-1.tar.xz", folder, filter="data")
    model = smokeua.load_model(folder / "results" / "inputs" / "quitting" / "model" / "model.yaml")
    draw_bifurcation(model, folder / "results" / "quitting" / "figures" / "bifurcation")
    return folder


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in COMPILING)) for name in PUBLIC if name not in ELSEWHERE],
)
def test_the_examples_run_and_print_what_they_show(name, project, monkeypatch):
    monkeypatch.chdir(project)
    run_examples(PUBLIC[name])
