"""The progress line, on a clock that the tests move."""

from types import SimpleNamespace

import numpy as np
import pytest

from snekhorn.cli import _progress
from snekhorn.costs import Space
from snekhorn.neighbors import nearest
from snekhorn.numerics import in_blocks
from snekhorn.runtime import counted, report_steps, steps_go_to


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def test_the_wait_before_the_first_step_does_not_lengthen_the_time_left(clock):
    with _progress.Progress("Mapping", print) as progress:
        clock.now = 50
        assert progress._line() == "Mapping, 50 s"
        progress(10, 100)
        assert progress._line() == "Mapping [#---------] 10%, 50 s"
        clock.now = 60
        progress(50, 100)
        assert progress._line() == "Mapping [#####-----] 50%, 60 s, about 12 s left"


def test_each_pass_has_its_own_bar_and_none_is_left_full(clock):
    with _progress.Progress("Preprocessing", print) as progress:
        for _ in counted(range(4)):
            clock.now += 100
        assert progress._line() == "Preprocessing, 7 min"
        report_steps(0, 4)
        clock.now += 2
        report_steps(1, 4)
        assert progress._line() == "Preprocessing, pass 2 [##--------] 25%, 7 min, about 6 s left"


def test_a_search_within_a_stage_does_not_move_the_stages_own_bar(clock):
    with _progress.Progress("Placing", print) as progress:
        progress(1, 2)
        report_steps(0, 7)
        assert progress._line() == "Placing [#####-----] 50%, 0 s"


@pytest.mark.parametrize("work", ["pass", "search"])
def test_passes_and_searches_report_rising_steps_and_not_those_within_them(work):
    rows, steps = np.random.default_rng(0).normal(size=(40_000, 2)), []
    with steps_go_to(lambda *step: steps.append(step)):
        if work == "pass":
            in_blocks(rows).total(lambda _, block: sum(counted(range(3))))
        else:
            nearest(Space(rows, "euclidean"), 2)
    done, (total,) = [step[0] for step in steps], {step[1] for step in steps}
    assert done == sorted(done)
    assert done[0] == 0 < done[1] < done[-1] == total
