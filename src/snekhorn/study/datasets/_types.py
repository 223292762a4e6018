"""What a data set, one of its files and its content look like."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np


class Samples(NamedTuple):
    """One row of `X` per sample. `labels` index `class_names`, and are None where the set has no classes."""

    X: np.ndarray
    labels: np.ndarray | None
    class_names: tuple[str, ...]


class Part(NamedTuple):
    """What one file contributes to a data set: features, classes as the file spells them, or both."""

    X: np.ndarray | None = None
    classes: np.ndarray | None = None


@dataclass(frozen=True)
class Content:
    """How to read a file, and the samples, features and classes it must hold (0 where it holds none)."""

    reader: Callable[[Path], Part]
    shape: tuple[int, int, int]
    certain: bool = True  # False where the shape is known at second hand: a mismatch then only warns


@dataclass(frozen=True)
class Source:
    """A file to download. `name` is its path in the data folder; `sha256` is None where no digest is known.

    `mirrors` are further addresses of the same bytes, which are tried in turn after `url`.
    """

    name: str
    url: str
    sha256: str | None = None
    content: Content | None = None
    mirrors: tuple[str, ...] = field(default=(), compare=False)  # a new one refits nothing

    @property
    def urls(self) -> tuple[str, ...]:
        return self.url, *self.mirrors


@dataclass(frozen=True)
class DataSet:
    """A set read from `files`, or, if it is bundled with scikit-learn or simulated, returned by `make`."""

    title: str
    n_samples: int
    n_features: int
    citation: str
    licence: str
    group: str
    files: tuple[Source, ...] = ()
    class_names: tuple[str, ...] = ()  # for the sorted classes in the files; by default, their own spelling
    make: Callable[[], Samples] | None = None
