"""Getting a data set's file: from the data folder if it is there, else from its address."""

import hashlib
import shutil
import tempfile
from pathlib import Path

from snekhorn.data import atomic_path
from snekhorn.runtime import require
from snekhorn.study.datasets._load import read_checked
from snekhorn.study.datasets._types import Source

_ATTEMPTS = 3
_TIMEOUT_SECONDS = 60


def _download(source: Source, folder: Path) -> Path:
    pooch = require("pooch", "workflow", "Downloading data")
    transfer = pooch.HTTPDownloader(progressbar=True, chunk_size=2**16, timeout=_TIMEOUT_SECONDS)

    def transfer_and_check(url: str, path: str, registry: object) -> None:
        # pooch retries after a ValueError from here, as it does after a network error or a wrong digest.
        transfer(url, path, registry)
        read_checked(source, Path(path), "the reply")

    name = Path(source.name).name
    # pooch.retrieve cannot retry; a registry of one file can.
    registry = pooch.Pooch(
        folder, base_url="", registry={name: source.sha256}, urls={name: source.url}, retry_if_failed=_ATTEMPTS - 1
    )
    return Path(registry.fetch(name, downloader=transfer_and_check))


def _copy(path: Path, target: Path) -> str:
    with atomic_path(target) as partial:
        shutil.copyfile(path, partial)
    with target.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fetch(source: Source, target: str | Path, data_dir: str | Path | None = None) -> str:
    """Put a checked copy of `source` at `target`, and return its SHA-256.

    A file at `data_dir/source.name` is used in place of a download. It may be packed differently from the original,
    so it is checked by content alone. A download must also match `source.sha256`, where that is known.
    """
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    by_hand = Path(data_dir or "<data_dir>").expanduser() / source.name
    if data_dir and by_hand.exists():
        try:
            read_checked(source, by_hand, str(by_hand))
        except ValueError as error:
            raise ValueError(f"{error}. Replace it, or remove it to download {source.url}") from error
        return _copy(by_hand, target)
    with tempfile.TemporaryDirectory(prefix=".download-", dir=target.parent) as folder:
        try:
            downloaded = _download(source, Path(folder))
        except (OSError, ValueError) as error:  # the network errors of requests are OSErrors too
            raise OSError(
                f"cannot download {source.url} to {target}: {error}\n"
                f"Get the file by hand and save it as {by_hand} "
                "(the data folder is `data_dir` in the config, or SNEKHORN_DATA_DIR)."
            ) from error
        return _copy(downloaded, target)
