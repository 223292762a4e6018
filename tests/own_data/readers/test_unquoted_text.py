"""Text in which a quotation mark is only a character: tab-separated tables, and words' vectors."""

import numpy as np
import pytest

WORDS = ["1990", '"', "#", ",", "NA", "don't", '"a', "the", "of", "and", "to", "in", "Total"]
VECTORS = np.random.default_rng(0).normal(size=(len(WORDS), 6)).round(4)


@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "notes",
    [
        ['"Next day" they said', "plain", 'a 5" disk'],
        ['"never closed', "plain", "plain too"],
        ['"opened here', "plain", 'and a 12"'],
        ['"', '"a" or "b"', '"'],
    ],
)
def test_quotation_marks_in_unquoted_cells_stay(read, notes, end):
    lines = ["id\tnote\tx\ty", *(f"s{at}\t{note}\t{at}.5\t2" for at, note in enumerate(notes))]
    table = read(end.join(lines), "notes.tsv", ignore_columns=["note"])
    assert table.annotations["note"].tolist() == notes
    assert table.values[:, 0].tolist() == [0.5, 1.5, 2.5]


def test_cells_that_are_quoted_between_tabs_are_unquoted(read):
    text = 'id\tx\tnote\na\t1.5\t"two\nlines"\nb\t2.5\t"a\ttab"\nc\t3.5\t"""said"" so"\nd\t4.5\t"plain"\n'
    table = read(text, "notes.tsv", ignore_columns=["note"])
    assert table.annotations["note"].tolist() == ["two\nlines", "a\ttab", '"said" so', "plain"]


def lines_of(words, end="\n"):
    return "".join(f"{word} {' '.join(map(str, vector))}{end}" for word, vector in zip(words, VECTORS, strict=True))


@pytest.mark.parametrize("shape", ["", "13 6\n"])
@pytest.mark.parametrize("end", ["\n", " \n", "\r\n", "\r"])
@pytest.mark.parametrize("first", [0, 1, 2])
def test_any_word_may_have_a_vector(read_bytes, shape, end, first):
    words = [*WORDS[first:], *WORDS[:first]]
    words[7] = ". . ."
    table = read_bytes(shape.replace("\n", end) + lines_of(words, end), "vectors.txt")
    assert (table.ids.tolist(), table.values.tolist()) == (words, VECTORS.tolist())


def test_vectors_that_differ_from_their_shape(read_bytes):
    with pytest.warns(UserWarning, match="announces 2,000 vectors, but 13 follow"):
        read_bytes("2000 6\n" + lines_of(WORDS), "head.vec")
    with pytest.raises(ValueError, match="line 15 is not a word and the 6 numbers"):
        read_bytes("14 6\n" + lines_of(WORDS) + "cut 0.1 0.2", "cut.vec")
