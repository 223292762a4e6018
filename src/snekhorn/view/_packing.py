"""Arrays as compressed text, which assets/data.js reads back."""

import base64
import json
import zlib
from typing import Any

import numpy as np

Packed = dict[str, Any]

_PLAIN_TEXTS = 100  # so few are not worth compressing
_MOST_DECIMALS = 9


def _deflated(content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
    packer = zlib.compressobj(3, strategy=strategy)
    return base64.b64encode(packer.compress(content) + packer.flush()).decode()


def pack_texts(texts: list[str]) -> Packed | list[str]:
    """Texts for the page: the list itself if it is short, or else compressed JSON."""
    if len(texts) <= _PLAIN_TEXTS:
        return texts
    content = json.dumps(texts, separators=(",", ":"), ensure_ascii=False).encode(errors="replace")
    return {"type": "json", "bytes": _deflated(content)}


def pack_array(array: np.ndarray, dtype: str, is_mostly_zero: bool = False) -> Packed:
    """The array as `dtype`, compressed. All first bytes come first, then all second ones, which shrinks far better."""
    flat = np.ascontiguousarray(array, dtype=f"<{dtype}").reshape(-1, 1)
    strategy = zlib.Z_RLE if is_mostly_zero else zlib.Z_DEFAULT_STRATEGY  # runs are quicker to find than repeats
    return {"type": dtype, "bytes": _deflated(flat.view(np.uint8).T.tobytes(), strategy)}


def pack_numbers(values: np.ndarray, may_round: bool = False) -> Packed:
    """Numbers in the smallest exact form; or else, if `may_round`, in single precision and marked as `rounded`."""
    values = np.ravel(values).astype(np.float64, copy=False)
    with np.errstate(over="ignore", invalid="ignore"):
        singles = values.astype(np.float32)
        if np.array_equal(singles, values, equal_nan=True):
            return pack_array(singles, "f4")
        # A number that was typed with a few decimals is a whole number over a power of ten.
        for divisor in 10.0 ** np.arange(1, _MOST_DECIMALS + 1):
            if _comes_back(values[:1000], divisor) and _comes_back(values, divisor):
                return pack_array(np.rint(values * divisor), "f4") | {"divisor": divisor}
        if may_round and np.allclose(singles, values, rtol=1e-7, atol=0) and np.abs(values).max() < 2**24:
            return pack_array(singles, "f4") | {"rounded": True}
    return pack_array(values, "f8")


def _comes_back(values: np.ndarray, divisor: float) -> bool:
    return np.array_equal(np.rint(values * divisor).astype(np.float32).astype(float) / divisor, values, equal_nan=True)
