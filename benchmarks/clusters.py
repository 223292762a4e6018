"""Fit the weights of the tree of clusters on labelled sets, and print cross-validated scores beside the peers'.

    python benchmarks/clusters.py FOLDER [--beside FAMILY ...] [--seeds 3] [--no-peers]

FOLDER holds FAMILY/NAME.npz, each with a matrix `X` and whole numbers `y`, where -1 is unknown. A sparse matrix is
stored as `data`, `indices`, `indptr` and `shape` in place of `X`. An entry `metric` is optional.

The weights start from a logistic regression, and climb a smoothed ARI of the cut. Those in use were fitted with
`--beside text mixed` on the sets below, on random parts of them, and on 940 drawn tables. Cross-validated scores are
still optimistic, since the design was chosen among about 150 on these same sets.

None of the sets is part of this project, and several are for research only. The names in brackets are the GitHub
repositories that hold the copies. The labels are the original authors', and some of those for cells come from their own
clustering. Each set has at most 5,000 rows, in at most 50 principal components or standardised.

- Cells: scgem, snareseq, rna_mixtures, five_cell_lines, pbmc, worm, mouse_rna (the pipeline's); camp_brain
  (lingxuez/SOUPR); cyto_samusik (ebecht/hypergate); ginhoux (cran/SCORPIUS); goolam (duct317/scDHA); human_kidney,
  mouse_bladder, pbmc4k (ttgump/scDCC); pancreas_dev (GfellerLab/SuperCell); yan (hemberg-lab/SC3).
- Images: coil20, digits, olivetti, umist, and 5,000 each of mnist and fashion (the pipeline's).
- Omics: chowdary, gordon, khan, nakayama, su (the pipeline's); alon (ramhiser/datamicroarray); armstrong,
  bhattacharjee, dyrskjot, lapointe, nutt, ramaswamy, risinger, shipp, west, yeoh (dcyoung/MultinomialRegression);
  tissues (vincentarelbundock/Rdatasets).
- Shapes: fcps_engytime, fcps_lsun, fcps_tetra, fcps_twodiamonds, graves_dense, graves_ring_noisy, sipu_aggregation,
  sipu_jain, sipu_pathbased, sipu_s2, sipu_spiral, sipu_unbalance, wut_smile (gagolews/clustering-data-v1).
- Tables: phoneme (the pipeline's); banknote, seeds, thyroid (jbrownlee/Datasets); dermatology, zoo
  (deric/clustering-benchmark); hawks, olive, penguins (vincentarelbundock/Rdatasets); iris, wine
  (gagolews/clustering-data-v1); mfeat_karhunen, texture (EpistasisLab/pmlb); swiss_banknote (cran/mclust).
- Texts: search_snippets, tweet (rashadulrakib/short-text-clustering-enhancement); 5,000 titles of stackoverflow
  (jacoxu/StackOverflow).
- Mixed: heart, penguins (vincentarelbundock/Rdatasets); mushroom, splice (EpistasisLab/pmlb).
"""

import argparse
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from _common import print_table
from _methods import k_means, leiden
from clusters_drawn import drawn
from clusters_fit import Example, fit
from scipy import sparse
from sklearn.metrics import adjusted_rand_score, silhouette_score

from snekhorn.affinity._neighbor_graph import neighbor_graph
from snekhorn.clustering import Tree
from snekhorn.clustering._communities import grow_unscored, scored_tree
from snekhorn.clustering._nodes import Nodes
from snekhorn.clustering._split_classifier import GRAPH_WEIGHTS, WEIGHTS, split_probabilities
from snekhorn.costs import check_space

FOLDS, ROUNDS = 5, 40
# How much each kind of set counts in the fit. The families of a kind share it equally.
SHARES = {"main": 73, "part": 14, "beside": 9, "none": 22, "drawn": 12}


class Labelled(NamedTuple):
    kind: str
    family: str
    name: str
    X: Any
    y: np.ndarray
    metric: str = "euclidean"

    @property
    def fold(self) -> int:
        """A set's parts have its name, and so are left out with it."""
        return zlib.crc32(self.name.encode()) % FOLDS

    @property
    def n_classes(self) -> int:
        return len(np.unique(self.y[self.y >= 0]))

    def ari(self, clusters: np.ndarray) -> float:
        return 100 * adjusted_rand_score(self.y[self.y >= 0], clusters[self.y >= 0])


Case = tuple[Labelled, Example]


def read(folder: Path, beside: list[str]) -> Iterator[Labelled]:
    for path in sorted(folder.glob("*/*.npz")):
        stored, family = dict(np.load(path)), path.parent.name
        if "X" not in stored:
            stored["X"] = sparse.csr_array(
                (stored["data"], stored["indices"], stored["indptr"]), tuple(stored["shape"])
            )
        kind, metric = "beside" if family in beside else "main", str(stored.get("metric", "euclidean"))
        yield Labelled(kind, family, path.stem, stored["X"], stored["y"], metric)


def parts(sets: list[Labelled]) -> Iterator[Labelled]:
    """Two random parts of each set, with fewer classes and rows. Shapes in a few columns are left whole."""
    rng = np.random.default_rng(1)
    for whole in sets:
        classes = np.flatnonzero(np.bincount(whole.y[whole.y >= 0]) >= 8)
        for _ in range(2 * (whole.kind == "main" and whole.X.shape[1] > 3 and len(classes) > 1)):
            kept = rng.choice(classes, max(2, round(len(classes) * rng.uniform(0.25, 0.8))), replace=False)
            rows = rng.permutation(np.flatnonzero(np.isin(whole.y, kept)))
            rows = rows[: int(np.clip(len(rows) * rng.uniform(0.3, 1), 60, 2000))]
            if len(rows) >= 35 and whole.metric != "precomputed":
                yield whole._replace(kind="part", X=whole.X[rows], y=whole.y[rows])


def made_up(seed: int) -> list[Labelled]:
    return [Labelled(kind, kind, name, X, y) for kind, name, X, y in drawn(seed, ROUNDS)]


def grow_all(sets: list[Labelled], seeds: int) -> list[Case]:
    cases = []
    for one in sets:
        graph = neighbor_graph(space := check_space(one.X, one.metric))
        for seed in range(seeds if one.kind in ("main", "beside") else 1):
            cases.append((one, Example.of(grow_unscored(Nodes.of(space, graph), np.random.default_rng(seed)), one.y)))
    return cases


def fit_both(cases: list[Case]) -> list[dict[str, float]]:
    counts = Counter((one.kind, one.family) for one, _ in cases)
    families = Counter(kind for kind, _ in counts)
    shares = [SHARES[one.kind] / families[one.kind] / counts[one.kind, one.family] for one, _ in cases]
    return [fit([example for _, example in cases], shares, list(names)) for names in (WEIGHTS, GRAPH_WEIGHTS)]


def tree_of(example: Example, weights: list[dict[str, float]], on_graph: bool = False) -> Tree:
    return scored_tree(example.grown, split_probabilities(example.grown.statistics, weights[on_graph], weights[1]))


def cross_validated(cases: list[Case]) -> pd.DataFrame:
    models, rows = [fit_both([case for case in cases if case[0].fold != fold]) for fold in range(FOLDS)], []
    for one, example in cases:
        if one.kind in ("main", "beside"):
            tree, blind = (tree_of(example, models[one.fold], on_graph) for on_graph in (False, True))
            levels = [one.ari(tree.cut(k + 1)) for k in range(min(tree.n_leaves, 2 * max(tree.n_clusters, 20)))]
            rows.append(
                {"kind": one.kind, "family": one.family, "name": one.name, "classes": one.n_classes}
                | {"found": tree.n_clusters, "sureness": tree.sureness, "Communities": one.ari(tree.cut())}
                | {"Communities, by the graph alone": one.ari(blind.cut()), "best level": max(levels)}
                | {"best named": max(one.ari(tree.cut(k)) for k in [tree.n_clusters, *tree.alternatives()])}
                | {"Communities, k given": one.ari(tree.cut(min(one.n_classes, tree.n_leaves)))}
            )
    return pd.DataFrame(rows)


def peers(one: Labelled, seed: int) -> dict[str, Any]:
    """scanpy's Leiden, and k-means with the k from 2 to 20 that has the best silhouette."""
    X, k = one.X, one.n_classes
    tried = [k_means(X, seed, 1, count) for count in range(2, min(21, len(X)))]
    best = max(tried, key=lambda labels: silhouette_score(X, labels, sample_size=2000, random_state=seed))
    found = {"Leiden": leiden(X, seed, 1), "k-means": best}
    found |= {"Leiden, k given": leiden(X, seed, 1, k), "k-means, k given": k_means(X, seed, 1, k)}
    return {"family": one.family, "name": one.name} | {method: one.ari(labels) for method, labels in found.items()}


def print_scores(scores: pd.DataFrame) -> None:
    by_set = scores.groupby(["kind", "family", "name"]).mean()
    print_table(["Set", *by_set], ([f"{f}/{name}", *row.round(2)] for (_, f, name), row in by_set.iterrows()))
    means = by_set.drop(columns=["classes", "found", "sureness"]).groupby(["kind", "family"]).mean()
    table = means.loc["main"].T.assign(mean=means.loc["main"].mean())
    table = table.join(means.loc["beside"].T) if "beside" in means.index else table
    print_table(["ARI", *table], ([method, *row.round(1)] for method, row in table.iterrows()))
    bands = scores.assign(loss=scores["best level"] - scores["Communities"]).query("kind == 'main'")
    bands = bands.groupby(pd.cut(bands.sureness, [0, 0.25, 0.5, 0.75, 1]), observed=True)
    print_table(
        ["Sureness", "Fits", "ARI", "Within 2 of the best level", "As many clusters as classes"],
        (
            [
                band,
                len(b),
                f"{b.Communities.mean():.0f}",
                f"{(b.loss < 2).mean():.0%}",
                f"{(b.found == b.classes).mean():.0%}",
            ]
            for band, b in bands
        ),
    )


def print_fresh(cases: list[Case], weights: list[dict[str, float]]) -> None:
    """The ARI of a set with no groups is 100 if it stays whole, and otherwise 0."""
    scores = (
        pd.DataFrame(
            {"kind": f"{one.kind}: {one.name.split('-')[0]}", "ARI": one.ari(tree_of(example, weights).cut())}
            for one, example in cases
        )
        .groupby("kind")
        .ARI
    )
    print_table(["Freshly drawn", "Sets", "ARI"], ([kind, len(s), f"{s.mean():.1f}"] for kind, s in scores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--beside", nargs="*", default=[], help="families that count less, and not in the mean")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    sets = list(read(options.folder, options.beside))
    if not any(one.kind == "main" for one in sets):
        parser.error(f"{options.folder} holds no FAMILY/NAME.npz outside the families of --beside")
    cases = grow_all([*sets, *parts(sets), *made_up(0)], options.seeds)
    scores = cross_validated(cases)
    plain = [one for one in sets if one.metric == "euclidean" and not sparse.issparse(one.X)]
    if plain and not options.no_peers:
        found = pd.DataFrame(peers(one, seed) for one in plain for seed in range(options.seeds))
        scores = scores.join(found.groupby(["family", "name"]).mean(), on=["family", "name"])
    print_scores(scores)
    weights = fit_both(cases)
    print_fresh(grow_all(made_up(1), 1), weights)
    print(f"\nFor src/snekhorn/clustering/_split_classifier.py:\nWEIGHTS = {weights[0]}\nGRAPH_WEIGHTS = {weights[1]}")


if __name__ == "__main__":
    main()
