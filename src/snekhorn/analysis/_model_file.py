"""The model file: a NumPy archive of plain arrays and one JSON header, with no pickle in it.

The header is JSON in UTF-8, and its `format` is "snekhorn-model". Format 3 has no settings, no checks, and none of
`gene_ids`, `are_gaps_random`, `is_reshaped` and the `columns` of `pca`.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import __version__
from snekhorn.analysis._packing import Packer, Record, Unpacker, checked_sparse, json_bytes
from snekhorn.analysis._settings import plain_decision
from snekhorn.arguments import Matrix
from snekhorn.batches import BatchModel
from snekhorn.clustering import Spacing, Stability, Tree
from snekhorn.costs import PAIRWISE_METRICS
from snekhorn.data import Schema, StoredArray, StoredColumns, Table, atomic_path
from snekhorn.fit import Checks, Features, Findings, Graph, LeftOut, Model
from snekhorn.metrics import Radii
from snekhorn.numerics import Streamed
from snekhorn.options import Decision
from snekhorn.prepare import (
    Arcsinh,
    Batches,
    Categories,
    Components,
    MixedFactors,
    Normalize,
    Options,
    Profiles,
    Scale,
    Sentences,
    Step,
    Steps,
    Terms,
    TfIdf,
    TopFeatures,
    Words,
    check_array,
)
from snekhorn.runtime import TooLargeError, tightest_room

FORMAT_VERSION = 4
_FORMAT = "snekhorn-model"


def _record(kind: type, keys: str, **attributes: str) -> Record:
    return Record(kind, {key: attributes.get(key, key) for key in keys.split()})


# The file's schema, which docs/model-file.md explains: each record's name and its keys. These never change. Where
# the class's attribute has another name than its key, that follows, so the code's own names are free to change.
RECORDS = {
    "model": _record(
        Model, "method parameters schema matrix compensate steps training embedding findings format_version"
    ),
    "schema": _record(
        Schema,
        "feature_names means id_column label_column adds_up text_column lines categories gap_marks gene_ids "
        "are_gaps_random",
        adds_up="are_counts",
    ),
    "steps": _record(Steps, "fitted"),
    "findings": _record(
        Findings,
        "title lines rows index columns tree spacing radii neighbors graph features checks left_out given_names "
        "sketch sketch_means",
    ),
    "checks": _record(Checks, "stability suspect"),
    "stability": _record(Stability, "of_clusters levels of_levels n_resamples"),
    "left_out": _record(LeftOut, "is_fitted rows reasons index"),
    "table": _record(
        Table,
        "values ids labels feature_names summary id_column label_column n_dropped annotations kind cofactor "
        "feature_annotations kept n_files absent text_column categories gap_marks imputed shown are_gaps_random "
        "is_reshaped",
    ),
    "features": _record(Features, "values names steps is_opaque n_levels imputed", n_levels="n_indicators"),
    "streamed": _record(Streamed, "source rows columns"),
    "stored_array": _record(StoredArray, "path key shape n_stored is_sparse mark"),
    "stored_columns": _record(StoredColumns, "parts names shape sizes"),
    "graph": _record(Graph, "affinity distances"),
    "tree": _record(Tree, "leaves joins chances"),
    "spacing": _record(Spacing, "reaches"),
    "radii": _record(Radii, "in_data on_map"),
    "text_column": _record(Words, "vocabulary"),
    "terms": _record(Terms, "vocabulary stop_words languages"),
    "text_model": _record(Sentences, "name revision mean word_share"),
    "categories": _record(Categories, "columns levels places", levels="categories", places="ranks"),
    "options": _record(Options, "columns marks options"),
    "tf_idf": _record(TfIdf, "weights"),
    "normalize": _record(Normalize, "total"),
    "arcsinh": _record(Arcsinh, "cofactor"),
    "top_features": _record(TopFeatures, "columns width how"),
    "blend": _record(MixedFactors, "offset loadings blur profiles is_shared order"),
    "profiles": _record(
        Profiles, "n_numbers binned edges log_chances log_shares centres", log_chances="log_probabilities"
    ),
    "scale": _record(Scale, "offset spread"),
    "pca": _record(Components, "mean components columns"),
    "batch_column": _record(Batches, "column names model corrected mixing by_column cautious"),
    "batch_model": _record(
        BatchModel,
        "shifts origin lift centres temperature pulls vectors",
        origin="offsets.origin",
        lift="offsets.lift",
        centres="offsets.centres",
        temperature="offsets.temperature",
        pulls="offsets.pulls",
        vectors="offsets.vectors",
    ),
}


def save_model(path: Path, model: Model) -> None:
    """Write a model in the newest format, whole or not at all."""
    packer = Packer(RECORDS)
    header: dict[str, Any] = {"format": _FORMAT, "format_version": FORMAT_VERSION, "snekhorn_version": __version__}
    plain = {name: plain_decision(decision) for name, decision in (model.settings or {}).items()}
    settings = {name: {"value": each.value, "reason": each.reason} for name, each in plain.items()} or None
    header |= {"settings": settings, "model": packer.pack(model, "")}
    arrays: dict[str, Any] = {"header": json_bytes(header), **packer.arrays}
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: Path) -> Model:
    """Read a model of any format up to the newest. A damaged file raises ValueError."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                # Reading an array checks its sum only if that reaches its end, which a damaged shape or type may not.
                if archive.zip and (damaged := archive.zip.testzip()):
                    raise ValueError(f"the checksum of {damaged} is wrong")
                header = json.loads(archive["header"].tobytes())
                if header["format"] != _FORMAT:
                    raise KeyError(header["format"])
                if header["format_version"] in (1, 2):
                    return _checked(_older_model(header, archive))
                if header["format_version"] in (3, FORMAT_VERSION):  # the third had no settings
                    model, stored = Unpacker(RECORDS, archive).unpack(header["model"]), header.get("settings")
                    settings = stored and {
                        name: Decision(each["value"], each["reason"]) for name, each in stored.items()
                    }
                    return _checked(replace(model, settings=settings))
        except MemoryError as error:
            raise TooLargeError(f"{path} is damaged, or needs more memory than there is: {tightest_room()}") from error
        except Exception as error:  # zipfile, its decompressors and NumPy each have their own
            cause = f": {error}" if type(error) is ValueError else ""
            raise ValueError(f"{path} is not a model from `snekhorn map --save-model`, or is damaged{cause}") from error
    raise ValueError(
        f"{path} has model format {header['format_version']}, and snekhorn {__version__} reads formats "
        f"up to {FORMAT_VERSION}: upgrade snekhorn"
    )


def _older_model(header: dict[str, Any], arrays: Mapping[str, np.ndarray]) -> Model:
    """Formats 1 and 2. The first had no arcsinh, and no .fcs files."""
    steps: list[Step] = []
    if header["total"] is not None:
        steps.append(Normalize(header["total"]))
    elif header.get("cofactor") is not None:
        steps.append(Arcsinh(header["cofactor"]))
    if "spread" in arrays or "offset" in arrays:
        steps.append(Scale(arrays.get("offset"), arrays["spread"]))
    if "pca_mean" in arrays or "pca_components" in arrays:
        steps.append(Components(arrays["pca_mean"], arrays["pca_components"]))
    training = arrays.get("training")
    if "training_shape" in arrays:
        parts = [arrays[f"training_{part}"] for part in ("data", "indices", "indptr")]
        training = checked_sparse(parts, arrays["training_shape"])
    schema = Schema(
        header["feature_names"],
        arrays["means"],
        header["id_column"],
        header["label_column"],
        header["total"] is not None,
    )
    reading = header["matrix"], header.get("compensate", True)
    model = Model(header["method"], header["parameters"], schema, *reading, Steps(steps), training, arrays["embedding"])
    return replace(model, format_version=header["format_version"])


def _checked(model: Model) -> Model:
    """Arrays that disagree would be broadcast, or read out of bounds, and give wrong places in silence."""
    (n, dimensions), width, names = model.embedding.shape, len(model.schema.means), model.schema.feature_names
    check_array(model.embedding, n, max(dimensions, 1))
    check_array(model.schema.means, width if names is None else len(names))
    if model.schema.gene_ids is not None and model.schema.gene_ids.shape != (width,):
        raise ValueError("the genes' ids are not one for each feature")
    if (findings := model.findings) is not None:
        _check_rows(findings, n)
        n = n if findings.sketch is None else len(findings.sketch)
        _check_graph(findings, n)
    if model.metric in PAIRWISE_METRICS:
        check_array(model.schema.means, n)
    else:
        _check_matrix(model.training, n, model.steps.width_after(width))
    if findings is not None and findings.sketch_means is not None:
        check_array(findings.sketch_means, n, model.steps.width_after(width))
    return model


def _check_rows(findings: Findings, n: int) -> None:
    rows, sketch = findings.rows, findings.sketch
    per_row = [rows.ids, rows.labels, rows.kept, findings.index, *rows.annotations.values(), *findings.columns.values()]
    per_row += [findings.tree.leaves, findings.given_names]
    if any(cells is not None and cells.shape != (n,) for cells in per_row):
        raise ValueError(f"a column does not have the map's {n:,} rows")
    if not (0 <= findings.columns["cluster"].max() < n and findings.columns["cluster"].min() >= -1):
        raise ValueError("the clusters are not numbered from 0")
    if (checks := findings.checks) is not None:
        count, stability = findings.columns["cluster"].max() + 1, checks.stability
        is_on_offer = all(1 <= level <= findings.tree.n_leaves for level in stability.levels)
        if not (is_on_offer and len(stability.levels) == len(stability.of_levels)):
            raise ValueError("the levels on offer are not the tree's")
        if not (len(checks.suspect) == len(stability.of_clusters) == count):
            raise ValueError("the checks are not those of the clusters")
    if (left := findings.left_out) is not None and not (
        left.is_fitted.sum() == n and len(left.is_fitted) - n == len(left.reasons) == left.rows.values.shape[0]
    ):
        raise ValueError("the rows that were left out do not make up the table")
    if sketch is not None and not np.array_equal(sketch, np.unique(sketch.clip(0, n - 1))):
        raise ValueError("the sketch's rows are not among the table's")
    if (features := findings.features.value) is not None:
        width = features.values.shape[1] if features.names is None else len(features.names)
        _check_matrix(features.values, n, features.steps.width_after(width))


def _check_graph(findings: Findings, n: int) -> None:
    graph = findings.graph.value
    if any(cells.shape != (n,) for cells in (findings.spacing.reaches, findings.radii.in_data, findings.radii.on_map)):
        raise ValueError(f"the distances are not those of {n:,} rows")
    check_array(findings.neighbors, n, findings.neighbors.shape[1])
    if findings.neighbors.min() < 0 or findings.neighbors.max() >= n:
        raise ValueError("a neighbour is not one of the rows")
    _check_matrix(graph.affinity, n, n)
    _check_matrix(graph.distances, n, n)


def _check_matrix(matrix: Matrix, *shape: int) -> None:
    if isinstance(matrix, Streamed):
        if matrix.shape != shape:
            raise ValueError(f"a file's matrix of shape {matrix.shape} stands where one of shape {shape} belongs")
    elif not sparse.issparse(matrix):
        check_array(matrix, *shape)
    elif matrix.shape != shape or not np.isfinite(matrix.data).all():
        raise ValueError(f"a matrix of shape {matrix.shape} stands where finite numbers of shape {shape} belong")
