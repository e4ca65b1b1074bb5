"""The report: one HTML file that needs nothing else."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import jinja2

from smokeua import __version__
from smokeua.report import advice, basis, calibration, verdicts
from smokeua.report.evidence import model_sections, paper
from smokeua.report.findings import findings
from smokeua.report.model_tables import nominal_failures
from smokeua.report.numbers import counted, number
from smokeua.report.ranking import ranking
from smokeua.report.results import Results, tidy

TOLERATED_FAILURES = 0.01


@dataclass(frozen=True)
class Chapter:
    """All that the page takes from one model, in plain values that can pass between processes."""

    name: str
    shown: dict[str, Any]
    warnings: list[str]
    fit_problems: list[str]
    verdicts_note: str | None
    perspectives: list[str]
    assumed_wtp: bool
    seed: str

    @classmethod
    def of(cls, results: Results) -> Self:
        return cls(
            results.name,
            _model(results),
            warnings(results),
            calibration.problems(results),
            verdicts.rests_on(results).note if results.advice else None,
            results.perspectives,
            bool(results.perspectives) and results.wtp_is_ours,
            str(results.about["seed"]),
        )


def render(chapters: Sequence[Chapter], paper_folders: Sequence[Path]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("smokeua.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    with_menu = [chapter for chapter in chapters if len(chapter.perspectives) > 1]
    return environment.get_template("report.html").render(
        models=[chapter.shown for chapter in chapters],
        papers=[paper(folder) for folder in paper_folders],
        warnings=[f"{chapter.name}: {warning}" for chapter in chapters for warning in chapter.warnings],
        fit_problems=[f"{chapter.name}: {each}" for chapter in chapters for each in chapter.fit_problems],
        verdicts_note=_verdicts_note(chapters),
        deciding=any(chapter.perspectives for chapter in chapters),
        perspectives=list(dict.fromkeys(name for chapter in with_menu for name in chapter.perspectives)),
        assumed_wtp=any(chapter.assumed_wtp for chapter in chapters),
        seeds=sorted({chapter.seed for chapter in chapters}),
        version=__version__,
    )


def warnings(results: Results) -> list[str]:
    """What a reader must know before any finding."""
    sentences = nominal_failures(results)
    if results.designs and float(results.diagnostics["failed_share"]) > TOLERATED_FAILURES:
        counts = tidy(results.diagnostics[["failed", "solves"]])
        worst = counts.loc[(counts["failed"] / counts["solves"]).idxmax()]
        sentences.append(
            f"{number(100 * worst['failed'] / worst['solves'])}% of solves failed under "
            f"{results.strategy(worst['strategy'])} ({worst['failed']:,} of {worst['solves']:,}; "
            f"{basis.design_name(results, worst['design'])}). The results leave those samples out, and may be biased."
        )
    return [*sentences, *advice.warnings(results)]


def _verdicts_note(chapters: Sequence[Chapter]) -> str:
    """What the first table rests on, said once where the models share it."""
    notes = {chapter.name: chapter.verdicts_note for chapter in chapters if chapter.verdicts_note is not None}
    if len(set(notes.values())) > 1:
        return " ".join(f"{name}: {note}" for name, note in notes.items())
    return "".join(f"{'For each model: ' * (len(notes) > 1)}{note}" for note in set(notes.values()))


def _net_benefit(results: Results, perspective: str) -> str:
    """What counts as the effect and as the cost."""
    cost = {"programme": "spending alone", "total": "the change in J: spending, less the burden it removes"}.get(
        perspective, f"the change in {results.cost_under(perspective)}"
    )
    sentence = f"The effect is {results.terms.effect}. Under the {perspective} perspective, cost is {cost}."
    if perspective == "total" and not results.terms.are_own:
        sentence += " If that burden already prices the cases, a willingness to pay above 0 values them twice."
    return sentence


def _model(results: Results) -> dict[str, Any]:
    if "lhs" in results.designs:
        left_out = results.diagnostics["failed"].sel(design="lhs")
        rests_on = (
            basis.for_decision(results) if "samples_left_out" in results.decision else basis.sampled(results, left_out)
        )
    else:
        rests_on = basis.at_nominal(results)
    return {
        "name": results.name,
        "has_menu": len(results.perspectives) > 1,
        "title": results.about["title"],
        "citation": results.about["citation"],
        "verdicts": verdicts.rows(results),
        "findings": {view: findings(results, view) for view in results.perspectives or [""]},
        "perspectives": {name: _net_benefit(results, name) for name in results.perspectives},
        "note": f"{counted(len(results.uncertain), 'uncertain parameter')} · {rests_on.note}",
        "ranking": ranking(results),
        "sections": model_sections(results),
    }
