"""How well categories are clustered, and gaps filled.

    python benchmarks/tables.py categories [FOLDER]
    python benchmarks/tables.py gaps [FOLDER]

FOLDER holds CSV files with a column `label`. Without it, tables are drawn, or taken from scikit-learn.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score

from snekhorn import Communities
from snekhorn.data._read import read_file as read
from snekhorn.data._table import Request, Table
from snekhorn.options._declared import Preparing
from snekhorn.prepare import prepare

Tables = Iterator[tuple[str, pd.DataFrame]]
LETTERS = np.array(list("abcdefgh"))


def in_folder(folder: Path) -> Tables:
    for path in sorted(folder.glob("*.csv")):
        yield path.stem, pd.read_csv(path, keep_default_na=False, dtype=str)


def drawn(seed: int, count: int = 12) -> Tables:
    """Tables of one name are averaged. Those without groups have one label."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        n, width, levels, k = rng.integers(300, 2000), rng.integers(4, 25), rng.integers(2, 7), rng.integers(2, 7)
        classes, chance = rng.integers(k, size=n), rng.integers(levels, size=(n, width))
        typical = rng.integers(levels, size=(k, width))[classes]
        answers = np.where(rng.random((n, width)) < rng.uniform(0.5, 0.8), typical, chance)
        yield "latent classes", pd.DataFrame(LETTERS[answers]).add_prefix("q").assign(label=classes)
        numbers = pd.DataFrame(rng.normal(size=(n, rng.integers(0, 4)))).add_prefix("x")
        yield "independent columns", pd.DataFrame(LETTERS[chance]).add_prefix("q").join(numbers).assign(label=0)
        factors = rng.normal(size=(n, rng.integers(1, 4)))
        leanings = factors[:, np.arange(width) % factors.shape[1]] + rng.normal(size=(n, width))
        scale = np.array(["never", "rarely", "sometimes", "often", "always"])
        yield (
            "a continuum",
            pd.DataFrame(scale[np.digitize(leanings, [-1.5, -0.5, 0.5, 1.5])]).add_prefix("q").assign(label=0),
        )


def bundled() -> Tables:
    for name in ("iris", "wine", "breast_cancer", "digits"):
        X, labels = getattr(datasets, f"load_{name}")(return_X_y=True)
        yield name, pd.DataFrame(X).add_prefix("x").assign(label=labels)


def by_silhouette(X: np.ndarray) -> np.ndarray:
    tries = [KMeans(k, n_init=2, random_state=0).fit_predict(X) for k in range(2, min(21, len(np.unique(X, axis=0))))]
    return max(tries, key=lambda found: silhouette_score(X, found, sample_size=min(len(X), 2000), random_state=0))


def one_hot(table: Table) -> np.ndarray:
    """Levels as 1 and 0, beside numbers of unit variance."""
    X, width = prepare(table, Preparing(scale=False, pca=0), None).X, table.values.shape[1]
    spread = X[:, :width].std(axis=0)
    X[:, :width] /= np.where(spread > 0, spread, 1)
    return X


def categories(tables: Tables) -> pd.DataFrame:
    """ARI × 100. On a table with one label, that is 100 if it stays whole and 0 if not."""
    rows = []
    for name, frame in tables:
        table = read(frame, Request(label_column="label", categories=True, missing="drop"))
        plain, clusterer = one_hot(table), Communities(n_jobs=1)
        found = {
            "snekhorn": clusterer.fit_predict(prepare(table, Preparing(), None).X),
            "one-hot": clusterer.fit_predict(plain),
            "one-hot, k-means": by_silhouette(plain),
        }
        scores = {way: 100 * adjusted_rand_score(table.labels, clusters) for way, clusters in found.items()}
        rows.append({"table": name, **scores, "clusters": found["snekhorn"].max() + 1})
    return pd.DataFrame(rows).groupby("table", sort=False).mean()


def gaps(tables: Tables, seed: int) -> pd.DataFrame:
    """The root mean square error of a tenth of the cells, once filled in, in their columns' standard deviations."""
    rng, rows = np.random.default_rng(seed), {}
    for name, frame in tables:
        X = read(frame, Request(label_column="label", categories=False, missing="drop")).values
        X = X[:, X.std(axis=0) > 0]
        hidden = rng.random(X.shape) < 0.1
        filled = {way: read(np.where(hidden, np.nan, X), Request(missing=way)).values for way in ("impute", "nearest")}
        rows[name] = {way: np.sqrt((((F - X) / X.std(axis=0))[hidden] ** 2).mean()) for way, F in filled.items()}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["categories", "gaps"])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    given = options.folder and in_folder(options.folder)
    if options.what == "categories":
        result = categories(given or drawn(options.seed))
    else:
        result = gaps(given or bundled(), options.seed)
    result.loc["mean"] = result.mean()
    print(result.round(1 if options.what == "categories" else 2).to_string())
