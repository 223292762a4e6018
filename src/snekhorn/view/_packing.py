"""Arrays as compressed text, which assets/data.js reads back."""

import base64
import json
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

Packed = dict[str, Any]

EXACT_CELLS = 250_000  # more feature values than this are rounded to 256 levels
_PLAIN_TEXTS = 100  # so few are not worth compressing
_CELLS_A_BLOCK = 2**20  # the page unpacks a whole block to colour by one feature


def _deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 3)).decode()


def pack_texts(texts: list[str]) -> Packed | list[str]:
    if len(texts) <= _PLAIN_TEXTS:
        return texts
    return {"type": "json", "bytes": _deflated(json.dumps(texts, separators=(",", ":")).encode())}


def pack_array(array: np.ndarray, dtype: str) -> Packed:
    """All first bytes, then all second bytes and so on, which compresses far better."""
    flat = np.ascontiguousarray(array, dtype=f"<{dtype}").reshape(-1, 1)
    return {"type": dtype, "bytes": _deflated(flat.view(np.uint8).T.tobytes())}


def pack_numbers(values: np.ndarray) -> Packed:
    """In single precision, unless that would change a whole number or lose a tiny one, such as a p-value."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return pack_array(values, "f8" if ((sizes > 2**24) | (sizes < 1e-37)).any() else "f4")


def feature_blocks(features: Any, columns: np.ndarray) -> Iterator[Packed]:
    """Those columns, a few at a time and one after another. A value is `low + step * stored`."""
    n = features.shape[0]
    exact = n * len(columns) <= EXACT_CELLS
    if sparse.issparse(features):
        features, columns = sparse.csr_array(features)[:, columns].tocsc(), np.arange(len(columns))
    else:
        features = np.asarray(features)
    width = max(1, _CELLS_A_BLOCK // n)
    for start in range(0, len(columns), width):
        block = features[:, columns[start : start + width]].T
        block = np.array(block.toarray() if sparse.issparse(block) else block, dtype=np.float64, order="C")
        if exact:
            yield {"low": [0] * len(block), "step": [1] * len(block), "values": pack_numbers(block)}
            continue
        low, high = _usual_range(block)
        step = np.where(high > low, (high - low) / 255, 1)
        whole = (step < 1) & (block == np.rint(block)).all(axis=1)  # counts and pixels stay exact
        low, step = np.where(whole, np.floor(low), low), np.where(whole, 1, step)
        levels = np.clip(np.rint((block - low[:, None]) / step[:, None]), 0, 255)
        yield {"low": low.tolist(), "step": step.tolist(), "values": pack_array(levels, "u1")}


def _usual_range(block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's range, less far outliers, which would leave all other values on one level."""
    sample = np.sort(block[:, np.random.default_rng(0).permutation(block.shape[1])[:500]], axis=1)
    tail = sample.shape[1] // 100
    first, last = sample[:, tail], sample[:, -1 - tail]
    margin = np.where(last > first, 3 * (last - first), np.inf)
    return np.maximum(block.min(axis=1), first - margin), np.minimum(block.max(axis=1), last + margin)
