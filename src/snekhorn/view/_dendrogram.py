"""The top of a tree of clusters, drawn with each split's chance and the cut."""

from typing import TYPE_CHECKING

import numpy as np

from snekhorn.clustering import Tree
from snekhorn.view._style import MAP_COLOURS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_TIPS, _MOST_TIPS = 12, 60
_INK = "#333333"


def draw_dendrogram(tree: Tree, n_clusters: int, ax: "Axes | None" = None) -> "Axes":
    """Draw the top of `tree`, root at the left, with its cut at `n_clusters`. Returns `ax`, or new axes."""
    n_tips = min(tree.n_leaves, max(_FEWEST_TIPS, min(n_clusters + 1 + n_clusters // 2, _MOST_TIPS)))
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(max(6.5, 0.24 * n_tips), 1.2 + 0.24 * n_tips), layout="constrained")[1]
    first = 2 * tree.n_leaves - n_tips  # the lowest node whose split is drawn
    tips, cluster_of = _tips(tree, first), _clusters(tree, n_clusters)
    places = {tip: (n_tips + 0.5, float(row)) for row, tip in enumerate(tips)}
    for node in range(first, 2 * tree.n_leaves - 1):
        children, chance = tree.joins[node - tree.n_leaves], tree.chances[node - tree.n_leaves]
        x, y = 2 * tree.n_leaves - node - 0.5, float(np.mean([places[child][1] for child in children]))
        places[node] = x, y
        for child in children:
            end, height = places[child]
            ax.plot([x, x], [y, height], color=_colour(cluster_of[node]), linewidth=1.5)
            ax.plot([x, end], [height, height], color=_colour(cluster_of[child]), linewidth=1.5)
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": _colour(cluster_of[node])}
        ax.text(x, y, f"{100 * chance:.0f}", ha="center", va="center", fontsize=7, bbox=box)
    root = len(tree.sizes) - 1
    ax.plot([0.5, places[root][0]], [places[root][1]] * 2, color=_colour(cluster_of[root]), linewidth=1.5)
    if n_clusters <= n_tips:
        ax.axvline(n_clusters, color=_INK, linestyle="--", linewidth=1, zorder=1)
    names = [f"cluster {cluster_of[tip]}: " if cluster_of[tip] >= 0 else "several: " for tip in tips]
    counts = ["1 row" if tree.sizes[tip] == 1 else f"{tree.sizes[tip]:,} rows" for tip in tips]
    ax.set_yticks(range(n_tips), [name + count for name, count in zip(names, counts, strict=True)], fontsize=8)
    ax.set_xticks(range(1, n_tips + 1, 1 + n_tips // 25))
    ax.set(xlim=(0.5, n_tips + 0.5), ylim=(n_tips - 0.4, -0.6), xlabel="Number of clusters")
    cut = "Cut at 1 cluster" if n_clusters == 1 else f"Cut at {n_clusters:,} clusters"
    ax.set_title(f"{cut}. Boxes: the chance that a split is real, in %", fontsize=9, loc="left")
    ax.tick_params(axis="y", left=False, labelleft=False, labelright=True)
    ax.spines[["left", "right", "top"]].set_visible(False)
    return ax


def _colour(cluster: int) -> str:
    return _INK if cluster < 0 else MAP_COLOURS[cluster % len(MAP_COLOURS)]


def _tips(tree: Tree, first: int) -> list[int]:
    """The nodes below the drawn splits, in an order in which no branches cross."""
    tips, waiting = [], [len(tree.sizes) - 1]
    while waiting:
        if (node := waiting.pop()) < first:
            tips.append(node)
        else:
            waiting += sorted(tree.joins[node - tree.n_leaves].tolist(), key=tree.sizes.__getitem__)
    return tips


def _clusters(tree: Tree, n_clusters: int) -> np.ndarray:
    """Each node's cluster; −1 above the cut."""
    clusters, kept = np.full(len(tree.sizes), -1), tree.leaves >= 0
    clusters[tree.leaves[kept]] = tree.cut(n_clusters)[kept]
    for node, (child, _) in enumerate(tree.joins[: tree.n_leaves - n_clusters], tree.n_leaves):
        clusters[node] = clusters[child]
    return clusters
