"""From scores to tables."""

from importlib import import_module

import pandas as pd
import pytest
from matplotlib.image import imread

from snekhorn.study.plan import outputs
from snekhorn.study.report._formats import Section, notice, write_table
from snekhorn.study.report._style import new_figure, save_marked
from snekhorn.study.report._summary import read_scores


def make_table(name, scores, contents):
    return import_module(f"snekhorn.study.report.{name}").make(scores, contents)


def scores(dataset, method, values, metric="ari", **flags):
    """`values` holds each seed's score by parameter. The default parameter, 7, is outside the grid."""
    record = {"dataset": dataset, "method": method, "protocol": "paper", "metric": metric}
    record |= {"approximate": False, "converged": True, "capped": False} | flags
    return pd.DataFrame(
        record
        | {"parameter": parameter, "in_grid": parameter != 7, "default": parameter == 7, "seed": seed, "value": v}
        for parameter, by_seed in values.items()
        for seed, v in enumerate(by_seed)
    )


@pytest.fixture
def study(make_study):
    table2 = {"datasets": ["scgem", "liver_14520"], "methods": ["self_tuning"]}
    return make_study(studies={"tiny": {"table2": table2}}, skip="cumida")


# 10 has the best single run, 30 the best mean in the grid, and the default the best mean of all.
SCGEM = scores("scgem", "self_tuning", {7: [80.0, 80.0], 10: [20.0, 99.0], 30: [61.0, 63.0]})


def test_the_best_parameter_is_the_grids_best_mean(study):
    frame, (section,), _ = make_table("table2", SCGEM, outputs.contents(study, "table2"))
    assert list(frame.iloc[0]) == ["scgem", "self_tuning", "ari", "paper", 62.0, 1.4142, "30", 74.8]
    assert section.rows[0][1] == "62.0 ± 1.4 (30) [74.8]"


def test_a_skipped_row_says_not_run_beside_the_papers_value(study):
    frame, (section,), _ = make_table("table2", SCGEM, outputs.contents(study, "table2"))
    assert pd.isna(frame.iloc[1]["mean"])
    assert list(frame.iloc[1][["parameter", "paper"]]) == ["not run", 84.9]
    assert section.rows[1][1] == "not run [84.9]"


def test_the_table_of_defaults_ignores_the_grid(study):
    frame = make_table("defaults", SCGEM, outputs.contents(study, "defaults")).frame
    assert list(frame.iloc[0][["mean", "parameter"]]) == [80.0, "7"]


@pytest.mark.parametrize("name", ["table2", "table3", "defaults", "runs"])
def test_a_table_with_everything_skipped_is_still_made(make_study, name):
    table = make_table(name, read_scores([]), outputs.contents(make_study(skip="wine"), name))
    assert all(row[1] == "not run" for section in table.sections for row in section.rows)
    assert table.frame.empty == (name == "runs")


def test_short_grids_and_approximate_rows_are_labelled(make_study):
    study = make_study(study="paper", skip="cumida")
    found = scores("cifar10", "tsne", {10: [1.0, 2.0]}, "silhouette", approximate=True)
    _, sections, caption = make_table("table3", found, outputs.contents(study, "table3"))
    assert [row[0][-2:] for row in sections[0].rows if "†" in row[0]] == ["†‡"]
    assert "† Approximate" in caption
    assert "Grid: 10, 20, ..., 300" in caption
    assert f"Grid for {study.data.title('cifar10')}: 30, 100" in caption
    assert f"Library grid for {study.data.title('cifar10')}: the default parameter alone" in caption


def test_runs_that_stopped_short_are_counted_once(study):
    both = [scores("wine", "tsnekhorn", {10: [1.0, 2.0]}, m, capped=True) for m in ("silhouette", "trustworthiness")]
    frame = make_table("runs", pd.concat(both), outputs.contents(study, "runs")).frame
    assert list(frame.iloc[0][["runs", "capped", "unconverged"]]) == [2, 2, 0]


@pytest.mark.parametrize("item", ["table2", "defaults", "figure8"])
def test_only_the_demo_says_that_it_is_and_a_skipped_data_set_is_named(make_study, item):
    contents = outputs.contents(make_study(study="demo", skip="wine"), item)
    demo, other = (notice(f"results/{study}/tables/{item}.md", contents) for study in ("demo", "paper"))
    assert other == "Made without Wine (skipped or missing)."
    assert demo.startswith("DEMO: a quick run on Digits (600 samples), not on the paper's data.")
    assert demo.endswith(other)
    assert notice(f"results/paper/tables/{item}.md", outputs.contents(make_study(study="demo"), item)) == ""


def test_a_figures_notice_stands_above_all_else_and_within_the_picture(tmp_path):
    figure = new_figure(4, 2)
    figure.subplots().set_title("A title")
    save_marked(figure, [tmp_path / "marked.png"], "Made without " + "a data set of long name, " * 9)
    pixels = imread(tmp_path / "marked.png")[..., :3]
    in_band = (abs(pixels - [1, 0xE9 / 255, 0xA8 / 255]).max(axis=2) < 0.01).any(axis=1).nonzero()[0]
    assert (pixels[: in_band[0] - 2] == 1).all()
    assert len(pixels) - in_band[-1] > 2 * 150  # the figure keeps its two inches
    assert pixels.shape[1] < 4.5 * 150


def test_a_users_title_stays_text_in_every_format(tmp_path):
    paths = [tmp_path / f"table.{suffix}" for suffix in ("md", "tex", "html")]
    write_table(paths, pd.DataFrame(), [Section("", ["Data set", "x"], [["<b>a|b</b>\n$5_x & \\input{y}", "1"]])], "")
    markdown, latex, page = (path.read_text() for path in paths)
    assert r"| &lt;b&gt;a\|b&lt;/b&gt; \$5\_x &amp; \\input{y} | 1 |" in markdown
    assert r"\$5\_x \& \textbackslash{}input\{y\} & 1 \\" in latex
    assert "<td>&lt;b&gt;a|b&lt;/b&gt;" in page
