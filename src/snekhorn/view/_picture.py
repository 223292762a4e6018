"""A map as a .png, .pdf or .svg, with a panel for each thing that it is coloured by."""

import warnings
from pathlib import Path
from typing import Any

from snekhorn.data import counted
from snekhorn.view._coloring import (
    DPI,
    Classes,
    Numbers,
    PlotOptions,
    coloring,
    main_classes,
    one_class,
    panels_a_row,
)
from snekhorn.view._panel import UNDER_PANEL, Panel
from snekhorn.view._scatter import PICTURE_SUFFIXES, Scatter
from snekhorn.view._style import save_figure, shortened

_PLAIN_TEXT: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "snekhorn",
    "font.size": 9,
}
# In inches. Legends hang under the panels, and the page grows to hold them.
_MARGIN, _HEAD, _PANEL_TITLE = 0.35, 0.4, 0.35


def write_picture(path: Path, scatter: Scatter, options: PlotOptions) -> None:
    """Draw `scatter` into the .png, .pdf or .svg at `path`. It warns if the font lacks some letters."""
    import matplotlib as mpl

    with mpl.rc_context(_PLAIN_TEXT), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _save(draw_picture(scatter, options), path, options.dpi)
    # An SVG's text is set by the program that shows it.
    if path.suffix.lower() != ".svg" and any("Glyph" in str(warning.message) for warning in caught):
        warnings.warn(
            f"the font of {path.name} lacks some letters of the labels; an .html or .svg plot shows them", stacklevel=2
        )


def show_picture(scatter: Scatter, options: PlotOptions, axes: list[Any] | None, path: Path | None) -> list[Any]:
    """Draw `scatter` in `axes`, or in a new pyplot figure, and save it to `path` if given. Returns the panels' axes."""
    import matplotlib as mpl

    if path is not None and path.suffix.lower() not in PICTURE_SUFFIXES:
        raise ValueError(f"{path} must end in one of {', '.join(PICTURE_SUFFIXES)}; write_page writes the page")
    colorings = _colorings(scatter, options)
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(
            dpi=options.dpi
        )  # outside the context, whose end would undo pyplot's start in a notebook
    elif not all(hasattr(one, "scatter") for one in axes):
        raise TypeError(f"ax must be matplotlib axes, or a list or array of them; got {type(axes[0]).__name__}")
    elif len(axes) > len(colorings) or (options.colors and len(axes) < len(colorings)):
        raise ValueError(f"ax holds {len(axes)} axes for {counted(len(colorings), 'panel')}: give a color for each")
    # A figure of the user's has left no room for the legends.
    with mpl.rc_context(_PLAIN_TEXT | ({} if axes is None else {"savefig.bbox": "tight"})):
        if axes is None:
            axes = list(_lay_out(figure, scatter, colorings, options).axes)
        else:
            for one, colors in zip(axes, colorings, strict=False):
                Panel(one, scatter).show(colors)
                # The axes keep the box that their figure gives them, and the map its proportions within it.
                one.set_aspect("equal", adjustable="datalim")
                one.autoscale()
        if path is not None:
            _save(axes[0].figure.figure, path, options.dpi)
    return axes


def _save(figure: Any, path: Path, dpi: int | None) -> None:
    import matplotlib as mpl

    with mpl.rc_context({"savefig.dpi": dpi or DPI}):
        save_figure(figure, [path])


def draw_picture(scatter: Scatter, options: PlotOptions | None = None) -> Any:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    FigureCanvasAgg(figure := Figure())
    return _lay_out(figure, scatter, _colorings(scatter, options or PlotOptions()), options or PlotOptions())


def _colorings(scatter: Scatter, options: PlotOptions) -> list[Classes | Numbers]:
    if options.colors:
        return [coloring(scatter, name) for name in options.colors]
    return [*main_classes(scatter)] or [one_class(scatter)]


def _lay_out(figure: Any, scatter: Scatter, colorings: list[Classes | Numbers], options: PlotOptions) -> Any:
    across, width = panels_a_row(len(colorings)), options.width_of(len(colorings))
    side = (width - _MARGIN) / across - _MARGIN
    figure.set_layout_engine("none")
    figure.set_size_inches(width, side)
    corners, height = [], _HEAD
    for start in range(0, len(colorings), across):
        depths, height = [], height + _PANEL_TITLE + side
        for place, colors in enumerate(colorings[start : start + across]):
            left = (_MARGIN + place * (side + _MARGIN)) / width
            axes = figure.add_axes((left, 0, side / width, 1))
            depths.append(Panel(axes, scatter).show(colors))
            corners.append((axes, left, height))
        height += UNDER_PANEL + max(depths) + 0.1
    figure.set_size_inches(width, height)
    for axes, left, bottom in corners:
        axes.set_position((left, 1 - bottom / height, side / width, side / height))
    figure.suptitle(shortened(scatter.title, int(10 * width)), y=1 - 0.15 / height, fontsize=11, fontweight="bold")
    return figure
