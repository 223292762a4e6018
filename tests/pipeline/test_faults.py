"""Faults lose nothing that was finished, leave no partial result, and name their cause."""

import os
import signal
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

SCGEM = {"tiny": {"table2": {"datasets": ["scgem"]}}}


def test_a_misspelt_key_fails_before_any_job(clean):
    output = clean.run("--cores", "1", "--config", "stuyd=paper", fails=True)
    assert "unknown key 'stuyd' in the config. Did you mean 'study'?" in output
    assert not (clean.path / "results").exists()


@pytest.mark.slow
def test_a_figure_that_the_study_lacks_is_refused_by_name(clean):
    output = clean.run("--dry-run", "figure1", fails=True)
    assert "the study 'tiny' has no figure1" in output
    assert "Traceback" not in output


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "killpg"), reason="kills a process group")
def test_a_killed_run_resumes_to_the_same_tables(clean, reference):
    command = ["--cores", "2", "table2", "table3"]
    process = clean.start(*command, start_new_session=True)
    threading.Thread(target=process.stdout.read, daemon=True).start()
    # Killed as soon as a file appears, mostly before Snakemake has recorded its job as complete.
    while not any(clean.results.glob("maps/wine/paper/*/[0-9]*.npz")):
        assert process.poll() is None
        time.sleep(0.01)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    finished = {path: path.stat().st_mtime_ns for path in clean.results.glob("affinities/*/*.npz")}
    half_written = clean.results / "tables" / ".partial-0123abcd-table3.csv"
    half_written.parent.mkdir(exist_ok=True)
    half_written.write_text("dataset,method,met")

    clean.run("--unlock")
    clean.run(*command)

    assert clean.tables() == {name: held for name, held in reference.tables().items() if name.startswith("table")}
    assert finished
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


@pytest.mark.slow
def test_a_full_disk_names_the_file_and_leaves_no_part_of_it(built):
    # A 16 kB file system over the figures' folder, in a mount namespace that ends with the run.
    script = 'mount -t tmpfs -o size=16k tmpfs "$0" && "$@"; status=$?; echo "left: [$(ls -A "$0")]"; exit $status'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, built.results / "figures"]
    try:
        subprocess.run([*prefix, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("this machine cannot mount a small file system in a private namespace")
    tables = built.tables()
    output = built.run("--cores", "1", prefix=prefix, fails=True)
    assert "No space left on device: 'results/tiny/figures/figure7.pdf'" in output
    assert "left: []" in output
    assert built.tables() == tables


@pytest.mark.slow
def test_a_corrupt_hand_placed_file_is_named(clean, tmp_path):
    folder = tmp_path / "my data"
    folder.mkdir()
    (folder / "scGEM_expression.csv").write_text("1,2,3\n4,5")
    (folder / "scGEM_typeExpression.txt").write_text("1\n2\n")
    clean.configure(studies=SCGEM)
    output = clean.run("--cores", "1", "table2", env={"SNEKHORN_DATA_DIR": str(folder)}, fails=True)
    assert f"error: {folder / 'scGEM_expression.csv'} is not a usable copy" in output
    assert not any((clean.results / "data").glob("*"))


@pytest.mark.slow
def test_a_corrupt_download_names_the_address_and_where_to_put_the_file(clean):
    class Garbage(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"1,2,3\n4,5")

    with HTTPServer(("127.0.0.1", 0), Garbage) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        catalogue = clean.path / "src/snekhorn/study/datasets/_catalogue.py"
        assert "https://raw.githubusercontent.com" in catalogue.read_text()
        catalogue.write_text(catalogue.read_text().replace("https://raw.githubusercontent.com", address))
        target = "results/shared/downloads/scGEM_expression.csv"
        output = clean.run("--cores", "1", target, env={"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}, fails=True)
        server.shutdown()
    assert f"error: cannot download {address}/" in output
    assert "save it as data/scGEM_expression.csv" in output
    assert not any((clean.path / target).parent.glob("*"))
