"""Downloads beside the other jobs."""

import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from snakemake.exceptions import WorkflowError

from snekhorn.study import downloads
from snekhorn.study._snakemake import plan_again_if

LOCAL = {"NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


@pytest.mark.slow
def test_a_slow_download_holds_up_no_job_and_its_failure_no_table_and_the_next_run_resumes_it(built):
    rng = np.random.default_rng(0)
    body = pd.DataFrame(rng.random((4177, 8)), rng.choice(list("FIM"), 4177)).to_csv(header=False).encode()
    half, other_result = len(body) // 2, built.results / "scores/wine/clusters.csv"
    server_is, ranges = SimpleNamespace(down=False, overtaken=False), []

    class Handler(BaseHTTPRequestHandler):
        """Sends half of the file, waits for the other job's result, and then goes down."""

        def do_GET(self):
            if server_is.down:
                return self.send_error(503)
            ranges.append(self.headers["Range"])
            start = int(ranges[-1][6:-1]) if ranges[-1] else 0
            self.send_response(206 if start else 200)
            self.send_header("ETag", '"only"')
            self.send_header("Content-Length", str(len(body) - start))
            self.send_header("Content-Range", f"bytes {start}-{len(body) - 1}/{len(body)}")
            self.end_headers()
            if start:
                return self.wfile.write(body[start:])
            self.wfile.write(body[:half])
            deadline = time.monotonic() + 600  # only so that a run that is held up ends
            while not other_result.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            server_is.overtaken, server_is.down = other_result.exists(), True

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        catalogue = built.path / "src/snekhorn/study/datasets/_catalogue.py"
        catalogue.write_text(re.sub("https?://", f"http://127.0.0.1:{server.server_port}/", catalogue.read_text()))
        built.configure(studies={"tiny": {"table2": {"datasets": ["wine", "abalone"]}}})
        other_result.unlink()

        output = built.run("--cores", "1", "table2", env=LOCAL)
        assert server_is.overtaken and "threads: 0" in output  # whichever of the two jobs came first
        assert '"not run" for abalone, which' in output.rpartition("(100%) done")[2]
        table = pd.read_csv(built.results / "tables/table2.csv", index_col="dataset")
        assert table["mean"]["wine"] > 70 and table["parameter"]["abalone"] == "not run"

        server_is.down = False
        built.run("--cores", "1", "results/shared/downloads/abalone.data", env=LOCAL)
        server.shutdown()
    assert ranges == [None, f"bytes={half}-"]
    assert (built.path / "results/shared/downloads/abalone.data").read_bytes() == body
    assert not any((built.path / "results/shared/failed").iterdir())


def test_a_host_that_never_answers_does_not_hold_up_the_plan(make_study, tmp_path, monkeypatch):
    planned = threading.Event()
    monkeypatch.setattr(downloads, "check_reachable", lambda *arguments: planned.wait())
    monkeypatch.setattr(downloads, "_PATIENCE_SECONDS", 0.01)
    monkeypatch.chdir(tmp_path)
    study = make_study(data_dir="mine", studies={"tiny": {"table2": {"datasets": ["scgem", "wine"]}}})
    downloads.Downloads().ask_for(study, "table2", may_download=True)
    planned.set()
    assert study.active("table2") == ["scgem", "wine"]


@pytest.mark.parametrize(
    ("scheduler", "n_plans"),
    [
        (SimpleNamespace(running=set(), _user_kill=None), 3),
        (SimpleNamespace(running={"a job"}, _user_kill=None), 1),  # Ctrl-C
        (SimpleNamespace(running=set(), _user_kill="graceful"), 1),
        (None, 1),  # the plan itself failed
    ],
)
def test_a_run_is_planned_again_only_while_that_helps_and_never_after_the_user_stopped_it(scheduler, n_plans):
    plans = []

    def execute(**options):
        plans.append(options)
        raise WorkflowError("a job failed")

    workflow = SimpleNamespace(execute=execute, scheduler=scheduler)
    plan_again_if(workflow, lambda: len(plans) < 3)
    with pytest.raises(WorkflowError):
        workflow.execute(cores=1)
    assert plans == [{"cores": 1}] * n_plans
