"""Reading the manual's pages, and following them as a reader would."""

import io
import os
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest
from docs.manual import Page, shows
from filelock import FileLock

PATIENCE = 900  # seconds, after which an example has hung
SMALL_STUDY = "{samples: {lhs: 200, sobol: 16}, reproduce: false, models: [pang2019]}"


def shell(script, folder):
    """What the script prints, with this environment's smokeua first on the path."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path, "COLUMNS": "120"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        timeout=PATIENCE,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    """The results of a small study, made by the first of pytest-xdist's workers to ask."""
    top = tmp_path_factory.getbasetemp()
    folder = (top.parent if "PYTEST_XDIST_WORKER" in os.environ else top) / "docs-study"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "results" / "report.html").exists():
            (folder / "study.yaml").write_text(SMALL_STUDY)
            shell("smokeua run --cores 1", folder)
    return folder / "results"


@pytest.fixture
def follow(request, tmp_path, monkeypatch):
    """Write a page's files and run its examples, in order, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def python(block, namespace):
        # The blank lines make a traceback give the line of the page.
        code = compile("\n" * block.line + block.text, str(block.page), "exec")
        with redirect_stdout(io.StringIO()) as printed:
            exec(code, namespace)
        return printed.getvalue()

    def follow_page(page: Page):
        if "<!-- needs: results -->" in page.text:
            (tmp_path / "results").symlink_to(request.getfixturevalue("results"))
        namespace = {}
        for block in page.blocks:
            if block.file:
                (tmp_path / block.file).write_text(block.text, encoding="utf-8")
            elif block.runs:
                printed = shell(block.text, tmp_path) if block.language == "sh" else python(block, namespace)
                if block.output is not None:
                    assert shows(block.output, printed), f"{page}, line {block.line}, prints:\n{printed}"

    return follow_page
