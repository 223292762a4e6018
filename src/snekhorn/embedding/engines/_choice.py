"""Which engine a fit runs on."""

from dataclasses import dataclass
from typing import Any

from snekhorn.arguments._checks import Matrix, check_choice
from snekhorn.embedding.engines._base import Engine
from snekhorn.embedding.engines._blocks import BlockEngine
from snekhorn.embedding.engines._exact import MAX_COMPONENTS, ExactEngine
from snekhorn.embedding.engines._grid import GridEngine
from snekhorn.runtime._device import Device, resolve_device

GRID_FROM = 4000
# Where the grid does not apply, engine="auto" refuses sizes whose n² steps would take more than some minutes.
COMPILED_UP_TO = 30_000
BLOCKS_UP_TO = 5000


@dataclass(frozen=True)
class Plan:
    name: str
    device: Device
    in_blocks: bool

    def build(self, P: Matrix, dtype: Any) -> Engine:
        if self.in_blocks:
            return BlockEngine(P, dtype, self.device)
        return (GridEngine if self.name == "grid" else ExactEngine)(P, dtype)


def plan_engine(
    engine: Any,
    device: Any,
    n: int,
    n_components: int,
    no_grid: str | None,
    compiled: bool,
    grid_from: int | None = None,
) -> Plan:
    """Decide before any work is done.

    `no_grid` names what keeps the objective off the grid, if anything; `compiled` is whether numba can run it.
    """
    check_choice("engine", engine, ("auto", "exact", "grid", "torch"))
    if engine in ("exact", "grid"):
        if device != "auto" and resolve_device(device) is not None:
            raise ValueError(f'engine="{engine}" runs on the CPU; with device="{device}" use engine="torch" or "auto"')
    elif (place := resolve_device(device, need_torch=engine == "torch")) is not None:
        return Plan("torch", place, True)
    if n_components > MAX_COMPONENTS:
        no_grid = f"a map of {n_components} dimensions"
    in_blocks = not compiled or n_components > MAX_COMPONENTS
    fast = "RankMap, TSNEkhorn, TSNE, LargeVis and UMAP with n_components=2 or 3 run at any size"
    if no_grid is None and (engine == "grid" or (engine == "auto" and n >= (grid_from or GRID_FROM))):
        return Plan("grid", None, False)
    if engine == "grid":
        raise ValueError(f'engine="grid" cannot serve {no_grid}; use engine="exact". {fast}')
    limit = BLOCKS_UP_TO if in_blocks else COMPILED_UP_TO
    if engine == "auto" and n > limit:
        raise ValueError(
            f"{no_grid} costs n² a step, too slow beyond {limit:,} points; X has {n:,}. {fast}; "
            'or take a sample, use device="cuda", or insist with engine="exact"'
        )
    return Plan("exact", None, in_blocks)
