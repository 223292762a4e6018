"""Getting a data set's file: from the data folder if it is there, else from one of its addresses."""

import hashlib
import shutil
import sys
import time
from pathlib import Path

from snekhorn.data import atomic_path
from snekhorn.study.datasets._load import read_checked
from snekhorn.study.datasets._transfer import Transfer, refusal
from snekhorn.study.datasets._types import Source

_ROUNDS = 3  # of all the addresses, without getting further
_PAUSE_SECONDS = 1


def fetch(source: Source, target: str | Path, data_dir: str | Path | None = None) -> str:
    """Put a checked copy of `source` at `target`, and return its SHA-256.

    A file at `data_dir/source.name` is used in place of a download. It may be packed differently from the original,
    so it is checked by content alone. A download must also match `source.sha256`, where that is known. One that broke
    off, in this call or an earlier one, goes on from where it stopped.
    """
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    by_hand, transfer = _by_hand(source, data_dir), Transfer(target, source.sha256)
    if data_dir and by_hand.exists():
        try:
            read_checked(source, by_hand, str(by_hand))
        except ValueError as error:
            raise ValueError(f"{error}. Replace it, or remove it to download {source.url}") from error
        with atomic_path(target) as partial:
            shutil.copyfile(by_hand, partial)
    elif causes := _download(source, transfer):
        kept = f"The next try goes on from the {transfer.size:,} bytes that came. " if transfer.size else ""
        raise _failure(causes, by_hand, kept)
    else:
        transfer.path.replace(target)
    transfer.discard()
    return _digest(target)


def check_reachable(source: Source, data_dir: str | Path | None, seconds: float) -> None:
    """Raise the error of `fetch` if every address plainly refuses. One that takes over `seconds` may yet serve."""
    causes = {}
    for url in source.urls:
        if (cause := refusal(url, seconds)) is None:
            return
        causes[url] = cause
    raise _failure(causes, _by_hand(source, data_dir))


def _download(source: Source, transfer: Transfer) -> dict[str, str]:
    """Try the addresses in turn until `transfer` holds a sound copy. Return why each failed, if all did."""
    causes: dict[str, str] = {}
    furthest, fruitless = transfer.size, 0
    while fruitless < _ROUNDS:
        # A slow address is left for the next, once. Only a digest lets that one go on from the same byte.
        is_patient = bool(causes) or not (source.sha256 and source.mirrors)
        time.sleep(_PAUSE_SECONDS * fruitless)
        for url in source.urls:
            try:
                transfer.complete(url, is_patient)
                _check(source, transfer)
                return {}
            except (OSError, ValueError) as error:  # the network errors of requests are OSErrors too
                causes[url] = str(error)
                print(f"{url}: {error}", file=sys.stderr)
        fruitless = 0 if transfer.size > furthest else fruitless + 1
        furthest = max(furthest, transfer.size)
    return causes


def _check(source: Source, transfer: Transfer) -> None:
    """Raise a ValueError, and discard the bytes, unless they are a copy of `source`."""
    try:
        if source.sha256 and (found := _digest(transfer.path)) != source.sha256:
            raise ValueError(f"the reply's SHA-256 {found} does not match the known hash {source.sha256}")
        read_checked(source, transfer.path, "the reply")
    except ValueError:
        transfer.discard()
        raise


def _failure(causes: dict[str, str], by_hand: Path, kept: str = "") -> OSError:
    tried = "\nor ".join(f"{url}: {cause}" for url, cause in causes.items())
    return OSError(
        f"cannot download {tried}\n{kept}You can get the file by hand and save it as {by_hand} "
        "(the data folder is `data_dir` in the config, or SNEKHORN_DATA_DIR)."
    )


def _by_hand(source: Source, data_dir: str | Path | None) -> Path:
    return Path(data_dir or "<data_dir>").expanduser() / source.name


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
