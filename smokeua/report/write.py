"""What the workflow calls: the figures and tables of one model, and the report on a study."""

from collections.abc import Iterable
from pathlib import Path

from smokeua.files.atomic import replacing
from smokeua.report.results import Results


def draw_model(folder: str | Path) -> None:
    """Write `tables/` and `figures/` from the NetCDF files in a model's folder."""
    from smokeua.report.csv_tables import save_tables
    from smokeua.report.figures.catalogue import save_figures

    results = Results(folder)
    save_tables(results, results.folder / "tables")
    save_figures(results, results.folder / "figures")


def write_report(model_folders: Iterable[str | Path], paper_folders: Iterable[str | Path], path: str | Path) -> None:
    """Write one HTML page from folders that `draw_model` and `smokeua reproduce` have filled."""
    from smokeua.report.page import render

    page = render([Results(folder) for folder in model_folders], [Path(folder) for folder in paper_folders])
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")
