import shutil
import subprocess
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread

from snekhorn import analyze
from snekhorn.data._names import as_text
from snekhorn.view._coloring import PlotOptions, classify
from snekhorn.view._contrast import class_markers
from snekhorn.view._panel import marker_style
from snekhorn.view._picture import draw_picture
from snekhorn.view._plot import write_plot
from snekhorn.view._scatter import Scatter
from snekhorn.view._style import MAP_COLOURS, told_apart


def pixels_of(path, colours):
    pixels = imread(path, format="png")[:1230, :1200, :3]  # the first panel, above its legend
    return np.array([(np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.02).sum() for colour in colours])


def pdf_text(path, scatter):
    if not shutil.which("pdftotext"):
        pytest.skip("needs pdftotext")
    write_plot(path, scatter)
    return subprocess.run(["pdftotext", "-raw", path, "-"], capture_output=True, text=True, check=True).stdout


def cloud(n):
    return np.random.default_rng(0).normal(size=(n, 2))


@pytest.mark.parametrize("n_components", [1, 2, 3])
def test_png_shows_each_class(snekhorn, n_components):
    snekhorn(f"embed flowers.csv -q --plot map.PNG --max-iter 30 --n-components {n_components}")
    assert list(pixels_of("map.PNG", MAP_COLOURS[:4]) > 0) == [1, 1, 1, 0]


def test_no_class_hides_another_by_being_painted_last(tmp_path):
    points = np.random.default_rng(0).uniform(size=(20_000, 2))
    points[0] = 5  # which crowds the others into a corner
    write_plot(tmp_path / "map.png", Scatter(points, "", labels=as_text(np.arange(20_000) // 10_001)))
    ink = 1 - imread(tmp_path / "map.png")[:1230, :, :3].reshape(-1, 3)
    inks = 1 - np.array([to_rgb(colour) for colour in MAP_COLOURS[:2]])
    first, second = np.linalg.lstsq(inks.T, ink[np.ptp(ink, axis=1) > 0.02].sum(axis=0), rcond=None)[0]  # they blend
    assert first == pytest.approx(second, rel=0.25) and first > 1000


def test_twenty_classes_have_colours_far_apart():
    def distance(first, second):  # the "redmean" approximation of perceived difference, from 0 to 3
        red, change = (first[0] + second[0]) / 2, np.subtract(first, second)
        return np.sqrt(change**2 @ [2 + red, 4, 3 - red])

    (drawn,) = draw_picture(Scatter(cloud(20), "", clusters=np.arange(20))).axes[0].collections
    assert min(distance(*pair) for pair in combinations(drawn.get_facecolors()[:, :3], 2)) > 0.3


def test_clusters_and_labels_get_a_panel_each_and_fidelity_none_unasked(tmp_path):
    clusters, labels = np.arange(40) // 20, as_text(["ash", "elm", "oak", ""] * 10)
    features = np.column_stack([clusters, np.ones(40)])
    scatter = Scatter(
        cloud(40), "", None, labels, "tree", None, clusters, np.ones(40), None, None, features, ["g", "h"]
    )
    assert [axes.get_title() for axes in draw_picture(scatter).axes] == ["cluster", "tree"]
    text = pdf_text(tmp_path / "map.pdf", scatter)
    assert [part for part in ["0 (20) ↓g", "1 (20) ↑g", "elm (10)", "(no label) (10)"] if part not in text] == []


def test_pdf_prints_labels_as_they_are(tmp_path):
    labels = ["</script><b>bold</b>", r"$\frac{a$", "_first", "=1+1", "Côte & Co"]
    text = pdf_text(tmp_path / "map.pdf", Scatter(cloud(5), "<i>$x^$</i>", None, as_text(labels), "<u>$kind$</u>"))
    assert [label for label in [*labels, "<i>$x^$</i>", "<u>$kind$</u>"] if label not in text] == []


def test_legend_of_many_classes_names_the_largest(tmp_path):
    text = pdf_text(tmp_path / "map.pdf", Scatter(cloud(105), "", None, as_text([*range(100), *["big"] * 5])))
    assert "big (5)" in text and "59 smaller classes (59)" in text


def test_a_long_legend_stays_on_the_page():
    figure = draw_picture(Scatter(cloud(42), "", labels=as_text(f"{index} {'W' * 60}" for index in range(42))))
    assert figure.bbox.count_contains(figure.axes[0].get_legend().get_window_extent().corners()) == 4


def test_only_a_label_with_a_place_of_its_own_is_written_on_the_map():
    labels = as_text(["mixed", "up"] * 200 + ["apart"] * 30)
    points = cloud(430) + 20 * (labels == "apart")[:, None]
    classes = classify("", labels)
    assert [(classes.names[code], labels[row]) for code, row in classes.anchors(points).items()] == [("apart", "apart")]


@pytest.mark.parametrize(("n", "share"), [(40, 0.5), (100, 0.5), (100, 0.8), (600, 0.7)])
def test_chance_does_not_put_a_name_on_an_evenly_mixed_cluster(n, share):
    rng, labels = np.random.default_rng(n), as_text(np.where(np.arange(n) < share * n, "case", "control"))
    assert sum(len(classify("", labels).anchors(rng.normal(size=(n, 2)))) for _ in range(50)) <= 2


def test_a_name_stands_on_a_large_cluster_and_next_to_a_small_one():
    sizes, rng = [1500, 12, 20, 5], np.random.default_rng(0)
    codes = np.repeat(range(4), sizes)
    centres, widths = np.array([[0, 0], [9, 9], [9, 8], [-5, 9]]), np.array([2, 0.1, 0.1, 0.01])
    points = centres[codes] + widths[codes, None] * rng.normal(size=(len(codes), 2))
    names = ["A", "Plasma cells", "Progenitors", "A name of more than twenty letters"]
    figure = draw_picture(Scatter(points, "", labels=as_text(np.array(names)[codes])))
    (axes,), boxes = figure.axes, {}
    for text in axes.texts:
        boxes[text.get_text().replace("\n", " ")] = text.get_window_extent()
    on_page = axes.transData.transform(points)
    assert boxes["A"].padded(10).contains(*axes.transData.transform((0, 0)))
    for code, name in list(enumerate(names))[1:]:
        assert boxes[name].count_contains(on_page) == 0 and boxes[name].padded(20).count_contains(
            on_page[codes == code]
        )
        assert axes.bbox.count_contains(boxes[name].corners()) == 4
    assert not any(boxes[one].overlaps(boxes[other]) for one, other in combinations(names, 2))


def test_long_names_of_classes_and_features_are_whole():
    long = ["A class " + "with a very long name, " * 4 + end for end in ("sorted", "unsorted")]
    clusters, feature = np.arange(40) // 20, "How often did you feel tired last week?"
    scatter = Scatter(cloud(40), "", None, as_text(long * 20), clusters=clusters, features=1.0 * clusters[:, None])
    figure = draw_picture(replace(scatter, feature_names=[feature]), PlotOptions(width=7))
    legends = [axes.get_legend() for axes in figure.axes]
    texts = [text.get_text().replace("\n", " ") for legend in legends for text in legend.get_texts()]
    assert texts == [f"0 (20) ↓{feature}", f"1 (20) ↑{feature}", *(f"{name} (20)" for name in long)]
    assert legends[0].get_window_extent().x1 < legends[1].get_window_extent().x0


def test_crowded_markers_are_smaller_and_fainter_but_copies_are_no_crowd():
    even = np.random.default_rng(0).uniform(size=(2000, 2))
    heaped = even / 8 + np.arange(2000)[:, None] % 2
    (width, opacity), (heaped_width, heaped_opacity) = (marker_style(Z, np.ptp(Z), 5.4) for Z in (even, heaped))
    assert heaped_width < 0.7 * width and heaped_opacity < 0.8 * opacity
    assert marker_style(np.tile(even[:20], (100, 1)), 1, 5.4)[0] >= width


def test_a_few_new_rows_stand_out_from_many_fitted_ones_even_without_a_cluster():
    scatter = Scatter(cloud(3), "", background=cloud(20_000), clusters=np.array([0, 1, -1]))
    fitted, new = draw_picture(scatter).axes[0].collections
    assert new.get_sizes().min() > 20 * fitted.get_sizes().max()
    assert new.get_edgecolors()[:, :3].max() < 0.2 and new.get_linewidths().min() > 0.5


def test_top_features_go_by_their_auc_and_lower_ones_come_last():
    codes = np.arange(90) % 3
    values = np.random.default_rng(0).normal(size=(90, 4)) + np.outer(codes == 1, [2, -7, 5, 0])
    values[:, 3] = 7
    markers = class_markers(Scatter(cloud(90), "", features=values), classify("", codes))
    assert markers[1].top(9) == [(2, True), (0, True), (1, False)]


def test_rows_that_do_not_match_the_map_are_refused():
    with pytest.raises(ValueError, match="'age' has 4 rows, and the map 5"):
        Scatter(cloud(5), "", columns={"age": np.ones(4)})


def svg_parts(path, tag):
    return [part.text for part in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}" + tag)]


@pytest.mark.parametrize("n", [6, 6000])
def test_an_svg_has_text_as_text_and_dense_points_as_an_image(tmp_path, n):
    labels = ["</text><b>bold</b>", r"$\frac{a$", "細胞 & co", "bell\x07", "=1+1", "_first"]
    scatter = Scatter(cloud(n), "<i>", labels=as_text(labels * (n // 6)))
    for name in ("a.svg", "b.svg"):
        write_plot(tmp_path / name, scatter)
    expected = {"<i>", *(f"{label.replace(chr(7), chr(0xFFFD))} ({n // 6:,})" for label in labels)}
    assert expected <= set(svg_parts(tmp_path / "a.svg", "text"))
    assert len(svg_parts(tmp_path / "a.svg", "image")) == (n > 5000)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


@pytest.mark.parametrize(
    "command", ["map flowers.csv", "embed flowers.csv --max-iter 30", "cluster flowers.csv", "transform model new.csv"]
)
def test_color_picks_the_panels_and_the_size_is_as_asked(snekhorn, flowers, command):
    flowers.head(9).to_csv("new.csv", index=False)
    analyze("flowers.csv", save_model="model")
    snekhorn(f"{command} --plot a.png --plot a.svg --color MASS --color fidelity --plot-width 5 --dpi 60")
    assert imread("a.png").shape[1] == 300
    assert {"mass", "fidelity", "site"} & set(svg_parts("a.svg", "text")) == {"mass", "fidelity"}

    error = snekhorn(f"{command} -o out.csv --plot b.png --color wieght", 1).err
    assert "did you mean 'height'" in error and "Found" not in error and "Mapped" not in error
    assert not list(Path().glob("*rescued*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--color mass", "needs --plot"),
        ("--plot a.html --dpi 300", "are for a picture"),
        ("--plot a.png --plot-width 1200", "is in inches"),
        ("--plot a.png --plot-width nan", "positive number"),
        ("--plot a.png --dpi 0", "dpi must be"),
        ("--plot a.png --dpi 9000", "limited to 200,000,000 pixels"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused_before_the_reading(snekhorn, options, message):
    assert message in snekhorn(f"map absent.csv {options}", 1).err


def test_plot_takes_and_returns_axes(folder):
    result = analyze("flowers.csv")
    first, second = axes = Figure().subplots(1, 2)
    assert result.plot(["site", "outlier"], ax=axes) == [first, second]
    assert (first.get_title(), second.get_title()) == ("site", "outlier")
    alone = Figure().subplots()
    assert result.plot("mass", ax=alone, path="mass.svg") is alone and "mass" in svg_parts("mass.svg", "text")
    assert (np.diff(alone.collections[0].get_array()) >= 0).all()  # high values lie on top
    figure = Figure(figsize=(9, 6), layout="constrained")
    result.plot(["cluster", "mass"], ax=figure.subplots(1, 2))
    figure.savefig("both.png")
    assert figure.bbox_inches.count_contains(figure.get_tightbbox().corners()) == 4
    with pytest.raises(ValueError, match="2 axes for 1 panel"):
        result.plot("mass", ax=axes)


def test_empty_rows_are_no_cluster_and_a_label_called_cluster_is_told_from_ours():
    scatter = Scatter(cloud(5), "", labels=as_text("abcde"), label_name="cluster", clusters=np.array([0, 0, 2, 2, -1]))
    ours, theirs = draw_picture(scatter, PlotOptions(["cluster", "cluster (in the file)"])).axes
    assert [text.get_text() for text in ours.get_legend().get_texts()] == ["0 (2)", "2 (2)", "(no cluster) (1)"]
    assert theirs.get_title() == "cluster (in the file)"


@settings(derandomize=True, max_examples=50)
@given(st.lists(st.lists(st.sampled_from(["a", "b", "x" * 30]), max_size=5).map("".join), unique=True, max_size=8))
def test_shortened_names_differ(names):
    assert len(set(told_apart(names, 14))) == len(names)


def test_a_lineage_is_not_cut_down_to_its_kingdom():
    start = "k__Bacteria; p__Firmicutes; c__Bacilli; o__Lactobacillales"
    lineages = {
        f"{start}; f__Enterococcaceae; g__; s__": "Enterococcaceae",
        f"{start}; f__Lactobacillaceae; g__Lactobacillus; s__agilis": "Lactobacillus agilis",
        "k__Bacteria|p__Bacteroidetes|g__Prevotella|s__Prevotella_copri": "Prevotella_copri",
        "k__means; not a taxon": "k__means; not a taxon",
    }
    assert told_apart(list(lineages), 24) == list(lineages.values())
    assert len(set(told_apart([f"{start}; f__{family}; g__Clostridium" for family in "AB"], 24))) == 2
