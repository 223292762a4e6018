"""Draw the pictures of docs/communities.md: `python benchmarks/clusters_pictures.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_moons

from snekhorn import Communities
from snekhorn.affinity._neighbor_graph import neighbor_graph
from snekhorn.clustering._communities import grow_unscored
from snekhorn.clustering._nodes import Nodes
from snekhorn.costs import check_space
from snekhorn.view._style import MAP_COLOURS

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def example() -> np.ndarray:
    """Two crescents, two blobs that touch, and one that lies apart."""
    rng = np.random.default_rng(0)
    blobs = [rng.normal(centre, 0.28, (200, 2)) for centre in [(3.6, -0.4), (4.7, -0.1), (3.9, 1.9)]]
    return np.vstack([make_moons(500, noise=0.06, random_state=0)[0], *blobs])


def scatters(X: np.ndarray, panels: dict[str, np.ndarray], name: str) -> None:
    figure, axes = plt.subplots(1, len(panels), figsize=(3 * len(panels), 2.1), layout="constrained")
    for ax, (title, labels) in zip(axes, panels.items(), strict=True):
        ax.scatter(*X.T, s=4, c=np.array(MAP_COLOURS)[labels % len(MAP_COLOURS)], linewidths=0)
        ax.set(xticks=[], yticks=[], aspect="equal")
        ax.set_title(title, fontsize=10)
    figure.savefig(FOLDER / name, dpi=110)


def pieces(X: np.ndarray) -> np.ndarray:
    space = check_space(X, "euclidean")
    grown = grow_unscored(Nodes.of(space, neighbor_graph(space)), np.random.default_rng(0))
    tops = np.arange(2 * len(grown.joins) + 1)
    for at in reversed(range(grown.n_inner)):
        tops[grown.joins[at]] = tops[len(grown.joins) + 1 + at]
    return np.unique(tops[grown.leaves], return_inverse=True)[1]


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    X = example()
    tree, small = Communities(random_state=0).fit(X).tree_, pieces(X)
    steps = {f"Leiden's {small.max() + 1} pieces": small, f"The chosen cut: {tree.n_clusters} clusters": tree.cut()}
    scatters(X, {"The rows": np.zeros(len(X), dtype=int)} | steps, "tree_steps.png")
    levels = {f"tree.cut(n_clusters={k})": tree.cut(k) for k in (3, 8)}
    scatters(X, levels | {"tree.split(tree.cut(), 0)": tree.split(tree.cut(), 0)}, "tree_levels.png")
    tree.plot().figure.savefig(FOLDER / "tree_dendrogram.png", dpi=110)


if __name__ == "__main__":
    main()
