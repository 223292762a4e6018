"""What the charts of a report share: their figure, their clusters' colours, and becoming files."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from snekhorn.view._coloring import DPI, Classes, PlotOptions, coloring
from snekhorn.view._picture import _PLAIN_TEXT, _lay_out
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAP_COLOURS, told_apart

Chart = Callable[[], Any]  # draws a matplotlib figure
TITLE_LETTERS = 32
_STYLE = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False, "savefig.dpi": DPI}


def rendered(chart: Chart) -> tuple[bytes, bytes, bool]:
    """The chart as SVG and as PNG, and whether the PNG's font lacks some of its letters."""
    import matplotlib as mpl

    svg, png = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(_PLAIN_TEXT | _STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = chart()
        figure.savefig(png, format="png")
        figure.set_layout_engine("none")  # it is laid out now, which is half the work
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue(), png.getvalue(), any("Glyph" in str(warning.message) for warning in caught)


def map_chart(scatter: Scatter, titles: list[str]) -> Any:
    """The map by its clusters under these titles, and a further panel for each of its columns."""
    assert scatter.clusters is not None
    clusters = Classes("cluster", scatter.clusters, titles, are_clusters=True)
    others = [coloring(scatter, name) for name in scatter.other_columns]
    return _lay_out(new_figure(1, 1), scatter, [clusters, *others], PlotOptions(width=10 if others else 6.5))


def new_figure(width: float, height: float) -> Any:
    """A figure of that size in inches, which pyplot does not hold on to."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    FigureCanvasAgg(figure := Figure((width, height), layout="constrained"))
    return figure


def colour_of(code: int) -> str:
    """A class's colour, as on the map."""
    return MAP_COLOURS[code % len(MAP_COLOURS)]


def short(names: Sequence[str], length: int = TITLE_LETTERS) -> list[str]:
    """Names that fit a chart, and still differ."""
    return told_apart(list(names), length)


def legend(owner: Any, handles: list[Any], names: Sequence[str], **style: Any) -> None:
    """Give a figure or axes a legend. matplotlib by itself would drop a name that starts with an underscore."""
    drawn = owner.legend(handles, ["-"] * len(handles), fontsize=8, alignment="left", **style)
    for slot, name in zip(drawn.get_texts(), short(names), strict=True):
        slot.set_text(name)
