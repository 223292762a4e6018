"""Bringing a file over HTTP, in as many pieces as it takes."""

import json
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from snekhorn.runtime import require
from snekhorn.study.datasets._load import MAX_BYTES, is_web_page

_TIMEOUT_SECONDS = 20, 60  # for a connection, and for the next bytes
_SLOW_BYTES_PER_SECOND, _SLOW_AFTER_SECONDS = 250_000, 30
_BLOCK = 2**16


def _request(method: str, url: str, timeout: Any, headers: dict[str, str] | None = None) -> Any:
    requests = require("requests", "workflow", "Downloading data")
    # Ranges and digests are of the file's own bytes, so the server must not compress them on the way.
    return requests.request(
        method, url, headers={"Accept-Encoding": "identity", **(headers or {})}, stream=True, timeout=timeout
    )


def refusal(url: str, seconds: float) -> str | None:
    """Why nothing will come from `url`, if that is plain within `seconds`: there is no such host, or no such file."""
    requests = require("requests", "workflow", "Downloading data")
    for method in ("HEAD", "GET"):  # some servers know only the second
        try:
            with _request(method, url, seconds) as reply:
                if reply.status_code not in (404, 410):
                    return None
                reason = f"{reply.status_code} {reply.reason}"
        except OSError as error:
            if isinstance(error, requests.Timeout) or not isinstance(error, requests.ConnectionError):
                return None
            reason = str(error)
    return reason


class Transfer:
    """The bytes of `target` that have arrived. They lie in a hidden file beside it, so a later run can go on.

    More bytes are added only if they are known to be of the same file: if its `sha256` will check the whole, or if they
    come from the same address, which still gives the same length and the same ETag or date.
    """

    def __init__(self, target: Path, sha256: str | None) -> None:
        self._name, self._sha256 = target.name, sha256
        self.path = target.with_name(f".part-{target.name}")  # readers go by the suffix
        self._record = target.with_name(f".part-{target.name}.json")

    @property
    def size(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._record.unlink(missing_ok=True)

    def complete(self, url: str, is_patient: bool = True) -> None:
        """Get the rest from `url`. After an OSError, as for a slow server unless `is_patient`, what came is kept."""
        known = self._origin()
        is_alike = known.get("url") == url and known.get("version")
        start = self.size if known and known["sha256"] == self._sha256 and (self._sha256 or is_alike) else 0
        if start and start == known["length"]:  # the last run was killed as it checked the file
            return
        headers = {"Range": f"bytes={start}-"} if start else {}
        if start and not self._sha256:
            headers["If-Range"] = known["version"]
        with _request("GET", url, _TIMEOUT_SECONDS, headers) as reply:
            if not start or reply.status_code != 416:  # which says that the file has become shorter
                reply.raise_for_status()
            first, length = _extent(reply)
            origin = {"url": url, "version": _version(reply), "length": length, "sha256": self._sha256}
            if reply.status_code == 200 or (first == start and (self._sha256 or not start or origin == known)):
                self._receive(reply, first, origin, is_patient)
                return
        if not start:
            raise OSError(f"the server sent {reply.status_code} {reply.reason}, and not the file's start")
        self.discard()
        self.complete(url, is_patient)

    def _origin(self) -> dict[str, Any]:
        """Where the bytes came from; empty if that is not known."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._record.read_bytes())
            return {key: stored[key] for key in ("url", "version", "length", "sha256")}
        return {}

    def _receive(self, reply: Any, first: int, origin: dict[str, Any], is_patient: bool) -> None:
        """Write the reply's bytes from the position `first` on."""
        from tqdm import tqdm

        length, started = origin["length"], time.monotonic()
        block = _next_block(reply)
        if not first:
            if is_web_page(block):  # a network's sign-in page must not cost the bytes that are there
                raise OSError("the reply is a web page, not data")
            self.discard()
        self._record.write_text(json.dumps(origin), encoding="utf-8")
        shown = {"desc": self._name, "unit": "B", "unit_scale": True, "mininterval": 2}
        with self.path.open("ab") as file, tqdm(total=length, initial=first, **shown) as bar:
            while block and max(length or 0, file.tell()) <= MAX_BYTES:
                file.write(block)
                file.flush()
                bar.update(len(block))
                seconds = time.monotonic() - started
                is_slow = seconds > _SLOW_AFTER_SECONDS and file.tell() - first < _SLOW_BYTES_PER_SECOND * seconds
                if is_slow and not is_patient and file.tell() != length:
                    raise OSError(f"it sends less than {_SLOW_BYTES_PER_SECOND // 1000} kB a second")
                block = _next_block(reply)
        if block:
            self.discard()
            raise OSError("the reply is larger than 1 GiB")
        if length and self.size < length:
            raise OSError(f"the reply ended after {self.size:,} of {length:,} bytes")


def _next_block(reply: Any) -> bytes:
    """As many bytes as have arrived, and none at the end."""
    from urllib3.exceptions import HTTPError

    try:
        return reply.raw.read1(_BLOCK, decode_content=False)
    except HTTPError as error:
        raise OSError(f"the connection broke: {error}") from error


def _extent(reply: Any) -> tuple[int, int | None]:
    """The position of a reply's first byte in the file, or -1 if it does not say, and the file's length if it does."""
    if reply.status_code == 200:
        length = reply.headers.get("Content-Length", "")
        return 0, int(length) if length.isdecimal() else None
    found = re.fullmatch(r"bytes (\d+)-\d+/(?:(\d+)|\*)", reply.headers.get("Content-Range", ""))
    return (int(found[1]), int(found[2]) if found[2] else None) if found else (-1, None)


def _version(reply: Any) -> str | None:
    """What changes when the file does. A weak ETag need not."""
    tag = reply.headers.get("ETag", "")
    return tag if tag.startswith('"') else reply.headers.get("Last-Modified")
