"""Every figure that a model may have, and saving those that it does."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from smokeua.files.atomic import replacing
from smokeua.files.slug import slug
from smokeua.report.figures import calibration, changes, decision, limits, outputs, schedule, sensitivity
from smokeua.report.figures.chart import Chart
from smokeua.report.results import Results
from smokeua.report.style import add_note, save, styled

CAPTIONS = "captions.json"

_OF_THE_MODEL: dict[str, Callable[[Results], Chart | None]] = {
    "fit": calibration.fit,
    "residuals": calibration.residuals,
    "posterior": calibration.posterior,
    "distributions": outputs.distributions,
    "paths": outputs.paths,
    "schedule": schedule.schedule,
    "regret": outputs.regret,
    "prcc": partial(sensitivity.tornado, sensitivity.PRCC),
    "sobol": partial(sensitivity.tornado, sensitivity.SOBOL),
    "indices": partial(sensitivity.tornado, sensitivity.INDEX),
    "constraint_prcc": partial(sensitivity.tornado, sensitivity.PRCC, of_constraints=True),
    "constraint_sobol": partial(sensitivity.tornado, sensitivity.SOBOL, of_constraints=True),
    "constraint_indices": partial(sensitivity.tornado, sensitivity.INDEX, of_constraints=True),
    "prcc_over_time": sensitivity.prcc_over_time,
    "settling_prcc": partial(sensitivity.settling, "lhs"),
    "settling_sobol": partial(sensitivity.settling, "sobol"),
}
_OF_A_PERSPECTIVE: dict[str, Callable[[Results, str], Chart | None]] = {
    "plane": decision.plane,
    "acceptability": decision.acceptability,
    "ranks": decision.ranks,
    "fixed_plans": decision.fixed_plans,
    "regret": outputs.benefit_regret,
    "switching": changes.switching,
    "losses": changes.losses,
    "information": changes.information,
    "prcc": partial(sensitivity.tornado, sensitivity.PRCC),
    "sobol": partial(sensitivity.tornado, sensitivity.SOBOL),
    "indices": partial(sensitivity.tornado, sensitivity.INDEX),
}


def figure_names(perspectives: Iterable[str]) -> list[str]:
    return [*_OF_THE_MODEL, *(f"{kind}_{slug(name)}" for name in perspectives for kind in _OF_A_PERSPECTIVE)]


@styled()
def draw(results: Results, name: str) -> Chart | None:
    """One of `figure_names` or `limit_figures`, with a note at its foot that says what it rests on."""
    kind, _, ending = name.rpartition("_")
    perspective = {slug(each): each for each in results.perspectives}.get(ending)
    if name in _OF_THE_MODEL:
        chart, subject = _OF_THE_MODEL[name](results), results.name
    elif constraint := limits.limit_figures(results).get(name):
        chart, subject = limits.limit(results, constraint), results.name
    elif perspective:
        chart = _OF_A_PERSPECTIVE[kind](results, perspective)
        price = f"{'assumed ' if results.wtp_is_ours else ''}willingness to pay {results.stated_wtp}"
        subject = f"{results.name}, {perspective} perspective, {price}"
    else:
        return None
    if chart:
        add_note(chart.figure, f"{subject} · {chart.basis.note}")
    return chart


@styled()
def save_figures(results: Results, folder: Path) -> None:
    captions = {}
    for name in [*figure_names(results.perspectives), *limits.limit_figures(results)]:
        if chart := draw(results, name):
            save(chart.figure, folder / name, chart.basis.stamp(chart.table))
            captions[name] = {"title": chart.title, "caption": chart.caption, "note": chart.basis.note}
    with replacing(folder / CAPTIONS) as partial_file:
        partial_file.write_text(json.dumps(captions, ensure_ascii=False, indent=1), encoding="utf-8")
