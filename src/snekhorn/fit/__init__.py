"""From prepared rows to their clusters, their map and a model. Nothing here reads, prints or writes."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.fit._checks import Checks, suspicions
    from snekhorn.fit._columns import (
        COLUMNS,
        OF_MAP,
        OF_TREE,
        Needs,
        drawn_names,
        fitted_columns,
        holdings,
        placed_columns,
        written_columns,
    )
    from snekhorn.fit._features import Features, features_of_words
    from snekhorn.fit._graph import Graph, fitted_graph, graph_of
    from snekhorn.fit._left_out import PASSED, QC, LeftOut, qc_column
    from snekhorn.fit._map import Fit, MapFit
    from snekhorn.fit._model import Findings, Lazy, Model, kept_rows, marker_table, recorded_parameters, training_rows
    from snekhorn.fit._new_rows import Placement, steps_for, warn_of_another_kind
    from snekhorn.fit._placing import Placed, Placer, gathered
    from snekhorn.fit._recut import recut, suspects_of
    from snekhorn.fit._sketch import sketch_means, sketch_rows, sketch_size
else:
    __getattr__ = lazy_exports(__name__)
