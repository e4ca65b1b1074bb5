"""What the workflow calls: the figures and tables of one model, and the report on a study."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from smokeua.files.atomic import replacing
from smokeua.report.results import Results

MAIN_FINDINGS = 3  # of each model
MOST_MODELS = 8  # whose findings are printed


def draw_model(folder: str | Path, into: Path | None = None) -> None:
    """Write `tables/` and `figures/` from the NetCDF files in a model's folder, by default beside them.

    It removes nothing. The workflow removes outdated files, since its ledger knows which are smokeua's.
    """
    from smokeua.report.csv_tables import save_tables
    from smokeua.report.figures.catalogue import save_figures

    results = Results(folder)
    save_tables(results, (into or results.folder) / "tables")
    save_figures(results, (into or results.folder) / "figures")


def write_report(model_folders: Iterable[str | Path], paper_folders: Iterable[str | Path], path: str | Path) -> str:
    """Write one HTML page from folders that `draw_model` and `smokeua reproduce` have filled. Gives `main_findings`."""
    from smokeua.report.page import render

    models = [Results(folder) for folder in model_folders]
    page = render(models, [Path(folder) for folder in paper_folders])
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return main_findings(models)


def main_findings(models: Sequence[Results]) -> str:
    """The warnings, the verdicts on advice and the first findings of each model, as plain text with a line for each."""
    from smokeua.report import calibration, verdicts
    from smokeua.report.findings import findings
    from smokeua.report.page import warnings

    lines = []
    for results in models[:MOST_MODELS]:
        perspective = next(iter(results.perspectives), "")
        lines += ["", f"{results.name} ({perspective} perspective)" if perspective else results.name]
        lines += [f"  Warning: {warning}" for warning in warnings(results)[:MAIN_FINDINGS]]
        advice, found = verdicts.in_brief(results), findings(results, perspective)
        found = [each for each in found if each.topic not in advice]
        prices = [each for each in found[MAIN_FINDINGS:] if each.topic.startswith("Cost per ")]
        found = found[:MAIN_FINDINGS] + prices[:1]
        if calibration.problems(results):
            lines.append(f"  Warning: {found.pop(0).text.striptags()}")
        lines += [f"  {topic}: {text}" for topic, text in list(advice.items())[:MAIN_FINDINGS]]
        lines += ["  Advice: the report has more."] * (len(advice) > MAIN_FINDINGS)
        if perspective:  # a short screen loses the last lines, and the choice and its price matter most
            found.sort(key=lambda each: {"Constraints": 1, "Transmission": 2}.get(each.topic, 0))
        lines += [f"  {each.topic}: {each.text.striptags()}" for each in found]
    if len(models) > MOST_MODELS:
        lines += ["", f"The report has all {len(models)} models."]
    return "\n".join(lines[1:])
