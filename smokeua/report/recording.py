"""What a figure drew for its PNG file, kept so that the PDF file need not place and measure everything again."""

from collections.abc import Callable
from copy import copy
from typing import Any

from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox, Transform, TransformedPath

Step = Callable[[Any, float], None]  # draws with another renderer, which has this many dots for each pixel


class Recording(RendererBase):
    """Draws `figure` on its own canvas. It takes lines, shapes and text, but no images."""

    def __init__(self, figure: Figure) -> None:
        super().__init__()
        self.texts: list[str] = []
        self._steps: list[Step] = []
        self._inches, self.dpi = tuple(figure.get_size_inches()), figure.dpi
        self._screen: Any = figure.canvas.get_renderer()  # type: ignore[attr-defined]
        self._screen.clear()
        figure.draw(self)

    def as_figure(self) -> Figure:
        """One that looks the same in any format."""
        figure = Figure(self._inches, frameon=False)
        figure.add_artist(_Playback(self._steps, self.dpi))
        return figure

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._screen.get_canvas_width_height()

    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> tuple[float, float, float]:
        return self._screen.get_text_width_height_descent(s, prop, ismath)

    def points_to_pixels(self, points: Any) -> Any:
        return self._screen.points_to_pixels(points)

    def start_rasterizing(self) -> None:
        self._steps.append(lambda renderer, _: renderer.start_rasterizing())

    def stop_rasterizing(self) -> None:
        self._steps.append(lambda renderer, _: renderer.stop_rasterizing())

    def draw_path(self, *arguments: Any, **options: Any) -> None:
        self._draw("draw_path", *arguments, **options)

    def draw_markers(self, *arguments: Any, **options: Any) -> None:
        self._draw("draw_markers", *arguments, **options)

    def draw_path_collection(self, *arguments: Any, **options: Any) -> None:
        self._draw("draw_path_collection", *arguments, **options)

    def draw_quad_mesh(self, *arguments: Any, **options: Any) -> None:
        self._draw("draw_quad_mesh", *arguments, **options)

    def draw_text(self, gc: GraphicsContextBase, x: float, y: float, s: str, *rest: Any, **options: Any) -> None:
        self._screen.draw_text(gc, x, y, s, *rest, **options)
        self.texts.append(s)
        pen, rise = copy(gc), self._screen.height - y

        def step(renderer: Any, scale: float) -> None:
            level = renderer.get_canvas_width_height()[1] - scale * rise if renderer.flipy() else scale * rise
            renderer.draw_text(_pen(pen, renderer, scale), scale * x, level, s, *rest, **options)

        self._steps.append(step)

    def _draw(self, method: str, gc: GraphicsContextBase, *arguments: Any, **options: Any) -> None:
        """Each transform among the arguments leads to pixels. All other sizes are in points."""
        getattr(self._screen, method)(gc, *arguments, **options)
        pen, kept = copy(gc), [each.frozen() if isinstance(each, Transform) else each for each in arguments]

        def step(renderer: Any, scale: float) -> None:
            scaled = [_scaled(each, scale) if isinstance(each, Transform) else each for each in kept]
            getattr(renderer, method)(_pen(pen, renderer, scale), *scaled, **options)

        self._steps.append(step)


class _Playback(Artist):
    def __init__(self, steps: list[Step], dpi: float) -> None:
        super().__init__()
        self._steps, self._dpi = steps, dpi

    def draw(self, renderer: RendererBase) -> None:
        for step in self._steps:
            step(renderer, self.figure.dpi / self._dpi)  # which changes while a part is rasterised


def _scaled(affine: Transform, scale: float) -> Affine2D:
    return Affine2D(affine.get_matrix() * [[scale], [scale], [1]])


def _pen(recorded: Any, renderer: RendererBase, scale: float) -> GraphicsContextBase:
    pen = renderer.new_gc()
    pen.copy_properties(recorded)
    if (box := recorded.get_clip_rectangle()) is not None:
        pen.set_clip_rectangle(Bbox(scale * box.get_points()))
    path, affine = recorded.get_clip_path()
    if path is not None:
        pen.set_clip_path(TransformedPath(path, _scaled(affine, scale)))
    return pen
