"""Drawing the report's figures on a user's axes, and comparing the two."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import smokeua
from smokeua.report.figures.catalogue import draw, figure_names, plot_of
from smokeua.report.figures.limits import limit_figures
from smokeua.report.results import Results


def own_axes(count=1, **shared):
    figure = Figure(figsize=(4 * count, 3), dpi=40)
    FigureCanvasAgg(figure)
    return figure.subplots(1, count, **shared)


def marks(ax):
    """The coordinates of all that is drawn."""
    lines = [line.get_xydata() for line in ax.lines if len(line.get_xdata())]
    shapes = [path.vertices for collection in ax.collections for path in collection.get_paths()]
    dots = [collection.get_offsets() for collection in ax.collections]
    steps = [patch.get_path().vertices for patch in ax.patches if patch.get_in_layout()]
    return np.concatenate([*lines, *shapes, *dots, *steps])


def redraw(folder, names=None):
    """Check that a user's axes get the marks of each of the report's figures, and give the functions that drew them."""
    results, tree, used = Results(folder), smokeua.open_results(folder), set()
    for name in names or [*figure_names(results.perspectives[:1]), *limit_figures(results)]:
        if chart := draw(results, name):
            axes, function = own_axes(len(chart.figure.axes)), plot_of(results, name)
            assert function(tree, ax=axes) is axes
            for own, in_report in zip(np.ravel(axes), chart.figure.axes, strict=True):
                if not name.startswith("plane"):  # whose line of equal benefit spans the axes' own margins
                    np.testing.assert_array_equal(marks(own), marks(in_report), err_msg=name)
                assert marks(own).shape == marks(in_report).shape
            own.figure.draw_without_rendering()
            used.add(getattr(function, "func", function).__name__)
    return used
