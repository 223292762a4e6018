"""Intervals against scipy's tests, and verdicts that follow the numbers."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from snekhorn.study.protocols import ABLATION
from snekhorn.study.report import ablation
from snekhorn.study.report._comparison import leaders
from snekhorn.study.report._intervals import REPRODUCES, REVERSED, SMALLER, TIE, paired, unpaired, verdict
from snekhorn.study.report._style import class_legend, draw_map, new_figure
from snekhorn.study.report.verdicts import Claim, judged


@pytest.mark.parametrize("seed", range(3))
def test_intervals_are_students_and_welchs(seed):
    a, b = np.random.default_rng(seed).normal([[1], [0]], [[1], [3]], (2, 5))
    summarised = unpaired(a.mean(), a.std(ddof=1), b.mean(), b.std(ddof=1), 5)
    for ours, test in [(paired(a - b), stats.ttest_rel(a, b)), (summarised, stats.ttest_ind(a, b, equal_var=False))]:
        assert ours == pytest.approx(((a - b).mean(), *test.confidence_interval(), test.pvalue))


@pytest.mark.parametrize(
    ("differences", "papers", "expected"),
    [
        ([5, 6, 7], None, REPRODUCES),
        ([5, 6, 7], 12, REPRODUCES),
        ([5, 6, 7], 13, SMALLER),
        ([1, 2, 30], 1, TIE),  # three wins, but no margin that the noise allows
        ([0, 0, 0], None, TIE),
        ([9], None, TIE),
        ([-5, -6, -7], 1, REVERSED),
    ],
)
def test_one_criterion_gives_every_verdict(differences, papers, expected):
    assert verdict(paired(differences), papers) == expected


def test_data_sets_are_counted_by_their_seeds_and_tested_across():
    cases = {"a": paired([5, 6, 7]), "b": paired([-1, 1, 3]), "c": paired([-2, -2, -2])}
    row = judged([Claim("Table", "a claim", cases)]).frame.iloc[0]
    assert list(row[["wins", "ties", "losses", "verdict"]]) == [1, 1, 1, TIE]
    assert row["p"] == pytest.approx(stats.ttest_1samp([6, 1, -2], 0).pvalue)


def test_a_lead_within_the_noise_of_k_means_is_shared():
    cells = [{"mean": 46.5, "std": 3.3}, {"mean": 44.8, "std": 3.3}, {"mean": 30.0, "std": 3.3}]
    assert leaders(cells, 5) == cells[:2]


def test_the_ablation_credits_each_change_with_the_margin_that_it_removes():
    effects = {("tsne", "no_constant"): 8, ("tsnekhorn", "one_sinkhorn"): -1}
    scores = pd.DataFrame(
        {"dataset": dataset, "method": method, "variant": variant, "seed": seed, "metric": "silhouette", "steps": 1}
        | {"value": 10 * seed + 12 * (method == "tsnekhorn") + effects.get((method, variant), 0)}
        for dataset in ("coil20", "umist", "olivetti")
        for variant, (_, methods, _) in ABLATION.items()
        for method in methods
        for seed in range(3)
    )
    mean = ablation.margins(scores).set_index(["dataset", "variant"]).loc["mean"]
    assert mean.loc["authors", ["margin", "paper"]].tolist() == pytest.approx([12, (21.6 + 25.6 + 11.2) / 3])
    assert mean["drop"][mean["drop"] != 0].to_dict() == {"no_constant": 8, "one_sinkhorn": 1}


def test_no_class_is_painted_over_the_rest_and_twenty_have_a_colour_each():
    labels, axes = np.arange(400) // 20, new_figure(2, 2).subplots()
    draw_map(axes, np.c_[labels, labels], labels, "")
    (points,) = axes.collections
    order, colours = np.asarray(points.get_offsets())[:, 0], points.get_facecolors()
    assert len(set(order[-40:])) > 12
    assert len(np.unique(colours, axis=0)) == len(np.unique(np.c_[order, colours], axis=0)) == 20


@pytest.mark.parametrize("shape", [(1, 1), (1, 1.1), (1.1, 1), (1, 1.3)])
def test_a_map_fills_its_frame_after_the_layout_has_reshaped_it(shape):
    figure, Z = new_figure(7.2, 5), np.random.default_rng(0).uniform(size=(100, 2)) * shape
    top = figure.subfigures(2)[0]
    for axes in (row := top.subplots(1, 4)):
        draw_map(axes, Z, None, "two\nlines")
    top.suptitle("A title")
    class_legend(top, ["a class"])
    figure.savefig(io.BytesIO())
    for axes in row:
        assert min(np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1) / np.ptp(Z, axis=0)) < 1.15
