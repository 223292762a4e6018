import pickle

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist
from scipy.stats import spearmanr
from sklearn.neighbors import kneighbors_graph

from snekhorn import TSNE, Communities, RankMap
from snekhorn.affinity import _neighbor_graph, symmetric_entropic
from snekhorn.costs import check_space
from snekhorn.embedding import _anchor, _ranks
from snekhorn.embedding._anchor import Anchor, Anchored, Groups
from snekhorn.embedding._couplings import DoublyStochastic
from snekhorn.embedding._kernels import Student
from snekhorn.embedding._rank_map import spectral_gap, without_hubs
from snekhorn.embedding._ranks import Markers, RankAgreement
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._near import SLACK, near_on_map
from snekhorn.metrics import neighbor_recall, r_nx, r_nx_auc, silhouette, trustworthiness
from snekhorn.neighbors import nearest
from snekhorn.runtime import _threads


def assert_is_the_gradient(objective, Z, step, rtol):
    def loss(at):
        objective.settle(at)
        return objective.loss(at)

    objective.settle(Z)
    gradient = objective.gradient(Z)
    for direction in np.random.default_rng(0).normal(size=(3, *Z.shape)):
        change = (loss(Z + step * direction) - loss(Z - step * direction)) / (2 * step)
        assert change == pytest.approx((gradient * direction).sum(), rel=rtol)


@pytest.mark.parametrize("size", [2, 20])
def test_the_anchored_objective_has_its_gradient(blobs, size):
    rng, space = np.random.default_rng(0), check_space(blobs[0], "euclidean")
    P = _neighbor_graph.neighbor_graph(space).P
    coupling = DoublyStochastic(P, Student(), lambda P, dtype: ExactEngine(P.toarray(), np.float64), self_loops=False)
    objective = Anchored(coupling, Anchor(Groups.of(P, space, np.arange(150), rng), coupling.engine, 10), weight=30.0)
    assert_is_the_gradient(objective, size * rng.normal(size=(2, 150)), 1e-5 * size, 2e-3)


def test_the_anchor_is_one_less_a_rank_correlation():
    rng = np.random.default_rng(0)
    centres, places = rng.normal(size=(12, 5)), 1e4 * rng.normal(size=(12, 2))
    groups = Groups(np.arange(60) % 12, cdist(centres, centres))
    value = Anchor(groups, ExactEngine(np.zeros((60, 60)), np.float64), 10).at(places[groups.labels].T)[0]
    assert value == pytest.approx(1 - np.corrcoef(pdist(places), pdist(centres).argsort().argsort())[0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("n_components", "overlap", "in_numpy"), [(1, 0, False), (2, 0, False), (2, 2, False), (2, 2, True), (3, 0, False)]
)
def test_the_refinement_matches_autograd(request, n_components, overlap, in_numpy):
    torch = pytest.importorskip("torch")
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 4))
    Z = np.array(X[:, :n_components].T, dtype=np.float32, order="C")
    neighbors = nearest(check_space(X, "euclidean"), 40).indices
    token = _threads._is_small.set(in_numpy)
    request.addfinalizer(lambda: _threads._is_small.reset(token))
    objective = RankAgreement(neighbors, Z, markers=Markers(0.4, overlap))
    objective.settle(Z)

    points = torch.tensor(Z.T, dtype=torch.float64, requires_grad=True)
    log_f = (((points[:, None] - points) ** 2).sum(2) + torch.tensor(objective.floor)[:, None]).log()
    log_f = log_f + 1e3 * torch.eye(60)
    loss = overlap / 2 * ((1 - (torch.pdist(points) / 0.4) ** 2).clamp(min=0) ** 2).sum()
    for k, weight in zip(_ranks.SIZES, _ranks.WEIGHTS, strict=True):
        log_radius = torch.zeros(60, 1, dtype=torch.float64)
        for stride in 20 * 0.5 ** np.arange(45):
            log_radius += stride * torch.sign(k - torch.sigmoid(8 * (log_radius - log_f.detach())).sum(1, True))
        # One Newton step from the root carries the radius's derivative.
        m = torch.sigmoid(8 * (log_radius - log_f))
        log_radius = log_radius + (k - m.sum(1, True)) / (8 * m * (1 - m)).sum(1, True).detach()
        m = torch.sigmoid(8 * (log_radius - log_f))
        loss = loss - weight / k * m.gather(1, torch.tensor(neighbors[:, :k]).long()).sum()
    loss.backward()
    assert objective.loss(Z) == pytest.approx(loss.item(), rel=1e-4)
    assert np.linalg.norm(objective.gradient(Z).T - points.grad.numpy()) < 2e-3 * points.grad.norm()


@pytest.mark.parametrize(("n", "d"), [(5, 2), (70, 1), (1500, 2), (1500, 3)])
def test_the_nearest_on_the_map_are_all_within_a_radius(n, d):
    rng = np.random.default_rng(0)
    Z = (rng.normal(size=(d, n)) * rng.choice([0.01, 1, 100], n)).astype(np.float32)
    order = np.argsort(cdist(Z.T, Z.T), axis=1)
    for i, row in enumerate(near_on_map(Z, 64)):
        found = row[row != i]
        assert len(found) >= min(n - 1, 64 - SLACK)
        assert sorted(found) == sorted(order[i, 1 : len(found) + 1])


def test_the_affinity_is_symmetric_and_doubly_stochastic_without_loops(digits):
    P = RankMap(max_iter=0).fit(digits[0][:400]).affinity_.matrix
    assert not P.diagonal().any()
    assert abs(P - P.T).max() < 1e-12
    np.testing.assert_allclose(P.sum(axis=1), 1, atol=2e-3)


def test_each_part_earns_its_place_and_the_whole_beats_tsne(digits):
    X = digits[0][:700]
    full, unrefined, unanchored = (
        RankMap(random_state=0, **options).fit_transform(X) for options in ({}, {"refine_iter": 0}, {"anchor": 0})
    )
    tsne = TSNE(random_state=0).fit_transform(X)
    recalls, areas = neighbor_recall(X, [full, unrefined, tsne]), r_nx_auc(r_nx(X, [full, tsne]))
    arrangement = [spearmanr(pdist(X), pdist(Z)).statistic for Z in (full, unanchored, tsne)]
    assert recalls[0] > max(recalls[1] + 0.03, recalls[2])
    assert areas[0] > areas[1] + 0.03
    assert arrangement[0] > max(arrangement[1:]) + 0.03


@pytest.mark.parametrize(
    "options",
    [*({"engine": "grid", "n_components": d} for d in (2, 3, 5)), *({"n_components": d} for d in (1, 4, 11))],
    ids=str,
)
def test_every_engine_and_dimension_parts_the_clusters(blobs, options):
    assert silhouette(RankMap(random_state=0, **options).fit_transform(blobs[0]), blobs[1]) > 0.6


def test_every_form_of_input_maps_as_well_as_features(digits):
    X = digits[0][:300]
    D, few = cdist(X, X), kneighbors_graph(X, 8, mode="distance")
    forms = [
        (sparse.csr_array(X), "euclidean"),
        (X, "manhattan"),
        (D, "precomputed"),
        (few, "precomputed"),
        (np.exp(-(D**2) / 500), "similarity"),
        (kneighbors_graph(X, 10), "similarity"),
    ]
    for given, metric in forms:
        model = RankMap(metric=metric, random_state=0).fit(given)
        assert trustworthiness(X, model.embedding_) > 0.975, metric
        gaps = np.linalg.norm(model.transform(given[:50]) - model.embedding_[:50], axis=1)
        assert np.median(gaps) < 0.05 * np.ptp(model.embedding_), metric


@pytest.mark.parametrize("n", [2, 3, 4, 5, 9, 42])
def test_a_few_rows(n):
    X = np.arange(n)[:, None] ** 1.5 * [1.0, 2.0]
    Z = RankMap(random_state=0).fit_transform(X)
    assert pdist(Z).min() > 0
    assert n < 5 or spearmanr(pdist(X), pdist(Z)).statistic > 0.7


NOISE = {
    "blob": lambda rng: rng.normal(size=(1000, 50)),
    "heavy tails": lambda rng: rng.standard_t(2, size=(150, 20)),
    "wider than long": lambda rng: rng.normal(size=(50, 500)),
    "rows of unequal length": lambda rng: rng.normal(size=(240, 50)) * rng.lognormal(0, 0.25, (240, 1)),
    "faint groups": lambda rng: rng.normal(size=(250, 50)) + 0.4 * rng.normal(size=(5, 50))[np.arange(250) % 5],
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", NOISE)
def test_noise_is_not_drawn_as_a_dot_or_a_line(kind, seed):
    X = NOISE[kind](np.random.default_rng(seed))
    for refine_iter in (0, "auto"):
        Z = RankMap(refine_iter=refine_iter, random_state=seed).fit_transform(X)
        radii, axes = np.linalg.norm(Z - np.median(Z, axis=0), axis=1), np.linalg.eigvalsh(np.cov(Z.T)) ** 0.5
        assert radii.max() < 3 * np.quantile(radii, 0.95)
        assert axes[0] > max(0.1, 0.2 * axes[1])


def test_the_anchor_keeps_its_gain_on_a_small_noisy_table():
    X = NOISE["rows of unequal length"](np.random.default_rng(0))
    anchored, free = (RankMap(anchor=weight, random_state=0).fit_transform(X) for weight in ("auto", 0))
    assert spearmanr(pdist(X), pdist(anchored)).statistic > spearmanr(pdist(X), pdist(free)).statistic + 0.1


def test_the_gap_is_that_of_the_last_axis_and_never_too_narrow(blobs):
    for X in (blobs[0], NOISE["faint groups"](np.random.default_rng(0))):
        space = check_space(X, "euclidean")
        P = _neighbor_graph.neighbor_graph(space).P
        layout = Groups.of(P, space, np.arange(len(X)), np.random.default_rng(0)).layout(2)
        assert -2e-3 < spectral_gap(P, layout) - (1 - np.linalg.eigvalsh(P.toarray())[-3]) < 0.08


def test_hubs_are_put_back_in_noise_alone():
    neighbors = nearest(check_space(NOISE["blob"](np.random.default_rng(0)), "euclidean"), 40)
    reordered = without_hubs(neighbors, 0.5)
    np.testing.assert_array_equal(np.sort(reordered), np.sort(neighbors.indices))
    assert np.bincount(reordered[:, :10].ravel()).std() < 0.8 * np.bincount(neighbors.indices[:, :10].ravel()).std()
    np.testing.assert_array_equal(without_hubs(neighbors, 0.01), neighbors.indices)


def test_more_groups_than_the_anchor_holds_join_their_nearest(monkeypatch):
    monkeypatch.setattr(_anchor, "MAX_GROUPS", 3)
    monkeypatch.setattr(_anchor, "RESOLUTION", 0.1)
    rng, sizes = np.random.default_rng(0), [70, 65, 60, 50, 50, 50]
    X = np.repeat([[0], [1000], [2000], [2100], [100], [1100]], sizes, axis=0) + rng.normal(size=(345, 4))
    space = check_space(X, "euclidean")
    groups = Groups.of(_neighbor_graph.neighbor_graph(space).P, space, np.arange(345), rng)
    np.testing.assert_array_equal(groups.labels, np.repeat([0, 1, 2, 2, 0, 1], sizes))


def test_bytes_depend_on_the_seed_and_not_on_the_threads(monkeypatch, digits):
    monkeypatch.setattr(_threads, "_PAIRS_PER_THREAD", 1)
    monkeypatch.setattr(_neighbor_graph, "_REORDER_FROM", 0)
    maps = []
    for count, seed in ((1, 0), (3, 0), (3, 1)):
        monkeypatch.setattr(_threads, "_available", lambda count=count: count)
        model = RankMap(engine="grid", max_iter=60, refine_iter=12, random_state=seed)
        maps.append(model.fit_transform(digits[0][:1100]))
    np.testing.assert_array_equal(maps[0], maps[1])
    assert (maps[0] != maps[2]).any()
    assert trustworthiness(digits[0][:1100], maps[0]) > 0.97
    np.testing.assert_array_equal(model.neighbors_.indices, nearest(check_space(digits[0][:1100], "l2"), 40).indices)


def test_one_search_serves_the_map_and_the_clusters(monkeypatch, blobs):
    clusters, alone = Communities(random_state=0).fit(blobs[0]), RankMap(random_state=0).fit(blobs[0])
    foreign = RankMap(random_state=0).fit_transform(blobs[0], affinity=symmetric_entropic(blobs[0]))
    assert silhouette(foreign, blobs[1]) > 0.6
    monkeypatch.setattr(_neighbor_graph, "nearest", None)
    shared = pickle.loads(pickle.dumps(clusters)).affinity_
    np.testing.assert_array_equal(RankMap(random_state=0).fit_transform(blobs[0], affinity=shared), alone.embedding_)
    with pytest.raises(ValueError, match="of the 100 rows"):
        RankMap().fit(blobs[0][:100], affinity=shared)


@pytest.mark.parametrize("option", [{"anchor": -1}, {"refine_iter": 1.5}, {"exaggeration": 0}, {"perplexity": 150}])
def test_a_bad_option_is_named(blobs, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        RankMap(**option).fit(blobs[0])
