"""The lines in which a run says what it found."""

import numpy as np
import pandas as pd
from scipy import sparse

from snekhorn import metrics
from snekhorn.analysis._run import Run
from snekhorn.arguments import Matrix
from snekhorn.clustering import DISSOLVED, STABLE, Tree
from snekhorn.costs import PAIRWISE_METRICS, space_metric
from snekhorn.data import Table, counted, known_labels, quoted
from snekhorn.fit import Checks
from snekhorn.options import GIVEN, Decision
from snekhorn.view import shortened

SCORE_HINT = " (--details gives each row's score)"
_DOUBTFUL = 0.25  # a fidelity below which a point's neighbours are, typically, four times too far away
_FAR = 3  # the outlier score above which a row is counted
_LISTED, _LISTED_SUSPECTS = 20, 5  # clusters
_SCORED_ROWS = 2000
_TRUSTED_NEIGHBORS = 5


def say_sketch(run: Run, size: Decision, n_rows: int) -> None:
    """That only some rows are fitted, and why."""
    why = "" if size.reason == GIVEN else f", since {size.reason} (--sketch N sets the number, and 0 fits all)"
    run.say(f"Sketch: {size.value:,} of the {n_rows:,} rows are fitted, and the others placed among them{why}")


def say_clusters(
    run: Run, table: Table, clusters: np.ndarray, tree: Tree | None, is_given: bool, neighbors: np.ndarray | None = None
) -> None:
    """Their number, their sizes and their agreement with the labels.

    `is_given` tells whether the user gave the number, and `neighbors` are as in `known_labels`.
    """
    sizes = np.bincount(clusters[clusters >= 0])  # empty rows have -1
    if tree is not None and not is_given:
        how = "-k K sets the number, and a higher --resolution gives more"
        run.say(
            f"Found {counted(len(sizes), 'cluster')} ({how if len(sizes) == tree.n_clusters else 'at this resolution'})"
        )
    elif tree is not None and tree.n_clusters == 1 < len(sizes):
        run.say(f"These {len(sizes)} clusters may be slices of one: the tree finds no groups that they stand for")
    run.say(
        f"Cluster sizes: {', '.join(f'{size:,}' for size in sizes[:_LISTED])}"
        + (", ..." if len(sizes) > _LISTED else "")
    )
    known, note = known_labels(table, neighbors)
    if note:
        run.say(note)
    if table.labels is not None and known.any():
        run.say(f"ARI against the labels: {metrics.ari(table.labels[known], clusters[known]):.3f}")


def say_checks(run: Run, clusters: np.ndarray, checks: Checks) -> None:
    """Whether the clusters would come again, which other levels are on offer, and which clusters are suspect."""
    found, sizes = checks.stability, np.bincount(clusters[clusters >= 0])
    if not found.n_resamples:
        run.say("Stability: there are too few distinct rows to resample")
    elif len(sizes) > 1:
        overlaps = ", ".join(f"{each:.2f}" for each in found.of_clusters[:_LISTED]) + (
            ", ..." if len(sizes) > _LISTED else ""
        )
        stable, dissolved = (found.of_clusters >= STABLE).sum(), (found.of_clusters < DISSOLVED).sum()
        verdict = f"{stable} of {len(sizes)} would come again" + (f", and {dissolved} would not" if dissolved else "")
        run.say(f"Stability in {found.n_resamples} resamples, from 0 to 1: {overlaps}; {verdict}")
    offers = [
        f"-k {level}" + (f" (stability {overlap:.2f})" if found.n_resamples else "")
        for level, overlap in zip(found.levels[1:], found.of_levels[1:], strict=True)
    ]
    if offers:
        what = "The best split on offer" if len(sizes) == 1 else "Other levels on offer"
        run.say(f"{what}: {(', and next ' if len(sizes) == 1 else ' and ').join(offers)}")
    suspects = [(cluster, why) for cluster, why in enumerate(checks.suspect) if why]
    for cluster, why in suspects[:_LISTED_SUSPECTS]:
        run.say(f"Cluster {cluster} ({counted(int(sizes[cluster]), 'row')}) is suspect: {why}")
    if others := [str(cluster) for cluster, _ in suspects[_LISTED_SUSPECTS:]]:
        run.say(f"Also suspect: cluster{'s' if len(others) > 1 else ''} {', '.join(others)}")


def say_outliers(run: Run, table: Table, outlier: np.ndarray, hint: str = "") -> None:
    """How many rows lie far from all others, and which is the farthest."""
    if count := int((outlier > _FAR).sum()):
        row = int(np.nanargmax(outlier))
        name = (
            f"row {(row if table.kept is None else table.kept[row]) + 1}"
            if table.ids is None
            else quoted(table.ids[row])
        )
        run.say(
            f"Outliers: {counted(count, 'row')} over {_FAR} times as far from the nearest rows as is usual; "
            f"the farthest is {name}, at {outlier[row]:.3g}{hint}"
        )


def say_topics(run: Run, topics: pd.DataFrame | None) -> None:
    """Each cluster's name, with a typical text."""
    for topic in () if topics is None else topics[:_LISTED].itertuples():
        run.say(
            f"Cluster {topic.cluster} ({topic.rows:,}): {topic.cluster_name}; as in {shortened(topic.typical_1, 70)!r}"
        )


def say_fidelity(run: Run, fidelity: np.ndarray) -> None:
    """How far the map's places can be trusted."""
    doubtful = counted(int((fidelity < _DOUBTFUL).sum()), "doubtful place")
    run.say(f"Fidelity, from 0 to 1: median {np.median(fidelity):.2f}; {doubtful}, under {_DOUBTFUL}")


def say_scores(run: Run, X: Matrix, embedding: np.ndarray, table: Table, metric: str) -> None:
    """A map's trustworthiness, and its labels' silhouette. A quiet run does not compute them."""
    if run.console.is_quiet:
        return
    n_rows = len(embedding)
    sample_size = _SCORED_ROWS if n_rows > _SCORED_ROWS else None
    sampled = f" (on a sample of {_SCORED_ROWS:,})" if sample_size else ""
    lines = []
    with run.working("Scoring"):
        if metric in PAIRWISE_METRICS and sparse.issparse(X):
            lines.append("Trustworthiness: not defined for a neighbour graph, which ranks only the near points")
        elif n_rows > 2 * _TRUSTED_NEIGHBORS:
            score = metrics.trustworthiness(
                X, embedding, _TRUSTED_NEIGHBORS, metric=space_metric(metric), sample_size=sample_size
            )
            lines.append(f"Trustworthiness: {score:.3f}{sampled}")
        if table.labels is not None:
            known = np.flatnonzero(table.labels != "")
            known = np.sort(np.random.default_rng(0).permutation(known)[:_SCORED_ROWS])
            if 1 < len(set(table.labels[known])) < len(known):
                score = metrics.silhouette(embedding[known], table.labels[known])
                lines.append(f"Silhouette of the labels: {score:.3f}{sampled}")
    for line in lines:
        run.say(line)
