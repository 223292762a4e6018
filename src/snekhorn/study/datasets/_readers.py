"""One reader per file format. Libraries are imported where used, since the Snakefile imports the catalogue."""

import gzip
import re
import tarfile
import zipfile
from pathlib import Path

import numpy as np

from snekhorn.runtime import require
from snekhorn.study.datasets._types import Part

_OLIVETTI_VIEWS = 10
_CIFAR_RECORD = 1 + 3 * 32 * 32


def _pixels(images: np.ndarray, dtype: type = np.float64) -> np.ndarray:
    """One row per image, from 0 to 1. The large sets ask for float32, which halves their memory."""
    return np.divide(images.reshape(len(images), -1), 255, dtype=dtype)


def _matlab(path: Path, *names: str) -> list[np.ndarray]:
    from scipy.io import loadmat

    variables = loadmat(path, variable_names=names, appendmat=False)
    if missing := [name for name in names if name not in variables]:
        raise ValueError(f"it has no variable {missing[0]!r}")
    return [variables[name] for name in names]


def coil(path: Path) -> Part:
    image = require("PIL.Image", "workflow", "Reading COIL-20")
    with zipfile.ZipFile(path) as archive:
        matches = (re.search(r"(?:^|/)obj(\d+)__(\d+)\.png$", name) for name in archive.namelist())
        # By object and view, so that the order does not depend on how the archive was packed.
        members = sorted((int(match[1]), int(match[2]), match.string) for match in matches if match)
        if not members:
            raise ValueError("it holds no image named obj<class>__<view>.png")
        images = [np.asarray(image.open(archive.open(name)).convert("L")) for *_, name in members]
    return Part(_pixels(np.stack(images)), np.array([member[0] for member in members]))


def olivetti(path: Path) -> Part:
    (faces,) = _matlab(path, "faces")
    return Part(_pixels(faces.T), np.arange(faces.shape[1]) // _OLIVETTI_VIEWS + 1)


def umist(path: Path) -> Part:
    faces, people = _matlab(path, "fea", "gnd")
    return Part(_pixels(faces), people.ravel())


def frey(path: Path) -> Part:
    (faces,) = _matlab(path, "ff")
    return Part(_pixels(faces.T))


def cifar(path: Path) -> Part:
    """The test batch, each row as red, green and blue planes of 32×32."""
    with tarfile.open(path) as archive:
        for member in archive:
            if Path(member.name).name == "test_batch.bin" and (batch := archive.extractfile(member)):
                records = np.frombuffer(batch.read(), np.uint8).reshape(-1, _CIFAR_RECORD)
                # Reading to the end makes gzip compare its checksum, which tarfile alone never does.
                while archive.fileobj.read(2**20):
                    pass
                return Part(_pixels(records[:, 1:], np.float32), records[:, 0])
    raise ValueError("it holds no test_batch.bin: the binary version is needed, not the Python one")


def idx(path: Path) -> Part:
    """MNIST's format: two zero bytes, 8 for unsigned bytes, the number of axes, then their big-endian lengths."""
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):  # some browsers unpack a download and keep its name
        raw = gzip.decompress(raw)
    if not raw.startswith(b"\0\0\x08"):
        raise ValueError("it does not start like an IDX file of bytes")
    shape = np.frombuffer(raw, ">u4", count=raw[3], offset=4)
    values = np.frombuffer(raw, np.uint8, offset=4 + shape.nbytes).reshape(shape)
    return Part(classes=values) if values.ndim == 1 else Part(_pixels(values, np.float32))


def npy(path: Path) -> Part:
    return Part(np.load(path))


def npy_unit_rows(path: Path) -> Part:
    X = np.load(path)
    return Part(X / np.linalg.norm(X, axis=1, keepdims=True))


def npy_with_classes(path: Path) -> Part:
    table = np.load(path)
    return Part(table[:, :-1], table[:, -1].astype(int))


def numbers(path: Path) -> Part:
    return Part(np.loadtxt(path, delimiter=",", ndmin=2, encoding="utf-8-sig"))


def class_numbers(path: Path) -> Part:
    return Part(classes=np.loadtxt(path, ndmin=1, encoding="utf-8-sig").astype(int))


def _labelled_csv(path: Path, label: str, ignored: list[str]) -> Part:
    import pandas as pd

    # Without the filter a class called "NA" stays text, and an empty cell is an error instead of a NaN.
    table = pd.read_csv(path, na_filter=False, index_col=False, low_memory=False, dtype={label: str})
    if missing := [name for name in (label, *ignored) if name not in table]:
        raise ValueError(f"its first line, split at commas, has no column {missing[0]!r}")
    if table.empty:
        raise ValueError("it holds no samples")
    features = table.drop(columns=[label, *ignored])
    for name in features.select_dtypes(exclude="number"):
        row = int(pd.to_numeric(features[name], errors="coerce").isna().to_numpy().argmax())
        raise ValueError(f"sample {row + 1}, column {name!r}: {features[name].iloc[row]!r} is not a number")
    classes = np.char.strip(table[label].to_numpy(str))
    if "" in classes:
        raise ValueError(f"sample {list(classes).index('') + 1} has no {label!r}")
    return Part(features.to_numpy(float), classes)


def cumida(path: Path) -> Part:
    return _labelled_csv(path, "type", ["samples"])


def phoneme(path: Path) -> Part:
    return _labelled_csv(path, "g", ["row.names", "speaker"])


def abalone(path: Path) -> Part:
    """The seven measurements, with the sex as class. The last column, the rings, is a regression target."""
    table = np.loadtxt(path, delimiter=",", dtype=str, ndmin=2, encoding="utf-8-sig")
    return Part(table[:, 1:-1].astype(float), table[:, 0])


def google_reviews(path: Path) -> Part:
    """The 24 ratings, without the two users for whom the source has a stray tab in a cell."""
    import pandas as pd

    ratings = pd.read_csv(path, dtype=str, na_filter=False, index_col=0).filter(like="Category")
    return Part(ratings.drop(index=["User 1348", "User 2713"]).to_numpy(float))
