"""The figures of the report, drawn from stored results on your own axes. Nothing is solved or compiled.

Each function takes what `smokeua.open_results` gives. A figure of several panels needs an axes for each, or an argument
that chooses one. On your axes your own Matplotlib settings apply, and nothing outside those axes changes. A
`RuntimeWarning` says when failed solves or too few samples leave something out.

Examples
--------
>>> import matplotlib.pyplot as plt
>>> results = smokeua.open_results("results/quitting")
>>> figure, (left, right) = plt.subplots(1, 2, layout="constrained")
>>> axes = smokeua.plot.prcc(results, output=["R0", "J"], ax=[left, right])
"""

import os

from smokeua.report.figures import bifurcation as _bifurcation
from smokeua.report.figures import calibration as _calibration
from smokeua.report.figures import changes as _changes
from smokeua.report.figures import decision as _decision
from smokeua.report.figures import limits as _limits
from smokeua.report.figures import outputs as _outputs
from smokeua.report.figures import schedule as _schedule
from smokeua.report.figures import sensitivity as _sensitivity
from smokeua.report.figures.choosing import Names
from smokeua.report.figures.render import Drawn, Stored, Where, render, render_paper

__all__ = [
    "acceptability",
    "bifurcation",
    "distributions",
    "fit",
    "fixed_plans",
    "indices",
    "information",
    "limit",
    "losses",
    "paths",
    "plane",
    "posterior",
    "prcc",
    "prcc_over_time",
    "ranks",
    "regret",
    "replication",
    "residuals",
    "schedule",
    "settling",
    "sobol",
    "switching",
]


def __dir__() -> list[str]:
    return list(__all__)


def distributions(
    results: Stored,
    output: Names = None,
    *,
    strategy: Names = None,
    perspective: str | None = None,
    constraint: Names = None,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """Histograms of the outputs, with their medians and central 95%.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    output : str or list of str, optional
        A panel for each of these outputs. By default, those that vary.
    strategy : str or list of str, optional
        Only these strategies.
    perspective : str, optional
        That of an economic output. By default the leading one, or each if there is no `output`.
    constraint : str or list of str, optional
        A panel of slack or shadow prices for each. By default, the first three.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.distributions("results/quitting", output="J")
    """
    return render(_outputs.distributions, results, ax, legend, output, strategy, perspective, constraint)


def paths(
    results: Stored, quantity: Names = None, *, strategy: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """States and optimal schedules over time, as medians with 95% bands.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    quantity : str or list of str, optional
        A panel for each of these: a state, a control, or ``"smokers"`` for the count that the model file gives under
        that key. By default the count, or else the states, and then the controls.
    strategy : str or list of str, optional
        Only these strategies.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.paths("results/quitting", "smokers", strategy=["none", "both"])
    """
    return render(_outputs.paths, results, ax, legend, quantity, strategy)


def schedule(
    results: Stored, control: Names = None, *, strategy: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """The one schedule for all samples, beside the optimum at the nominal values.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    control : str or list of str, optional
        A panel for each of these controls. By default, those that the strategies use.
    strategy : str or list of str, optional
        By default, each strategy that some perspective adopts.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.schedule("results/reach", control="v", strategy="sure")
    """
    return render(_schedule.schedule, results, ax, legend, control, strategy)


def regret(
    results: Stored, *, perspective: str | None = None, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """What a fixed schedule loses against each sample's own optimum.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Show the loss in net benefit under this perspective, and not that in J. It needs a model with ``economics``.
    panel : {"nominal", "own"} or a list of them, optional
        The nominal schedules, or the study's own. By default, those that there are.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.regret("results/quitting")
    """
    return render(_outputs.regret, results, ax, legend, perspective, panel)


def prcc(
    results: Stored,
    output: Names = None,
    *,
    strategy: Names = None,
    perspective: str | None = None,
    constraint: Names = None,
    top: int = 6,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """Partial rank correlations of outputs with the parameters, with 95% intervals.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    output : str or list of str, optional
        A panel for each of these outputs. By default, all but those that need a `perspective` or a `constraint`.
    strategy : str or list of str, optional
        Only these strategies.
    perspective : str, optional
        That of the economic outputs, by default the leading one. Without `output`, it chooses those outputs.
    constraint : str or list of str, optional
        Those of slack and shadow prices, by default all. Without `output`, it chooses those outputs.
    top : int, default 6
        How many parameters to show, the largest first.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.prcc("results/quitting", output="R0")
    """
    return render(
        _sensitivity.tornado, results, ax, legend, _sensitivity.PRCC, output, strategy, perspective, constraint, top
    )


def sobol(
    results: Stored,
    output: Names = None,
    *,
    strategy: Names = None,
    perspective: str | None = None,
    constraint: Names = None,
    top: int = 6,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """First-order and total Sobol indices, with the 95% intervals of the total.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    output : str or list of str, optional
        A panel for each of these outputs. By default, all but those that need a `perspective` or a `constraint`.
    strategy : str or list of str, optional
        Only these strategies.
    perspective : str, optional
        That of the economic outputs, by default the leading one. Without `output`, it chooses those outputs.
    constraint : str or list of str, optional
        Those of slack and shadow prices, by default all. Without `output`, it chooses those outputs.
    top : int, default 6
        How many parameters to show, the largest first.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.sobol("results/quitting", output="J", strategy="both")
    """
    return render(
        _sensitivity.tornado, results, ax, legend, _sensitivity.SOBOL, output, strategy, perspective, constraint, top
    )


def indices(
    results: Stored,
    output: Names = None,
    *,
    strategy: Names = None,
    perspective: str | None = None,
    constraint: Names = None,
    top: int = 6,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """Normalised sensitivity indices at the nominal values.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    output : str or list of str, optional
        A panel for each of these outputs. By default, all but those that need a `perspective` or a `constraint`.
    strategy : str or list of str, optional
        Only these strategies.
    perspective : str, optional
        That of the economic outputs, by default the leading one. Without `output`, it chooses those outputs.
    constraint : str or list of str, optional
        Those of slack and shadow prices, by default all. Without `output`, it chooses those outputs.
    top : int, default 6
        How many parameters to show, the largest first.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.indices("results/quitting", output="R0", top=3)
    """
    return render(
        _sensitivity.tornado, results, ax, legend, _sensitivity.INDEX, output, strategy, perspective, constraint, top
    )


def prcc_over_time(
    results: Stored,
    strategy: Names = None,
    *,
    top: int = 5,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """The partial rank correlations of the model's count at each time.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    strategy : str or list of str, optional
        A panel for each of these strategies. By default, the first six.
    top : int, default 5
        How many parameters to show, of those that matter most on average.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.prcc_over_time("results/quitting", strategy="none")
    """
    return render(_sensitivity.prcc_over_time, results, ax, legend, strategy, top)


def settling(
    results: Stored, measure: str = "prcc", *, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """The largest indices from a quarter, a half and all of a design.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    measure : {"prcc", "sobol"}, default "prcc"
        Which indices.
    panel : {"main", "worst"} or a list of them, optional
        The main output, or the least settled one. By default both, if they differ.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.settling("results/quitting", "prcc", panel="worst")
    """
    return render(_sensitivity.settling, results, ax, legend, measure, panel)


def plane(results: Stored, *, perspective: str | None = None, ax: Where = None, legend: bool = True) -> Drawn:
    """The cost-effectiveness plane, with the frontier of the means.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    ax : Axes, optional
        By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.plane("results/quitting", perspective="programme")
    """
    return render(_decision.plane, results, ax, legend, perspective)


def acceptability(
    results: Stored, *, perspective: str | None = None, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """Acceptability curves and expected loss, over the willingness to pay.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    panel : {"probability", "loss"} or a list of them, optional
        How often each strategy is best, or the net benefit that it forgoes. By default, both.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.acceptability("results/quitting", panel="probability")
    """
    return render(_decision.acceptability, results, ax, legend, perspective, panel)


def ranks(
    results: Stored, *, perspective: str | None = None, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """How often each strategy takes each place.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    panel : {"icer", "net_benefit"} or a list of them, optional
        By the ICER against no control, or by net benefit. By default, both.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.ranks("results/quitting", panel="net_benefit")
    """
    return render(_decision.ranks, results, ax, legend, perspective, panel)


def fixed_plans(results: Stored, *, perspective: str | None = None, ax: Where = None, legend: bool = True) -> Drawn:
    """Acceptability curves under the nominal schedules, and under the study's own.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    ax : Axes, optional
        By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.fixed_plans("results/quitting")
    """
    return render(_decision.fixed_plans, results, ax, legend, perspective)


def switching(
    results: Stored,
    *,
    perspective: str | None = None,
    top: int = 10,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """The smallest change in each parameter that puts another strategy first.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    top : int, default 10
        How many parameters to show, the smallest change first.
    ax : Axes, optional
        By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.switching("results/quitting")
    """
    return render(_changes.switching, results, ax, legend, perspective, top)


def losses(results: Stored, *, perspective: str | None = None, ax: Where = None, legend: bool = True) -> Drawn:
    """Each sample's winner over two parameters, with the rules for where the nominal winner loses.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    ax : Axes, optional
        By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.losses("results/quitting")
    """
    return render(_changes.losses, results, ax, legend, perspective)


def information(
    results: Stored, *, perspective: str | None = None, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """The value of learning parameters before choosing: EVPI and EVPPI.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    perspective : str, optional
        Which costs count. By default, the perspective that leads the report.
    panel : {"bars", "curves"} or a list of them, optional
        At one willingness to pay, or over all. By default, both.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.information("results/quitting", panel="bars")
    """
    return render(_changes.information, results, ax, legend, perspective, panel)


def limit(
    results: Stored, constraint: str | None = None, *, panel: Names = None, ax: Where = None, legend: bool = True
) -> Drawn:
    """What a tighter or looser constraint buys, at the nominal values.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    constraint : str, optional
        By default, the first.
    panel : {"J", "effect", "feasible"} or a list of them, optional
        The objective, the effect, or where each strategy is feasible. By default, all.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.limit("results/reach", panel="J")
    """
    return render(_limits.limit, results, ax, legend, constraint, panel)


def fit(results: Stored, series: Names = None, *, ax: Where = None, legend: bool = True) -> Drawn:
    """The data of a calibration, with the model's posterior median and 95% bands.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    series : str or list of str, optional
        A panel for each of these observed series. By default, the first 12.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.fit("results/line", series="y")
    """
    return render(_calibration.fit, results, ax, legend, series)


def residuals(results: Stored, series: Names = None, *, ax: Where = None, legend: bool = True) -> Drawn:
    """Each observation of a calibration as a normal score among its predictions.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    series : str or list of str, optional
        A panel for each of these observed series. By default, the first 12.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.residuals("results/line", series="y")
    """
    return render(_calibration.residuals, results, ax, legend, series)


def posterior(results: Stored, parameter: Names = None, *, ax: Where = None, legend: bool = True) -> Drawn:
    """The prior and the posterior of calibrated parameters.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    parameter : str or list of str, optional
        A panel for each of these parameters. By default, the 40 that the data narrow most.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.posterior("results/line", parameter="b")
    """
    return render(_calibration.posterior, results, ax, legend, parameter)


def bifurcation(results: Stored, *, ax: Where = None, legend: bool = True) -> Drawn:
    """The stable and unstable equilibria against R0, from ``figures/bifurcation.csv`` in the model's folder.

    Parameters
    ----------
    results : xarray.DataTree, str or path
        What `smokeua.open_results` gives, or the folder that it takes.
    ax : Axes, optional
        By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes
        The one that was drawn on.

    Examples
    --------
    >>> ax = smokeua.plot.bifurcation("results/quitting")
    """
    return render(_bifurcation.of_results, results, ax, legend)


def replication(
    folder: str | os.PathLike[str],
    figure: str = "strategies",
    *,
    panel: Names = None,
    ax: Where = None,
    legend: bool = True,
) -> Drawn:
    """One of a paper's simulations, as a study or ``smokeua reproduce`` repeated it.

    Parameters
    ----------
    folder : str or path
        The paper's folder, such as ``"results/papers/pang2019"``.
    figure : str, default "strategies"
        The name of a file in its ``figures/``, without the ending.
    panel : str or list of str, optional
        The titles of the panels to draw; for an elimination, their perspectives. By default, all.
    ax : Axes or sequence of Axes, optional
        One for each panel. By default, a new figure as in the report.
    legend : bool, default True
        Whether to draw the legend.

    Returns
    -------
    Axes or array of Axes
        Those that were drawn on.

    Examples
    --------
    >>> axes = smokeua.plot.replication("results/papers/pang2019", "strategies")
    """
    return render_paper(folder, figure, panel, ax, legend)
