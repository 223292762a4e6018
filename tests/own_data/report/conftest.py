import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from snekhorn import analyze


@pytest.fixture(scope="session")
def patients():
    """Three groups of unequal size. `age` and `smoker` shape the clusters, and `stage` follows them."""
    rng, groups = np.random.default_rng(0), np.repeat([0, 1, 2], [90, 60, 40])
    frame = pd.DataFrame(rng.normal(size=(190, 3)) + 7 * np.eye(3)[groups], columns=["crp", "ldh", "alt"]).round(3)
    frame.insert(0, "patient", [f"P{at:03}" for at in range(190)])
    frame["age"] = rng.integers(30, 80, 190) + 3 * groups
    frame["stage"] = np.array(["I", "II", "III"])[np.where(rng.random(190) < 0.7, groups, rng.integers(3, size=190))]
    return frame


@pytest.fixture(scope="session")
def cohort(patients):
    return analyze(patients, id_column="patient", label_column="stage", scale=True, n_clusters=3)


@pytest.fixture(scope="session")
def cells():
    """Six donors under both conditions. Stimulation triples the third type, and induces gene 59 eightfold.

    The first type has two subtypes, and the last two barcodes have no counts.
    """
    rng, rows = np.random.default_rng(0), []
    for donor in range(6):
        own = np.array([0.5, 0.35, 0.15]) * rng.lognormal(0, 0.4, 3)
        for arm, factor in (("stim", 3), ("ctrl", 1)):
            shares = own * [1, 1, factor]
            rows += [(f"d{donor}", arm, kind) for kind in rng.choice(3, 24, p=shares / shares.sum())]
    obs = pd.DataFrame([*rows, *rows[:2]], columns=["donor", "arm", "kind"]).rename(index="cell{}".format)
    rates = np.geomspace(0.3, 8, 60) * np.where(np.arange(60) // 15 == obs.kind.to_numpy()[:, None], 9, 1)
    rates[(obs.kind == 0) & (np.arange(len(obs)) % 2 == 0), 45:50] *= 5
    rates[obs.arm == "stim", 59] *= 8
    rates[-2:] = 0
    adata = anndata.AnnData(sparse.csr_matrix(rng.poisson(rates).astype(float)), obs[["donor", "arm"]])
    adata.var_names = [f"gene{at}" for at in range(60)]
    adata.uns["kind"] = obs.kind.to_numpy()
    return adata


@pytest.fixture(scope="session")
def atlas(cells):
    return analyze(cells, normalize=True, n_clusters=3)
