"""Does `point_fidelity` find misplaced points, and do its low values go with real errors? See docs/checks.md.

python benchmarks/fidelity.py [DATA SET ...]
"""

import sys

import numpy as np
import openTSNE
from _common import dataset, print_table
from sklearn.decomposition import PCA
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from snekhorn import RankMap
from snekhorn.metrics import point_fidelity

DATA_SETS = ("coil20", "olivetti", "snareseq", "phoneme", "mouse_rna", "mnist", "fashion_mnist")
ROWS = 2500
SHARES = (0.01, 0.05, 0.25)
DRAWS = 3
MAPS = {
    "RankMap": lambda X: RankMap(random_state=0).fit_transform(X),
    "openTSNE": lambda X: np.asarray(openTSNE.TSNE(random_state=0).fit(X)),
    "PCA": lambda X: PCA(2, random_state=0).fit_transform(X),
}


def auc_of_moved(X: np.ndarray, Z: np.ndarray, labels: np.ndarray, share: float, seed: int) -> float:
    """Move a share of the points, each next to a random point of another class."""
    rng = np.random.default_rng(seed)
    moved = rng.permutation(len(Z)) < share * len(Z)
    hosts = [rng.choice(np.flatnonzero(labels != label)) for label in labels[moved]]
    spacing = NearestNeighbors(n_neighbors=1).fit(Z).kneighbors()[0]
    Z = Z.copy()
    Z[moved] = Z[hosts] + spacing[hosts] * rng.normal(size=(len(hosts), 2))
    return roc_auc_score(moved, -point_fidelity(X, Z))


def scores(X: np.ndarray, Z: np.ndarray, labels: np.ndarray) -> list[float]:
    """The AUC at each share; and how often the label next door is wrong, in the lowest and highest tenth."""
    aucs = [np.mean([auc_of_moved(X, Z, labels, share, seed) for seed in range(DRAWS)]) for share in SHARES]
    wrong = labels[NearestNeighbors(n_neighbors=1).fit(Z).kneighbors()[1][:, 0]] != labels
    tenths = np.array_split(wrong[np.argsort(point_fidelity(X, Z), kind="stable")], 10)
    return [*aucs, tenths[0].mean(), tenths[-1].mean()]


def main() -> None:
    rows = []
    for name in sys.argv[1:] or DATA_SETS:
        X, labels = dataset(name)
        kept = np.random.default_rng(0).permutation(len(X))[:ROWS]
        for title, fit in MAPS.items():
            *aucs, lowest, highest = scores(X[kept], fit(X[kept]), labels[kept])
            rows.append([name, title, *(f"{auc:.3f}" for auc in aucs), f"{lowest:.0%}", f"{highest:.0%}"])
    header = ["Data", "Map", *(f"AUC, {share:.0%} moved" for share in SHARES), "Wrong, lowest tenth", "Wrong, highest"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
