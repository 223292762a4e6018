"""The test of Figure 5, for any data that hold populations measured in batches of different noise."""

from typing import Any

import numpy as np

from snekhorn.affinity import entropic, symmetric_entropic
from snekhorn.clustering import spectral_clusterings
from snekhorn.estimators import SNE, SNEkhorn
from snekhorn.metrics import ari, silhouette


def affinities_of(X: np.ndarray, perplexity: int) -> dict[str, Any]:
    return {
        "entropic": entropic(X, perplexity, symmetrize=True),
        "symmetric_entropic": symmetric_entropic(X, perplexity),
    }


def map_options(perplexity: int, seed: int) -> dict[str, Any]:
    return {"perplexity": perplexity, "init": "random", "engine": "exact", "random_state": seed}


def compare(
    X: np.ndarray, affinities: dict[str, Any], populations: np.ndarray, batches: np.ndarray, perplexity: int, seed: int
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """The maps by symmetric SNE and SNEkhorn, and scores ×100. The batches' silhouette is taken within populations."""
    options = map_options(perplexity, seed)
    maps = {
        "sne": SNE(symmetric=True, **options).fit_transform(X, affinity=affinities["entropic"]),
        "snekhorn": SNEkhorn(**options).fit_transform(X, affinity=affinities["symmetric_entropic"]),
    }
    members = [populations == population for population in np.unique(populations)]
    mixed = [rows for rows in members if len(set(batches[rows])) > 1]
    scores = {}
    for name, Z in maps.items():
        scores[f"{name} population silhouette"] = 100 * silhouette(Z, populations)
        scores[f"{name} batch silhouette"] = 100 * float(
            np.mean([silhouette(Z[rows], batches[rows]) for rows in mixed])
        )
    for name, affinity in affinities.items():
        scores[f"{name} ari"] = 100 * ari(populations, spectral_clusterings(affinity.matrix, len(members), [seed])[0])
    return maps, scores
