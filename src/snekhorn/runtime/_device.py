"""Where arrays live: in numpy, or on a torch device."""

import os
import re
import sys
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from snekhorn.runtime._extras import require
from snekhorn.runtime._memory import TooLargeError, check_fits, in_units, usable_bytes
from snekhorn.runtime._native_pools import limit_torch

Array = Any  # a numpy array or a torch tensor
Device = Any  # a torch.device, or None for numpy and the compiled kernels

_NUMPY_BLOCK_PAIRS, _TORCH_BLOCK_PAIRS = 2**14, 2**16  # temporaries stay in cache; torch's calls cost more
_GPU_BLOCK_PAIRS = 2**22
_BYTES_PER_BLOCK_PAIR = 128  # a dozen float64 temporaries
_SPAN_ON_CPU, _SPAN_ON_GPU = 2**18, 2**24  # elements: enough to outweigh the cost of a call
SCRATCH_BYTES = 80 * _SPAN_ON_GPU  # the temporaries of one span


class GpuError(ValueError):
    """A GPU was asked for, and there is none that works."""


def resolve_device(device: str | Device, *, need_torch: bool = False) -> Device:
    """The torch device that `device` names; None if it is the CPU and torch is not needed."""
    if type(device).__module__.startswith("torch"):
        return device
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|cuda(:\d+)?", device):
        raise ValueError(f'device must be "auto", "cpu", "cuda" or "cuda:N"; got {device!r}')
    if not need_torch and (device == "cpu" or (device == "auto" and find_spec("torch") is None)):
        return None
    torch = require("torch", "torch", "a torch engine" if need_torch else f'device="{device}"')
    limit_torch()
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    if device == "cpu" or (device == "auto" and count == 0):
        return torch.device("cpu") if need_torch else None
    chosen = torch.device("cuda" if device == "auto" else device)
    if (chosen.index or 0) >= count:
        raise GpuError(
            f'device="{device}" was asked for, but torch {torch.__version__} finds {count} CUDA devices'
            f'{"" if count else f" ({_why_no_gpu(torch)})"}; use device="cpu" or "auto"'
        )
    return chosen


def _why_no_gpu(torch: ModuleType) -> str:
    if not torch.backends.cuda.is_built():
        advice = ": for Windows, docs/install.md says how to get one that has" if sys.platform == "win32" else ""
        return f"this build of torch has no CUDA{advice}"
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1"):
        return f"CUDA_VISIBLE_DEVICES={visible!r} hides them"
    return f"there is no GPU, or its driver is too old for CUDA {torch.version.cuda}"


def check_gpu(device: Device, needed: int, what: str, remedy: str) -> None:
    """Refuse, before any work, a GPU that has too little memory free or cannot run this build of torch."""
    try:
        _check_gpu_fits(device, needed, what, remedy)
        float(require("torch", "torch", "CUDA").ones(2, device=device).sum())
    except RuntimeError as error:
        reason = str(error).strip().partition("\n")[0]
        raise GpuError(f'the GPU "{device}" cannot be used ({reason}); use device="cpu" or "auto"') from error


def to_device(array: np.ndarray, device: Device, dtype: DTypeLike | None = None) -> Array:
    """A contiguous `array` of `dtype`: a tensor on `device`, or still in numpy if that is None."""
    array = np.ascontiguousarray(array, dtype=dtype)
    if device is None:
        return array
    return require("torch", "torch", "a torch device").from_numpy(np.require(array, requirements="W")).to(device)


def to_numpy(array: Array) -> np.ndarray:
    """A numpy array or a torch tensor, as a numpy array."""
    return array if isinstance(array, np.ndarray) else array.cpu().numpy()


def free_bytes(device: Device = None) -> int:
    """The memory that is free on a GPU, or else that this job may still take."""
    if device is not None and device.type == "cuda":
        cuda = require("torch", "torch", "CUDA").cuda
        # The driver does not count what torch has freed but keeps for its next arrays.
        return int(cuda.mem_get_info(device)[0] + cuda.memory_reserved(device) - cuda.memory_allocated(device))
    return usable_bytes()


def chunks(n: int, size: int) -> list[slice]:
    """Slices that cover n rows, each `size` long but the last. A size below 1 counts as 1."""
    size = max(1, size)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def spans(n_rows: int, width: int, device: Device, least: int = 1) -> list[slice]:
    """Slices of `n_rows` rows, each `width` elements long, for a torch device. They do not follow its free memory."""
    height = _SPAN_ON_GPU // width
    if device.type == "cpu":
        height = min(height, max(least, _SPAN_ON_CPU // width))
    return chunks(n_rows, height)


def row_blocks(n_rows: int, n_columns: int, device: Device) -> list[slice]:
    """Slices of the rows of a dense matrix. They set the order of a sum, so they must not follow the free memory."""
    if device is None:
        return chunks(n_rows, _NUMPY_BLOCK_PAIRS // n_columns)
    return chunks(n_rows, (_GPU_BLOCK_PAIRS if device.type == "cuda" else _TORCH_BLOCK_PAIRS) // n_columns)


def check_dense_fits(n: int, bytes_per_pair: int, what: str, remedy: str, device: Device = None) -> None:
    """Refuse, before allocating, a computation on all n × n pairs that the free memory cannot hold."""
    needed, what = n * n * bytes_per_pair, f"{what} on {n:,} points"
    if device is None or device.type != "cuda":
        check_fits(needed, what, remedy)
    else:
        _check_gpu_fits(device, needed + min(n * n, _GPU_BLOCK_PAIRS) * _BYTES_PER_BLOCK_PAIR, what, remedy)


def _check_gpu_fits(device: Device, needed: int, what: str, remedy: str) -> None:
    if needed > (free := free_bytes(device)):
        raise TooLargeError(
            f"{what} needs {in_units(needed)} of memory, and {in_units(free)} is free on the GPU; {remedy}"
        )
