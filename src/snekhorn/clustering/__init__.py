"""From an affinity to clusters."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports
from snekhorn.clustering._tree import Tree, conceded

__all__ = ["Tree"]


# For snekhorn's other packages, and not public.
if TYPE_CHECKING:
    from snekhorn.clustering._communities import grow_tree
    from snekhorn.clustering._confidence import (
        VOTERS,
        GroupDistance,
        Spacing,
        confidence,
        label_likelihoods,
        row_scores,
        vote,
    )
    from snekhorn.clustering._spectral import spectral_clusterings
    from snekhorn.clustering._stability import DISSOLVED, STABLE, Stability, stability_of
    from snekhorn.clustering._tree import clusters_at
else:
    __getattr__ = lazy_exports(__name__)
