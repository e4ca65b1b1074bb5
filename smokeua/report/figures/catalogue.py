"""Every figure that a model may have, and saving those that it does."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

from smokeua import plot
from smokeua.files.atomic import replacing
from smokeua.files.slug import slug
from smokeua.report.figures.chart import Chart
from smokeua.report.figures.choosing import NothingToDraw
from smokeua.report.figures.limits import limit_figures
from smokeua.report.figures.sensitivity import MOST_PANELS
from smokeua.report.figures.sheet import Sheet
from smokeua.report.results import Results
from smokeua.report.style import save, styled

CAPTIONS = "captions.json"
CSV_DIGITS = 9  # more than the solver gets right

Plot = Callable[..., object]

_OF_THE_MODEL: dict[str, Plot] = {
    "fit": plot.fit,
    "residuals": plot.residuals,
    "posterior": plot.posterior,
    "distributions": plot.distributions,
    "paths": plot.paths,
    "schedule": plot.schedule,
    "regret": plot.regret,
    "prcc": plot.prcc,
    "sobol": plot.sobol,
    "indices": plot.indices,
    "prcc_over_time": plot.prcc_over_time,
    "settling_prcc": partial(plot.settling, measure="prcc"),
    "settling_sobol": partial(plot.settling, measure="sobol"),
}
_OF_THE_CONSTRAINTS: dict[str, Plot] = {
    "constraint_prcc": plot.prcc,
    "constraint_sobol": plot.sobol,
    "constraint_indices": plot.indices,
}
_OF_A_PERSPECTIVE: dict[str, Plot] = {
    "plane": plot.plane,
    "acceptability": plot.acceptability,
    "ranks": plot.ranks,
    "fixed_plans": plot.fixed_plans,
    "regret": plot.regret,
    "switching": plot.switching,
    "losses": plot.losses,
    "information": plot.information,
    "prcc": plot.prcc,
    "sobol": plot.sobol,
    "indices": plot.indices,
}


def figure_names(perspectives: Iterable[str]) -> list[str]:
    of_perspectives = (f"{kind}_{slug(name)}" for name in perspectives for kind in _OF_A_PERSPECTIVE)
    return [*_OF_THE_MODEL, *_OF_THE_CONSTRAINTS, *of_perspectives]


def plot_of(results: Results, name: str) -> Plot | None:
    """The function of `smokeua.plot`, with its choices, that draws one of `figure_names` or `limit_figures`."""
    kind, _, ending = name.rpartition("_")
    if name in _OF_THE_MODEL:
        return _OF_THE_MODEL[name]
    if name in _OF_THE_CONSTRAINTS and results.constraint_names:
        return partial(_OF_THE_CONSTRAINTS[name], constraint=results.constraint_names[:MOST_PANELS])
    if constraint := limit_figures(results).get(name):
        return partial(plot.limit, constraint=constraint)
    perspective = {slug(each): each for each in results.perspectives}.get(ending)
    if perspective and kind in _OF_A_PERSPECTIVE:
        return partial(_OF_A_PERSPECTIVE[kind], perspective=perspective)
    return None


def draw(results: Results, name: str) -> Chart | None:
    """That figure as the report has it, or None if there is nothing to show."""
    sheet = Sheet()
    with suppress(NothingToDraw):
        if function := plot_of(results, name):
            function(results, ax=sheet)
    return sheet.drawn


@styled()
def save_figures(results: Results, folder: Path) -> None:
    captions = {}
    for name in [*figure_names(results.perspectives), *limit_figures(results)]:
        if chart := draw(results, name):
            save(chart.figure, folder / name, chart.basis.stamp(chart.table), CSV_DIGITS)
            captions[name] = {"title": chart.title, "caption": chart.caption, "note": chart.basis.note}
    with replacing(folder / CAPTIONS) as partial_file:
        partial_file.write_text(json.dumps(captions, ensure_ascii=False, indent=1), encoding="utf-8")
