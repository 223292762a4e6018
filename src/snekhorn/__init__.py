"""2-D maps and clusters from symmetric entropic affinities."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that `snekhorn --help` does not wait for scikit-learn.
_HOMES = {
    "analyze": "analysis",
    "inspect": "analysis",
    "load": "analysis",
    "Settings": "analysis",
    "Analysis": "analysis",
    "correct_batches": "batches",
    "RankMap": "estimators",
    "Communities": "estimators",
    "TSNEkhorn": "estimators",
    "SNEkhorn": "estimators",
    "TSNE": "estimators",
    "SNE": "estimators",
    "LargeVis": "estimators",
    "UMAP": "estimators",
    "Sammon": "estimators",
    "CCA": "estimators",
    "NeighborEmbedding": "estimators",
    "SpectralClustering": "estimators",
    "embed_anndata": "scverse",
    "cluster_anndata": "scverse",
}
_MODULES = ("affinity", "clustering", "embedding", "io", "metrics")
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"snekhorn.{_HOMES[name]}"), name)
    if name in _MODULES:
        return import_module(f"snekhorn.{name}")
    raise AttributeError(f"module 'snekhorn' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES]
