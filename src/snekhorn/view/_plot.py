"""A map as a picture, or as one self-contained page."""

from pathlib import Path

from snekhorn.view._coloring import PlotOptions
from snekhorn.view._scatter import PICTURE_SUFFIXES, Scatter

__all__ = ["PLOT_SUFFIXES", "PlotOptions", "Scatter", "check_plot_size", "write_plot"]

MAX_POINTS = 1_000_000  # of a page
PLOT_SUFFIXES = (*PICTURE_SUFFIXES, ".html")


def check_plot_size(path: Path | None, n_points: int) -> None:
    """Raise a ValueError if `path` names a page, and a page cannot hold so many points."""
    if path and path.suffix.lower() == ".html" and n_points > MAX_POINTS:
        raise ValueError(f"a page is limited to {MAX_POINTS:,} points, not {n_points:,}: plot a .png")


def write_plot(path: Path, scatter: Scatter, options: PlotOptions | None = None) -> None:
    """Write `scatter` to `path`: as a page if that ends in .html, or else as a picture."""
    options = options or PlotOptions()
    if path.suffix.lower() == ".html":
        from snekhorn.view._page import write_page  # a run loads only what it draws with

        write_page(path, scatter, options.colors)
    else:
        from snekhorn.view._picture import write_picture

        write_picture(path, scatter, options)
