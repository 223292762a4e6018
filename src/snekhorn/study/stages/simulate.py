"""The experiments on simulated data: Figures 2 to 5."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snekhorn.affinity import doubly_stochastic, entropic, symmetric_entropic
from snekhorn.clustering._spectral import spectral_clusterings
from snekhorn.estimators._methods import SNE, NeighborEmbedding, SNEkhorn
from snekhorn.metrics import ari, silhouette
from snekhorn.study import store
from snekhorn.study.datasets.simulations import heteroscedastic_multinomial, three_gaussians

_TOLERANCES = [10.0**-exponent for exponent in range(1, 11)]


def run(job: Any) -> None:
    """The wildcard `simulation` names one of the functions below."""
    store.save(job.output[0], **globals()[job.wildcards.simulation](**job.params.settings))


def graphs(perplexity: int, seed: int) -> dict[str, Any]:
    """Figure 2: two doubly stochastic graphs of equal total entropy, on three Gaussians."""
    X = three_gaussians((1, 3, 2), seed).X
    results: dict[str, Any] = {"X": X, "perplexity": perplexity}
    for method, affinity in _equal_entropy_affinities(X, perplexity).items():
        results[f"{method}_matrix"] = affinity.matrix
        results[f"{method}_perplexities"] = affinity.perplexities()
        results[f"{method}_eigenvalues"] = np.linalg.eigvalsh(np.eye(len(X)) - affinity.matrix)
    return results


def noise(noise: Sequence[float], perplexity: int, seeds: Sequence[int]) -> dict[str, Any]:
    """Figure 3: ARI on three Gaussians of variances σ², 2σ² and 3σ². Each seed draws new points."""
    records = []
    for sigma in sorted(noise):
        for seed in seeds:
            X, labels, _ = three_gaussians(tuple(sigma * np.sqrt([1, 2, 3])), seed)
            built = _equal_entropy_affinities(X, perplexity) | {"entropic": entropic(X, perplexity, symmetrize=True)}
            for method, affinity in built.items():
                (found,) = spectral_clusterings(affinity.matrix, 3, [seed])
                records.append({"method": method, "parameter": sigma, "seed": seed, "value": 100 * ari(labels, found)})
    return {"records": records, "perplexity": perplexity}


def batches(n_samples: int, n_features: int, perplexity: int, seed: int) -> dict[str, Any]:
    """Figures 4 and 5: two populations, the second measured in two batches of different noise."""
    X, groups, group_names = heteroscedastic_multinomial(n_samples, n_features, seed)
    assert groups is not None
    populations = np.minimum(groups, 1)
    symmetrized, symmetric = entropic(X, perplexity, symmetrize=True), symmetric_entropic(X, perplexity)
    matrices = {"entropic": symmetrized.matrix, "symmetric_entropic": symmetric.matrix}
    options: dict[str, Any] = {"perplexity": perplexity, "init": "random", "engine": "exact", "random_state": seed}
    mismatched = NeighborEmbedding(
        affinity="symmetric_entropic", kernel="gaussian", normalization="pairwise", **options
    )
    maps = {
        "sne": SNE(symmetric=True, **options).fit_transform(X, affinity=symmetrized),
        "snekhorn": SNEkhorn(**options).fit_transform(X, affinity=symmetric),
        "global": mismatched.fit_transform(X, affinity=symmetric),
    }
    second = populations == 1
    scores = {}
    for name in ("sne", "snekhorn"):
        scores[f"{name} population silhouette"] = 100 * silhouette(maps[name], populations)
        scores[f"{name} batch silhouette"] = 100 * silhouette(maps[name][second], groups[second])
    for name, matrix in matrices.items():
        scores[f"{name} ari"] = 100 * ari(populations, spectral_clusterings(matrix, 2, [seed])[0])
    return {
        **{f"{name}_map": Z for name, Z in maps.items()},
        **{f"{name}_matrix": matrix.astype(np.float32) for name, matrix in matrices.items()},
        "groups": groups,
        "group_names": list(group_names),
        "scores": scores,
        "tolerances": _TOLERANCES,
        "iterations": [int(doubly_stochastic(maps["snekhorn"], 1.0, tol=tol).n_iter) for tol in _TOLERANCES],
        "perplexity": perplexity,
        "n_features": n_features,
    }


def _equal_entropy_affinities(X: np.ndarray, perplexity: int) -> dict[str, Any]:
    return {
        "doubly_stochastic": doubly_stochastic(X, perplexity=perplexity),
        "symmetric_entropic": symmetric_entropic(X, perplexity),
    }
