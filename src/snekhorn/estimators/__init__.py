"""scikit-learn estimators: each is an affinity, an objective and defaults. Import them from `snekhorn`."""

from snekhorn.estimators._clusterer import SpectralClustering
from snekhorn.estimators._communities import Communities
from snekhorn.estimators._methods import SNE, TSNE, UMAP, LargeVis, NeighborEmbedding, SNEkhorn, TSNEkhorn
from snekhorn.estimators._rank_map import RankMap
from snekhorn.estimators._scaling import CCA, Sammon

METHODS = {
    "tsnekhorn": TSNEkhorn,
    "snekhorn": SNEkhorn,
    "tsne": TSNE,
    "sne": SNE,
    "largevis": LargeVis,
    "umap": UMAP,
    "sammon": Sammon,
    "cca": CCA,
    "neighbor_embedding": NeighborEmbedding,
    "rank_map": RankMap,
}

__all__ = [
    "CCA",
    "METHODS",
    "SNE",
    "TSNE",
    "UMAP",
    "Communities",
    "LargeVis",
    "NeighborEmbedding",
    "RankMap",
    "SNEkhorn",
    "Sammon",
    "SpectralClustering",
    "TSNEkhorn",
]
