"""Scores of maps and clusterings. None is multiplied by 100.

The neighbourhood scores compare the data `X` with a map `Z`, or with a list of maps, which is far quicker than
scoring them one by one. They take time in proportion to n², and little memory. `sample_size` scores that many random
points, each still against all the others. Equal distances are ranked in an arbitrary order.

`point_fidelity` scores each point of one map instead, in time about linear in n. `room` needs no data: it says
how many of a map's points can be seen.
"""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports
from snekhorn.metrics._fidelity import point_fidelity
from snekhorn.metrics._scores import ari, neighbor_recall, r_nx, r_nx_auc, room, silhouette, trustworthiness

__all__ = ["ari", "neighbor_recall", "point_fidelity", "r_nx", "r_nx_auc", "room", "silhouette", "trustworthiness"]


# For snekhorn's other packages, and not public.
if TYPE_CHECKING:
    from snekhorn.metrics._binned_ranks import BinnedRanks, GroupTotals, suits_bins
    from snekhorn.metrics._fidelity import Radii, fidelity_and_radii, placed_fidelity
    from snekhorn.metrics._markers import (
        Logarithm,
        aucs_of,
        best_first,
        group_aucs,
        group_means,
        group_rank_sums,
        group_sums,
        log2_fold_changes,
        specific_aucs,
    )
    from snekhorn.metrics._scores import MARKERS_ACROSS
else:
    __getattr__ = lazy_exports(__name__)
