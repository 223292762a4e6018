"""The companion papers' verdicts follow the published numbers."""

import pandas as pd
import pytest

from snekhorn.study.protocols import PROTOCOLS
from snekhorn.study.report import paper_values, table_companions
from snekhorn.study.report._published import Published
from snekhorn.study.report.verdicts import graph_coupling, judged, multiscale, sklan
from snekhorn.study.store import write_csv


def publish(folder, experiment, datasets, score):
    """A table of two seeds, in which `score(dataset, variant, metric)` gives every mean."""
    scores = pd.DataFrame(
        {"dataset": dataset, "method": v.method, "variant": v.name, "metric": metric}
        | {"value": score(dataset, v, metric) + noise}
        for dataset in datasets
        for v in PROTOCOLS[experiment].variants
        for metric in ("auc", "r_10", "r_n/4", "r_n/2")
        for noise in (-0.01, 0.01)
    ).assign(n_samples=20, scored_samples=20, parameter=30, approximate=False)
    (folder / "tables").mkdir(exist_ok=True)
    contents = {"experiment": experiment, "titles": {name: name for name in datasets}, "skipped": []}
    write_csv(folder / f"tables/{experiment}.csv", table_companions.make(scores, contents).frame)
    return Published(folder)


@pytest.mark.parametrize(("scale", "verdict"), [(1, "reproduces"), (0.3, "no: smaller"), (-1, "no: reversed")])
def test_the_papers_own_values_reproduce_and_shrunken_or_opposite_ones_do_not(tmp_path, scale, verdict):
    def score(dataset, variant, metric):
        return scale * paper_values.VALUES.get(("graph_coupling", dataset, variant.method, variant.name, metric), 0.0)

    published = publish(tmp_path, "graph_coupling", paper_values.DATASETS["graph_coupling"], score)
    row = judged([next(graph_coupling(published))]).frame.iloc[0]
    # PCA's gains over a random start, on both scores, average 12.1 on MNIST, 21.05 on CIFAR-10 and 12.95 on Fashion.
    assert list(row[["paper", "mean", "verdict"]]) == pytest.approx([46.1 / 3, scale * 46.1 / 3, verdict])


@pytest.mark.parametrize(("auc", "competes"), [(49, "reproduces"), (45, "no: reversed")])
def test_sklan_competes_with_tsne_if_it_comes_within_a_twentieth(tmp_path, auc, competes):
    aucs = {"t-SNEkhorn": 90, "t-SNE": 50, "SKLAN CCA": auc}
    published = publish(tmp_path, "raw_sklan", ["mnist_raw"], lambda _, variant, __: aucs.get(variant.title, 10))
    verdicts = list(judged(list(sklan(published))).frame["verdict"])
    assert verdicts == [competes, competes, "no: a tie", "reproduces", "no: reversed", "no: reversed"]


def test_multiscale_is_set_against_each_rival(tmp_path):
    aucs = {"t-SNEkhorn, multi-scale": 50, "t-SNE, multi-scale": 51}
    published = publish(tmp_path, "multiscale", ["mnist"], lambda _, variant, __: aucs.get(variant.title, 45))
    assert list(judged(list(multiscale(published))).frame["mean"]) == pytest.approx([5, -1, 0])
