"""The model file: a NumPy archive of plain arrays and one JSON header, with no pickle in it."""

import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn import __version__
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._preprocess import Preprocessing
from snekhorn.data._table import Schema, Table
from snekhorn.numerics._pca import Projection
from snekhorn.runtime._files import atomic_path

FORMAT_VERSION = 2
_FORMAT = "snekhorn-model"
_SPARSE_PARTS = ("data", "indices", "indptr")


@dataclass(frozen=True)
class SavedModel:
    """All that placing new rows needs."""

    method: str
    parameters: dict[str, Any]
    schema: Schema
    matrix: str | None  # the part of the training file that was read
    preprocessing: Preprocessing
    training: Any  # preprocessed; None with precomputed distances or similarities
    embedding: np.ndarray
    compensate: bool = True  # whether an .fcs file's spillover matrix is applied


def model_of(
    method: str,
    parameters: dict[str, Any],
    table: Table,
    reading: Any,
    preprocessing: Preprocessing,
    training: Any,
    embedding: np.ndarray,
) -> SavedModel:
    schema = Schema(table.feature_names, np.asarray(table.values.mean(axis=0)), table.id_column, table.label_column)
    return SavedModel(
        method,
        parameters,
        schema,
        reading.matrix,
        preprocessing,
        training,
        embedding,
        reading.compensate is not False,
    )


def save_model(path: Path, model: SavedModel) -> None:
    steps, schema = model.preprocessing, model.schema
    header = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "snekhorn_version": __version__,
        "method": model.method,
        "parameters": model.parameters,
        "matrix": model.matrix,
        "compensate": model.compensate,
        "feature_names": schema.feature_names,
        "id_column": schema.id_column,
        "label_column": schema.label_column,
        "total": steps.total,
        "cofactor": steps.cofactor,
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        "embedding": model.embedding,
        "means": schema.means,
        "offset": steps.offset,
        "spread": steps.spread,
    }
    if steps.projection is not None:
        arrays |= {"pca_mean": steps.projection.mean, "pca_components": steps.projection.components}
    if sparse.issparse(model.training):
        arrays |= {f"training_{part}": getattr(model.training, part) for part in (*_SPARSE_PARTS, "shape")}
    else:
        arrays["training"] = model.training
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def load_model(path: Path) -> SavedModel:
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].tobytes())
                if header["format"] != _FORMAT:
                    raise KeyError(header["format"])
                if header["format_version"] == 1:
                    header = _from_version_1(header)
                if header["format_version"] == FORMAT_VERSION:
                    return _model(header, dict(archive))
        except (zipfile.BadZipFile, EOFError, IndexError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is not a model from `snekhorn embed --save-model`, or is damaged") from error
    raise ValueError(
        f"{path} has model format {header['format_version']}, and snekhorn {__version__} reads formats "
        f"up to {FORMAT_VERSION}: upgrade snekhorn"
    )


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had no arcsinh, and no .fcs files."""
    return header | {"format_version": 2, "cofactor": None, "compensate": True}


def _model(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> SavedModel:
    metric, embedding = header["parameters"]["metric"], arrays["embedding"]
    training: Any = None
    if "training_shape" in arrays:
        parts = tuple(arrays[f"training_{part}"] for part in _SPARSE_PARTS)
        training = sparse.csr_array(parts, shape=tuple(arrays["training_shape"]))
        training.check_format()
    elif metric not in PAIRWISE_METRICS:
        training = arrays["training"]
    n_fitted = len(arrays["means"]) if training is None else training.shape[0]
    if embedding.ndim != 2 or len(embedding) != n_fitted or not np.isfinite(embedding).all():
        raise ValueError("the map does not fit the training rows")
    if header["cofactor"] is not None and not 0 < header["cofactor"] < np.inf:
        raise ValueError("the cofactor is not a positive number")
    projection = Projection(arrays["pca_mean"], arrays["pca_components"]) if "pca_mean" in arrays else None
    return SavedModel(
        header["method"],
        header["parameters"],
        Schema(header["feature_names"], arrays["means"], header["id_column"], header["label_column"]),
        header["matrix"],
        Preprocessing(header["total"], arrays.get("offset"), arrays.get("spread"), projection, header["cofactor"]),
        training,
        embedding,
        header["compensate"],
    )
