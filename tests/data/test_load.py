"""The catalogue and its readers, on small files in each format and, where they are at hand, on the real ones."""

import gzip
import io
import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from snekhorn.study.datasets import CATALOGUE, _readers, load, simulations

DATA_DIR = Path(os.environ.get("SNEKHORN_DATA_DIR", Path(__file__).parents[3] / "shared" / "data"))
CUMIDA = "samples,type,1007_s_at,1053_at\nGSM1.CEL.gz,normal,6.5,4.25\n84,HCC,7.5,3\n85,NA,8,1e-1\n"


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (entry.group == "genomics"))
        for name, entry in CATALOGUE.items()
        if not name.endswith("_raw")  # which read as their namesakes do
    ],
)
def test_set_has_the_catalogued_shape(name):
    data_set = CATALOGUE[name]
    paths = [DATA_DIR / source.name for source in data_set.files]
    if not all(path.exists() for path in paths):
        pytest.skip("no copy of this set in SNEKHORN_DATA_DIR")
    X, labels, class_names = load(name, paths)
    assert X.shape == (data_set.n_samples, data_set.n_features)
    if labels is None:
        assert not class_names
    else:
        assert len(labels) == len(X)
        assert np.array_equal(np.unique(labels), np.arange(len(class_names)))
    if data_set.group == "images":
        assert X.min() == 0
        assert 0.9 < X.max() <= 1
    if data_set.group == "genomics":
        assert 3 < X.max() < 20  # in logarithms


def test_two_sets_never_claim_one_file_name_for_different_files():
    sources = {(file.name, file.url, file.sha256) for data_set in CATALOGUE.values() for file in data_set.files}
    assert len({name for name, *_ in sources}) == len(sources)


def test_catalogue_imports_no_heavy_library():
    script = "import sys, snekhorn.study.datasets; print({'pandas', 'scipy', 'sklearn', 'requests'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_cumida_file_of_another_shape_loads_with_a_warning(tmp_path):
    path = tmp_path / "liver.csv"
    path.write_text(CUMIDA)
    with pytest.warns(UserWarning, match="3 samples, 2 features, 3 classes; expected 357 samples"):
        X, labels, class_names = load("liver_14520", [path])
    assert X.tolist() == [[6.5, 4.25], [7.5, 3], [8, 0.1]]
    assert [class_names[label] for label in labels] == ["normal", "HCC", "NA"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CUMIDA.replace("7.5", "high"), "sample 2, column '1007_s_at': 'high' is not a number"),
        (CUMIDA.removesuffix(",1e-1\n"), "sample 3, column '1053_at'"),
        (CUMIDA.replace("7.5", "inf"), "sample 2, feature 1"),
        (CUMIDA + "Total,,22,7.35\n", "sample 4 has no 'type'"),
        (CUMIDA.replace(",", ";"), "no column 'type'"),
        (CUMIDA.splitlines()[0], "no samples"),
    ],
)
def test_damaged_cumida_file_is_refused_with_the_place(tmp_path, text, cause):
    path = tmp_path / "liver.csv"
    path.write_text(text)
    with pytest.raises(ValueError, match=rf"liver\.csv.*{cause}"):
        load("liver_14520", [path])


def test_coil_is_ordered_by_object_and_view_however_it_was_packed(tmp_path):
    with zipfile.ZipFile(tmp_path / "coil.zip", "w") as archive:
        archive.writestr("__MACOSX/coil/._obj2__2.png", "not an image")
        for name, grey in [("obj10__0", 255), ("obj2__10", 102), ("obj2__2", 51)]:
            with archive.open(f"coil/{name}.png", "w") as member:
                Image.new("L", (2, 2), grey).save(member, "png")
    X, classes = _readers.coil(tmp_path / "coil.zip")
    assert X.tolist() == [[0.2] * 4, [0.4] * 4, [1.0] * 4]
    assert classes.tolist() == [2, 2, 10]


def test_cifar_reads_the_test_batch_and_notices_a_flipped_byte(tmp_path):
    records = np.random.default_rng(0).integers(256, size=(2, 20, 3073), dtype=np.uint8)
    path = tmp_path / "cifar.tar.gz"
    with tarfile.open(path, "w:gz") as archive:
        for name, batch in zip(["test_batch.bin", "data_batch_1.bin"], records, strict=True):
            member = tarfile.TarInfo(f"cifar-10-batches-bin/{name}")
            member.size = batch.nbytes
            archive.addfile(member, io.BytesIO(batch.tobytes()))
    X, classes = _readers.cifar(path)
    assert np.array_equal(np.rint(255 * X), records[0, :, 1:])
    assert np.array_equal(classes, records[0, :, 0])
    damaged = bytearray(path.read_bytes())
    damaged[40_000] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(ValueError, match="CRC check failed"):
        load("cifar10", [path])


@pytest.mark.parametrize("pack", [gzip.compress, bytes])
def test_idx_is_read_packed_or_not(tmp_path, pack):
    path = tmp_path / "images.gz"
    path.write_bytes(pack(b"\0\0\x08\x03" + np.array([2, 1, 2], ">u4").tobytes() + bytes([0, 255, 255, 0])))
    assert _readers.idx(path).X.tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize("name", ["coil20", "olivetti", "cifar10", "mouse_rna", "phoneme", "google_reviews", "abalone"])
def test_random_bytes_are_refused_by_name(tmp_path, name):
    path = tmp_path / "noise"
    path.write_bytes(np.random.default_rng(0).bytes(2000))
    with pytest.raises(ValueError, match="noise is not a usable copy"):
        load(name, [path])


def test_unknown_set_suggests_the_near_match():
    with pytest.raises(ValueError, match="did you mean 'coil20'"):
        load("coil-20")


def test_missing_paths_are_named():
    with pytest.raises(ValueError, match=r"scGEM_expression\.csv, scGEM_typeExpression\.txt"):
        load("scgem")


def test_gaussians_have_the_given_centres_and_spreads():
    X, labels, _ = simulations.three_gaussians((0.1, 3, 1), seed=1)
    groups = [X[labels == label] for label in range(3)]
    np.testing.assert_allclose([group.mean(axis=0) for group in groups], [(-8, -8), (0, 8), (8, -8)], atol=1.5)
    np.testing.assert_allclose([group.std(axis=0).mean() for group in groups], (0.1, 3, 1), rtol=0.25)


def test_last_multinomial_batch_has_half_the_noise_around_the_same_distribution():
    X, labels, _ = simulations.heteroscedastic_multinomial(400, 200, seed=1)
    assert np.bincount(labels).tolist() == [200, 100, 100]
    np.testing.assert_allclose(X.sum(axis=1), 1)
    first, second, third = (X[labels == label] for label in range(3))
    assert third.var(axis=0).sum() / second.var(axis=0).sum() == pytest.approx(0.5, rel=0.1)
    assert np.corrcoef(second.mean(axis=0), third.mean(axis=0))[0, 1] > 0.99
    assert np.corrcoef(first.mean(axis=0), second.mean(axis=0))[0, 1] < 0.3
