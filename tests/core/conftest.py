import os
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield


@pytest.fixture(scope="session")
def digits():
    X, labels = load_digits(return_X_y=True)
    return X + np.random.default_rng(0).normal(scale=1e-3, size=X.shape), labels  # noise breaks the ties


@pytest.fixture
def blobs():
    labels = np.arange(150) % 3
    return np.random.default_rng(0).normal(size=(150, 8)) + 8 * np.eye(8)[labels], labels


@pytest.fixture
def paper_data():
    from snekhorn.study.datasets import CATALOGUE, load

    folder = Path(os.environ.get("SNEKHORN_DATA_DIR", Path(__file__).parents[3] / "shared" / "data"))

    def read(name):
        paths = [folder / source.name for source in CATALOGUE[name].files]
        if not all(path.exists() for path in paths):
            pytest.skip(f"needs a copy of {name} in SNEKHORN_DATA_DIR")
        return load(name, paths)

    return read
