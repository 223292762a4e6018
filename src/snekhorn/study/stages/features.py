"""Image features from a pretrained ResNet."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track

from snekhorn.runtime import require, resolve_device
from snekhorn.study import store
from snekhorn.study.datasets.raw import read_catalogued
from snekhorn.study.stages._job import hardware

_BATCH = 50
# The channel statistics of ImageNet, on which the published ResNets were trained.
_MEAN = (0.485, 0.456, 0.406)
_STD = (0.229, 0.224, 0.225)


def run(job: Any) -> None:
    device = resolve_device(hardware(job).device)
    raw = read_catalogued(job.wildcards.dataset, job.input.raw)
    store.save(job.output[0], **raw | {"X": resnet_features(raw["X"], job.params.model, job.params.size, device)})


def _as_planes(images: np.ndarray) -> np.ndarray:
    images = np.asarray(images)
    if images.ndim == 2:
        side = round((images.shape[1] / 3) ** 0.5)
        if 3 * side * side == images.shape[1]:
            images = images.reshape(-1, 3, side, side)
    if images.ndim != 4 or images.shape[1] != 3 or not len(images):
        raise ValueError(
            f"images must have shape (n, 3, height, width), or be such squares flattened; got {images.shape}"
        )
    if not (images.min() >= 0 and images.max() <= 1):
        raise ValueError("images must hold values from 0 to 1: divide 8-bit pixels by 255")
    return images


@contextmanager
def _without_tf32(torch: Any) -> Iterator[None]:
    """By default a GPU's convolutions round their inputs to three digits, so its features would not be the CPU's."""
    with ExitStack() as undo:
        for operation in (torch.backends.cudnn.conv, torch.backends.cuda.matmul):
            undo.callback(setattr, operation, "fp32_precision", operation.fp32_precision)
            operation.fp32_precision = "ieee"
        yield


def resnet_features(
    images: np.ndarray, model: str = "microsoft/resnet-50", size: int = 128, device: object = "cpu"
) -> np.ndarray:
    """The pooled last hidden layer of a ResNet, one float32 row per image.

    `images` holds RGB values from 0 to 1, as (n, 3, height, width) or as the flat rows that `load("cifar10")` gives.
    They are enlarged to `size` pixels a side. `model` is a name on the Hugging Face hub or a folder.
    `device` is a torch device or its name; None means the CPU.
    """
    images = _as_planes(images)
    torch = require("torch", "workflow", "Extracting image features")
    transformers = require("transformers", "workflow", "Extracting image features")
    try:
        try:  # the cache first: compute nodes often have no network, and would wait for a time-out
            network = transformers.ResNetModel.from_pretrained(model, local_files_only=True)
        except OSError:
            network = transformers.ResNetModel.from_pretrained(model)
    except (OSError, ValueError) as error:
        raise OSError(
            f"cannot load the ResNet {model!r}: run `hf download {model}` on a machine with a network, "
            f"give the folder that holds it, or go on with skip=cifar10 ({error})"
        ) from error
    device = torch.device(device or "cpu")
    network = network.eval().to(device, memory_format=torch.channels_last)
    mean, std = (torch.tensor(values, device=device).view(1, 3, 1, 1) for values in (_MEAN, _STD))
    console = Console(stderr=True)
    starts = range(0, len(images), _BATCH)
    rows = []
    with torch.inference_mode(), _without_tf32(torch):
        for start in track(starts, "ResNet features", console=console, disable=not console.is_terminal):
            batch = torch.tensor(images[start : start + _BATCH], dtype=torch.float32, device=device)
            batch = torch.nn.functional.interpolate(batch, size=(size, size), mode="bilinear")
            batch = ((batch - mean) / std).contiguous(memory_format=torch.channels_last)
            rows.append(network(batch).pooler_output.flatten(1).cpu().numpy())
    return np.concatenate(rows)
