"""Every test that takes `device` runs on torch's CPU device, and on CUDA where there is any."""

import numpy as np
import pytest
import torch

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=needs_cuda)])
def device(request):
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the arrays are small
    yield torch.device(request.param)
    torch.set_num_threads(threads)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(300, 6)) + 6 * np.eye(6)[np.arange(300) % 5]
