"""Each rule for a column's role, called alone: on a table that calls for it, and on a near miss."""

import inspect
import warnings

import numpy as np
import pytest

from snekhorn.data._names import as_text
from snekhorn.data._table import Request, Schema
from snekhorn.data.infer import _bookkeeping, _fitted, _ids, _transposed, _vectors, _words
from snekhorn.data.infer._roles import Role, Roles, Verdict, are_words, typed
from snekhorn.data.parse._filling import grid_of_columns

N = 24
X = [f"{np.sin(row):.3f}" for row in range(N)]
COUNT, RISING, CODES = range(N), range(100, 100 + 3 * N, 3), [1, 2, 3] * 8
NAMES, KINDS, OTHERS = [f"s{row}" for row in range(N)], ["a", "b", "c"] * 8, ["u", "v"] * 12
TEXTS = [f"one more sentence about thing{row} here" for row in range(N)]
PHONES = range(5_550_100, 5_550_100 + 7 * N, 7)
DAYS, PAIRS = ["2020-01-01", "2020-01-02"] * 12, [f"[{x}, 0.5, 0.25]" for x in X]
ID, LABEL, IGNORED, ASIDE, COUNTER = Role.ID, Role.LABEL, Role.IGNORED, Role.ASIDE, Role.COUNTER


def model(names=("x",), id_column=None, label_column=None, **more):
    return {"schema": Schema(list(names), np.zeros(len(names)), id_column, label_column, **more)}


def case(rule, columns, found, before=None, **options):
    """`found` has each column's role, or is a part of the rule's warning, note or error."""
    return pytest.param(rule, columns, found, before or {}, options, id=f"{rule.__name__}-{'-'.join(columns)}")


CASES = [
    case(_ids.no_summary_row, {"s": [*NAMES[1:], "Total"], "x": X}, "summary of the other rows"),
    case(_ids.no_summary_row, {"s": ["Total"] * N, "x": X}, {}),
    case(_ids.other_vectors, {"v": np.ones((N, 2)), "x": X}, {"v": IGNORED}),
    case(_ids.other_vectors, {"v": np.ones((N, 2))}, {}, {"v": Role.FEATURE}),
    case(_ids.unnamed_columns, {"x": X, "y": X}, {"y": ASIDE}, {"x": Role.FEATURE}),
    case(_ids.unnamed_columns, {"t": TEXTS, "y": X}, {"y": ASIDE}, {"t": Role.TEXT}, guess=False),
    case(_ids.unnamed_columns, {"x": X, "z": X}, {}),
    case(_ids.empty_columns, {"x": X, "e": ["NA"] * N, "f": ["", *X[1:]]}, {"e": IGNORED}),
    case(
        _ids.row_numbers,
        {"n": COUNT, "Unnamed: 0": CODES, "id": RISING, "year": RISING},
        dict.fromkeys(["n", "Unnamed: 0", "id"], COUNTER),
    ),
    case(_ids.row_numbers, {"n": COUNT, "k": KINDS}, {}),
    case(
        _ids.numbers_before_remarks,
        {"id": RISING, "class": CODES, "notes": KINDS},
        {"id": ID, "class": LABEL},
        {"id": COUNTER},
    ),
    case(_ids.numbers_before_remarks, {"id": RISING, "class": CODES, "k": KINDS}, {}, {"id": COUNTER}),
    case(_ids.no_units_in_cells, {"mass": [f"{mass} kg" for mass in RISING]}, "not a plain number"),
    case(_ids.no_units_in_cells, {"dose": [f"{code} kg" for code in CODES]}, {}),
    case(_ids.id_and_label_of_words, {"k": KINDS, "s": NAMES, "notes": TEXTS}, {"s": ID, "k": LABEL}),
    case(_ids.id_and_label_of_words, {"k": KINDS, "type": OTHERS}, {"type": LABEL}),
    case(_ids.id_and_label_of_words, {"k": KINDS, "o": OTHERS}, "--label-column takes one of"),
    case(_ids.dates_for_labels, {"day": DAYS}, {"day": Role.SHOWN}),
    case(_ids.dates_for_labels, {"day": DAYS, "k": KINDS}, {}, {"k": LABEL}),
    case(_ids.other_words, {"k": KINDS, "o": OTHERS, "x": X}, {"o": IGNORED}, {"k": LABEL}),
    case(_ids.id_of_numbers, {"": COUNT, "id": RISING}, {"id": ID, "": IGNORED}, {"": COUNTER, "id": COUNTER}),
    case(_ids.rising_first_column, {"year": RISING}, "rises like an id"),
    case(_ids.rising_first_column, {"x": sorted(X, key=float)}, {}),
    case(_ids.label_of_numbers, {"type": X, "class": CODES, "group": CODES}, {"class": LABEL}),
    case(_ids.numbers_named_as_codes, {"site_id": CODES, "x": X}, {"site_id": IGNORED}),
    case(_ids.numbers_named_as_codes, {"type": CODES, "x": X}, "is used as a feature"),
    case(_ids.texts_for_ids, {"t": TEXTS, "year": CODES}, {"t": Role.SHOWN}, {"t": Role.TEXT, "year": ASIDE}),
    case(_ids.texts_for_ids, {"t": TEXTS}, {}, {"t": Role.TEXT}),
    case(_ids.columns_set_aside, {"x": X, "y": X, "z": X}, {"y": IGNORED}, {"y": ASIDE, "z": LABEL}),
    case(
        _words.named_features_of_words,
        {"k": KINDS, "x": X},
        {"k": Role.CATEGORY},
        {"k": Role.FEATURE, "x": Role.FEATURE},
    ),
    case(_words.named_features_of_words, {"k": KINDS}, "--category-column", {"k": Role.FEATURE}, guess=False),
    case(_words.text_as_content, {"t": TEXTS, "year": CODES}, {"t": Role.TEXT, "year": ASIDE}),
    case(_words.text_as_content, {"t": TEXTS, "emb0": X, "emb1": X}, {"t": Role.CAPTION}),
    case(_words.text_as_content, {"t": TEXTS, "x": X, "y": X}, "--text-column would map"),
    case(
        _words.categories_as_content,
        {"k": KINDS, "o": OTHERS, "class": KINDS, "site": KINDS},
        {"k": Role.CATEGORY, "o": Role.CATEGORY, "class": LABEL},
    ),
    case(_words.categories_as_content, {"k": KINDS, "o": OTHERS, "x": X}, "--categories makes them so"),
    case(_vectors.vector_features, {"v": PAIRS, "x": X}, {"v": Role.FEATURE}),
    case(_vectors.vector_features, {"v": PAIRS, **dict.fromkeys("wxyz", X)}, "the features are the other columns"),
    case(_vectors.vector_features, {"v": PAIRS, "w": PAIRS}, "each hold vectors"),
    case(
        _bookkeeping.export_bookkeeping,
        {"StartDate": DAYS, "Progress": CODES, "Duration (in seconds)": RISING, "x": X, "y": X},
        dict.fromkeys(["StartDate", "Progress", "Duration (in seconds)"], IGNORED),
    ),
    case(_bookkeeping.export_bookkeeping, {"status": CODES, "duration": RISING, "x": X}, {}),
    case(_bookkeeping.numbers_that_identify, {"phone": PHONES, "x": X, "y": X}, {"phone": IGNORED}),
    case(_bookkeeping.numbers_that_identify, {"income": PHONES, "x": X, "y": X}, {}),
    case(_bookkeeping.parts_of_dates, {"Year": [2019, 2020] * 12, "x": X, "y": X, "z": X}, {"Year": IGNORED}),
    case(_bookkeeping.parts_of_dates, {"Year": X, "x": X, "y": X, "z": X}, {}),
    case(_bookkeeping.personal_details, {"record_id": COUNT, "last_name": NAMES, "x": X}, {"last_name": IGNORED}),
    case(_bookkeeping.personal_details, {"plant": NAMES, "x": X}, {}),
    case(_transposed.empty_samples, {"a": X, "b": [""] * N}, {"b": IGNORED}),
    case(_transposed.feature_names, {"a": X, "gene": NAMES, "k": KINDS}, {"gene": ID, "k": IGNORED}),
    case(_transposed.gene_positions, {"chr": CODES, "start": RISING, "a": X}, {"chr": IGNORED, "start": IGNORED}),
    case(_transposed.gene_positions, {"start": RISING, "length": CODES}, {"length": IGNORED}),
    case(_fitted.fitted_categories, {"k": CODES}, {"k": Role.CATEGORY}, **model(categories=["k"])),
    case(_fitted.fitted_categories, {"o": CODES}, "lacks columns of categories", **model(categories=["k"])),
    case(_fitted.fitted_text, {"k": KINDS, "body": TEXTS}, {"body": Role.TEXT}, **model([], text_column="t")),
    case(_fitted.fitted_id_and_label, {"s": KINDS, "k": X}, {"s": ID, "k": LABEL}, **model(["x"], "s", "k")),
    case(_fitted.fitted_features, {"": COUNT, "x": KINDS, "y": X}, {"": ID, "x": Role.FEATURE}, **model()),
    case(_fitted.no_numbers, {"x": X}, {"x": ASIDE}, **model([])),
]


def grid_of(columns):
    def cells(column):
        if isinstance(column, np.ndarray):
            return _vectors.Vectors(np.full(N, column.shape[1]), column.ravel())
        return list(as_text(column))

    return typed(grid_of_columns(list(columns), map(cells, columns.values()), N))


@pytest.mark.parametrize(("rule", "columns", "found", "before", "options"), CASES)
def test_a_rule_alone(rule, columns, found, before, options):
    grid, names = grid_of(columns), list(columns)
    roles = Roles(tuple(Verdict(role, [names.index(name)], "earlier") for name, role in before.items()))
    numbers, words = grid.numbers.copy(), grid.words
    with warnings.catch_warnings(action="error"):  # a rule returns its warning
        try:
            verdicts = list(rule(grid, roles, Request(**options)))
        except ValueError as error:
            verdicts = [Verdict(warning=str(error))]
    said = " ".join(verdict.note + verdict.warning for verdict in verdicts)
    given = {names[column]: verdict.role for verdict in verdicts for column in verdict.columns}
    if isinstance(found, str):
        assert found in said and not given
    else:
        assert given == found and (found or not said)
    assert all(verdict.reason for verdict in verdicts if verdict.columns)
    assert np.array_equal(grid.numbers, numbers, equal_nan=True) and grid.words == words


def test_every_rule_has_a_case():
    modules = (_bookkeeping, _ids, _words, _vectors, _transposed, _fitted)
    functions = {function for module in modules for _, function in inspect.getmembers(module, inspect.isfunction)}
    rules = {f for f in functions if list(inspect.signature(f).parameters) == ["grid", "roles", "request"]}
    assert {rule for rule in rules if rule.__name__[0] != "_"} == {each.values[0] for each in CASES}


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("x", ["1", "a", "b"], True),
        ("x", ["1.5", "low", "low"], False),
        ("x", ["1.5", *["noon"] * 300], True),
        ("x", ["1", "2", "a"], False),
        ("class", ["1", "2", "a"], True),
        ("class", ["1", "2", ""], False),
    ],
)
def test_a_mixed_column_holds_words_by_its_share_or_its_name(name, cells, expected):
    numbers = np.array([float(cell) if cell[:1].isdigit() else np.nan for cell in cells])
    assert are_words(name, as_text(cells), numbers) is expected


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [("k", KINDS, True), ("s", NAMES, False), ("day", DAYS, False), ("notes", KINDS, False)],
)
def test_categories_are_words_that_repeat(name, cells, expected):
    assert _words.holds_categories(grid_of({name: cells}), 0) is expected


def test_the_labels_of_a_transposed_table_are_a_row_of_words_at_an_end():
    table = {"gene": NAMES, "a": [*X[1:], "case"], "b": [*X[1:], "control"]}
    untyped = grid_of_columns(list(table), table.values(), N)
    assert _transposed.label_row(untyped, Request()) == N - 1
    assert _transposed.label_row(untyped, Request(guess=False)) is None
    assert _transposed.label_row(untyped, Request(label_column="s3")) == 3
