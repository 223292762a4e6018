"""The model file: a NumPy archive of plain arrays and one JSON header, with no pickle in it."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import __version__
from snekhorn.analysis._features import Features
from snekhorn.analysis._model import Findings, Model
from snekhorn.analysis._packing import Packer, Unpacker, checked_sparse, json_bytes
from snekhorn.batches import BatchModel
from snekhorn.clustering import Tree
from snekhorn.clustering._confidence import Spacing
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._table import Schema, Table
from snekhorn.data.write._scanpy import Graph
from snekhorn.metrics._fidelity import Radii
from snekhorn.prepare import STEPS, Steps
from snekhorn.prepare._components import Components
from snekhorn.prepare._profiles import Profiles
from snekhorn.prepare._step import Step, check_array
from snekhorn.prepare._values import Arcsinh, Normalize, Scale
from snekhorn.runtime._files import atomic_path

FORMAT_VERSION = 3
_FORMAT = "snekhorn-model"
# These names, and the records' fields, are the format: a field may be added with a default, but not renamed.
_RECORDS: dict[str, Any] = {
    "model": Model,
    "schema": Schema,
    "steps": Steps,
    "findings": Findings,
    "table": Table,
    "features": Features,
    "graph": Graph,
    "tree": Tree,
    "batch_model": BatchModel,
    "profiles": Profiles,
    "spacing": Spacing,
    "radii": Radii,
    **{step.option: step for step in STEPS},
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, AttributeError, ValueError, RecursionError)


def save_model(path: Path, model: Model) -> None:
    packer = Packer(_RECORDS)
    header = {"format": _FORMAT, "format_version": FORMAT_VERSION, "snekhorn_version": __version__}
    arrays: dict[str, Any] = {"header": json_bytes(header | {"model": packer.pack(model, "")}), **packer.arrays}
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **arrays)


def load_model(path: Path) -> Model:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != _FORMAT:
                    raise KeyError(header["format"])
                if header["format_version"] in (1, 2):
                    return _checked(_older_model(header, archive))
                if header["format_version"] == FORMAT_VERSION:
                    return _checked(Unpacker(_RECORDS, archive).unpack(header["model"]))
        except _DAMAGE as error:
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
    if model.metric in PAIRWISE_METRICS:
        check_array(model.schema.means, n)
    else:
        _check_matrix(model.training, n, model.steps.width_after(width))
    if (findings := model.findings) is not None:
        _check_findings(findings, n)
    return model


def _check_findings(findings: Findings, n: int) -> None:
    rows, graph = findings.rows, findings.graph.value
    per_row = [rows.ids, rows.labels, rows.kept, findings.index, *rows.annotations.values(), *findings.columns.values()]
    per_row += [findings.tree.leaves, findings.spacing.reaches, findings.radii.in_data, findings.radii.on_map]
    if any(cells is not None and cells.shape != (n,) for cells in per_row):
        raise ValueError(f"a column does not have the map's {n:,} rows")
    if not (0 <= findings.columns["cluster"].max() < n and findings.columns["cluster"].min() >= -1):
        raise ValueError("the clusters are not numbered from 0")
    check_array(findings.neighbors, n, findings.neighbors.shape[1])
    if findings.neighbors.min() < 0 or findings.neighbors.max() >= n:
        raise ValueError("a neighbour is not one of the rows")
    _check_matrix(graph.affinity, n, n)
    _check_matrix(graph.distances, n, n)
    if (features := findings.features.value) is not None:
        width = features.values.shape[1] if features.names is None else len(features.names)
        _check_matrix(features.values, n, features.steps.width_after(width))


def _check_matrix(matrix: Any, *shape: int) -> None:
    if not sparse.issparse(matrix):
        check_array(matrix, *shape)
    elif matrix.shape != shape or not np.isfinite(matrix.data).all():
        raise ValueError(f"a matrix of shape {matrix.shape} stands where finite numbers of shape {shape} belong")
