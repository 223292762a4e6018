"""What the figures claim, on small data, and the causes that docs/reproduction.md gives for two surprises."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits, make_blobs

from snekhorn import TSNE, NeighborEmbedding, Sammon
from snekhorn.affinity import sklan
from snekhorn.embedding import HeavyTailed
from snekhorn.metrics import r_nx
from snekhorn.study import store
from snekhorn.study.report import (
    coupling_figures,
    figure2,
    figure3,
    figure4,
    figure5,
    figure_mixtures,
)
from snekhorn.study.report._published import seeds_of
from snekhorn.study.stages import mixtures, simulate
from snekhorn.study.stages.cluster import cluster_sweep
from snekhorn.study.stages.embed import embed_sweep
from snekhorn.study.stages.score import score_variants


def drawn(module, result, folder):
    store.save(folder / "result.npz", **result)
    return module.draw([folder / "result.npz"], {})


def test_figure2_one_bandwidth_breaks_three_gaussians_into_more_than_three_clusters(tmp_path):
    numbers = drawn(figure2, simulate.graphs(5, 0), tmp_path)[1]
    assert seeds_of(numbers, method="symmetric_entropic").max() == 3
    assert seeds_of(numbers, method="doubly_stochastic").min() > 3


def test_figure3_noise_costs_the_doubly_stochastic_affinity_more_and_no_band_passes_100(tmp_path):
    figure, numbers = drawn(figure3, simulate.noise([2, 2.5, 5], 5, range(5)), tmp_path)
    means = numbers.set_index(["parameter", "method"])["mean"]
    assert means[2].min() > 90
    assert means[5, "symmetric_entropic"] > means[5, "doubly_stochastic"] + 10
    assert (numbers["mean"] + numbers["std"]).max() > 100
    assert max(band.get_paths()[0].vertices[:, 1].max() for band in figure.axes[0].collections) <= 100


def test_a_circle_an_arc_and_a_cloud_are_told_apart():
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False) + 0.001
    circle = np.c_[np.cos(angles), np.sin(angles)]
    assert simulate.ring_shares(circle) == (100, 100)
    assert simulate.ring_shares(circle[np.arange(720) % 360 < 60]) == pytest.approx((100, 100 / 6))
    assert simulate.ring_shares(np.random.default_rng(0).normal(size=(720, 2)))[0] < 35


@pytest.mark.slow
def test_figures_4_and_5_a_global_q_gives_a_ring_and_only_sne_parts_the_batches(tmp_path):
    result = simulate.batch_seeds([0], n_samples=300, n_features=10_000, perplexity=30)
    four = drawn(figure4, result, tmp_path)[1].set_index("quantity")["value"]
    assert four["global on the ring"] > 90 > 60 > four["snekhorn on the ring"]
    assert four["iterations to 1e-03"] <= 10 < four["iterations to 1e-10"]
    figure, numbers = drawn(figure5, result, tmp_path)
    five = numbers.set_index("quantity")["value"]
    assert five["sne batch silhouette"] > five["snekhorn batch silhouette"] + 25
    assert five["snekhorn population silhouette"] > 40
    assert len({image.get_clim() for axes in figure.axes for image in axes.images}) == 1


@pytest.mark.slow
def test_the_mixtures_figure_finds_a_batch_effect_only_where_there_is_one(tmp_path):
    rng, labels, amounts = np.random.default_rng(0), np.arange(80) % 2, np.repeat([1.0, 2.0], 40)

    def scores(noise):
        X = 0.5 * rng.normal(size=(2, 400))[labels] + noise * rng.normal(size=(80, 400))
        result = mixtures.compare_spaces(X, labels, amounts, 10, [0]) | {"class_names": ["a", "b"]}
        return drawn(figure_mixtures, result, tmp_path)[1].set_index("quantity")["value"]

    assert scores(amounts[:, None])["genes sne batch silhouette"] > 15 > scores(1)["genes sne batch silhouette"]


def thickness(Z):
    spreads = np.linalg.svd(Z - Z.mean(axis=0), compute_uv=False)
    return spreads[1] / spreads[0]


def test_sklan_sammon_draws_long_data_as_a_line_because_that_is_its_stresss_minimum():
    rng = np.random.default_rng(0)
    X = np.c_[rng.uniform(0, 10, 120), rng.normal(0, 0.25, (120, 2))]
    target = squareform(sklan(X, 10), checks=False)
    assert np.polyfit(np.log(pdist(X)), np.log(target), 1)[0] > 1.7  # it grows like a squared distance
    Z, unit = Sammon(metric="sklan", perplexity=10, random_state=0).fit_transform(X), target.mean()

    def stress(flat):
        points = flat.reshape(-1, 2)
        d = pdist(points)
        error = (d - target / unit) / (target / unit)
        stiffness = squareform(2 * error / d)
        return error @ (d - target / unit), (stiffness.sum(axis=1)[:, None] * points - stiffness @ points).ravel()

    found = minimize(stress, rng.normal(size=Z.size), jac=True, method="L-BFGS-B")
    assert stress(Z / unit)[0] <= 1.001 * found.fun
    assert max(thickness(Z), thickness(found.x.reshape(-1, 2))) < thickness(X) / 4
    rooted = Sammon(metric="precomputed", random_state=0).fit_transform(np.sqrt(squareform(target)))
    assert thickness(rooted) > thickness(X) / 2


@pytest.mark.slow
def test_a_heavier_tail_lets_distances_stretch():
    X, labels = make_blobs(90, 10, centers=3, cluster_std=3, random_state=0)

    def stretch(alpha):
        options = {"affinity": "entropic", "normalization": "pairwise", "perplexity": 15, "random_state": 0}
        Z = NeighborEmbedding(kernel=HeavyTailed(alpha), **options).fit_transform(X)
        return cdist(Z, Z)[labels != labels[:, None]].mean() / np.sort(cdist(Z, Z))[:, 1].mean()

    assert stretch(0.1) < stretch(1) < stretch(2)


@pytest.mark.slow
def test_ccpca_beats_a_random_start_once_early_exaggeration_no_longer_rescues_that():
    X = load_digits().data[:900]

    def kept(init, **options):
        maps = [TSNE(init=init, random_state=seed, **options).fit_transform(X) for seed in range(3)]
        return 100 * r_nx(X, maps, sample_size=300)[:, len(X) // 4 - 1].mean()

    assert kept("ccpca", early_exaggeration=1) > kept("random", early_exaggeration=1) + 2 < kept("random")


@pytest.mark.slow
def test_the_graph_coupling_figures_show_ccpca_gathering_and_placing_the_classes(tmp_path):
    X, labels = (array[:320] for array in load_digits(return_X_y=True))
    samples = {"X": X, "labels": labels, "labelled": np.ones(len(X), bool), "class_names": list("0123456789")}
    runs = list(embed_sweep(X, "tsne", "starts", {"grid": [15], "default": None}, [0]))
    store.save(tmp_path / "starts.npz", **score_variants("digits", samples, runs, 20)[1])
    store.save(tmp_path / "data.npz", **samples)
    one, two, four = (
        coupling_figures.draw([tmp_path / "starts.npz", tmp_path / "data.npz"], {"figure": n})[1].set_index("variant")
        for n in (1, 2, 4)
    )
    assert one["agreement"].nunique() == 2
    assert two["agreement"]["ccpca_alone"] > 50
    assert four["silhouette"]["ccpca_10"] > four["silhouette"]["pca_alone"]


@pytest.mark.parametrize("n_classes", [2, 6])
def test_leiden_is_brought_to_the_number_of_classes(n_classes):
    X, labels = make_blobs(180, 5, centers=n_classes, random_state=0)
    samples = {"X": X, "labels": labels, "labelled": np.ones(len(X), bool)}
    ((_, found),) = cluster_sweep(samples, "leiden", {"grid": [], "default": 15}, [0], False, {})
    assert len(set(found)) == len(set(zip(found, labels, strict=True))) == n_classes
