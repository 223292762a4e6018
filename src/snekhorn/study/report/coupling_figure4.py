"""The graph-coupling paper's Figure 4: ccPCA at growing perplexities, beside PCA."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial import procrustes

from snekhorn.metrics import silhouette
from snekhorn.study.protocols import CCPCA_PERPLEXITIES
from snekhorn.study.report._starts import Starts
from snekhorn.study.report._style import WIDTH, class_legend, new_figure

_PANELS = {f"ccpca_{k}": f"ccPCA, perplexity {k}" for k in CCPCA_PERPLEXITIES} | {"pca_alone": "PCA"}


def draw(paths: Sequence[str], contents: dict[str, Any]) -> tuple[Figure, pd.DataFrame]:
    starts, figure, numbers = Starts(paths), new_figure(WIDTH, 5), []
    for (variant, title), axes in zip(_PANELS.items(), figure.subplots(2, 3).flat, strict=True):
        Z = starts.maps[variant]
        score = 100 * silhouette(Z, starts.labels, sample_size=3000)
        starts.draw_map(axes, variant, f"{title}\nsilhouette {score:.1f}")
        numbers.append((variant, score, 100 * procrustes(starts.maps["pca_alone"], Z)[2]))
    class_legend(figure, starts.class_names)
    return figure, pd.DataFrame(numbers, columns=["variant", "silhouette", "disparity_from_pca"])
