"""The rules for rows from several sources: which features are the same, and which library a cell is from."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.data._table import MANY_FEATURES

LIBRARY = "barcode_library"  # as a column of batches, what stands around each row's barcode

_SEPARATORS = re.compile(r"(?<=[^\W_])[\s._/-]+(?=[^\W_])")
_BARCODE = re.compile("[ACGTN]{12,}")
_FEW_ROWS, _FEW_COUNTS = 0.1, 0.005  # shares of a file's rows, and of a row's counts


def respellings(files: Sequence[Sequence[str]]) -> dict[str, str]:
    """For each feature's name that an earlier file spells in another case or with other separators, that spelling.

    Where one file has two such names, as `a` and `A`, they are two features, and only match exactly.
    """
    having = Counter(name for names in files for name in names)
    if all(count == len(files) for count in having.values()):
        return {}
    keys = {name: _SEPARATORS.sub(_between_digits, name.casefold()) for name in having}
    distinct = {key for names in files for key, count in Counter(map(keys.__getitem__, names)).items() if count > 1}
    firsts = {key: name for name, key in reversed(keys.items())}
    return {name: firsts[key] for name, key in keys.items() if key not in distinct and name != firsts[key]}


def _between_digits(separator: re.Match[str]) -> str:
    """Only there does a separator count: NKX2-1 is NKX2.1, but not NKX21."""
    return "." * (separator.string[separator.start() - 1] + separator.string[separator.end()]).isdigit()


def were_filtered_out(counts: Matrix, lacked: np.ndarray) -> bool:
    """Whether other files lack these genes for having next to no counts of them, so that zeros can stand in.

    Then the cells here that are like theirs have next to none either. Genes that another file only names differently,
    or did not measure, have counts in all cells, and zeros would part the files. `lacked` marks their columns.
    """
    shares = (counts @ lacked.astype(np.float64)) / np.maximum(counts.sum(axis=1), 1)
    return bool(len(lacked) > MANY_FEATURES and np.quantile(shares, _FEW_ROWS) < _FEW_COUNTS)


def libraries_of(ids: np.ndarray | None) -> np.ndarray | None:
    """What stands around each cell's barcode, such as -1 and -2 after `cellranger aggr`; None for other ids."""
    if ids is None or not all(map(_BARCODE.search, ids)):
        return None
    return np.array([_BARCODE.sub("…", name) for name in ids], dtype=object)
