"""The one way from a table to results: read, prepare, search, cluster, map and explain.

The command, the calls on an AnnData and the pipeline's own files only translate to and from it.
"""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.analysis._analysis import Analysis
    from snekhorn.analysis._call import analyze, inspect, load
    from snekhorn.analysis._jobs import fit_job, gather_job, place_job
    from snekhorn.analysis._map import MapOptions, check_map, inspect_table, map_table
    from snekhorn.analysis._methods import CLUSTERERS, affinity, cluster, default_clusterer, embed, fit_in_place
    from snekhorn.analysis._model_file import load_model
    from snekhorn.analysis._project import transform
    from snekhorn.analysis._report import Asked, write_report
    from snekhorn.analysis._run import Console, Printer, Run
    from snekhorn.analysis._settings import Settings
else:
    __getattr__ = lazy_exports(__name__)
