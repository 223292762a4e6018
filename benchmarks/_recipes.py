"""The peers' ways from a file to a table of places and clusters: `python _recipes.py RECIPE FILE OUT`."""

import pickle
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

N_GROUPS = 40  # of the vectors that are fitted and placed


def cells(path: str, out: str) -> None:
    """scanpy's usual steps, with its quicker Leiden."""
    import scanpy as sc

    sc.settings.n_jobs = 2
    adata = sc.read_h5ad(path)
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=2000, subset=True)
    sc.pp.pca(adata)
    sc.pp.neighbors(adata, transformer="sklearn")
    sc.tl.leiden(adata, flavor="igraph", n_iterations=2, key_added="cluster")
    sc.tl.umap(adata)
    adata.obs[["dim1", "dim2"]] = adata.obsm["X_umap"]
    adata.obs.to_csv(out)


def scran(path: str, out: str) -> None:
    """scranpy's usual steps, with its UMAP and without markers, as ours has none here."""
    import anndata
    import scranpy

    adata, two = anndata.read_h5ad(path), {"num_threads": 2}
    counts = adata.X.T
    logged = scranpy.normalize_counts(counts, scranpy.center_size_factors(np.ravel(counts.sum(axis=0)).astype(float)))
    residuals = scranpy.model_gene_variances(logged, **two)["statistics"]["residual"]
    genes = scranpy.choose_highly_variable_genes(residuals, top=2000)
    components = scranpy.run_pca(logged[genes, :], **two)["components"]
    found = scranpy.run_all_neighbor_steps(components, run_tsne_options=None, **two)
    adata.obs[["dim1", "dim2"]], adata.obs["cluster"] = found["run_umap"], found["cluster_graph"]["membership"]
    adata.obs.to_csv(out)


def texts(path: str, out: str) -> None:
    """TF-IDF, 100 latent dimensions, umap-learn's quick layout, and k-means told the number of topics."""
    import pandas as pd
    import umap
    from sklearn.cluster import KMeans
    from sklearn.decomposition import TruncatedSVD
    from sklearn.feature_extraction.text import TfidfVectorizer
    from sklearn.preprocessing import normalize

    table = pd.read_csv(path, keep_default_na=False)
    rows = TfidfVectorizer(sublinear_tf=True, min_df=2, stop_words="english").fit_transform(table.text)
    latent = normalize(TruncatedSVD(100, random_state=0).fit_transform(rows))
    table[["dim1", "dim2"]] = umap.UMAP(compatibility_layout=False).fit_transform(latent)
    table["cluster"] = KMeans(table.label.nunique(), random_state=0).fit_predict(latent)
    table.to_csv(out)


def numbers(path: str, out: str) -> None:
    """scikit-learn's t-SNE and HDBSCAN, which compile nothing."""
    import pandas as pd
    from sklearn.cluster import HDBSCAN
    from sklearn.manifold import TSNE
    from sklearn.preprocessing import scale

    table = pd.read_csv(path)
    X = scale(table.drop(columns="label"))
    table[["dim1", "dim2"]], table["cluster"] = TSNE(random_state=0).fit_transform(X), HDBSCAN().fit_predict(X)
    table.to_csv(out)


def fit(path: str, out: str) -> None:
    """PCA, umap-learn's quick layout and k-means, kept in a pickle."""
    import numpy as np
    import umap
    from sklearn.cluster import KMeans
    from sklearn.decomposition import PCA

    steps = PCA(50), umap.UMAP(compatibility_layout=False), KMeans(N_GROUPS, random_state=0)
    X = steps[0].fit_transform(np.load(path))
    _write(steps[1].fit_transform(X), steps[2].fit_predict(X), out)
    Path(out).with_suffix(".pickle").write_bytes(pickle.dumps(steps))


def place(path: str, out: str) -> None:
    import numpy as np

    steps = pickle.loads(Path(out).with_suffix(".pickle").read_bytes())
    X = steps[0].transform(np.load(path))
    _write(steps[1].transform(X), steps[2].predict(X), out)


def _write(places: Any, clusters: Any, out: str) -> None:
    import pandas as pd

    pd.DataFrame(places, columns=["dim1", "dim2"]).assign(cluster=clusters).to_csv(out)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    {each.__name__: each for each in (cells, scran, texts, numbers, fit, place)}[sys.argv[1]](*sys.argv[2:])
