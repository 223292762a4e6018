"""The microarrays' and cells' readers, and their preprocessing."""

import gzip
import os
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer
from sklearn.svm import SVC

from snekhorn.study.datasets import CATALOGUE, _genomics, load
from snekhorn.study.stages.cluster import cluster_sweep

COUNTS = np.random.default_rng(0).poisson(np.linspace(1, 30, 12), (6, 12))
FOLDER = Path(os.environ.get("SNEKHORN_DATA_DIR", Path(__file__).parents[3] / "shared" / "data"))


def logged(counts):
    totals = counts.sum(axis=1, keepdims=True)
    return np.log1p(counts / totals * np.median(totals))


def real(name):
    paths = [FOLDER / source.name for source in CATALOGUE[name].files]
    if not all(path.exists() for path in paths):
        pytest.skip(f"needs a copy of {name} in SNEKHORN_DATA_DIR")
    return load(name, paths)


def test_counts_are_evened_logged_and_cut_to_the_genes_that_vary_most(monkeypatch):
    monkeypatch.setattr(_genomics, "N_GENES", 5)
    kept = sorted(np.argsort(logged(COUNTS).var(axis=0))[-5:])
    np.testing.assert_allclose(_genomics.log_counts(COUNTS), logged(COUNTS)[:, kept])


@pytest.mark.parametrize("value", [0, -1, np.nan])
def test_an_empty_cell_or_a_bad_count_is_refused(value):
    with pytest.raises(ValueError, match="negative or missing count, or a cell without"):
        _genomics.log_counts(np.r_[COUNTS, np.full((1, 12), value)])


def test_an_arrays_brightness_does_not_matter_and_low_intensities_are_floored(tmp_path):
    X = np.outer([0.5, 1, 8], [-3, 0.25, 4, 64, 1024])
    rdata.write_rda(tmp_path / "a.RData", {"a": {"x": X, "y": pd.Categorical(["u", "v", "u"])}})
    part = _genomics.microarray(tmp_path / "a.RData")
    np.testing.assert_allclose(part.X, [[0, 0, 2, 6, 10]] * 3, atol=1e-12)
    assert list(part.classes) == ["u", "v", "u"]
    with pytest.raises(ValueError, match="no element 'counts'"):
        _genomics.pbmc(tmp_path / "a.RData")


@pytest.mark.parametrize("pack", [gzip.compress, bytes])
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n")])
def test_genes_are_rows_and_spike_ins_are_left_out(tmp_path, pack, encoding, ending):
    table = pd.DataFrame(COUNTS.T, [*(f"ENSG{k}" for k in range(11)), "ERCC-00002"]).add_prefix("cell")
    (tmp_path / "a.csv.gz").write_bytes(pack(table.to_csv(index_label=False, lineterminator=ending).encode(encoding)))
    np.testing.assert_allclose(_genomics.mixology_counts(tmp_path / "a.csv.gz").X, logged(COUNTS[:, :11]))


def test_mixes_of_one_composition_are_one_class(tmp_path):
    rows = [
        "mix,H2228_prop,H1975_prop,HCC827_prop,mRNA_amount",
        "A,1,.33,.33,.33,30",
        "B,2,.33,.33,.33,7.5",
        "C,3,1,0,0,15",
    ]
    (path := tmp_path / "a.csv.gz").write_text("\n".join(rows))
    assert list(_genomics.mixtures(path).classes) == ["33:33:33", "33:33:33", "100:0:0"]
    assert list(_genomics.rna_amounts(path)) == [30, 7.5, 15]
    with pytest.raises(ValueError, match="'cell_line_demuxlet' is absent"):
        _genomics.cell_lines(path)


def test_the_worms_counts_are_read_from_hdf5(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["X"], file["Y"] = COUNTS.astype(float), np.arange(6.0)
    part = _genomics.worm(tmp_path / "a.h5")
    np.testing.assert_allclose(part.X, logged(COUNTS))
    assert part.classes.tolist() == list(range(6))


@pytest.mark.slow
def test_a_classifier_that_is_given_snareseqs_labels_stays_below_the_papers_unsupervised_ari():
    X, labels, _ = real("snareseq")
    predicted = cross_val_predict(make_pipeline(Normalizer(), SVC()), X, labels)
    assert 0.8 < adjusted_rand_score(labels, predicted) < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("method", ["entropic", "symmetric_entropic"])
def test_unit_rows_lift_either_entropic_affinity_on_snareseq(method):
    X, labels, _ = real("snareseq_unit")
    samples = {"X": X, "labels": labels, "labelled": np.ones(len(X), bool)}
    runs = cluster_sweep(samples, method, {"grid": [30, 100], "default": None}, [0], False, {})
    assert 0.8 < max(adjusted_rand_score(labels, found) for _, found in runs) < 0.9
