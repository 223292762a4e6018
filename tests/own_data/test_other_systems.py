"""What Windows and macOS need of the command, as far as any system can test it. tests/windows has the rest."""

import errno
import os
import sys
import warnings
from pathlib import Path

import pandas as pd
import pytest

from snekhorn.cli._patterns import matching
from snekhorn.runtime import set_up_accelerate


def test_pattern_that_the_shell_left_is_expanded_in_order(snekhorn, flowers):
    Path("run [1]").mkdir()
    for name, rows in (("b", flowers[30:]), ("a", flowers[:30]), ("~$a", flowers), ("._a", flowers)):
        rows.to_csv(f"run [1]/{name}.csv", index=False)
    assert [path.name for path in matching(Path("run [1]/*.csv"))] == ["a.csv", "b.csv"]
    Path("run [1]").rename("run[1]")
    pd.DataFrame({"file": ["a.csv", "b.csv"], "arm": ["x", "y"]}).to_csv("sheet1.csv", index=False)
    snekhorn("embed run[1]/*.csv --metadata sheet?.csv --label-column arm --max-iter 1 -o map.csv")
    table = pd.read_csv("map.csv", dtype=str)
    assert list(table.plant) == list(flowers.plant) and list(table.arm) == 30 * ["x"] + 30 * ["y"]


def test_brackets_never_pick_another_file(snekhorn, flowers):
    flowers[:20].to_csv("run1.csv", index=False)
    assert "run[1].csv" in snekhorn("inspect run[1].csv", status=1).err
    flowers[:45].to_csv("run[1].csv", index=False)
    assert "45 rows" in snekhorn("inspect run[1].csv").out


@pytest.mark.skipif(sys.platform == "win32", reason="no name holds a star there")
def test_file_whose_name_holds_a_star_is_that_file(folder):
    Path("*.csv").touch()
    assert matching(Path("*.csv")) == [Path("*.csv")]


def test_pattern_without_a_match_is_named(snekhorn):
    assert snekhorn("map *.fcs", status=1).err == "error: no file matches *.fcs\n"


def test_pattern_does_not_let_an_output_overwrite_what_it_matches(snekhorn):
    assert "would overwrite" in snekhorn("embed *.csv -o flowers.csv", status=1).err


def test_tilde_is_the_home_folder_for_inputs_and_outputs(snekhorn, folder, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(folder))
    snekhorn("inspect ~/flow*.csv --save-settings ~/settings.yaml")
    assert Path("settings.yaml").exists()


@pytest.fixture
def hold_open(monkeypatch):
    """As Excel does on Windows: the file cannot be written, though its permissions allow it."""

    def hold(name, real=Path.open):
        def refusing(path, mode="r", *arguments, **options):
            if path.name == name and mode not in ("r", "rb"):
                raise PermissionError(errno.EACCES, "Permission denied", str(path))
            return real(path, mode, *arguments, **options)

        monkeypatch.setattr(Path, "open", refusing)

    return hold


@pytest.mark.parametrize("option", ["-o held.csv", "--markers held.xlsx", "--plot held.pdf", "--save-model held"])
def test_output_that_is_held_open_is_refused_before_reading(snekhorn, hold_open, option):
    path = Path(option.split()[1])
    path.write_text("earlier")
    hold_open(path.name)
    said = snekhorn(f"map flowers.csv {option}", status=1)
    assert said.err.startswith(f"error: {path} cannot be replaced") and said.out == ""
    assert path.read_text() == "earlier"


def test_former_reports_open_table_is_refused_before_the_tests(snekhorn, hold_open, monkeypatch):
    from snekhorn.report._document import _GENERATOR

    Path("model.npz").write_bytes((Path(__file__).parent / "stored/model-v4.npz").read_bytes())
    Path("out").mkdir()
    Path("out/report.html").write_text(f'{_GENERATOR}<a href="survival.csv">')
    Path("out/survival.csv").touch()
    hold_open("survival.csv")
    monkeypatch.setattr("snekhorn.report.compose", lambda *_: pytest.fail("the work was started"))
    assert "survival.csv cannot be replaced" in snekhorn("report model.npz -o out", status=1).err


@pytest.mark.parametrize(
    ("n_jobs", "environment", "expected"),
    [
        (2, {"OMP_NUM_THREADS": "5"}, "2"),
        (-2, {}, "7"),
        (None, {"OMP_NUM_THREADS": "5"}, "5"),
        (None, {"OMP_NUM_THREADS": "5", "VECLIB_MAXIMUM_THREADS": "3"}, "3"),
        (None, {}, None),
    ],
)
def test_on_macos_accelerate_gets_the_commands_threads_and_raises_no_false_alarm(n_jobs, environment, expected):
    with warnings.catch_warnings(record=True, action="always") as shown:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(sys, "platform", "darwin")
            patch.setattr(os, "environ", environment)
            patch.setattr(os, "cpu_count", lambda: 8)
            patch.delitem(sys.modules, "numpy")
            set_up_accelerate(n_jobs)
        for operation in ("matmul", "log"):
            warnings.warn(f"divide by zero encountered in {operation}", RuntimeWarning, stacklevel=1)
    assert environment.get("VECLIB_MAXIMUM_THREADS") == expected
    assert [str(warning.message) for warning in shown] == ["divide by zero encountered in log"]


@pytest.mark.slow
def test_check_of_the_gpu_passes_with_a_note_where_torch_cannot_compile(snekhorn, monkeypatch):
    pytest.importorskip("torch")
    from snekhorn.cli import _check_gpu

    def compare(case, device):
        warnings.warn("torch cannot compile here (no Triton); the sums are taken in slower blocks", stacklevel=1)
        return [""] * 4, faults

    monkeypatch.setattr(_check_gpu, "_compare", compare)
    faults = []
    said = snekhorn("check-gpu --device cpu").out
    assert said.count("Note: torch cannot compile here (no Triton)") == 1 and "checks passed" in said
    faults = ["the forces are wrong"]
    assert "FAILED: the forces are wrong |" in snekhorn("check-gpu --device cpu", status=1).out
