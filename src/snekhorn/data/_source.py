"""What a user gives as the data: a path, data in memory, or several of them."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from snekhorn.data._cells import n_words
from snekhorn.data._names import cell_text, counted
from snekhorn.data._table import Schema, Table
from snekhorn.data.parse._formats import format_suffix, name_of

if TYPE_CHECKING:
    import pandas as pd

_ENDING = re.compile(r"(\.[A-Za-z]\w{0,6}|[/\\]\S*)$")
_CYTOMETRY = (".fcs", ".lmd")


@dataclass(frozen=True)
class Source:
    """One input, or several in a list or a dict."""

    data: Any

    @classmethod
    def of(cls, data: object) -> Self:
        """From what a caller gave: a string is a path, and a list holds inputs, unless it holds rows or texts."""
        return cls(as_source(data))

    @cached_property
    def several(self) -> dict[str, Any] | None:
        """Each of several inputs under the name that its rows get; None for one input."""
        return _named_sources(self.data)

    @property
    def parts(self) -> dict[str, Any]:
        """The inputs by their names, however many they are."""
        return self.several or {self.title: self.data}

    @property
    def name(self) -> str:
        """For a message."""
        return counted(len(self.several), "file") if self.several else name_of(self.data)

    @property
    def title(self) -> str:
        """For a plot: the name without its folder."""
        return self.data.resolve().name if isinstance(self.data, Path) else self.name

    @property
    def is_anndata(self) -> bool:
        """Whether all inputs are AnnData, stored or in memory."""
        return all(hasattr(part, "obs_names") or _has_format(part, ".h5ad", ".zarr") for part in self.parts.values())

    @property
    def is_loom(self) -> bool:
        """Whether all inputs are loom files."""
        return all(_has_format(part, ".loom") for part in self.parts.values())

    @property
    def is_fcs(self) -> bool:
        """Whether all inputs are a cytometer's own files."""
        return all(_has_format(part, *_CYTOMETRY) for part in self.parts.values())

    @property
    def text_column(self) -> str | None:
        """The only column of data in memory, if it holds texts. They are mapped however often they repeat."""
        frame = self.data.to_frame() if hasattr(self.data, "to_frame") else self.data
        if not hasattr(frame, "iloc") or frame.shape[1] != 1 or not _are_texts(frame.iloc[:, 0].tolist()):
            return None
        return cell_text(frame.columns[0]) or None

    def index(self, table: Table) -> "pd.Index | None":
        """The index of a DataFrame's or an AnnData's rows that are in `table`; None for another source."""
        if self.several:
            parts = list(self.several.values())
            if table.is_reshaped or not all(hasattr(part, "iloc") for part in parts):
                return None
            index = parts[0].index.append([part.index for part in parts[1:]])
        elif hasattr(self.data, "obs_names"):
            index = self.data.obs_names.rename(None)  # its name is that of the column of ids
        elif hasattr(self.data, "iloc") and not table.is_reshaped:
            index = self.data.index
        else:
            return None
        return index.copy() if table.kept is None else index[table.kept]


def as_source(data: Any) -> Any:
    """Paths for strings, a DataFrame for texts, and a tuple for a list that holds a table's rows."""
    if isinstance(data, Mapping) and all(map(_is_input, data.values())):
        return {name: as_source(part) for name, part in data.items()}
    if isinstance(data, Iterator):  # as from Path.glob, whose order is the disk's
        data = list(data)
        data = sorted(data) if all(isinstance(part, Path) for part in data) else data
    is_array_of_words = isinstance(data, np.ndarray) and data.dtype.kind in "OU" and data.ndim == 1
    if (is_array_of_words or isinstance(data, list | tuple)) and _are_texts(data):
        import pandas as pd  # a small file is read without it

        return pd.DataFrame({"text": data})
    if isinstance(data, list | tuple) and all(map(_is_input, data)):
        return as_source(data[0]) if len(data) == 1 else [as_source(part) for part in data]
    if isinstance(data, Mapping):
        raise ValueError("a dict must hold an input for each name; for columns, give pandas.DataFrame(data)")
    if isinstance(data, list):
        return tuple(data)
    return Path(data) if isinstance(data, str | os.PathLike) else data


def _are_texts(parts: Any) -> bool:
    """Strings that no one would take for paths: none is a file, and most are neither named like one nor one word."""
    if not all(isinstance(part, str | None) or (isinstance(part, float) and math.isnan(part)) for part in parts):
        return False
    first = [part for part in parts[:100] if isinstance(part, str)]
    n_worded = sum(n_words(part) >= 2 and not is_named_like_a_file(part) for part in first)
    return n_worded > len(first) / 2 and not any(map(os.path.exists, first))


def is_named_like_a_file(text: str) -> bool:
    """Whether a string has a file's ending, or a path's slash."""
    return bool(_ENDING.search(text[-300:]))


def _is_input(part: Any) -> bool:
    return isinstance(part, str | os.PathLike) or len(getattr(part, "shape", ())) == 2


def _has_format(source: Any, *suffixes: str) -> bool:
    return isinstance(source, Path) and format_suffix(source) in suffixes


def _named_sources(source: Any) -> dict[str, Any] | None:
    if isinstance(source, Mapping):
        sources = {str(name): part for name, part in source.items()}
    elif isinstance(source, list) or _holds_events(source):
        parts = [one for part in (source if isinstance(source, list) else [source]) for one in _in_folder(part)]
        paths = [part for part in parts if isinstance(part, Path)]
        for path, count in Counter(path.resolve() for path in paths).items():
            if count > 1:
                raise ValueError(f"{path} is given {count} times")
        names = dict(zip(paths, _short_names(paths), strict=True))
        sources = {names[part] if isinstance(part, Path) else f"table {at + 1}": part for at, part in enumerate(parts)}
    else:
        return None
    if not sources:
        raise ValueError("there is no input: the list is empty")
    return sources


def _holds_events(source: Any) -> bool:
    return isinstance(source, Path) and source.is_dir() and _in_folder(source) != [source]


def _in_folder(source: Any) -> list[Any]:
    """A folder's .fcs files, 2 before 10; any other input stands for itself."""
    if not (isinstance(source, Path) and source.is_dir()):
        return [source]
    files = [path for path in source.iterdir() if path.suffix.lower() in _CYTOMETRY and path.name[0] != "."]
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)) or [source]


def _short_names(paths: Sequence[Path]) -> list[str]:
    """The files' own names, with as many of their folders as it takes to tell them apart."""
    parts = [path.resolve().parts if ".." in path.parts else path.absolute().parts for path in paths]
    for depth in range(1, max(map(len, parts), default=0) + 1):
        if len(set(names := ["/".join(part[-depth:]) for part in parts])) == len(names):
            return names
    return []


def as_new_rows(data: Any, schema: Schema) -> Any:
    """As `as_source`. But one row may come as a vector or a Series, and a text however short as a string."""
    import pandas as pd

    width, texts = len(schema.means), [data] if isinstance(data, str) else data
    if not (width or schema.categories) and isinstance(texts, list | tuple):
        are_strings = bool(texts) and all(isinstance(text, str) for text in texts)
        if are_strings and not any(map(os.path.exists, texts)) and not all(map(is_named_like_a_file, texts)):
            return pd.DataFrame({schema.text_column: texts})
    if isinstance(data, pd.Series):
        names = {*(schema.feature_names or ()), *schema.categories}
        if len(names & set(map(cell_text, data.index))) > len(names) / 2 > 0.5:
            return pd.DataFrame([data]).infer_objects()
    source = as_source(data)
    is_vector = (isinstance(source, np.ndarray) and source.ndim == 1 and not source.dtype.names) or (
        isinstance(source, tuple) and all(map(np.isscalar, source))
    )
    return np.array([source]) if is_vector and len(source) == width > 1 else source
