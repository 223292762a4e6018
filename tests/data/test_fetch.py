"""Downloads, against a server on loopback, and hand-placed files."""

import hashlib
import itertools
import random
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from snekhorn.study.datasets import CATALOGUE, SOURCES, _fetch, _transfer, check_reachable, fetch

LABELS = CATALOGUE["scgem"].files[1]
GOOD = b"".join(b"%d\n" % (row % 5 + 1) for row in range(177))
OTHER = GOOD[2:] + b"1\n"  # as long, and as sound: only a digest could tell a mixture of the two from either
DIGEST = hashlib.sha256(GOOD).hexdigest()


@dataclass(frozen=True)
class Reply:
    """How the server answers a request."""

    body: bytes = GOOD
    status: int = 200
    cut: int | None = None  # the connection ends after so many bytes
    version: tuple[str, str] | None = ("ETag", '"first"')
    has_length: bool = True
    has_ranges: bool = True
    has_if_range: bool = True
    shift: int = 0  # of the range that is sent, from the one asked for

    def send(self, handler):
        start = int(handler.headers.get("Range", "bytes=0-")[6:-1])
        is_changed = self.has_if_range and handler.headers["If-Range"] not in (None, self.version and self.version[1])
        start = start + self.shift if start and self.has_ranges and self.status == 200 and not is_changed else 0
        handler.send_response(self.status if not start else 206 if start < len(self.body) else 416)
        if 0 < start < len(self.body):
            handler.send_header("Content-Range", f"bytes {start}-{len(self.body) - 1}/{len(self.body)}")
        if self.has_length:
            handler.send_header("Content-Length", str(len(self.body[start:])))
        if self.version:
            handler.send_header(*self.version)
        handler.end_headers()
        handler.wfile.write(self.body[start:][: self.cut])


WHOLE, CUT, ALTERED = Reply(), Reply(cut=100), Reply(OTHER)
BUSY, NOT_FOUND = Reply(b"", 503), Reply(b"", 404)
PAGE = Reply(b"\n<!DOCTYPE html><title>Sign in</title>", has_ranges=False)


@pytest.fixture
def serve(monkeypatch):
    """`serve(*replies)` gives a source whose addresses answer with each reply in turn, and then repeat the last.

    `serve.starts` has the first byte that each request asked for, and `serve.hosts` the number of its address.
    """
    monkeypatch.setattr(_fetch, "_PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start.starts.append(int(self.headers.get("Range", "bytes=0-")[6:-1]))
            start.hosts.append(int(self.path.split("/")[1]))
            (queue.pop(0) if len(queue) > 1 else queue[0]).send(self)

        do_HEAD = do_GET

        def log_message(self, *args):
            pass

    def start(*replies, sha256=DIGEST, n_mirrors=0):
        queue[:], start.starts, start.hosts = replies, [], []
        url, *mirrors = (f"http://127.0.0.1:{server.server_port}/{host}/labels.txt" for host in range(1 + n_mirrors))
        return replace(LABELS, url=url, sha256=sha256, mirrors=tuple(mirrors))

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield start
        server.shutdown()


@pytest.mark.parametrize("sha256", [DIGEST, None])
def test_download_shows_progress_and_returns_the_digest(serve, tmp_path, capsys, sha256):
    target = tmp_path / "raw files" / "labels.txt"
    assert fetch(serve(WHOLE, sha256=sha256), target, tmp_path / "absent") == DIGEST
    assert target.read_bytes() == GOOD
    assert list(target.parent.iterdir()) == [target]
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("fault", [Reply(cut=0), BUSY, PAGE, ALTERED])
def test_passing_fault_is_retried(serve, tmp_path, fault):
    assert fetch(serve(fault, fault, WHOLE), tmp_path / "labels.txt") == DIGEST
    assert serve.starts == [0, 0, 0]


@pytest.mark.parametrize(
    ("reply", "sha256", "cause"),
    [
        (Reply(cut=100, has_length=False), None, "holds 50 samples"),
        (NOT_FOUND, DIGEST, "404"),
        (Reply(status=206), DIGEST, "not the file's start"),
        (PAGE, DIGEST, "web page"),
        (PAGE, None, "web page"),
        (ALTERED, DIGEST, "does not match the known hash"),
    ],
)
def test_failed_download_names_cause_addresses_and_place_and_leaves_nothing(serve, tmp_path, reply, sha256, cause):
    source = serve(reply, sha256=sha256, n_mirrors=1)
    with pytest.raises(OSError, match=cause) as raised:
        fetch(source, tmp_path / "labels.txt", tmp_path / "my data")
    assert source.url in str(raised.value) and source.mirrors[0] in str(raised.value)
    assert str(tmp_path / "my data" / source.name) in str(raised.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("version", "sha256"), [(None, DIGEST), (("ETag", '"a"'), None), (("Last-Modified", "Monday"), None)]
)
def test_a_connection_that_keeps_breaking_never_sends_a_byte_twice(serve, tmp_path, version, sha256):
    assert fetch(serve(Reply(cut=50, version=version), sha256=sha256), tmp_path / "labels.txt") == DIGEST
    assert serve.starts == list(range(0, len(GOOD), 50))


@pytest.mark.parametrize("sha256", [DIGEST, None])
@pytest.mark.parametrize("outage", [BUSY, PAGE])
def test_a_later_run_goes_on_where_the_last_one_stopped(serve, tmp_path, outage, sha256):
    target = tmp_path / "labels.txt"
    with pytest.raises(OSError, match="goes on from the 100 bytes"):
        fetch(serve(CUT, outage, sha256=sha256), target)
    assert not target.exists()
    assert fetch(serve(WHOLE, sha256=sha256), target) == DIGEST
    assert (serve.starts, list(tmp_path.iterdir())) == ([100], [target])


@pytest.mark.parametrize(
    ("version", "then"),
    [
        (CUT.version, Reply(OTHER, version=("ETag", '"second"'))),
        (CUT.version, Reply(OTHER, version=("ETag", '"second"'), has_if_range=False)),
        (CUT.version, Reply(OTHER + b"\n")),  # only its length has changed
        (CUT.version, Reply(OTHER, has_ranges=False)),
        (CUT.version, Reply(OTHER, shift=-2)),
        (("ETag", 'W/"weak"'), Reply(OTHER, version=("ETag", 'W/"weak"'))),
        (None, Reply(OTHER, version=None)),
    ],
)
def test_two_versions_of_a_file_without_a_digest_are_never_joined(serve, tmp_path, version, then):
    fetch(serve(replace(CUT, version=version), then, sha256=None), tmp_path / "labels.txt")
    assert (tmp_path / "labels.txt").read_bytes() == then.body


@pytest.mark.parametrize("first", [Reply(OTHER, cut=100), Reply(3 * GOOD, cut=2 * len(GOOD))])
def test_wrong_bytes_of_an_earlier_try_are_not_kept(serve, tmp_path, first):
    assert fetch(serve(first, WHOLE), tmp_path / "labels.txt") == DIGEST
    assert serve.starts == [0, first.cut, 0]


@pytest.mark.parametrize("record", [b"", b"[]", b'{"url": 1}', b"\xff"])
def test_bytes_of_unknown_origin_are_not_built_on(serve, tmp_path, record):
    (tmp_path / ".part-labels.txt").write_bytes(OTHER[:100])
    (tmp_path / ".part-labels.txt.json").write_bytes(record)
    assert fetch(serve(WHOLE, sha256=None), tmp_path / "labels.txt") == DIGEST


@pytest.mark.parametrize(("sha256", "start"), [(DIGEST, 100), (None, 0)])
def test_mirrors_are_tried_in_turn_and_share_bytes_only_under_a_digest(serve, tmp_path, sha256, start):
    assert fetch(serve(CUT, NOT_FOUND, WHOLE, sha256=sha256, n_mirrors=2), tmp_path / "labels.txt") == DIGEST
    assert (serve.hosts, serve.starts) == ([0, 1, 2], [0, start, start])


def test_a_slow_address_gives_way_to_a_mirror_but_serves_if_there_is_no_better(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(_transfer, "_BLOCK", 10)
    monkeypatch.setattr(_transfer, "_SLOW_AFTER_SECONDS", -1)
    monkeypatch.setattr(_transfer, "_SLOW_BYTES_PER_SECOND", 10**15)
    monkeypatch.setattr(_transfer, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    assert fetch(serve(WHOLE, n_mirrors=1), tmp_path / "labels.txt") == DIGEST
    assert (serve.hosts, serve.starts) == ([0, 1, 0], [0, 10, 20])


@pytest.mark.parametrize("seed", range(10))
def test_any_run_of_faults_ends_in_one_whole_version(serve, tmp_path, seed):
    rng, target = random.Random(seed), tmp_path / "labels.txt"
    versions = [WHOLE, Reply(OTHER, version=("ETag", '"second"')), BUSY, PAGE]
    faults = [
        replace(
            rng.choice(versions),
            cut=rng.randrange(200),
            has_ranges=rng.random() < 0.8,
            has_if_range=rng.random() < 0.5,
            shift=rng.choice([0, 0, 0, -2, 2]),
        )
        for _ in range(12)
    ]
    source = serve(*faults, WHOLE, sha256=rng.choice([DIGEST, None]), n_mirrors=rng.randrange(2))
    for _ in faults:
        with suppress(OSError):
            fetch(source, target)
            break
    assert target.read_bytes() in ([GOOD] if source.sha256 else [GOOD, OTHER])


@pytest.mark.parametrize("has_length", [True, False])
def test_an_endless_reply_does_not_fill_the_disk(serve, tmp_path, monkeypatch, has_length):
    monkeypatch.setattr(_transfer, "_BLOCK", 10)
    monkeypatch.setattr(_transfer, "MAX_BYTES", 100)
    with pytest.raises(OSError, match="larger than"):
        fetch(serve(Reply(has_length=has_length)), tmp_path / "labels.txt")
    assert not list(tmp_path.iterdir())


def test_only_a_plain_refusal_at_every_address_counts_as_unreachable(serve):
    check_reachable(serve(BUSY), None, 60)
    check_reachable(serve(NOT_FOUND, NOT_FOUND, WHOLE, n_mirrors=1), None, 60)
    with pytest.raises(OSError, match=r"0/labels.txt: 404.*\nor .*1/labels.txt: 404"):
        check_reachable(serve(NOT_FOUND, n_mirrors=1), None, 60)
    with socket.socket() as closed:  # bound, so that the port is ours, and not listening
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="cannot download"):
            check_reachable(replace(LABELS, url=f"http://127.0.0.1:{closed.getsockname()[1]}/"), None, 60)


def test_a_mirror_on_another_host_is_never_taken_on_trust():
    for source in SOURCES.values():
        assert source.url.startswith("https://"), source.name
        assert source.sha256 or len({url.split("/")[2] for url in source.urls}) == 1, source.name
    for name in ("cifar10", "mnist", "fashion_mnist"):
        assert all(source.sha256 and source.mirrors for source in CATALOGUE[name].files), name


def test_repacked_file_in_a_read_only_folder_replaces_the_download(serve, tmp_path):
    repacked = GOOD.replace(b"\n", b"\r\n")
    folder = tmp_path / "my data"
    folder.mkdir()
    (folder / LABELS.name).write_bytes(repacked)
    folder.chmod(0o555)
    assert fetch(serve(WHOLE), tmp_path / "labels.txt", folder) == hashlib.sha256(repacked).hexdigest()
    assert (tmp_path / "labels.txt").read_bytes() == repacked
    assert not serve.starts


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "empty"), (GOOD[:100], "expected 177 samples"), (b"1\n" * 177, "1 classes")]
)
def test_corrupt_hand_placed_file_is_named_and_kept(serve, tmp_path, content, cause):
    placed = tmp_path / LABELS.name
    placed.write_bytes(content)
    with pytest.raises(ValueError, match=cause) as raised:
        fetch(serve(WHOLE), tmp_path / "labels.txt", tmp_path)
    assert str(placed) in str(raised.value)
    assert list(tmp_path.iterdir()) == [placed]


def test_oversized_file_is_refused_unread(serve, tmp_path):
    with (tmp_path / LABELS.name).open("wb") as sparse:
        sparse.truncate(2**30 + 1)
    with pytest.raises(ValueError, match="larger than 1 GiB"):
        fetch(serve(WHOLE), tmp_path / "labels.txt", tmp_path)
