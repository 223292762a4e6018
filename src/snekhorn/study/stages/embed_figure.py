"""The maps that Figures 1 and 7 show: t-SNE beside t-SNEkhorn, at one perplexity and seed."""

from typing import Any

import numpy as np

from snekhorn.arguments import suited_perplexity
from snekhorn.study import store
from snekhorn.study.stages import affinity as affinities
from snekhorn.study.stages import embed as embedding
from snekhorn.study.stages._job import Hardware, hardware
from snekhorn.study.stages.score import map_scores


def run(job: Any) -> None:
    samples, perplexity, params = store.load(job.input.data), int(job.wildcards.perplexity), job.params
    result = compare_maps(samples, perplexity, params.seed, params.max_iter, params.approximate, hardware(job))
    store.save(job.output[0], **result)


def compare_maps(
    samples: dict[str, Any], perplexity: int, seed: int, max_iter: int, approximate: bool, hardware: Hardware
) -> dict[str, Any]:
    """Both methods under both of our protocols, their scores, and each point's perplexity."""
    X = samples["X"]
    if perplexity >= len(X) - 1:
        perplexity = suited_perplexity(len(X))
        print(f"only {len(X)} samples: using perplexity {perplexity}")
    built = {
        method: affinities.build(X, method, perplexity, approximate, device=hardware.device)
        for method in ("tsne", "tsnekhorn", "entropic")
    }
    panels = [(protocol, method) for protocol in ("paper", "tuned") for method in ("tsne", "tsnekhorn")]
    maps = []
    for protocol, method in panels:
        options = embedding.protocol_options(protocol, len(X), seed, max_iter)
        model = embedding.fit(X, method, perplexity, built[method], options, approximate, hardware)
        print(f"{method}, {protocol}: {model.n_iter_} steps on the {model.engine_} engine")
        maps.append(model.embedding_)
    return {
        "panels": panels,
        "maps": np.array(maps),
        "scores": map_scores(samples, maps),
        "entropic": built["entropic"].perplexities(),
        "symmetric_entropic": built["tsnekhorn"].perplexities(),
        "perplexity": perplexity,
        "approximate": approximate,
        "labels": samples["labels"],
        "class_names": samples["class_names"],
    }
