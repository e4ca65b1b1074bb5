"""The example notebook runs. Its cells are plain Python, so it needs no kernel."""

import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pytest
from docs.manual import ROOT

NOTEBOOK = nbformat.read(ROOT / "examples" / "journal_figure.ipynb", as_version=4)
CODE = [cell for cell in NOTEBOOK.cells if cell.cell_type == "code"]


def test_it_is_valid_and_stored_without_outputs():
    nbformat.validate(NOTEBOOK)
    assert {(len(cell.outputs), cell.execution_count) for cell in CODE} == {(0, None)}


@pytest.mark.slow
def test_it_goes_from_a_model_to_a_figure(results, tmp_path, monkeypatch):
    shutil.copytree(results, tmp_path / "journal" / "results")  # of the same study, so that nothing is solved again
    monkeypatch.chdir(tmp_path)
    names = {}
    for cell in CODE:
        exec(compile(cell.source, cell.id, "exec"), names)
    plt.close("all")
    assert [ax.has_data() for ax in names["figure"].axes] == [True] * 4
    assert Path("journal", "figure.pdf").read_bytes().startswith(b"%PDF")
