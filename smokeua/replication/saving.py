"""Saves a paper's figure through the code that also draws it on a user's axes."""

from pathlib import Path

import pandas as pd

from smokeua.files.csv_writer import index_as_columns
from smokeua.report.figures.papers import Drawing, draw
from smokeua.report.figures.sheet import Sheet
from smokeua.report.style import save, styled


@styled()
def save_figure(drawing: Drawing, table: pd.DataFrame, stem: Path) -> None:
    save(draw(Sheet(), drawing, index_as_columns(table)), stem, table)
