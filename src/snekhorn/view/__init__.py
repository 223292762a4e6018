"""Maps as pictures and as pages."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.view._chart import Chart, map_chart, rendered
    from snekhorn.view._coloring import PlotOptions, find_coloring
    from snekhorn.view._dendrogram import draw_dendrogram
    from snekhorn.view._marker_charts import Bar, dot_plot, heat_map, profile_plot
    from snekhorn.view._outcome_charts import share_plot, size_plot, survival_plot
    from snekhorn.view._page import page_text, write_page
    from snekhorn.view._picture import show_picture
    from snekhorn.view._plot import MAX_POINTS, PLOT_SUFFIXES, check_plot_size, write_plot
    from snekhorn.view._scatter import Scatter
    from snekhorn.view._style import MARKERS, MAX_CLASSES, PALETTE, save_figure, shortened
else:
    __getattr__ = lazy_exports(__name__)
