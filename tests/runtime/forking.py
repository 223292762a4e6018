"""`python forking.py CASE` computes the same in a process and in its forked child, and fails if they differ or hang."""

import multiprocessing
import sys

import numpy as np
from sklearn.cluster import k_means

X = np.random.default_rng(0).normal(size=(2600, 20)) + 4 * (np.arange(2600) % 3)[:, None]


def in_child(work):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(work).get(timeout=120)


def limited_k_means():
    from snekhorn.runtime._threads import limit_threads

    with limit_threads(None):
        return k_means(X, 3, random_state=0)[1]


def openmp_before_the_import():
    expected = k_means(X, 3, random_state=0)[1]
    np.testing.assert_array_equal(in_child(limited_k_means), expected)


def all_fits():
    from scipy import fft, sparse

    import snekhorn

    model = snekhorn.TSNEkhorn(max_iter=20, random_state=0).fit(X)
    return {
        "map": model.embedding_,
        "placed": model.transform(X[:300] + 0.1),
        "clusters": snekhorn.SpectralClustering(3, random_state=0).fit_predict(X),
        "manhattan": snekhorn.TSNEkhorn(max_iter=5, metric="manhattan", random_state=0).fit_transform(
            sparse.csr_array(X[:200])
        ),
        "fft": fft.rfft2(np.tile(X, 20), workers=2),  # as the grid engine does on a wide map
    }


def fits():
    k_means(X, 3)
    expected = all_fits()
    np.testing.assert_equal(in_child(all_fits), expected)


def map_on_torch():
    from snekhorn import TSNEkhorn

    return TSNEkhorn(engine="torch", max_iter=20, random_state=0).fit_transform(X[:601])


def torch_fit():
    import torch

    torch.set_num_threads(2)
    expected = map_on_torch()
    np.testing.assert_array_equal(in_child(map_on_torch), expected)


if __name__ == "__main__":
    globals()[sys.argv[1]]()
