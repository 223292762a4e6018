"""How much more memory this job may take, and the refusal of what would not fit."""

import ctypes
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import psutil

# What a default map adds to the process, apart from copies of the table: imports and work space, then graph and page.
_MAP_BYTES, _MAP_BYTES_PER_ROW = 160e6, 4000
_SKETCH_BYTES_PER_ROW = 5500  # it has a second graph, for its map
_RESULT_BYTES_PER_ROW = 150
_PROC = Path("/proc/self")
# For each version of cgroups: the limit's file, the usage's, and the prefix of the totals in memory.stat.
_CGROUP_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}
# A job's megabytes, and what they are multiplied by.
_SLURM_REQUESTS = {
    "SLURM_MEM_PER_NODE": None,
    "SLURM_MEM_PER_CPU": "SLURM_CPUS_ON_NODE",
    "SLURM_MEM_PER_GPU": "SLURM_GPUS_ON_NODE",
}


class TooLargeError(MemoryError, ValueError):
    """The arguments ask for more memory than there is; callers catch it as either kind."""


class Room(NamedTuple):
    """An amount of free memory, and the limit that leaves it."""

    n_bytes: int
    where: str  # ends the sentence "2 GB is free ..."

    def __str__(self) -> str:
        return f"{in_units(self.n_bytes)} is free {self.where}"


def tightest_room() -> Room:
    """The free memory: the least that the machine, the cgroups, the Slurm job and the process's limits have left."""
    machine = Room(int(psutil.virtual_memory().available), "on this machine")
    n_bytes, where = min([machine, *_cgroup_rooms(), *_slurm_rooms(), *process_rooms().values()])
    return Room(max(n_bytes, 0), where)


def usable_bytes() -> int:
    """The bytes that this job may still take."""
    return tightest_room().n_bytes


def check_fits(needed_bytes: float, what: str, remedy: str) -> None:
    """Raise TooLargeError "WHAT needs 8.0 GB of memory, and 3.1 GB is free ...; REMEDY" if it would not fit."""
    room = tightest_room()
    if needed_bytes > room.n_bytes:
        raise TooLargeError(f"{what} needs {in_units(needed_bytes)} of memory, and {room}; {remedy}")


def check_map_fits(values: Any, n_copies: float = 2, n_fitted: int | None = None) -> None:
    """Refuse a table that was read, but whose preparation, graph, clusters and map would not fit beside it.

    `n_copies` is how many times its own size the preparation holds at once, and `n_fitted` the rows of a sketch.
    """
    n_rows, n_features = values.shape
    held = values.nbytes if hasattr(values, "nbytes") else 12 * getattr(values, "nnz", 0)  # nothing, if it is streamed
    fit = _SKETCH_BYTES_PER_ROW * n_fitted + _RESULT_BYTES_PER_ROW * n_rows if n_fitted else _MAP_BYTES_PER_ROW * n_rows
    needed = n_copies * held + fit + _MAP_BYTES * min(1, 0.3 + n_rows / 4000)
    remedy = "use fewer rows or columns, or give the job more memory"
    check_fits(needed, f"mapping {n_rows:,} rows of {n_features:,} features", remedy)


def mappable_rows(n_rows: int, is_sketch: bool = False) -> int:
    """How many rows' graph, clusters and map fit the free memory, beside the results of all `n_rows`."""
    spare = usable_bytes() - _MAP_BYTES - _RESULT_BYTES_PER_ROW * n_rows
    return int(spare / (_SKETCH_BYTES_PER_ROW if is_sketch else _MAP_BYTES_PER_ROW))


def in_units(n_bytes: float) -> str:
    """A number of bytes as text, such as "3.1 GB"."""
    if n_bytes >= 1e9:
        return f"{n_bytes / 1e9:,.1f} GB"
    return f"{n_bytes / 1e6:.0f} MB" if n_bytes >= 1e6 else f"{n_bytes / 1e3:.0f} kB"


def process_rooms() -> dict[str, Room]:
    """What each limit on this process leaves free, by its flag of `ulimit`."""
    if sys.platform == "win32":  # which has no such limits, and no module for them
        return {}
    import resource

    used, rooms = psutil.Process().memory_info(), {}
    for kind, flag, field in ((resource.RLIMIT_AS, "-v", "vms"), (resource.RLIMIT_DATA, "-d", "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY and hasattr(used, field):
            left = limit - getattr(used, field)
            if left >= 0 or sys.platform == "linux":  # macOS lets a process run past the limit
                rooms[flag] = Room(left, f"under the process's limit of {in_units(limit)} (ulimit {flag})")
    return rooms


def _slurm_rooms() -> Iterator[Room]:
    """Without cgroups, Slurm measures a job now and then, and kills it if it holds more than it asked for."""
    # The shell that `salloc` opens on a login node has a job's variables, but not this one.
    if "SLURMD_NODENAME" in os.environ and (limit := _slurm_request()) > 0:
        left = limit - psutil.Process().memory_info().rss
        yield Room(left, f"under the job's limit of {in_units(limit)} (Slurm's --mem)")


def _slurm_request() -> int:
    """In bytes; 0 for all that the node has."""
    for amount, count in _SLURM_REQUESTS.items():
        factors = os.environ.get(amount, ""), os.environ.get(count, "") if count else "1"
        if all(map(str.isdecimal, factors)):
            return int(factors[0]) * int(factors[1]) * 2**20
    if sys.platform == "win32":
        return 0
    import resource

    # `srun` on its own exports none of them. It sets this limit, which Linux does not enforce.
    limit = resource.getrlimit(resource.RLIMIT_RSS)[0]
    return 0 if limit == resource.RLIM_INFINITY else limit


def _cgroup_rooms() -> Iterator[Room]:
    for folder, version in _cgroup_folders():
        limit_file, usage_file, prefix = _CGROUP_FILES[version]
        try:
            limit, usage = (int((folder / name).read_text()) for name in (limit_file, usage_file))
        except (OSError, ValueError):  # no memory controller here, or "max"
            continue
        stat = dict(line.partition(" ")[::2] for line in _lines(folder / "memory.stat"))
        # The usage counts cached files, which the kernel drops before it kills.
        cached = sum(int(stat.get(prefix + name, 0)) for name in ("active_file", "inactive_file"))
        yield Room(limit - max(usage - cached, 0), f"under the job's limit of {in_units(limit)} (cgroup)")


def _cgroup_folders() -> Iterator[tuple[Path, str]]:
    """The process's memory cgroup and those above it: Slurm limits the job, and runs the process two levels below."""
    groups = {}
    for line in _lines(_PROC / "cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in _lines(_PROC / "mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if system and system[0] in groups and (system[0] == "cgroup2" or "memory" in system[-1].split(",")):
            group, root = groups[system[0]], mount[3]
            # A container mounts its own group, or one above it, as the root.
            below = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
            for level in (below, *below.parents):
                yield Path(mount[4], level), system[0]


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:  # not Linux
        return []


def release_freed_memory() -> None:
    """Give back what has been freed. glibc keeps it for the thread that held it, where the next stage cannot use it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
