"""Mathematics that several layers share: element-wise functions, iterative solvers and eigenvectors."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.numerics._eigenvectors import walk_eigenvectors
    from snekhorn.numerics._math import ONE, ZERO, Seed, below, exp, log, log1p, namespace, segment_sums, sqrt
    from snekhorn.numerics._partition import Graph, leiden
    from snekhorn.numerics._pca import Projection, fit_pca, top_eigenvectors
    from snekhorn.numerics._solvers import Adam, conjugate_gradients, sinkhorn, sinkhorn_step, softmax
    from snekhorn.numerics._streamed import (
        BLOCK,
        STREAMED_FROM,
        Streamed,
        in_blocks,
        in_memory,
        is_sparse,
        sample_of,
        sampled_rows,
    )
    from snekhorn.numerics._sums import (
        column_means,
        filled_columns,
        for_row_blocks,
        moments,
        multiplier,
        row_blocks,
        row_layout,
        summed_rows,
    )
else:
    __getattr__ = lazy_exports(__name__)
