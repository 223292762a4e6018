"""From a data set's files to its samples, checking their content on the way."""

import difflib
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snekhorn.study.datasets._catalogue import CATALOGUE
from snekhorn.study.datasets._types import Content, Part, Samples, Source

MAX_BYTES = 2**30  # several times the largest file in the catalogue


def _describe(shape: tuple[int, int, int]) -> str:
    counts = zip(shape, ("samples", "features", "classes"), strict=True)
    return ", ".join(f"{count:,} {noun}" for count, noun in counts if count)


def _check_shape(part: Part, content: Content, name: str) -> None:
    rows = {len(array) for array in part if array is not None}
    if len(rows) != 1:
        raise ValueError("it holds different numbers of samples and of labels")
    found = (
        rows.pop(),
        0 if part.X is None else part.X.shape[1],
        0 if part.classes is None else len(np.unique(part.classes)),
    )
    if found != content.shape:
        mismatch = f"holds {_describe(found)}; expected {_describe(content.shape)}"
        if content.certain or 0 in found:
            raise ValueError(f"it {mismatch}")
        warnings.warn(f"{name} {mismatch}. Using it as it is.", stacklevel=2)


def is_web_page(start: bytes) -> bool:
    """Whether a file that starts with these bytes is a page, as a server or a network sends in place of an error."""
    return start.removeprefix(b"\xef\xbb\xbf").lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"<head"))


def read_checked(source: Source, path: Path, name: str) -> Part:
    """Read the copy of `source` at `path`, or raise a ValueError that calls it `name` and says what is wrong."""
    with path.open("rb") as file:
        start = file.read(512)
    try:
        if not start:
            raise ValueError("it is empty")
        if path.stat().st_size > MAX_BYTES:
            raise ValueError("it is larger than 1 GiB")
        if is_web_page(start):
            raise ValueError("it is a web page, not data")
        if source.content is None:
            return Part()
        part = source.content.reader(path)
        if part.X is not None and not np.isfinite(part.X).all():
            row, column = np.argwhere(~np.isfinite(part.X))[0] + 1
            raise ValueError(f"sample {row}, feature {column} is missing or infinite")
        _check_shape(part, source.content, name)
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # each parser has its own exceptions for a damaged file, most of them undocumented
        raise ValueError(f"{name} is not a usable copy of {source.name}: {error}") from error
    return part


def load(name: str, paths: Sequence[str | Path] = ()) -> Samples:
    """Read the data set `name` from `paths`, one for each of `CATALOGUE[name].files`, in that order.

    Images are rows of pixels divided by 255; everything else is as stored.
    """
    if name not in CATALOGUE:
        near = difflib.get_close_matches(name, CATALOGUE, n=1)
        hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(CATALOGUE)}"
        raise ValueError(f"unknown data set {name!r}: {hint}")
    data_set = CATALOGUE[name]
    if len(paths) != len(data_set.files):
        wanted = ", ".join(source.name for source in data_set.files) or "no file"
        raise ValueError(f"{name} is read from {wanted}, but {len(paths)} paths were given")
    if data_set.make is not None:
        return data_set.make()
    parts = [read_checked(source, Path(path), str(path)) for source, path in zip(data_set.files, paths, strict=True)]
    X = np.ascontiguousarray(np.concatenate([part.X for part in parts if part.X is not None]))
    classes = [part.classes for part in parts if part.classes is not None]
    if not classes:
        return Samples(X, None, ())
    spellings, labels = np.unique(np.concatenate(classes), return_inverse=True)
    return Samples(X, labels, data_set.class_names or tuple(map(str, spellings)))
