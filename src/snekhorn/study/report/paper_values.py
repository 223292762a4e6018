"""The means ×100 in Tables 2 and 3 of Van Assel et al. (NeurIPS 2023), and in the companion papers.

They are shown beside our results and used for nothing else.
"""

import math
from collections.abc import Sequence
from itertools import product

from snekhorn.study.protocols import INITS

_AFFINITIES = ("row_stochastic", "doubly_stochastic", "self_tuning", "entropic", "symmetric_entropic")
_TABLE2 = {
    "liver_14520": (75.8, 75.8, 84.9, 80.8, 85.9),
    "breast_70947": (30.0, 30.0, 26.5, 23.5, 28.5),
    "leukemia_28497": (43.7, 44.1, 49.7, 42.5, 50.6),
    "colorectal_44076": (95.9, 95.9, 93.9, 95.9, 95.9),
    "liver_76427": (76.7, 76.7, 83.3, 81.1, 81.1),
    "breast_45827": (43.6, 53.8, 74.7, 71.5, 77.0),
    "colorectal_21510": (57.6, 57.6, 54.7, 94.0, 79.3),
    "renal_53757": (47.6, 47.6, 49.5, 49.5, 49.5),
    "prostate_6919": (12.0, 13.0, 13.2, 16.3, 17.4),
    "throat_42743": (9.29, 9.29, 11.4, 11.8, 44.2),
    "scgem": (57.3, 58.5, 74.8, 69.9, 71.6),
    "snareseq": (8.89, 9.95, 46.3, 55.4, 96.6),
}

_EMBEDDINGS = list(product(("silhouette", "trustworthiness"), ("umap", "tsne", "tsnekhorn")))
_TABLE3 = {
    "coil20": (20.4, 30.7, 52.3, 99.6, 99.6, 99.9),
    "olivetti": (6.4, 4.5, 15.7, 96.5, 96.2, 98.0),
    "umist": (-1.4, -0.2, 25.4, 93.0, 99.6, 99.8),
    "cifar10": (13.6, 18.3, 31.5, 90.2, 90.1, 92.4),
    "liver_14520": (49.7, 50.9, 61.1, 89.2, 90.4, 92.3),
    "breast_70947": (28.6, 29.0, 31.2, 90.9, 91.3, 93.2),
    "leukemia_28497": (22.3, 20.6, 26.2, 90.4, 92.3, 94.3),
    "colorectal_44076": (67.6, 69.5, 74.8, 93.2, 93.7, 94.3),
    "liver_76427": (39.4, 38.3, 51.2, 85.9, 89.4, 92.0),
    "breast_45827": (35.4, 39.5, 44.4, 93.2, 94.3, 94.7),
    "colorectal_21510": (38.0, 42.3, 35.1, 85.6, 88.3, 88.2),
    "renal_53757": (44.4, 45.9, 47.8, 93.9, 94.6, 94.0),
    "prostate_6919": (5.4, 8.1, 9.1, 77.6, 80.6, 73.1),
    "throat_42743": (26.7, 28.0, 32.3, 91.5, 88.6, 86.8),
    "scgem": (26.9, 33.0, 39.3, 95.0, 96.2, 96.8),
    "snareseq": (6.8, 35.8, 67.9, 93.1, 99.1, 99.2),
}

# By data set, method and metric.
PAPER_VALUES = {
    (dataset, method, metric): value
    for table, columns in ((_TABLE2, list(product(["ari"], _AFFINITIES))), (_TABLE3, _EMBEDDINGS))
    for dataset, values in table.items()
    for (metric, method), value in zip(columns, values, strict=True)
}


def papers_margin(datasets: Sequence[str], method: str, rival: str, metric: str) -> float:
    """The mean over these data sets, or NaN if the paper lacks one of them."""
    ours, rivals = ([PAPER_VALUES.get((name, side, metric), math.nan) for name in datasets] for side in (method, rival))
    return (sum(ours) - sum(rivals)) / len(datasets)


# The companion papers' data sets, and the titles of those that the catalogue does not have.
DATASETS = {
    "graph_coupling": ("mnist", "cifar10_pixels", "fashion_mnist"),
    "sklan": ("coil20", "mnist", "frey", "phoneme", "google_reviews", "abalone", "mouse_rna"),
}
ABSENT = {
    "graph_coupling": {"cifar100": "CIFAR-100", "cd8_t_cells": "CD8+ T cells"},
    "sklan": {"coil100": "COIL-100"},
}

# Tables 2 and 3 of the graph-coupling paper: the means of 100 R(n/4) and 100 R(n/2), for each start in INITS.
_GRAPH_COUPLING = {
    "tsne": {
        "mnist": [(18.7, 7.4), (28.4, 21.9), (26.7, 18.5), (31.3, 28.5)],
        "cifar10_pixels": [(20.3, 16.4), (36.9, 41.9), (25.8, 24.1), (36.4, 43.4)],
        "cifar100": [(21.6, 18.2), (38.1, 47.5), (23.3, 26.5), (39.6, 43.6)],
        "fashion_mnist": [(27.2, 12.3), (36.9, 28.5), (32.0, 25.1), (41.6, 35.7)],
        "cd8_t_cells": [(25.7, 22.4), (37.7, 29.0), (28.1, 31.5), (40.1, 34.6)],
    },
    "umap": {
        "mnist": [(29.5, 22.7), (36.6, 31.1), (34.6, 24.9), (33.4, 32.3)],
        "cifar10_pixels": [(39.2, 47.6), (44.3, 53.4), (44.2, 52.6), (44.6, 53.2)],
        "cifar100": [(41.6, 42.2), (45.4, 45.2), (44.2, 43.4), (49.9, 52.9)],
        "fashion_mnist": [(48.7, 33.6), (56.2, 54.3), (58.1, 53.4), (58.9, 55.8)],
        "cd8_t_cells": [(39.5, 34.3), (52.3, 47.2), (55.9, 45.7), (53.6, 53.9)],
    },
}

# By experiment, data set, method, variant and metric.
VALUES = {
    ("graph_coupling", dataset, method, init, metric): value
    for method, table in _GRAPH_COUPLING.items()
    for dataset, row in table.items()
    for init, pair in zip(INITS, row, strict=True)
    for metric, value in zip(("r_n/4", "r_n/2"), pair, strict=True)
}
