"""Results in an AnnData, where scanpy looks for them."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.scverse._anndata import cluster_anndata, embed_anndata
else:
    __getattr__ = lazy_exports(__name__)
