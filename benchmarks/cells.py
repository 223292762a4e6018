"""Raw counts: the choice of genes beside scanpy's recipe, and labels for new cells beside scanpy's `ingest`.

    python benchmarks/cells.py FOLDER [genes] [labels]

FOLDER holds an .h5ad file of raw counts for each data set, with the known types in obs["cell_type"]. The rules were
chosen on nine sets of 220 to 4,186 cells, from Tian et al. (2019), Zheng et al. (2017), Kang et al. (2018), Cao et al.
(2017), and camp_brain and pancreas_dev of clusters.py.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any
from unittest.mock import patch

import anndata
import numpy as np
import pandas as pd
import scanpy as sc
from _common import print_table
from pynndescent.rp_trees import make_forest
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from sklearn.neighbors import KNeighborsClassifier

import snekhorn

SEEDS = range(3)
COUNTS = {"the default": None, "1,000 genes": 1000, "2,000": 2000, "4,000": 4000, "all": 0}
FITTED_SHARE, MOST_CELLS, FEWEST_OF_A_TYPE = 0.6, 2500, 8
DISTINCT = 0.9  # the share of a type's cells that 15 nearest neighbours label rightly, when the type is in the model


def logged(cells: Any, total: float | None = None) -> Any:
    cells = cells.copy()
    sc.pp.normalize_total(cells, target_sum=total)
    sc.pp.log1p(cells)
    return cells


def scanpy_graph(cells: Any, total: float | None = None) -> Any:
    cells = logged(cells, total)
    sc.pp.highly_variable_genes(cells, n_top_genes=2000, subset=True)
    sc.pp.pca(cells)
    sc.pp.neighbors(cells, transformer="sklearn")
    return cells


def ingest(query: Any, reference: Any) -> None:
    """Beside a recent pynndescent, scanpy asks for a forest of None trees. It gets pynndescent's usual number."""
    with patch(
        "pynndescent.rp_trees.make_forest", lambda X, k, n_trees, *rest: make_forest(X, k, n_trees or 12, *rest)
    ):
        sc.tl.ingest(query, reference, obs="cell_type", embedding_method="pca")


def genes(sets: dict[str, Any]) -> None:
    scores = {}
    for name, cells in sets.items():
        graph, types, runs = scanpy_graph(cells), cells.obs.cell_type, []
        for seed in SEEDS:
            sc.tl.leiden(graph, flavor="igraph", n_iterations=2, random_state=seed)
            ours = [
                snekhorn.analyze(cells, top_features=count, random_state=seed).table.cluster
                for count in COUNTS.values()
            ]
            runs.append([100 * adjusted_rand_score(types, found) for found in [*ours, graph.obs.leiden]])
        scores[name] = np.mean(runs, axis=0)
    table = pd.DataFrame(scores, [*COUNTS, "scanpy"]).T
    ours = table.iloc[:, :-1]
    table["chosen on the other sets"] = [ours.loc[name, ours.drop(name).mean().idxmax()] for name in ours.index]
    table.loc["mean"] = table.mean()
    print_table(["ARI", *table], table.round(1).itertuples())


def labels(sets: dict[str, Any]) -> None:
    accuracies, left_out = {}, []
    for name, cells in sets.items():
        cells = cells[np.random.default_rng(0).permutation(cells.n_obs)[:MOST_CELLS]].copy()
        old, new = cells[: int(FITTED_SHARE * cells.n_obs)].copy(), cells[int(FITTED_SHARE * cells.n_obs) :].copy()
        truth, total = new.obs.cell_type.astype(str).to_numpy(), float(np.median(np.asarray(old.X.sum(axis=1))))
        model, reference = snekhorn.analyze(old), scanpy_graph(old, total)
        query = logged(new, total)[:, reference.var_names].copy()
        pca = PCA(50, random_state=0).fit(reference.X.toarray())
        voter = KNeighborsClassifier(15).fit(pca.transform(reference.X.toarray()), reference.obs.cell_type.astype(str))
        by_neighbors = voter.predict(pca.transform(query.X.toarray()))
        ingest(query, reference)
        half = new[:, np.random.default_rng(0).permutation(new.n_vars)[: round(0.6 * new.n_vars)]]
        found = [model.project(new).predicted_label, model.project(half).predicted_label, by_neighbors]
        accuracies[name] = [
            100 * np.mean(np.asarray(one) == truth) for one in (*found, query.obs.cell_type.astype(str))
        ]
        for kind in (kind for kind in set(truth) if (truth == kind).sum() >= FEWEST_OF_A_TYPE):
            placed = snekhorn.analyze(old[old.obs.cell_type != kind]).project(new)
            is_distinct = np.mean(by_neighbors[truth == kind] == kind) >= DISTINCT
            left_out.append([name, kind, is_distinct, roc_auc_score(truth == kind, -placed.confidence)])
    table = pd.DataFrame(accuracies, ["ours", "ours, lacking 40% of the genes", "15 neighbours in PCA", "ingest"]).T
    table.loc["mean"] = table.mean()
    print_table(["Accuracy", *table], table.round(1).itertuples())
    found = pd.DataFrame(sorted(left_out), columns=["set", "type", "distinct", "auc"])
    print_table(list(found), found.round(2).itertuples(index=False))
    groups = {"all": found.auc, "distinct": found.auc[found.distinct], "the others": found.auc[~found.distinct]}
    rows = (
        [kind, len(auc), f"{auc.mean():.2f}", f"{auc.median():.2f}", (auc >= 0.9).sum()] for kind, auc in groups.items()
    )
    print_table(["Types left out", "Number", "Mean AUC", "Median", "At 0.9 or more"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=["genes", "labels"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    found = {path.stem: anndata.read_h5ad(path) for path in sorted(arguments.folder.glob("*.h5ad"))}
    for cells in found.values():
        cells.obs = cells.obs[["cell_type"]]
    for part in arguments.parts:
        {"genes": genes, "labels": labels}[part](found)
