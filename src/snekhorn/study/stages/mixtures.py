"""Figure 5's test on real data: seven mixtures of RNA, each sequenced from four amounts and so at four noise levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from snekhorn.numerics import fit_pca
from snekhorn.study import store
from snekhorn.study.datasets._genomics import rna_amounts
from snekhorn.study.datasets._load import load
from snekhorn.study.stages._batch_effect import affinities_of, compare

_COMPONENTS = 50


def run(job: Any) -> None:
    X, labels, names = load("rna_mixtures", job.input.raw)
    assert labels is not None
    result = compare_spaces(X, labels, rna_amounts(job.input.raw[1]), job.params.perplexity, job.params.seeds)
    store.save(job.output[0], **result, class_names=list(names))


def compare_spaces(
    X: np.ndarray, labels: np.ndarray, amounts: np.ndarray, perplexity: int, seeds: Sequence[int]
) -> dict[str, Any]:
    """On the genes, as Figure 5 takes its features, and after PCA, as the paper takes its real data."""
    result: dict[str, Any] = {"labels": labels, "amounts": amounts, "perplexity": perplexity, "n_genes": X.shape[1]}
    scores: list[dict[str, float]] = [{} for _ in seeds]
    for space, points in {"genes": X, "components": fit_pca(X, _COMPONENTS).apply(X)}.items():
        affinities = affinities_of(points, perplexity)
        for seed, of_seed in zip(seeds, scores, strict=True):
            maps, found = compare(points, affinities, labels, amounts, perplexity, seed)
            of_seed |= {f"{space} {name}": value for name, value in found.items()}
            result = {f"{space}_{name}_map": Z for name, Z in maps.items()} | result  # the first seed's stay
    return result | {"scores": scores}
