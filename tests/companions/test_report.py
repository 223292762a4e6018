"""Verdicts follow the published numbers."""

import pandas as pd
import pytest

from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report import companion_claims, paper_values, table_companions
from snekhorn.study.store import write_csv


def published(folder, experiment, score):
    """The report on a table in which `score(dataset, variant, metric)` gives every number."""
    titles = {"mnist": "mnist", "fashion_mnist": "fashion_mnist"}
    scores = pd.DataFrame(
        {
            "dataset": dataset,
            "method": v.method,
            "variant": v.name,
            "metric": metric,
            "value": score(dataset, v, metric),
        }
        for dataset in titles
        for v in PROTOCOLS[experiment].variants
        for metric in ("auc", "r_10", "r_n/4", "r_n/2")
    ).assign(n_samples=20, scored_samples=20, parameter=30, approximate=False)
    (folder / "tables").mkdir()
    table = table_companions.make(scores, {"experiment": experiment, "titles": titles, "skipped": []})
    write_csv(folder / f"tables/{experiment}.csv", table.frame)
    return companion_claims.section(folder)


@pytest.mark.parametrize(
    ("scale", "ours"),
    [
        (1, "4 of 4, by +8.7 on average | reproduces"),
        (0.3, "4 of 4, by +2.6 on average | partly"),
        (0.01, "4 of 4, by +0.1 on average | does not"),
        (-1, "0 of 4, by -8.7 on average | does not"),
    ],
)
def test_papers_own_values_reproduce_and_shrunken_or_opposite_ones_do_not(tmp_path, scale, ours):
    def score(dataset, variant, metric):
        return scale * paper_values.VALUES.get(("graph_coupling", dataset, variant.method, variant.name, metric), 0.0)

    # The paper's gains: 4.6 and 10.0 on MNIST, 9.6 and 10.6 on Fashion-MNIST.
    text = published(tmp_path, "graph_coupling", score)
    assert f"| ccPCA beats Laplacian eigenmaps, for t-SNE | 4 of 4, by +8.7 on average | {ours} |" in text
    assert text.count("Not run.") == 3


def test_sklan_is_judged_among_the_papers_methods_alone(tmp_path):
    def score(dataset, variant, metric):
        return {"t-SNEkhorn": 90.0, "t-SNE": 50.0, "SKLAN CCA": 60.0 if dataset == "mnist" else 40.0}.get(
            variant.title, 10.0
        )

    text = published(tmp_path, "sklan", score)
    assert "| strongly | 2 of 2, by +40.0 on average | reproduces |" in text
    assert "| SKLAN CCA has the best R_NX(10) | in general | 1 of 2 | partly |" in text
    assert "| COIL-100 | AUC of R\\_NX | not run |" in text


def test_multiscale_is_set_against_each_rival(tmp_path):
    aucs = {"t-SNEkhorn, multi-scale": 50.0, "t-SNE, multi-scale": 51.0, "UMAP": 30.0}
    text = published(tmp_path, "multiscale", lambda dataset, variant, metric: aucs.get(variant.title, 45.0))
    gains = ["2 of 2, by +5.0", "2 of 2, by +5.0", "0 of 2, by -1.0", "2 of 2, by +20.0"]
    assert f"| t-SNEkhorn, multi-scale | {' on average | '.join(gains)} on average |" in text
