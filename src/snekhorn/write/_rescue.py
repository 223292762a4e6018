"""Keeping the results of a fit when their file could not be written."""

import csv
import errno
import os
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from snekhorn.data import Table
from snekhorn.write._results import result_columns

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


def spare_folders(failed: Path | None, error: BaseException) -> list[Path]:
    """Where to try, in order. Folders that outlast a cluster job come first, unless their disk is the full one."""
    lasting = [] if failed is None else [failed.parent]
    temporary = []
    for find in (Path.cwd, Path.home):
        with suppress(OSError, RuntimeError):
            lasting.append(find())
    with suppress(OSError):
        temporary.append(Path(tempfile.gettempdir()))
    full = []
    if failed is not None and getattr(error, "errno", None) in _DISK_FULL:
        full = [folder for folder in lasting if _disk(folder) == _disk(failed.parent)]
    return [*(folder for folder in lasting if folder not in full), *temporary, *full]


def _disk(folder: Path) -> int | None:
    try:
        return folder.stat().st_dev
    except OSError:
        return None


def rescue(folders: list[Path], suffix: str, write: Callable[[Path], None]) -> Path | None:
    """Write a new file in the first folder that takes it."""
    for folder in folders:
        path = None
        try:
            handle, name = tempfile.mkstemp(suffix, "snekhorn-rescued-", folder)
            os.close(handle)
            write(path := Path(name))
            return path
        except Exception:  # the first failure is the one to report
            if path is not None:
                with suppress(OSError):
                    path.unlink()
    return None


def write_plain_table(path: Path, table: Table, results: Mapping[str, np.ndarray]) -> None:
    """CSV by the standard library, row by row: it needs no memory, and shares no fault with the usual writers."""
    columns = result_columns(table, results)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))
        file.flush()
        os.fsync(file.fileno())
