"""The experiments on simulated data: Figures 2 to 5."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snekhorn.affinity import doubly_stochastic, entropic, symmetric_entropic
from snekhorn.clustering import spectral_clusterings
from snekhorn.estimators import NeighborEmbedding
from snekhorn.metrics import ari
from snekhorn.study import store
from snekhorn.study.datasets.simulations import heteroscedastic_multinomial, three_gaussians
from snekhorn.study.stages._batch_effect import affinities_of, compare, map_options

VANISHING = 1e-3  # an eigenvalue of the Laplacian that counts as zero
_TOLERANCES = [10.0**-exponent for exponent in range(1, 11)]


def run(job: Any) -> None:
    """The wildcard `simulation` names one of the functions below."""
    store.save(job.output[0], **globals()[job.wildcards.simulation](**job.params.settings))


def graphs(perplexity: int, seed: int) -> dict[str, Any]:
    """Figure 2: two doubly stochastic graphs of equal total entropy, on three Gaussians. Ten draws are scored."""
    return _first_with_all_scores([_graphs(perplexity, seed + draw) for draw in range(10)])


def _graphs(perplexity: int, seed: int) -> dict[str, Any]:
    X = three_gaussians((1, 3, 2), seed).X
    results: dict[str, Any] = {"X": X, "perplexity": perplexity, "scores": {}}
    for method, affinity in _equal_entropy_affinities(X, perplexity).items():
        eigenvalues = np.linalg.eigvalsh(np.eye(len(X)) - affinity.matrix)
        results[f"{method}_matrix"] = affinity.matrix
        results[f"{method}_perplexities"] = affinity.perplexities()
        results[f"{method}_eigenvalues"] = eigenvalues
        results["scores"][method] = int((eigenvalues < VANISHING).sum())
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


def batch_seeds(seeds: Sequence[int], **settings: int) -> dict[str, Any]:
    return _first_with_all_scores([batches(**settings, seed=seed) for seed in seeds])


def batches(n_samples: int, n_features: int, perplexity: int, seed: int) -> dict[str, Any]:
    """Figures 4 and 5: two populations, the second measured in two batches of different noise."""
    X, groups, group_names = heteroscedastic_multinomial(n_samples, n_features, seed)
    assert groups is not None
    affinities = affinities_of(X, perplexity)
    maps, scores = compare(X, affinities, np.minimum(groups, 1), groups, perplexity, seed)
    mismatched = NeighborEmbedding(kernel="gaussian", normalization="pairwise", **map_options(perplexity, seed))
    maps["global"] = mismatched.fit_transform(X, affinity=affinities["symmetric_entropic"])
    for name in ("global", "snekhorn"):
        scores[f"{name} on the ring"], scores[f"{name} ring covered"] = ring_shares(maps[name])
    for tol in _TOLERANCES:
        scores[f"iterations to {tol:.0e}"] = int(doubly_stochastic(maps["snekhorn"], 1.0, tol=tol).n_iter)
    return {
        **{f"{name}_map": Z for name, Z in maps.items()},
        **{f"{name}_matrix": affinity.matrix.astype(np.float32) for name, affinity in affinities.items()},
        "groups": groups,
        "group_names": list(group_names),
        "scores": scores,
        "perplexity": perplexity,
        "n_features": n_features,
    }


def ring_shares(Z: np.ndarray) -> tuple[float, float]:
    """The percentage of points within a fifth of the median radius, and of that ring's 36 sectors that they occupy."""
    x, y = (Z - Z.mean(axis=0)).T
    radii = np.hypot(x, y)
    on_ring = np.abs(radii / np.median(radii) - 1) < 0.2
    occupied = np.histogram(np.arctan2(y, x)[on_ring], 36, (-np.pi, np.pi))[0] > 0
    return 100 * float(on_ring.mean()), 100 * float(occupied.mean())


def _first_with_all_scores(results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The first draw, which a figure shows, with a list of every draw's `scores`."""
    return results[0] | {"scores": [result["scores"] for result in results]}


def _equal_entropy_affinities(X: np.ndarray, perplexity: int) -> dict[str, Any]:
    return {
        "doubly_stochastic": doubly_stochastic(X, perplexity=perplexity),
        "symmetric_entropic": symmetric_entropic(X, perplexity),
    }
