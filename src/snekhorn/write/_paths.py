"""What can stop a file from being written at a path, found before any work."""

import os
import shutil
import sys
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from snekhorn.data import atomic_path
from snekhorn.runtime import require

_LIBRARIES = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".h5ad": "anndata"}


class _OnlyTrying(BaseException):
    """Leaves `atomic_path` without moving the trial file into place."""


def check_outputs(inputs: Sequence[Path], outputs: Sequence[tuple[Path | None, Collection[str]]]) -> None:
    """Each output, with the endings that it may have (none for any), must be writable and a file of its own."""
    taken = list(inputs)
    for path, suffixes in outputs:
        if path is None:
            continue
        if path.is_dir():
            raise ValueError(f"{path} is a folder: give a file name")
        if any(path.resolve() == other.resolve() or _same_file(path, other) for other in taken):
            raise ValueError(f"{path} would overwrite an input, or another output: give another name")
        if suffixes and not path.name.lower().endswith(tuple(suffixes)):
            raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
        if not path.parent.is_dir():
            raise ValueError(f"{path}: there is no folder {path.parent}")
        if not os.access(path.parent, os.W_OK) or (path.exists() and not (path.is_file() and os.access(path, os.W_OK))):
            raise ValueError(f"{path}: no permission to write there")
        if suffixes and path.suffix.lower() in _LIBRARIES:
            require(_LIBRARIES[path.suffix.lower()], "formats", f"Writing {path.suffix}")
        _check_replaceable(path)
        _try_writing(path, 0)
        taken.append(path)


def check_disk_room(sizes: Mapping[Path, int]) -> None:
    """Each disk must have room for all the files that go onto it, and the process must be allowed files that large."""
    needed: Counter[int] = Counter()
    for path, size in sizes.items():
        disk, usage = path.parent.stat().st_dev, shutil.disk_usage(path.parent)
        needed[disk] += size
        # Some network and FUSE file systems report no size at all.
        if usage.total and needed[disk] > usage.free:
            raise ValueError(
                f"{path}: the results need at least {needed[disk] / 1e6:,.2f} MB, and its disk has "
                f"{usage.free / 1e6:,.2f} MB free: make room, or write to another disk"
            )
        _try_writing(path, size)


def _check_replaceable(path: Path) -> None:
    """Windows, and a disk that it shares, will not replace a file that another program holds open."""
    if not path.exists():
        return
    try:
        path.open("rb+").close()
        if sys.platform == "win32":
            path.rename(path)  # changes nothing, but fails even if the holder lets others write
    except OSError as error:
        raise ValueError(
            f"{path} cannot be replaced ({error.strerror}): if it is open in another program, such as Excel, "
            "close it there, or give another name"
        ) from error


def _try_writing(path: Path, size: int) -> None:
    """Permissions do not tell of a read-only or full disk, a quota, a name that is too long or `ulimit -f`."""
    with suppress(_OnlyTrying), atomic_path(path) as partial:
        with partial.open("wb") as file:
            file.write(b"\0")
            file.truncate(max(1, size))
        raise _OnlyTrying


def _same_file(path: Path, other: Path) -> bool:
    return path.exists() and other.exists() and path.samefile(other)
