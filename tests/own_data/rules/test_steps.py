"""Each rule for a step of preparation, called alone."""

from dataclasses import replace

import numpy as np
import pytest

from snekhorn.data import bare_table
from snekhorn.data.infer._data_types import cytometer_clock
from snekhorn.options import Preparing
from snekhorn.prepare import _choices

TABLE = bare_table(np.random.default_rng(0).normal(size=(50, 20)) * [100, *[1] * 19])
TWO_DEPTHS = bare_table(np.random.default_rng(0).poisson(np.repeat([5, 30], 100)[:, None], (200, 200)).astype(float))
# The data type that calls for each rule, its guess, and the options that overrule it.
CASES = {
    _choices.given_distances: ("distances", ("metric", "precomputed"), {"pca": 2}),
    _choices.angles: ("vectors", ("metric", "cosine"), {"scale": True}),
    _choices.arcsinh: ("cytometry", ("arcsinh", 150), {"arcsinh": 0}),
    _choices.library_size: ("counts", ("normalize", True), {"normalize": False}),
    _choices.variable_features: ("counts", ("top_features", 1000), {"top_features": 0}),
    _choices.two_depths: ("counts", ("pca", pytest.approx(17, abs=8)), {"pca": 30}),
    _choices.unit_variance: ("units", ("scale", True), {"scale": False}),
    _choices.dominant_features: ("dominated", ("scale_down", ["1"]), {"scale": False}),
}


@pytest.mark.parametrize("rule", _choices.RULES, ids=lambda rule: rule.__name__)
def test_a_rule_speaks_for_its_data_type_unless_it_is_overruled(rule):
    found, expected, overruling = CASES[rule]
    table = TWO_DEPTHS if rule is _choices.two_depths else TABLE
    [guess] = rule(found, table, Preparing(), None)
    assert guess[:2] == expected and guess.reason
    assert not list(rule("plain", table, Preparing(), None))
    assert not list(rule(found, table, Preparing(**overruling), None))


def test_texts_categories_and_fcs_files_have_rules_of_their_own():
    assert [guess[:2] for guess in _choices.for_texts(Preparing(), None)] == [("metric", "cosine"), ("pca", 0)]
    assert [guess[:2] for guess in _choices.for_categories(Preparing(), None)] == [("scale", True)]
    assert not list(_choices.for_categories(Preparing(), "hamming"))
    events = replace(TABLE, kind="cytometry", cofactor=5.0)
    assert [guess[:2] for guess in _choices.for_fcs(events, Preparing())] == [("arcsinh", 5)]
    assert not list(_choices.for_fcs(replace(events, cofactor=None), Preparing()))


def test_a_rising_time_is_a_clock_only_beside_cytometry():
    table = replace(bare_table(np.column_stack([TABLE.values[:, :2], range(50)])), feature_names=["a", "b", "Time"])
    assert (cytometer_clock(table, takes_arcsinh=True), cytometer_clock(table, takes_arcsinh=False)) == (2, None)
