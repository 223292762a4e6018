"""Downloads, against a server on loopback, and hand-placed files."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from snekhorn.study.datasets import CATALOGUE, fetch

LABELS = CATALOGUE["scgem"].files[1]
GOOD = b"".join(b"%d\n" % (row % 5 + 1) for row in range(177))
DIGEST = hashlib.sha256(GOOD).hexdigest()
# Status, body, and the length that the server announces.
WHOLE = (200, GOOD, len(GOOD))
CUT = (200, GOOD[:100], len(GOOD))
CUT_UNANNOUNCED = (200, GOOD[:100], None)
NOT_FOUND = (404, b"", 0)
PAGE = (200, b"\n<!DOCTYPE html><title>Sign in</title>", None)
ALTERED = (200, GOOD[2:] + b"1\n", None)


@pytest.fixture
def serve(monkeypatch):
    """`serve(*replies)` gives a source whose address answers with each reply in turn, and then repeats the last."""
    monkeypatch.setattr("pooch.core.time.sleep", lambda seconds: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    queue = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            start.requests += 1
            status, body, length = queue.pop(0) if len(queue) > 1 else queue[0]
            self.send_response(status)
            if length is not None:
                self.send_header("Content-Length", str(length))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *args):
            pass

    def start(*replies, sha256=DIGEST):
        queue.extend(replies)
        return replace(LABELS, url=f"http://127.0.0.1:{server.server_port}/labels.txt", sha256=sha256)

    start.requests = 0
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


@pytest.mark.parametrize("fault", [CUT, (503, b"", 0), PAGE, ALTERED])
def test_passing_fault_is_retried(serve, tmp_path, fault):
    assert fetch(serve(fault, fault, WHOLE), tmp_path / "labels.txt") == DIGEST
    assert serve.requests == 3


@pytest.mark.parametrize(
    ("reply", "sha256", "cause"),
    [
        (CUT, DIGEST, "IncompleteRead"),
        (CUT_UNANNOUNCED, None, "holds 50 samples"),
        (NOT_FOUND, DIGEST, "404"),
        (PAGE, DIGEST, "web page"),
        (PAGE, None, "web page"),
        (ALTERED, DIGEST, "does not match the known hash"),
    ],
)
def test_failed_download_names_cause_address_and_place_and_leaves_nothing(serve, tmp_path, reply, sha256, cause):
    source = serve(reply, sha256=sha256)
    with pytest.raises(OSError, match=cause) as raised:
        fetch(source, tmp_path / "labels.txt", tmp_path / "my data")
    assert source.url in str(raised.value)
    assert str(tmp_path / "my data" / source.name) in str(raised.value)
    assert not list(tmp_path.iterdir())


def test_repacked_file_in_a_read_only_folder_replaces_the_download(serve, tmp_path):
    repacked = GOOD.replace(b"\n", b"\r\n")
    folder = tmp_path / "my data"
    folder.mkdir()
    (folder / LABELS.name).write_bytes(repacked)
    folder.chmod(0o555)
    assert fetch(serve(WHOLE), tmp_path / "labels.txt", folder) == hashlib.sha256(repacked).hexdigest()
    assert (tmp_path / "labels.txt").read_bytes() == repacked
    assert serve.requests == 0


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
