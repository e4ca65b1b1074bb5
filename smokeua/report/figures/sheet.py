"""Where a figure's panels go: on a figure of its own, as in the report, or on a user's axes."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.text import Text

from smokeua.errors import InputError
from smokeua.report.style import add_legend, add_note, add_side_legend, as_typed, lay_out, new_figure, styled, wrap

Key = tuple[str, Artist]
Choice = Mapping[str, str]  # the arguments that would choose one panel
SCREEN_DPI = 130
_MOST_LISTED = 12
_LETTERS = 50  # in a line of a title or label on a user's axes


class Sheet:
    """A figure in the report's style, sized to its panels."""

    def __init__(self, figure: Figure | None = None, with_legend: bool = True) -> None:
        self._figure, self._with_legend = figure, with_legend
        self.axes: list[Axes] = []
        self.drawn: Any = None  # what the figure's function gave back

    @contextmanager
    def drawing(self) -> Iterator[None]:
        with styled():
            yield

    def panels(self, choices: Sequence[Choice], columns: int = 1, **size: Any) -> tuple[Figure, list[Axes]]:
        """An axes for each choice. Keywords go to `new_figure`."""
        self._figure, self.axes = new_figure(len(choices), columns, figure=self._figure, **size)
        return self._figure, self.axes

    def legend(self, keys: Iterable[Key], ax: Axes | None = None) -> None:
        """One for all panels. Among a user's axes it goes on `ax`, by default the first."""
        if self._with_legend and (keys := list(keys)):
            assert self._figure is not None
            add_legend(self._figure, keys)

    def side_legend(self, ax: Axes, keys: Iterable[Key]) -> None:
        if self._with_legend:
            add_side_legend(ax, keys)

    def note(self, text: str) -> None:
        assert self._figure is not None
        add_note(self._figure, text)

    def caution(self, text: str) -> None:
        """Something that a reader must know, and that the report says in the caption."""


class NewFigure(Sheet):
    """The report's figure, made through pyplot so that a notebook or `plt.show()` shows it."""

    def __init__(self, with_legend: bool) -> None:
        super().__init__(None, with_legend)
        self._cautions: list[str] = []

    @contextmanager
    def drawing(self) -> Iterator[None]:
        from matplotlib import pyplot

        # Outside the style, whose end would undo the settings that a notebook's backend makes at its first figure.
        figure = self._figure = pyplot.figure(dpi=SCREEN_DPI, facecolor="white", layout="none")
        try:
            with styled():
                yield
                lay_out(figure, for_good=False)
                for ax in self.axes:  # where the user's own `set_title` will replace it
                    ax.set_title(ax.get_title("left"), loc="center")
                    ax.set_title("", loc="left")
        except BaseException:
            pyplot.close(figure)
            raise
        for ax in self.axes:
            _allow_formulas(ax)
        _warn(self._cautions)

    def caution(self, text: str) -> None:
        self._cautions.append(text)


class UsersAxes(Sheet):
    """Draws in the user's own style, and touches nothing but the axes that were given."""

    def __init__(self, ax: Any, with_legend: bool) -> None:
        super().__init__(None, with_legend)
        self._given = [ax] if isinstance(ax, Axes) else list(np.ravel(np.array(ax, dtype=object)))
        if not self._given or not all(isinstance(each, Axes) for each in self._given):
            raise InputError(f"ax should be a Matplotlib Axes or a sequence of them, but is {ax!r}.")
        if len(set(self._given)) < len(self._given):
            raise InputError("ax holds the same Axes twice, but each panel needs its own.")
        self._cautions: list[str] = []

    @contextmanager
    def drawing(self) -> Iterator[None]:
        theirs = {text: text.get_text() for ax in self._given for text in _texts(ax)}
        yield
        for text in (text for ax in self.axes for text in _texts(ax)):
            if (words := text.get_text()) != theirs.get(text):
                words = wrap(words, _LETTERS) if len(words) > _LETTERS else words
                text.set(text=as_typed(words, text.get_parse_math()), usetex=False)
        _warn(self._cautions)

    def panels(self, choices: Sequence[Choice], columns: int = 1, **size: Any) -> tuple[Figure, list[Axes]]:
        if len(self._given) < len(choices):
            calls = [", ".join(f"{key}={name!r}" for key, name in choice.items() if name) for choice in choices]
            raise InputError(
                f"this figure has {len(choices)} panels, but ax holds {len(self._given)}. Give {len(choices)} axes, "
                f"or choose a panel: {'; '.join(calls[:_MOST_LISTED])}{'; …' if calls[_MOST_LISTED:] else '.'}"
            )
        self.axes = self._given[: len(choices)]
        figure = self.axes[0].get_figure(root=True)
        assert figure is not None
        return figure, self.axes

    def legend(self, keys: Iterable[Key], ax: Axes | None = None) -> None:
        self.side_legend(ax or self.axes[0], keys)

    def side_legend(self, ax: Axes, keys: Iterable[Key]) -> None:
        """The keys join the axes, unseen, so that the user's own `legend()` finds them too."""
        handles = [ax.add_artist(_unseen(handle, as_typed(wrap(label, 30)))) for label, handle in keys]
        if self._with_legend and handles:
            for text in ax.legend(handles=handles, fontsize="small").get_texts():
                text.set_usetex(False)

    def note(self, text: str) -> None:
        """The figure is the user's."""

    def caution(self, text: str) -> None:
        self._cautions.append(text)


def sheet_for(ax: Any, legend: bool) -> Sheet:
    """The report gives a sheet in place of axes."""
    return ax if isinstance(ax, Sheet) else NewFigure(legend) if ax is None else UsersAxes(ax, legend)


def _texts(ax: Axes) -> list[Text]:
    return [ax.xaxis.label, ax.yaxis.label, *(child for child in ax.get_children() if isinstance(child, Text))]


def _allow_formulas(ax: Axes) -> None:
    """So that a title or label which the user sets later may hold one."""
    for text in _texts(ax):
        text.set(text=as_typed(text.get_text(), True), parse_math=True)


def _unseen(handle: Artist, label: str) -> Artist:
    key = Line2D([], []) if isinstance(handle, Line2D) else Polygon(np.full((3, 2), np.nan))
    key.update_from(handle)
    key.set(label=label, in_layout=False)
    return key


def _warn(cautions: Iterable[str]) -> None:
    for text in cautions:
        warnings.warn(text, RuntimeWarning, stacklevel=6)  # the line that called smokeua.plot
