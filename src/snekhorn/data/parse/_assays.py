"""What single-cell matrices share, in any format: features of several types, and barcodes that are no cells."""

import warnings
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from snekhorn.data._limits import check_room
from snekhorn.data._names import counted, find_name, listed, quoted
from snekhorn.data._table import RawTable
from snekhorn.numerics import Streamed

GENES = "Gene Expression"
TYPES = "feature_types"  # scanpy's name for the column
_GENE_TYPES = ("gene expression", "gex", "rna")


def are_genes(feature_type: str) -> bool:
    """Whether a feature type's name means gene expression."""
    return feature_type.replace("_", " ").casefold() in _GENE_TYPES


def keep_one_type(raw: RawTable, types: np.ndarray, wanted: str | None, fitted_names: Sequence[str] = ()) -> None:
    """Keep the features of the type `wanted`, or else the genes: each type is counted on a scale of its own."""
    present = list(dict.fromkeys(types))
    if wanted is not None:
        chosen = present[find_name(wanted, present, "feature type")]
    elif len(present) < 2:
        return
    else:
        chosen = next(filter(are_genes, present), None)
    kept = np.flatnonzero(types == chosen)
    names = [name for name, kind in zip(raw.feature_names or [], types, strict=True) if kind == chosen]
    if wanted is None and not set(fitted_names) <= set(names):
        return  # the model was fitted on other types, and picks its own columns
    if chosen is None:
        warnings.warn(f"it mixes the feature types {listed(present)}: --matrix picks one", stacklevel=2)
        return
    others = f" (--matrix takes {listed(kind for kind in present if kind != chosen)})" if wanted is None else ""
    raw.notes.append(f"{quoted(chosen)} only, without {counted(len(types) - len(kept), 'other feature')}{others}")
    if len(kept) < len(types):
        if isinstance(raw.values, Streamed):
            raw.values = raw.values.take_columns(kept)
        else:
            check_room((16 if sparse.issparse(raw.values) else 8) * raw.values.size, f"its {quoted(chosen)}")
            raw.values = raw.values[:, kept]
        raw.feature_names = names
        raw.feature_annotations = {name: cells[kept] for name, cells in raw.feature_annotations.items()}


def warn_of_empty_droplets(totals: np.ndarray, named_raw: bool = False) -> None:
    """Warn if the barcodes' `totals` show droplets with no cell, which catch far fewer counts than a cell has."""
    if len(totals) == 0:
        return
    few = np.clip(np.quantile(totals, 0.999) / 20, 5, 100).round()
    n_faint, n_empty = int((totals <= few).sum()), int((totals == 0).sum())
    if n_faint > len(totals) / 3 and len(totals) >= 20:
        sign = f"{n_faint:,} of {len(totals):,} barcodes have at most {few:.0f} counts, as empty droplets do"
    elif n_empty:
        sign = f"no counts in {counted(n_empty, 'barcode')}"
    elif named_raw:
        sign = "it has the name of Cell Ranger's matrix of all barcodes, with a cell or without"
    else:
        return
    warnings.warn(f"{sign}: is this the raw matrix, not the filtered?", stacklevel=2)
