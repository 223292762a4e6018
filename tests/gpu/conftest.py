"""Every test that takes `device` runs on torch's CPU device, and on CUDA where there is any."""

import numpy as np
import pytest


@pytest.fixture(params=["cpu", "cuda"])
def device(request):
    torch = pytest.importorskip("torch")
    if request.param == "cuda" and not torch.cuda.is_available():
        pytest.skip("needs a CUDA device")
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # the arrays are small
    yield torch.device(request.param)
    torch.set_num_threads(threads)


@pytest.fixture
def X():
    return np.random.default_rng(0).normal(size=(300, 6)) + 6 * np.eye(6)[np.arange(300) % 5]
