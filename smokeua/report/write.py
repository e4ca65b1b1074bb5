"""What the workflow calls: the figures and tables of one model, and the report on a study."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from smokeua.files.atomic import replacing
from smokeua.report.results import Results

if TYPE_CHECKING:
    from smokeua.report.findings import Finding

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


def write_report(
    model_folders: Iterable[str | Path],
    paper_folders: Iterable[str | Path],
    path: str | Path,
    map_models: Callable[..., Iterable[Any]] = map,
) -> str:
    """Write one HTML page from folders that `draw_model` and `smokeua reproduce` have filled. Gives `main_findings`."""
    from smokeua.report.page import Chapter, render

    def read(folder: str | Path) -> tuple[Chapter, str]:
        results = Results(folder)
        chapter = Chapter.of(results)
        return chapter, _in_brief(results, next(iter(chapter.shown["findings"].values())))

    models = list(map_models(read, list(model_folders)))
    page = render([chapter for chapter, _ in models], [Path(folder) for folder in paper_folders])
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8")
    return _joined([brief for _, brief in models])


def main_findings(models: Sequence[Results]) -> str:
    """The warnings, the verdicts on advice and the first findings of each model, as plain text with a line for each."""
    from smokeua.report.findings import findings

    return _joined([_in_brief(each, findings(each, next(iter(each.perspectives), ""))) for each in models])


def _joined(briefs: Sequence[str]) -> str:
    rest = [f"The report has all {len(briefs)} models."] * (len(briefs) > MOST_MODELS)
    return "\n\n".join([*briefs[:MOST_MODELS], *rest])


def _in_brief(results: Results, findings: "Sequence[Finding]") -> str:
    """`findings` are those of the first perspective."""
    from smokeua.report import calibration, verdicts
    from smokeua.report.page import warnings

    perspective = next(iter(results.perspectives), "")
    lines = [f"{results.name} ({perspective} perspective)" if perspective else results.name]
    lines += [f"  Warning: {warning}" for warning in warnings(results)[:MAIN_FINDINGS]]
    advice = verdicts.in_brief(results)
    found = [each for each in findings if each.topic not in advice]
    prices = [each for each in found[MAIN_FINDINGS:] if each.topic.startswith("Cost per ")]
    found = found[:MAIN_FINDINGS] + prices[:1]
    if calibration.problems(results):
        lines.append(f"  Warning: {found.pop(0).text.striptags()}")
    lines += [f"  {topic}: {text}" for topic, text in list(advice.items())[:MAIN_FINDINGS]]
    lines += ["  Advice: the report has more."] * (len(advice) > MAIN_FINDINGS)
    if perspective:  # a short screen loses the last lines, and the choice and its price matter most
        found.sort(key=lambda each: {"Constraints": 1, "Transmission": 2}.get(each.topic, 0))
    lines += [f"  {each.topic}: {each.text.striptags()}" for each in found]
    return "\n".join(lines)
