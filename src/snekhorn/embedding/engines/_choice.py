"""Which engine a fit runs on."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from snekhorn.arguments import Matrix, check_choice
from snekhorn.costs import Space
from snekhorn.embedding.engines._base import Engine
from snekhorn.embedding.engines._blocks import BlockEngine, SmallEngine
from snekhorn.embedding.engines._exact import MAX_COMPONENTS, MAX_FUSED, ExactEngine
from snekhorn.runtime import SCRATCH_BYTES, Device, GpuError, TooLargeError, check_gpu, is_small, resolve_device

ON_CPU = {"torch": "exact", "torch_fused": "exact", "torch_grid": "grid"}  # each torch engine's counterpart
ENGINES = ("auto", "exact", "grid", *ON_CPU)

GRID_FROM = 4000
# Where the grid does not apply, engine="auto" refuses sizes whose n² steps would take more than some minutes.
COMPILED_UP_TO = 30_000
BLOCKS_UP_TO = 5000
FUSED_UP_TO = 200_000
# device="auto" takes a GPU from the size at which it should win back the start of torch, and any compiling.
# These were reckoned from counts of operations and bytes against two CPU cores, not measured.
GPU_GRID_FROM, GPU_FUSED_FROM, GPU_BLOCKS_FROM = 50_000, 15_000, 1500
_FAST = "RankMap, TSNEkhorn, TSNE, LargeVis and UMAP run at any size with n_components up to 10, on a GPU up to 3"


@dataclass(frozen=True)
class Plan:
    """The engine that a fit will run on, and its device."""

    name: str
    device: Device
    in_blocks: bool
    otherwise: "Plan | None" = field(default=None, compare=False)  # for device="auto", if the GPU will not do

    @property
    def is_grid(self) -> bool:
        """Whether the engine approximates the repulsion."""
        return self.name in ("grid", "torch_grid")

    def build(self, P: Matrix, dtype: type[np.floating]) -> Engine:
        """The engine itself, holding the symmetric matrix P in the precision `dtype`."""
        if self.name == "exact" and is_small():
            return SmallEngine(P, dtype)
        if self.in_blocks:
            return BlockEngine(P, dtype, self.device)
        if self.name == "torch_grid":
            from snekhorn.embedding.engines.device._grid import DeviceGridEngine

            return DeviceGridEngine(P, dtype, self.device)
        if self.name == "torch_fused":
            from snekhorn.embedding.engines.device._fused import FusedEngine

            return FusedEngine(P, dtype, self.device)
        if self.name == "grid":
            from snekhorn.embedding.engines._grid import GridEngine  # with scipy's FFT, a tenth of a small run

            return GridEngine(P, dtype)
        return ExactEngine(P, dtype)

    def checked(self, space: Space, n_neighbors: int | None) -> "Plan":
        """This plan if its GPU can hold the fit, and else its fallback or an error. `n_neighbors=None` is dense."""
        if self.device is None or self.device.type != "cuda":
            return self
        searched = space.is_euclidean and not sparse.issparse(space.points) and n_neighbors is not None
        needed = device_bytes(space.n, n_neighbors, space.points.shape[1] if searched else 0)
        remedy = 'take a sample of the rows, keep fewer neighbours, or use device="cpu"'
        try:
            check_gpu(self.device, needed, f"a map of {space.n:,} points", remedy)
        except (TooLargeError, GpuError):
            if self.otherwise is None:
                raise
            return self.otherwise
        return self


def device_bytes(n: int, n_neighbors: int | None, n_features: int) -> int:
    """A bound on what a fit holds on the device at once, in its search, its affinity or its map."""
    if n_neighbors is None:
        return 10 * n * n + min(SCRATCH_BYTES, 128 * n * n)
    per_point = max(16 * n_features + 48 * n_neighbors + 1500, 140 * n_neighbors, 40 * n_neighbors + 4500)
    widest_mesh = 130 * min(64 * n, 4096**2)
    return n * per_point + max(min(SCRATCH_BYTES, 128 * n * n), widest_mesh)


def plan_engine(
    engine: str,
    device: str,
    n: int,
    n_components: int,
    no_grid: str | None,
    compiled: bool,
    grid_from: int | None = None,
    gpu_grid_from: int = GPU_GRID_FROM,
) -> Plan:
    """The plan for a map of n points under a user's `engine` and `device`, or a ValueError if it would be too slow.

    `no_grid` names what keeps the objective off the grid, if anything; `compiled` is whether numba can run it.
    """
    check_choice("engine", engine, ENGINES)
    for_torch = engine in ON_CPU or (device != "auto" and _place(engine, device, gpu_pays=False) is not None)
    if n_components > (MAX_FUSED if for_torch else MAX_COMPONENTS):
        no_grid = f"a map of {n_components} dimensions"
    if no_grid is not None and engine in ("grid", "torch_grid"):
        other = "exact" if engine == "grid" else "torch_fused"
        raise ValueError(f'engine="{engine}" cannot serve {no_grid}; use engine="{other}". {_FAST}')
    on_grid = engine in ("grid", "torch_grid") or (engine == "auto" and not no_grid and n >= (grid_from or GRID_FROM))
    in_blocks = not compiled or n_components > MAX_COMPONENTS
    on_cpu = Plan("grid" if on_grid else "exact", None, in_blocks)
    limit = BLOCKS_UP_TO if in_blocks else COMPILED_UP_TO
    cpu_will_do = engine != "auto" or on_grid or n <= limit

    if n_components != 2:
        gpu_grid_from *= 4  # the tree's sums are compiled
    gpu_from = gpu_grid_from if on_grid else GPU_BLOCKS_FROM if in_blocks else GPU_FUSED_FROM
    place = _place(engine, device, gpu_pays=n >= gpu_from and not (on_grid and n_components > MAX_FUSED))
    if place is None and cpu_will_do:
        return on_cpu
    if place is None or (engine == "auto" and not on_grid and n > FUSED_UP_TO):
        remedy = 'use device="cuda", or insist with engine="exact"'
        if place is not None:
            limit, remedy = FUSED_UP_TO, 'or insist with engine="torch_fused"'
        raise ValueError(
            f"{no_grid} costs n² a step, too slow beyond {limit:,} points; X has {n:,}. {_FAST}; "
            f"or take a sample, {remedy}"
        )
    fused = compiled and (engine == "torch_fused" or (engine == "auto" and place.type == "cuda"))
    name = "torch_grid" if on_grid else "torch_fused" if fused else "torch"
    return Plan(name, place, name == "torch", on_cpu if device == "auto" and cpu_will_do else None)


def _place(engine: str, device: str, gpu_pays: bool) -> Device:
    """The torch device to run on, if any. torch's CPU device is far slower than numba, so it has to be asked for."""
    if device == "auto":
        return resolve_device(device) if engine in ON_CPU or (engine == "auto" and gpu_pays) else None
    place = resolve_device(device, need_torch=engine in ON_CPU)
    if engine in ON_CPU or place is None:
        return place
    if place.type == "cpu":
        return None
    if engine != "auto":
        other = "torch_grid" if engine == "grid" else "torch_fused"
        raise ValueError(f'engine="{engine}" runs on the CPU; with device="{device}" use engine="{other}" or "auto"')
    return place
