"""The kind of data is told from its values, on simulated and on scikit-learn's real tables."""

import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.decomposition import PCA
from sklearn.preprocessing import normalize

from snekhorn.data.infer._data_types import data_type, suited_cofactor


def flow(rng, noise=40):
    return rng.normal(0, noise, (600, 8)) + (rng.random((600, 8)) < 0.3) * rng.lognormal(
        np.log(100 * noise), 0.6, (600, 8)
    )


def mass(rng):
    ions = rng.poisson(0.5 + (rng.random((600, 30)) < 0.3) * rng.lognormal(5, 0.7, (600, 30)))
    return np.maximum(ions - rng.random(ions.shape), 0)


def counts(rng, width=300):
    return rng.poisson(np.outer(rng.lognormal(0, 0.5, 200), np.geomspace(0.1, 40, width))).astype(float)


def survey(rng):
    answers = rng.integers(0, 6, (300, 9))
    return np.column_stack([rng.integers(18, 90, 300), rng.lognormal(10, 1, 300).round(), answers]).astype(float)


def embedding(rng, width):
    return rng.normal(size=(100, width)) + rng.normal(0, 0.4, width)


def distances(rng):
    return cdist(*[rng.normal(size=(30, 3))] * 2)


CASES = {
    "flow": (flow, "cytometry"),
    "mass": (mass, "cytometry"),
    "flow after arcsinh": (lambda rng: np.arcsinh(flow(rng) / 150), "plain"),
    "prices": (lambda rng: rng.lognormal(6, 1.5, (600, 6)) * [1, 1, 1, 50, 1, 1], "units"),
    "counts": (counts, "counts"),
    "sparse counts": (lambda rng: sparse.csr_array(counts(rng)), "counts"),
    "few genes": (lambda rng: counts(rng, 30), "counts"),
    "logged counts": (lambda rng: np.log1p(counts(rng)), "plain"),
    "TPM": (lambda rng: 1e6 * normalize(counts(rng), "l1"), "intensities"),
    "survey": (survey, "units"),
    "grey levels": (lambda rng: rng.normal(130, 25, (100, 400)).round(), "plain"),
    "ratings": (lambda rng: rng.integers(1, 6, (300, 20)).astype(float), "plain"),
    "unit vectors": (lambda rng: normalize(rng.normal(size=(50, 100))), "vectors"),
    "a model's vectors": (lambda rng: embedding(rng, 384), "vectors"),
    "TF-IDF": (lambda rng: normalize(sparse.random_array((50, 400), density=0.02, rng=rng).tocsr()), "vectors"),
    "noise": (lambda rng: rng.normal(size=(300, 50)), "plain"),
    "age and income": (lambda rng: rng.normal([40, 30_000], [12, 9000], (100, 2)), "units"),
    "distances": (distances, "distances"),
    "kernel": (lambda rng: np.exp(-distances(rng)), "similarities"),
    "square table": (lambda rng: rng.random((30, 30)), "plain"),
}


@pytest.mark.parametrize("case", CASES)
def test_simulated_data(case):
    make, expected = CASES[case]
    assert {data_type(make(np.random.default_rng(seed))) for seed in range(5)} == {expected}


@pytest.mark.parametrize(
    ("name", "expected"), [("wine", "units"), ("breast_cancer", "units"), ("iris", "plain"), ("digits", "plain")]
)
def test_real_tables(name, expected):
    assert data_type(getattr(datasets, f"load_{name}")().data) == expected


def test_principal_components_keep_their_weights():
    scores = PCA(10).fit_transform(datasets.load_wine().data)
    assert data_type(scores) == data_type(scores[:40, :3], names=["PC1", "PC2", "PC3"]) == "plain"
    assert data_type(scores[:40, :3]) == "units"


def test_cofactor_follows_the_instrument():
    rng = np.random.default_rng(0)
    data = [mass(rng), flow(rng), flow(rng, noise=10_000)]
    assert list(map(suited_cofactor, data)) == [5, 150, 3000]


@pytest.mark.parametrize("width", [255, 256, 299, 300, 301, 384, 500, 512, 1536])
def test_no_width_makes_vectors_of_noise_or_noise_of_vectors(width):
    rng = np.random.default_rng(width)
    noise = rng.normal(size=(100, width))
    assert (data_type(noise), data_type(embedding(rng, width))) == ("plain", "vectors")
    assert data_type(noise, names=[f"emb_{at}" for at in range(width)]) == "vectors"
    assert data_type(embedding(rng, width), names=[f"gene{at}x" for at in range(width)]) == "plain"


@pytest.mark.parametrize("ratio", [15, 20, 50, 80])
def test_one_column_more_does_not_change_whether_units_differ(ratio):
    rng = np.random.default_rng(ratio)
    X = rng.normal(5, 1, size=(2000, 110)) * np.tile(np.geomspace(ratio, 1, 4) ** [1, 1, 0, 0], 28)[:110] - 5
    assert len({data_type(X[:, :width]) for width in range(97, 104)}) == 1
