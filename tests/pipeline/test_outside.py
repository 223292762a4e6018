"""A plain class in a process of its own: what it is given, what may go wrong, and which files hold it."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

from snekhorn.study.methods import NO_PARAMETER
from snekhorn.study.outside import FitError, Limits, Supervisor, source_files, source_folder
from snekhorn.study.stages.leaderboard_fit import fits_of
from snekhorn.study.stages.outside import check, sweep

X = np.arange(60.0).reshape(20, 3)
SAMPLES = {"X": X, "labels": np.arange(20) % 4, "labelled": np.arange(20) % 4 < 3}
CLASSES = """
import os, subprocess, sys, time
import numpy as np

class Echo:
    def __init__(self, n_components=5, seed=-1, k=7, **others):
        self.row = [1000 * n_components + 100 * seed + k, len(others)]
    def fit_transform(self, X):
        print("{not json")
        os.write(1, b"nor this\\n")
        X[:] = 0
        return [self.row] * len(X)

class Groups:
    def __init__(self, n_components, random_state=None):
        self.count = n_components
    def fit_predict(self, X):
        return [f"group {row % self.count}" for row in range(len(X))]

class Fixed:
    def fit_predict(self, X):
        return X[:, 0] > 30

class Acts:
    def __init__(self, code="pass", random_state=0):
        self.code, self.seed = code, random_state
    def fit_transform(self, X):
        scope = {"Z": X[:, :2], "seed": self.seed}
        exec(self.code, globals(), scope)
        return scope["Z"]
"""


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "mine.py").write_text(CLASSES)
    usual = {"makes": "maps", "options": {}, "arguments": {}, "parameter": "", "folder": str(tmp_path), "python": None}
    return lambda name, **changes: {"estimator": f"mine.{name}", **usual, **changes}


@pytest.mark.parametrize(
    ("changes", "row"),
    [
        ({}, [2307, 0]),
        ({"options": {"seed": 9, "more": None}}, [2907, 1]),
        ({"arguments": {"seed": "k"}}, [1903, 0]),
        ({"python": sys.executable}, [2307, 0]),
    ],
)
def test_a_class_gets_only_what_it_names_and_its_options_win(recipe, changes, row):
    said = []
    with Supervisor(recipe("Echo", **changes), log=said.append) as supervisor:
        assert supervisor.fit(X, seed=3).result[0].tolist() == row
    assert said == ["{not json", "nor this"]
    assert X.any()


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("Absent", {}, "has no attribute 'Absent'"),
        ("Echo", {"estimator": "absent.Echo"}, "No module named 'absent'"),
        ("Echo", {"makes": "clusters"}, "no method fit_predict"),
        ("Acts", {"options": {"cod": 1}}, "unexpected keyword argument 'cod'"),
        ("Acts", {"parameter": "perplexity"}, "no argument 'perplexity', but only code, random_state"),
        ("Echo", {"python": "absent/bin/python"}, "cannot be started"),
    ],
)
def test_the_check_says_why_a_class_cannot_be_used(recipe, name, changes, cause):
    with pytest.raises(FitError, match=cause):
        check(recipe(name, **changes))


def test_each_fault_is_a_gap_with_its_cause_and_the_next_fit_works(recipe):
    faults = {
        "1 / 0": ("failed", "ZeroDivisionError"),
        "sys.exit(3)": ("failed", "SystemExit: 3"),
        "Z = None": ("failed", "returned None"),
        "Z = Z[:, :1]": ("failed", r"shape \(20, 1\); expected the shape \(20, 2\)"),
        "Z = Z * np.nan": ("failed", "NaN"),
        "print('last words'); os._exit(7)": ("failed", "status 7. Its last line was: last words"),
        "np.ones(40_000_000)": ("memory limit", "more than 250 MB"),  # freed at once, perhaps between two samples
    }
    if sys.platform != "linux":
        del faults["np.ones(40_000_000)"]
    with Supervisor(recipe("Acts"), Limits(megabytes=250), log=lambda line: None) as supervisor:
        for code, (gap, cause) in faults.items():
            with pytest.raises(FitError, match=cause) as raised:
                supervisor.fit(X, 0, options={"code": code})
            assert raised.value.gap == gap
            assert np.array_equal(supervisor.fit(X, 0).result, X[:, :2])


def test_a_fit_that_never_ends_is_stopped_with_its_children(recipe, tmp_path):
    child = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])"
    with Supervisor(recipe("Acts"), log=lambda line: None) as supervisor:
        supervisor.fit(X, 0, options={"code": f"open({str(tmp_path / 'pid')!r}, 'w').write(str({child}.pid))"})
        started = psutil.Process(int((tmp_path / "pid").read_text()))
        supervisor.limits = Limits(seconds=0.2)
        with pytest.raises(FitError, match=r"more than 0\.2 s") as raised:
            supervisor.fit(X, 0, options={"code": "time.sleep(600)"})
    assert raised.value.gap == "time limit"
    assert not psutil.wait_procs([started], timeout=0)[1] or started.status() == psutil.STATUS_ZOMBIE


@pytest.mark.slow
def test_a_fit_does_not_outlive_a_supervisor_that_is_killed(recipe):
    code = "print(os.getpid()); time.sleep(600)"
    program = (
        "import os; from snekhorn.study.outside import Supervisor\n"
        f"Supervisor({recipe('Acts')!r}, log=lambda line: (print(line, flush=True), os._exit(0)))"
        f".fit([[1, 2]], 0, options={{'code': {code!r}}})"
    )
    worker = int(subprocess.check_output([sys.executable, "-c", program], timeout=300))
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(worker)
        for _ in range(600):
            if not process.is_running() or process.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.1)
        process.kill()
        pytest.fail("the worker went on")


def test_accelerate_is_held_to_a_fits_threads(recipe):
    with Supervisor(recipe("Acts"), threads=3) as supervisor:
        code = "Z = 0 * Z + int(os.environ['VECLIB_MAXIMUM_THREADS'])"
        assert (supervisor.fit(X, 0, options={"code": code}).result == 3).all()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a peak is only sampled")
def test_a_fits_peak_is_its_own_and_not_an_earlier_ones(recipe):
    with Supervisor(recipe("Acts")) as supervisor:
        large, small = (supervisor.fit(X, 0, options={"code": f"np.ones({n})"}).peak_mb for n in (25_000_000, 1))
    assert large - small == pytest.approx(200, abs=20)


def test_what_numba_takes_to_compile_is_no_part_of_a_fits_time(recipe):
    lock = "from numba.core.compiler_lock import global_compiler_lock as lock"
    with Supervisor(recipe("Acts")) as supervisor:
        supervisor.fit(X, 0, options={"code": lock})
        began = time.perf_counter()
        fitted = supervisor.fit(X, 0, options={"code": f"{lock}\nwith lock: time.sleep(0.3)\ntime.sleep(0.1)"})
        assert 0.1 <= fitted.seconds <= time.perf_counter() - began - 0.3


def test_clusters_are_told_the_labelled_classes_if_they_can_be(recipe):
    def outcome(name, told, absent=None):
        with Supervisor(recipe(name, makes="clusters")) as supervisor:
            ((record, result),) = fits_of(supervisor, SAMPLES, "clusters", told, [0], absent)
        return record["gap"] if result is None else len(set(result))

    assert (outcome("Groups", True), outcome("Groups", False)) == (3, "inapplicable")
    assert (outcome("Fixed", True), outcome("Fixed", False)) == ("inapplicable", 2)
    assert outcome("Fixed", False, absent="igraph") == "not run"


def test_one_bad_seed_leaves_no_score_of_the_others(recipe):
    with Supervisor(recipe("Acts", options={"code": "1 / (seed - 1)"}), log=lambda line: None) as supervisor:
        assert [record.get("gap") for record, _ in fits_of(supervisor, SAMPLES, "maps", False, [0, 1], None)] == [
            "failed"
        ]


def test_a_sweep_has_the_grid_that_the_rows_allow_and_the_classs_own_default(recipe):
    def run(made, grid):
        with Supervisor(made, log=lambda line: None) as supervisor:
            return list(sweep(supervisor, SAMPLES, made, [0], grid, counts_neighbors=True))

    runs = run(recipe("Echo", parameter="k"), [5, 30])
    assert [(one["parameter"], one["in_grid"], Z[0, 0]) for one, Z in runs] == [(5, True, 2005), (7, False, 2007)]
    ((record, labels),) = run(recipe("Groups", makes="clusters"), [])
    assert (record["parameter"], record["default"], len(set(labels))) == (NO_PARAMETER, True, 3)


def test_a_classs_files_are_its_module_and_what_that_imports_of_the_users(tmp_path, monkeypatch):
    files = {
        "kit/__init__.py": "",
        "kit/maps.py": "import numpy\nfrom . import parts\ndef late():\n    from shared import thing",
        "kit/parts.py": "this is no Python",
        "kit/unused.py": "",
        "shared.py": "import kit.maps",
        "sklearn/notes.txt": "a folder of the user's that is no package",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
    used = [tmp_path / name for name in ("kit/__init__.py", "kit/maps.py", "kit/parts.py", "shared.py")]
    assert source_folder("kit.maps.Map", [Path("absent"), tmp_path]) == tmp_path
    assert source_folder("sklearn.manifold.Isomap", [tmp_path]) is None
    assert source_files("kit.maps.Map", str(tmp_path)) == used
    assert [file.parts[-2:] for file in source_files("sklearn.manifold.Isomap", None)] == [("sklearn", "__init__.py")]
    monkeypatch.syspath_prepend(tmp_path)  # as an editable installation does
    assert source_files("kit.maps.Map", None) == [file.resolve() for file in used]
