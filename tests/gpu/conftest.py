"""Devices for the tests.

A test that takes `device` runs on torch's CPU device, and on CUDA where there is any. One that takes `cuda` runs on
CUDA too, and on a pretend CUDA device where there is none.
"""

import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from snekhorn.embedding.engines.device import _fused


@pytest.fixture
def one_thread():
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the arrays are small
    yield
    torch.set_num_threads(threads)


@pytest.fixture(params=["cpu", "cuda"])
def device(request, one_thread):
    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    return torch.device(request.param)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(300, 6)) + 6 * np.eye(6)[np.arange(300) % 5]


def arrays_in(value):
    """The tensors and numpy arrays in nested arguments or results."""
    if isinstance(value, torch.Tensor | np.ndarray):
        return [value]
    return [array for part in value for array in arrays_in(part)] if isinstance(value, tuple | list) else []


def name_of(function):
    """Of a function, or of the property that it reads."""
    return function.__self__.__name__ if function.__name__ == "__get__" else function.__name__


def is_labelled(array):
    return hasattr(array, "pretends_cuda")


class PretendCuda(TorchFunctionMode):
    """A tensor "on cuda:0" is an ordinary one with a label, which passes to all that is computed from it.

    As with CUDA, a move between devices is a copy, numpy cannot read such a tensor, and no operation takes it together
    with an array of the host, other than a single number or an index. It says nothing about speed, memory or rounding.
    """

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, kwargs = name_of(function), dict(kwargs or {})
        arrays = arrays_in([args, list(kwargs.values())])
        is_there = any(map(is_labelled, arrays))
        if name in ("to", "cpu", "cuda"):
            return self.moved(name, *args, **kwargs)
        if is_there and name in ("device", "is_cuda", "is_cpu"):
            return {"device": torch.device("cuda", 0), "is_cuda": True, "is_cpu": False}[name]
        if is_there and name in ("numpy", "__array__", "__dlpack__"):
            raise TypeError("numpy cannot read a tensor on cuda:0: it needs .cpu() first")
        if kwargs.get("device") is not None:
            is_there, kwargs["device"] = torch.device(kwargs["device"]).type == "cuda", "cpu"
        elif is_there and name not in ("copy_", "new_tensor"):
            self.check_one_device(name, args, arrays)
        result = function(*args, **kwargs)
        if is_there and name != "copy_":
            for array in arrays_in(result):
                array.pretends_cuda = True
        return result

    @staticmethod
    def check_one_device(name, args, arrays):
        is_indexing = name in ("__getitem__", "__setitem__")
        operands = arrays_in([args[0], args[2:]]) if is_indexing else arrays
        # A single number may be read from the host, but not written to.
        is_written = is_indexing or (name.endswith("_") and not name.endswith("__")) or name.startswith("__i")
        if any(not is_labelled(array) and (array.ndim or (is_written and array is args[0])) for array in operands):
            raise RuntimeError(f"{name} was given arrays on two devices, cuda:0 and the host")

    @staticmethod
    def moved(name, tensor, *args, **kwargs):
        place, dtype = "cuda" if name == "cuda" or (name == "to" and is_labelled(tensor)) else "cpu", tensor.dtype
        for given in (*args, *kwargs.values()):
            if isinstance(given, torch.Tensor):
                place, dtype = "cuda" if is_labelled(given) else "cpu", given.dtype
            elif isinstance(given, torch.dtype):
                dtype = given
            elif isinstance(given, str | torch.device):
                place = torch.device(given).type
        result = tensor.to(dtype, copy=(place == "cuda") != is_labelled(tensor))
        if place == "cuda":
            result.pretends_cuda = True
        return result


class Workplaces(TorchFunctionMode):
    """Notes the source files that compute on CUDA, and fails if torch computes an array on the host.

    Work that is wholly left on the host mixes no devices and gives the right numbers, so nothing else would show it.
    """

    def __init__(self):
        super().__init__()
        self.files = set()

    def __torch_function__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        if name_of(function) not in ("to", "cpu", "detach", "double", "numpy", "__array__"):  # these only convert
            for array in arrays_in(result):
                if array.ndim and not array.is_cuda:
                    raise AssertionError(f"{name_of(function)} ran on the host")
                self.files.add(sys._getframe(1).f_code.co_filename)
        return result

    def saw(self, *names):
        """Whether each of these files has computed on CUDA."""
        return all(any(Path(file).match(name) for file in self.files) for name in names)

    def aside(self, function):
        """`function`, unobserved."""

        def call(*arguments):
            self.__exit__(None, None, None)
            try:
                return function(*arguments)
            finally:
                self.__enter__()

        return call


@pytest.fixture
def cuda(monkeypatch, one_thread):
    """Makes `device="cuda"` work, and gives the test's `Workplaces`."""
    workplaces = Workplaces()
    with ExitStack() as modes:
        if torch.cuda.is_available():
            # torch.compile would trace the observer with the function.
            monkeypatch.setattr(_fused.Compiler, "run", workplaces.aside(_fused.Compiler.run))
        else:
            answers = {"is_available": True, "device_count": 1, "mem_get_info": (2**35, 2**35), "memory_reserved": 0}
            answers |= {"memory_allocated": 0, "get_device_capability": (9, 0), "get_device_name": "pretend"}
            for question, answer in answers.items():
                monkeypatch.setattr(torch.cuda, question, partial(lambda answer, *device: answer, answer))
            # Nothing can be compiled for it, so the function that would be runs as it is written.
            monkeypatch.setattr(_fused.Compiler, "run", lambda _, function, fixed, *arrays: function(*fixed, *arrays))
            modes.enter_context(PretendCuda())
        yield modes.enter_context(workplaces)
