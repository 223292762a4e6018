"""The suite's manifest and its formats, on small files and, where they are at hand, on the real ones."""

import hashlib
import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from snekhorn.study.datasets import CATALOGUE, SUITE
from snekhorn.study.datasets.suite import FORMATS, read_suite_set

DATA_DIR = Path(os.environ.get("SNEKHORN_DATA_DIR", Path(__file__).parents[3] / "shared" / "data"))


def test_every_row_is_pinned_credited_and_of_a_known_format():
    assert len(SUITE) >= 50
    assert not SUITE.keys() & CATALOGUE.keys()
    for name, row in SUITE.items():
        assert row.format in FORMATS, name
        assert row.credit, name
        for source in row.files:
            assert re.search("/[0-9a-f]{40}/", source.url), name
            assert re.fullmatch("[0-9a-f]{64}", source.sha256), name


@pytest.mark.slow
def test_the_copies_at_hand_have_the_manifests_digests_and_shapes():
    found = {name: [DATA_DIR / source.name for source in row.files] for name, row in SUITE.items()}
    found = {name: paths for name, paths in found.items() if all(path.exists() for path in paths)}
    if not found:
        pytest.skip("no copy of the suite in SNEKHORN_DATA_DIR")
    for name, paths in found.items():
        assert [hashlib.sha256(path.read_bytes()).hexdigest() for path in paths] == [
            f.sha256 for f in SUITE[name].files
        ]
        assert len(read_suite_set(SUITE[name], paths)) == SUITE[name].shape[0]


ARFF = "% about\n@attribute 'a b' real\n@ATTRIBUTE n { 1 , 'x y' }\n@attribute kind {p,q}\n@DATA\n1,'x y',p\n%\n?,1,q\n"


@pytest.mark.parametrize(
    ("form", "label", "texts", "rows"),
    [
        ("rdatasets", "kind", ["rownames,kind,a\nr,p,1\ns,q,2"], [[1, "p"], [2, "q"]]),
        ("tsv", "kind", ["a\tkind\n1\tp", "a\tkind\n2\tq"], [[1, "p"], [2, "q"]]),
        ("tsv_per_class", "", ["a\n1", "a\n2"], [[1, "file0"], [2, "file1"]]),
        ("coded_tsv", "kind", ["a\tkind\n2\t0\n0\t1"], [["c", "a"], ["a", "b"]]),
        ("arff", "kind", [ARFF], [[1, "x y", "p"], [-1, "1", "q"]]),
        ("genes_by_samples", "", ['\tr\ts\n\t"p"\t"q"\ng\t1\t2\nh\t3\t4'], [[1, 3, "p"], [2, 4, "q"]]),
        ("genes_by_samples", "", ["r\ts\np\tq\n1\t2"], [[1, "p"], [2, "q"]]),
        ("taxa_and_sheet", "kind", ["id\tr\ts\tt\nx\t1\t2\t3", "id\tkind\rt\tq\rr\tp\ru\tp"], [[1, "p"], [3, "q"]]),
        ("points_and_labels", "", ["1 2\n3 4\n5 6", "1\n0\n2"], [[1, 2, "1"], [3, 4, ""], [5, 6, "2"]]),
        ("label_tab_text", "", ['1\t"one\n2\tNA\n'], [['"one', "1"], ["NA", "2"]]),
        ("text_tab_label", "", ["one\t1\r\ntwo\t2\r\n"], [["one", "1"], ["two", "2"]]),
    ],
)
def test_a_format_gives_each_row_with_its_own_label(tmp_path, form, label, texts, rows):
    paths = [tmp_path / f"file{number}.txt" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(text.encode())
    row = replace(SUITE["soils"], format=form, label=label, ignore=(), shape=(len(rows), 2))
    assert read_suite_set(row, paths).fillna(-1).to_numpy().tolist() == rows
    with pytest.raises(ValueError, match=r"file0\.txt.* is not a usable copy of Soils: it holds \d rows"):
        read_suite_set(replace(row, shape=(9, 2)), paths)
