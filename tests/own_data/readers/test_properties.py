"""A table reads back the same in any dialect, and a damaged file gives one of our own errors.

The examples are the same on every run. SNEKHORN_FUZZ_SECONDS=60 draws new ones for that much CPU time in each test.
"""

import csv
import gzip
import io
import os
import random
import time
import traceback
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from snekhorn.data.parse import _large, _text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")

WORDS = ["north", "Côte d'Or", "NA", 'the "old" field', "a,b", "x;y", "two\nlines", "берег", "緑", "=1+1", "p|q"]
SPLINTERS = [b"", b"\0", b"\n", b"\r", b'"', b",", b";", b"\t", b" ", b"/", b"-", b".", b"#", b"[", b"]", b"\xff"]
SPLINTERS += [b"0", b"9" * 12, b"1e999", b"nan", b"*", b"!", b"\xef\xbb\xbf", "²".encode()]


def check_seeds(check, n_examples):
    seconds = float(os.environ.get("SNEKHORN_FUZZ_SECONDS", 0))
    first, deadline = (random.randrange(10**9) if seconds else 0), time.process_time() + seconds
    for seed in count(first):
        try:
            check(random.Random(seed))
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
        if seed - first + 1 >= n_examples and time.process_time() > deadline:
            return print(f"{seed - first + 1} examples")


@pytest.fixture
def read_any(read_bytes, monkeypatch):
    """With one of the parsers of text."""

    def read(rng, content, name="table.csv", **options):
        monkeypatch.setattr(_text, "_LARGE_BYTES", rng.choice([0, 0, 10**9]))
        monkeypatch.setattr(_large, "_WIDE", rng.choice([0, 10**9]))
        return read_bytes(content, name, **options)

    return read


def random_values(rng, n_rows, n_columns):
    """With four decimals or more, since three may be a group of thousands."""
    scale = rng.choice([1, 1, 1e-7, 1e6])
    return [[float(f"{rng.gauss() * scale:.9e}") for _ in range(n_columns)] for _ in range(n_rows)]


def saved(rng, rows, separator, above=""):
    text = io.StringIO()
    end = rng.choice(["\n", "\r\n", "\r"])
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    for row in rows:
        line = io.StringIO()
        csv.writer(line, delimiter=separator, quoting=quoting).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + end * rng.choice([1] * 20 + [2]))
    content = above.replace("\n", end) + text.getvalue().removesuffix(rng.choice([end, ""]))
    return content.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))


def text_table(rng):
    n_rows, n_columns = rng.randint(8, 20), rng.randint(2, 6)
    values, mark = random_values(rng, n_rows, n_columns), rng.choice(".,")
    ids = list(map(rng.choice(["s{}", "{:04}", "S {}"]).format, range(n_rows)))
    labels = (rng.sample(WORDS, 2) * n_rows)[:n_rows]
    if rng.random() < 0.25:
        spell = rng.choice([str, lambda row: str(tuple(row)), lambda row: f"[{' '.join(map(str, row))}]"])
        features = [["embedding"], *([spell(row)] for row in values)]
    else:
        features = [[f"v{c}" for c in range(n_columns)], *([repr(v).replace(".", mark) for v in row] for row in values)]
    texts = [["name", *ids], ["site", *labels]]
    texts += [["Remarks", *rng.choices(["", "", "", "bent", "see 2, 3"], k=n_rows)]] * rng.randint(0, 1)
    rng.shuffle(texts)
    n_before = rng.randint(0, len(texts))
    rows = [
        [t[r] for t in texts[:n_before]] + cells + [t[r] for t in texts[n_before:]] for r, cells in enumerate(features)
    ]
    above = rng.choice(["", "", "Survey\n\n", "# made up\n"])
    return saved(rng, rows, rng.choice(",;\t|"), above), "table.csv", values, ids, labels


def gene_table(rng):
    n_samples, n_genes = rng.randint(4, 8), rng.randint(3, 12)
    ids = [f"GSM{sample}" for sample in range(n_samples)]
    if rng.random() < 0.5:
        values, labels = [[rng.randrange(10 ** rng.randint(1, 6)) for _ in range(n_genes)] for _ in ids], None
        rows = [["Geneid", "Chr", "Start", "End", "Strand", "Length", *ids]]
        for gene, counts in enumerate(zip(*values, strict=True)):
            n_exons = rng.randint(1, 3)
            rows += [[f"G{gene}", *(";".join([part] * n_exons) for part in ("1", "1200", "1900", "+")), 700, *counts]]
        return saved(rng, rows, rng.choice("\t,;"), "# Program:featureCounts\n"), "counts.txt", values, ids, labels
    values, labels = random_values(rng, n_samples, n_genes), (rng.sample(WORDS[:3] + WORDS[7:], 2) * 4)[:n_samples]
    rows = [["!Series_title", "t"], ["!Sample_geo_accession", *ids]]
    rows += [["!Sample_characteristics_ch1", *(f"site: {label}" for label in labels)], ["!series_matrix_table_begin"]]
    rows += [["ID_REF", *ids], *([100 + gene, *cells] for gene, cells in enumerate(zip(*values, strict=True)))]
    return saved(rng, [*rows, ["!series_matrix_table_end"]], rng.choice("\t,;")), "series.txt", values, ids, labels


def matrix_market(rng):
    values = np.array(random_values(rng, 4, 3)) * [[rng.random() < 0.7 for _ in range(3)] for _ in range(4)]
    values = values.round().clip(0, 99).astype(int) if rng.random() < 0.5 else values
    entries = [f"{row + 1} {column + 1} {values[row, column]}" for row, column in np.argwhere(values)]
    lines = ["%%MatrixMarket matrix coordinate real general", "% made up", f"4 3 {len(entries)}", *entries]
    return rng.choice(["\n", "\r\n"]).join(lines).encode(), "m.mtx", values, None, None


@pytest.fixture(params=["text", "genes", "fcs", "mtx"])
def example(request, fcs):
    """Makes a file's bytes and its name, and the values, ids and labels in it."""

    def cytometry(rng):
        n_events, n_markers, kind = rng.randint(1, 9), rng.randint(1, 4), rng.choice("IIFDA")
        bits = {
            "I": [rng.choice([16, 24, 32]) for _ in range(n_markers + 1)],
            "A": [rng.choice(["*", 5])] * (n_markers + 1),
        }
        events = [[rng.randrange(1024) for _ in range(n_markers + 1)] for _ in range(n_events)]
        names, values = ["Time", *(f"FL{n}" for n in range(n_markers))], np.array(events, float)[:, 1:]
        keywords = {"$COM": "a" + rng.choice(WORDS) + "/\\"}
        for marker in range(n_markers):
            if kind in "IA" and rng.random() < 0.5:
                keywords |= {f"$P{marker + 2}E": "4,1", f"$P{marker + 2}R": 1024}
                values[:, marker] = 10 ** (values[:, marker] / 256)
            elif rng.random() < 0.5:
                keywords[f"$P{marker + 2}G"] = 2.5
                values[:, marker] /= 2.5
        if rng.random() < 0.5:
            spill = np.eye(n_markers) + np.reshape([rng.random() / 8 for _ in range(n_markers**2)], (n_markers, -1))
            keywords["$SPILLOVER"] = ",".join(map(str, [n_markers, *names[1:], *spill.ravel()]))
            values = np.linalg.solve(spill.T, values.T).T
        version = rng.choice(["2.0", "3.0", "3.1"])
        form = {"order": rng.choice(["1,2,3,4", "4,3,2,1"]), "delimiter": rng.choice("/\\|\f")}
        form["in_header"] = version == "2.0" or rng.random() < 0.5
        content = fcs(events, names, keywords, version=version, kind=kind, bits=bits.get(kind), **form)
        return content, "tube.fcs", values, None, None

    return {"text": text_table, "genes": gene_table, "fcs": cytometry, "mtx": matrix_market}[request.param]


def test_every_dialect_reads_back_the_same(read_any, example):
    def check(rng):
        content, name, values, ids, labels = example(rng)
        table = read_any(rng, gzip.compress(content) if name != "tube.fcs" and rng.random() < 0.2 else content, name)
        found = table.values.toarray() if name == "m.mtx" else table.values
        np.testing.assert_allclose(found, values, rtol=1e-9)
        assert [None if cells is None else list(cells) for cells in (table.ids, table.labels)] == [ids, labels]

    check_seeds(check, 40)


def damaged(rng, content):
    for _ in range(rng.randint(1, 4)):
        at, length = rng.randrange(len(content) + 1), rng.choice([0, 1, 1, 1, 2, 5, 30, 10**6])
        other = rng.randrange(len(content) + 1)
        patch = rng.choice([rng.choice(SPLINTERS), rng.choice(SPLINTERS), rng.randbytes(1), content[other : other + 9]])
        keeps_offsets = rng.random() < 0.5
        content = content[:at] + patch + content[at + (len(patch) if keeps_offsets else length) :]
    return content


def test_damaged_file_is_read_or_gets_our_own_error(read_any, example):
    def check(rng):
        content, name, *_ = example(rng)
        options = rng.choice([{}, {}, {"missing": "impute"}, {"missing": "drop"}, {"transpose": name == "table.csv"}])
        try:
            table = read_any(rng, damaged(rng, content), name, **options)
        except ValueError as error:
            assert f"{name}: " in str(error)
            assert error.__cause__ is None or is_ours(error.__cause__), error
            return
        assert np.isfinite(table.values.data if name == "m.mtx" else table.values).all()
        for cells in (table.ids, table.labels, *table.annotations.values()):
            assert cells is None or len(cells) == table.values.shape[0]

    check_seeds(check, 100)


def is_ours(error):
    """Raised on purpose by a reader, or by scipy with the line of a Matrix Market file."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    on_purpose = "snekhorn" in Path(last.filename).parts and last.line.startswith("raise")
    return isinstance(error, ValueError) and (on_purpose or str(error).startswith("Line "))
