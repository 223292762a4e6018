"""RankMap's fit: lay out the neighbour graph under the anchor, spread it out, and refine the ranks.

Its defaults follow the number of points, and the noise that the graph's spectral gap shows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from snekhorn.affinity import NeighborGraph
from snekhorn.arguments import Matrix, check_count, check_positive, is_auto
from snekhorn.costs import Space
from snekhorn.embedding._anchor import Anchor, Anchored, Groups
from snekhorn.embedding._couplings import DoublyStochastic
from snekhorn.embedding._initialization import Init, initial_map
from snekhorn.embedding._kernels import Student
from snekhorn.embedding._objective import Objective
from snekhorn.embedding._optimizer import Schedule, as_embedding, optimize
from snekhorn.embedding._ranks import ANCHORED_WEIGHTS, NO_MARKERS, WEIGHTS, Markers, RankAgreement
from snekhorn.embedding._spreading import specks_opened, spread
from snekhorn.embedding.engines._choice import Plan, plan_engine
from snekhorn.metrics import MARKERS_ACROSS
from snekhorn.neighbors import Neighbors
from snekhorn.numerics import multiplier
from snekhorn.runtime import Array, Progress, in_numpy_if_small, to_device, to_numpy

MAX_ITER = 250
_GRID_FROM = 2500  # the graph is sparse, so the exact field is all that the grid saves
_GPU_FROM = 200_000  # its steps are few, so the CPU has finished a smaller map before a GPU has started
_START_SPREAD, _JITTER, _SMOOTHING = 1e-2, 0.01, 5
_EARLY_EXAGGERATION, _EARLY_SHARE = 4.0, 0.3
_REFINE_RATE = 0.5
# Refining heaps a small map's points, and flings its strays outward. So most of that comes before the spreading, and
# the rest takes short steps and keeps the markers apart. More rows than this overlap anyway, and their steps are short.
_SEEN_SINGLY_UP_TO = 2500
_SHARE_BEFORE, _RATE_AFTER = 0.6, 0.1
_CLEARANCE = 1.3  # times a marker's width; the repulsion is too weak to hold points at its very edge
_POINTWISE_UP_TO = 500  # rows; more fall into enough groups, and their pairs would be most of the work
_POWER_STEPS = 20
_TOWARDS_COLLAPSE = 0.4
_HUB_PENALTY = 0.8  # times the gap
_CLEAN = 0.05  # a smaller gap would reorder next to nothing
_TRUSTED, _RADIUS = 3, 10  # neighbours that keep their places; neighbours that give a point's radius


def default_exaggeration(n: int) -> float:
    """1.8 up to 500 points, 1.4 at 5,000 and 1.2 at 70,000: the larger the graph, the less holds a cluster's shape."""
    return 1 + 0.8 * min(1.0, 500 / n) ** 0.3


def default_anchor(n: int) -> float:
    """0.8 up to 300 points and 0.2 at 70,000: larger groups are softer, and the same force would stretch them."""
    return 0.8 * min(1.0, 300 / n) ** 0.25


def anchor_softness(n: int, gap: float) -> float:
    """10 on small or noisy data, whose groups are easily torn out, down to 1 on a clean graph of 50,000 points."""
    return min(10.0, max(1.0, 50_000 / n, 50 * gap))


def default_refine_iter(n: int, is_spread: bool) -> int:
    """100 up to 5,000 points and 45 at 70,000, where steps are dear and the scores ahead of t-SNE's sooner.

    A small map that is spread is refined in two runs, which come as far in fewer steps.
    """
    return 85 if is_spread and n <= _SEEN_SINGLY_UP_TO else round(100 * min(1.0, 5000 / n) ** 0.3)


def default_fill(n: int, gap: float) -> float:
    """0.08 up to 800 points and 0.2 from 5,000, plus the gap: a graph without clusters needs no space between them."""
    return min(0.35, float(np.clip(0.2 * (n / 5000) ** 0.5, 0.08, 0.2)) + gap)


def overlap_weight(gap: float) -> float:
    """The more that the nearest neighbours are so by chance, the less is lost by keeping their markers apart."""
    return min(0.3, 6 * gap)


@dataclass(frozen=True)
class RankMapSettings:
    """The parameters of `RankMap` that concern the map."""

    n_components: int = 2
    exaggeration: float | str = "auto"
    anchor: float | str = "auto"
    max_iter: int = MAX_ITER
    refine_iter: int | str = "auto"
    engine: str = "auto"
    device: str = "cpu"
    fill: float | str = "auto"

    def plan(self, n: int) -> Plan:
        """Check the settings, and choose the engine for n points, before any work is done."""
        if not is_auto(self.refine_iter):
            check_count("refine_iter", self.refine_iter, 0)
        if not is_auto(self.exaggeration):
            check_positive("exaggeration", self.exaggeration)
        if not is_auto(self.anchor) and self.anchor != 0:
            check_positive("anchor", self.anchor)
        if not is_auto(self.fill) and self.fill != 0:
            if check_positive("fill", self.fill) > 1:
                raise ValueError(f"fill is a share of the picture, from 0 to 1; got {self.fill}")
            if self.n_components != 2:
                raise ValueError(f"fill is for maps of two dimensions, and n_components is {self.n_components}")
        return plan_engine(self.engine, self.device, n, self.n_components, None, True, _GRID_FROM, _GPU_FROM)

    def spreads(self, n: int) -> bool:
        """Whether a map of n points is spread. By default it is not where that would undo the user's exaggeration."""
        if n <= 3 or self.max_iter == 0 or self.n_components != 2:
            return False
        return is_auto(self.exaggeration) if is_auto(self.fill) else self.fill != 0


@dataclass
class _Refinement:
    """Steps that bring each point's `neighbors` nearest, under an `anchor` of that `weight` if there is one."""

    neighbors: np.ndarray
    anchor: Anchor | None
    weight: float
    on_step: Callable[[int], None]  # is told the steps done in all runs
    done: int = 0

    def run(self, Z: Array, steps: int, rate: float = _REFINE_RATE, markers: Markers = NO_MARKERS) -> Array:
        if not steps:
            return Z
        kind = RankAgreement
        if not isinstance(Z, np.ndarray):
            from snekhorn.embedding._device_ranks import DeviceRankAgreement

            kind = DeviceRankAgreement
        agreement: Objective = kind(self.neighbors, Z, ANCHORED_WEIGHTS if self.anchor else WEIGHTS, markers)
        if self.anchor:
            agreement = Anchored(agreement, self.anchor, self.weight)
        schedule = Schedule(steps, "normalized", rate, cooling=True)
        Z, _ = optimize(agreement, Z, schedule, lambda done: self.on_step(self.done + done))
        self.done += steps
        return Z


def _spread_and_refined(
    Z: Array, refinement: _Refinement, steps: int, fill: float, gap: float, may_turn: bool
) -> Array:
    """The layout Z, spread to `fill` and refined in so many `steps`. The spreading is done on the host."""
    device = None if isinstance(Z, np.ndarray) else Z.device
    if Z.shape[1] > _SEEN_SINGLY_UP_TO:
        return refinement.run(to_device(spread(to_numpy(Z), fill, may_turn), device), steps)
    before = int(_SHARE_BEFORE * steps)
    Z = spread(to_numpy(refinement.run(Z, before)), fill, may_turn)
    marker = float(np.ptp(Z, axis=1).max()) / MARKERS_ACROSS or 1.0
    markers = Markers(_CLEARANCE * marker, overlap_weight(gap))
    return refinement.run(to_device(specks_opened(Z, marker), device), steps - before, _RATE_AFTER, markers)


@in_numpy_if_small
def rank_map(
    space: Space,
    graph: NeighborGraph,
    rng: np.random.Generator,
    settings: RankMapSettings = RankMapSettings(),
    init: Init = "auto",
    progress: Progress = lambda done, total: None,
    plan: Plan | None = None,
) -> dict[str, Any]:
    """Map the rows of `space` from their graph. Returns `RankMap`'s fitted attributes by name, as "embedding_"."""
    P, rows, n = graph.P, graph.rows, graph.P.shape[0]
    plan = plan or settings.plan(n).checked(space, graph.neighbors.indices.shape[1])
    weight = default_anchor(n) if isinstance(settings.anchor, str) else settings.anchor
    is_spread = settings.spreads(n)
    refine_iter = default_refine_iter(n, is_spread) if isinstance(settings.refine_iter, str) else settings.refine_iter
    if n <= 3 or settings.max_iter == 0:
        refine_iter = 0
    total = settings.max_iter + refine_iter

    groups = Groups.of(P, space, rows.firsts, rng)
    start = groups.layout(settings.n_components)
    gap = spectral_gap(P, start)
    if is_auto(init):
        walk = multiplier(P)
        for _ in range(_SMOOTHING):
            start = walk(start)
        start = _START_SPREAD * (start + _JITTER * rng.normal(size=start.shape))
    elif isinstance(init, str):
        start = _START_SPREAD * initial_map(init, space.subset(rows.firsts), lambda: P, settings.n_components, rng)
    else:
        start = init[rows.firsts]

    objective: Objective = DoublyStochastic(P, Student(), plan.build, self_loops=False, strict=False)
    engine = objective.engine
    if weight and len(groups.shares) > 2:
        objective = Anchored(objective, Anchor(groups, engine, anchor_softness(n, gap)), weight)
    safe = safe_exaggeration(gap)
    asked = settings.exaggeration
    exaggeration = min(default_exaggeration(n), safe) if isinstance(asked, str) else asked
    early = max(min(_EARLY_EXAGGERATION, safe), exaggeration)
    schedule = Schedule(settings.max_iter, "momentum", 1.0, early, exaggeration, early_share=_EARLY_SHARE)
    Z, n_iter = optimize(objective, engine.array(start.T), schedule, lambda done: progress(done, total))
    objective.settle(Z)
    loss = objective.loss(Z) / objective.mass
    pointwise = None
    if weight and refine_iter and n <= _POINTWISE_UP_TO and not space.is_graph:
        pointwise = Anchor(Groups.of_one(space.subset(rows.firsts)), engine, softness=0)
    del objective, engine
    neighbors = without_hubs(graph.neighbors, gap)
    refinement = _Refinement(neighbors, pointwise, weight, lambda done: progress(n_iter + done, total))
    if is_spread:
        fill = default_fill(n, gap) if isinstance(settings.fill, str) else settings.fill
        # A start that the user gave says which way up the map should be.
        Z = _spread_and_refined(Z, refinement, refine_iter, fill, gap, may_turn=isinstance(init, str))
    else:
        Z = refinement.run(Z, refine_iter)
    return {
        "embedding_": rows.places(as_embedding(Z)),
        "loss_": loss,
        "n_iter_": n_iter,
        "engine_": plan.name,
        "approximate_": True,
    }


def spectral_gap(P: Matrix, layout: np.ndarray) -> float:
    """The gap 1 − λ for the eigenvalue λ of P that belongs to the map's last axis, by power iteration from `layout`.

    It is near 0 where the graph has clusters or a shape for every axis to follow, and 0.5 or more where neighbours are
    mostly chance. It errs on the wide side.
    """
    n, walk = P.shape[0], multiplier(P)
    axes = layout[:, : n - 1]
    axes = axes + 0.01 * np.random.default_rng(0).normal(size=axes.shape)
    for _ in range(_POWER_STEPS):
        axes += walk(axes)  # the lazy walk, on which negative eigenvalues die out
        axes -= axes.mean(axis=0)
    axes = np.linalg.qr(axes)[0]
    gap = (1 - np.linalg.eigvalsh(axes.T @ walk(axes))[0]) * (n - 1) / n  # 1 where all pairs have equal weight
    return float(np.clip(gap.round(3), 1e-3, 1))  # rounded, so that the map does not depend on how BLAS adds up


def safe_exaggeration(gap: float) -> float:
    """The most exaggeration to use. An axis grows by 1 − exaggeration · gap, so from 1 / gap on it collapses."""
    return 1 + _TOWARDS_COLLAPSE * (1 / gap - 1)


def without_hubs(neighbors: Neighbors, gap: float) -> np.ndarray:
    """Each point's neighbours, with those put back that are near to everything.

    In noise, the points nearest the centre are in most lists, whatever their kind. As in CSLS (Conneau et al., 2018),
    a neighbour's own squared radius is taken off the cost; here only in proportion to the gap.
    """
    if gap < _CLEAN:
        return neighbors.indices
    radii, indices = neighbors.costs[:, :_RADIUS].mean(axis=1), neighbors.indices.copy()
    for rows in np.array_split(np.arange(len(indices)), 1 + len(indices) // 2**15):
        others = indices[rows, _TRUSTED:]
        costs = neighbors.costs[rows, _TRUSTED:] - _HUB_PENALTY * gap * radii[others]
        indices[rows, _TRUSTED:] = np.take_along_axis(others, costs.argsort(axis=1, kind="stable"), axis=1)
    return indices
