import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist

from snekhorn import correct_batches
from snekhorn.batches import POORLY_MIXED, BatchModel, _model, differ, fit_batches, mixing
from snekhorn.batches._offsets import reliability, ridge_offsets


def study(counts, seed=0, d=20, shift=1.0):
    """`counts[b][c]` rows of kind c in batch b. Returns the rows, batches, kinds, and rows without effects."""
    rng, counts = np.random.default_rng(seed), np.array(counts)
    batch, kind = np.divmod(rng.permutation(np.repeat(np.arange(counts.size), counts.ravel())), counts.shape[1])
    clean = 2.5 * rng.normal(size=(counts.shape[1], d))[kind] + rng.normal(size=(len(kind), d))
    effects = shift * rng.normal(size=(len(counts), 1, d)) + 0.3 * rng.normal(size=(*counts.shape, d))
    return clean + effects[batch, kind], batch, kind, clean


def purity(X, kind):
    return (kind[cdist(X, X).argsort(axis=1)[:, 1:11]] == kind[:, None]).mean()


def gap(A, B):
    return np.linalg.norm(A.mean(axis=0) - B.mean(axis=0))


def fitted(X, batch):
    return fit_batches(X, batch, np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("d", "shift"), [(20, 1), (20, 10), (8, 10)])
def test_batches_mix_and_kinds_stay_apart(d, shift, seed):
    X, batch, kind, clean = study([[100, 60, 40, 80], [60, 100, 80, 40], [80, 80, 80, 80]], seed, d, shift)
    Z = correct_batches(X, batch, random_state=seed)
    assert mixing(X, batch) < POORLY_MIXED < 0.8 < mixing(Z, batch)
    assert purity(Z, kind) > purity(clean, kind) - 0.02


@pytest.mark.parametrize("seed", range(3))
def test_a_kind_that_one_batch_has_is_not_corrected_away(seed):
    X, batch, kind, clean = study([[100, 100, 200, 0, 0], [100, 100, 0, 200, 15]], seed)
    Z = correct_batches(X, batch, random_state=seed)
    assert mixing(Z[kind < 2], batch[kind < 2]) > 0.7
    for own in (2, 3, 4):
        for other in set(range(5)) - {own}:
            assert gap(Z[kind == own], Z[kind == other]) > 0.8 * gap(clean[kind == own], clean[kind == other])


@pytest.mark.parametrize("each", [1, 3, 10])
def test_a_small_batch_joins_a_large_one_and_hardly_moves_it(each):
    X, batch, kind, _ = study([[700] * 3, [each] * 3], each, shift=2)
    Z = correct_batches(X, batch)
    before, after = (np.mean([gap(*(A[(batch == b) & (kind == c)] for b in (0, 1))) for c in range(3)]) for A in (X, Z))
    assert after < 0.6 * before
    assert np.linalg.norm(Z - X, axis=1)[batch == 0].max() < 0.5


def dealt(rng, n):
    """Batches at random, of any number, from equal in size to a large one beside many single rows."""
    shares = rng.dirichlet(np.full(int(2 * (n / 4) ** rng.random()), rng.choice([0.3, 30])))
    return rng.choice(len(shares), n, p=shares)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.normal(size=(n, 8)) + 6 * np.eye(8)[rng.integers(3, size=n)],
        lambda rng, n: rng.standard_cauchy(size=(n, 2)),
        lambda rng, n: rng.poisson(0.3, size=(n, 120)),
        lambda rng, n: np.sort(rng.integers(2, size=(n, 3)), axis=0),
    ],
    ids=["groups", "outliers", "counts", "equal rows"],
)
def test_batches_dealt_at_random_move_no_row(draw):
    rng, moved = np.random.default_rng(0), 0
    for n in [40, 150, 600] * 6:
        X = draw(rng, n)
        moved += not np.array_equal(correct_batches(X, dealt(rng, n)), X)
    assert moved <= 1  # the test errs 3 times in 2,000


def test_the_test_of_chance_misses_no_plain_effect():
    rng = np.random.default_rng(0)
    for sizes, effect, affected in (([3, 3], 9, 1), ([900, 900], 0.2, 1), ([2] * 200, 1, 200), ([8] * 100, 3, 1)):
        batch = np.repeat(np.arange(len(sizes)), sizes)
        effects = effect * rng.choice([-1, 1], size=(len(sizes), 20)) * (np.arange(len(sizes)) < affected)[:, None]
        assert differ(rng.normal(size=(len(batch), 20)) + effects[batch], batch)


@pytest.mark.parametrize("each", [1, 5])
def test_small_batches_with_an_effect_are_not_drawn_into_clumps(each):
    X, batch, _, clean = study([[each] * 3] * (100 // each), shift=0.5)
    Z = correct_batches(X, batch)
    spacing, clean_spacing = (np.median(np.sort(cdist(A, A))[:, 1]) for A in (Z, clean))
    assert spacing > 0.9 * clean_spacing
    assert (Z - clean).var(axis=0).sum() < (X - clean).var(axis=0).sum()


def test_a_lone_row_is_not_drawn_onto_a_population_beside_batches_with_an_effect():
    X, batch, *_ = study([[100, 100, 0], [100, 100, 0], [0, 0, 1]])
    Z = correct_batches(X, batch)
    assert cdist(Z[batch == 2], Z[batch < 2]).min() > 0.8 * cdist(X[batch == 2], X[batch < 2]).min()


@pytest.mark.parametrize("seed", range(2))
def test_batches_that_share_no_kind_are_not_laid_on_each_other(seed):
    rng, kind = np.random.default_rng(seed), np.arange(400) % 4
    X = rng.normal(size=(400, 20)) + 10 * np.eye(20)[kind] + 0.3 * rng.normal(size=(2, 20))[kind % 2]
    assert purity(correct_batches(X, kind % 2), kind) > 0.99


def test_kinds_meet_though_each_has_a_large_effect_of_its_own():
    """As between species. One kind alone could be laid exactly in place, which would leave the others apart."""
    rng, kind, batch = np.random.default_rng(0), np.arange(400) % 5, np.arange(400) // 200
    effects = 16 * np.eye(30)[5] + 9 * np.eye(30)[6 + kind]
    Z = correct_batches(rng.normal(size=(400, 30)) + 14 * np.eye(30)[kind] + batch[:, None] * effects, batch)
    gaps = cdist(*([Z[(batch == b) & (kind == c)].mean(axis=0) for c in range(5)] for b in (0, 1)))
    assert np.diag(gaps).max() < 0.55 * gaps[~np.eye(5, dtype=bool)].min()


def test_reliability_is_the_mean_product_of_distinct_rows_over_that_of_all():
    rng = np.random.default_rng(0)
    X, R, middles = 1 + rng.normal(size=(12, 4)), rng.random((12, 3)), 0.3 * rng.normal(size=(3, 4))
    for k, found in enumerate(reliability(X, R, R.T @ X, middles)):
        products, weights = (X - middles[k]) @ (X - middles[k]).T, np.outer(R[:, k], R[:, k])
        expected = np.average(products, weights=weights * (1 - np.eye(12))) / np.average(products, weights=weights)
        assert found == pytest.approx(np.clip(expected, 0, 1))
    np.testing.assert_allclose(reliability(X[:1], R[:1], R[:1].T @ X[:1], middles), 0, atol=1e-9)


def test_new_batches_without_an_effect_stay_where_they_are():
    _, batch, _, clean = study([[100] * 3, [50] * 3, [4] * 3, [1, 0, 0]])
    reference, model = fitted(clean[batch == 0], batch[batch == 0])
    np.testing.assert_array_equal(model.apply(clean, batch, reference), clean)


def test_one_batch_is_returned_as_it_is_and_any_tiny_table_is_finite():
    X = study([[20, 20]])[0]
    Z = correct_batches(X, ["a"] * 40)
    assert np.array_equal(Z, X)
    assert not np.shares_memory(Z, X)
    for rows, batch in (
        (X[:3], [0, 0, 1]),
        (X[:5, :1], [0, 1, 0, 1, 2]),
        (np.ones((30, 4)), [0, 1] * 15),
        (X[:1], [0]),
    ):
        assert np.isfinite(correct_batches(rows, batch)).all()


def test_names_units_and_origin_do_not_matter():
    X, batch, *_ = study([[60, 60], [60, 60], [40, 20]])
    Z = correct_batches(X, batch)
    np.testing.assert_array_equal(correct_batches(X.tolist(), np.array(["z", "y", "x"])[batch].tolist()), Z)
    np.testing.assert_allclose((correct_batches(1e-6 * X + 5, batch) - 5) * 1e6, Z, atol=1e-3)


def test_a_wild_row_does_not_spoil_the_rest():
    X, batch, kind, _ = study([[100] * 3] * 2)
    X[0] = 1e6
    Z = correct_batches(X, batch)[1:]
    assert mixing(Z, batch[1:]) > 0.8
    assert purity(Z, kind[1:]) > 0.99
    assert np.abs(Z).max() < 30


def test_rows_beyond_the_sample_are_corrected_too(monkeypatch):
    monkeypatch.setattr(_model, "_SAMPLE", 600)
    X, batch, *_ = study([[500] * 3] * 2)
    assert mixing(correct_batches(X, batch), batch) > 0.85


@pytest.mark.parametrize("first_stays", [False, True])
def test_the_offsets_are_a_ridge_regression(first_stays):
    rng = np.random.default_rng(0)
    X, batch, R, ridges = rng.normal(size=(40, 3)), np.arange(40) % 3, rng.random((40, 1)), 1 + rng.random((3, 1))
    B = np.eye(3)[batch]
    found = ridge_offsets((B.T @ (R * X))[:, None], B.T @ R, ridges, first_stays)[1]
    design, penalty = np.column_stack([np.ones(40), B]), np.append(0, ridges)
    penalty[1] += 1e12 * first_stays
    solved = np.linalg.solve(design.T @ (R * design) + np.diag(penalty), design.T @ (R * X))
    np.testing.assert_allclose(found[:, 0], solved[1:], atol=1e-9)


def test_rows_of_a_fitted_batch_land_where_they_did_also_after_saving(tmp_path):
    X, batch, *_ = study([[80] * 3] * 3)
    Z, model = fitted(X, batch)
    np.savez(tmp_path / "model.npz", **(model.offsets._asdict() | {"shifts": model.shifts}))
    loaded = BatchModel.from_arrays(np.load(tmp_path / "model.npz"))
    np.testing.assert_allclose(loaded.apply(X[:4], batch[:4], Z), Z[:4], atol=1e-9)
    with pytest.raises(ValueError, match="disagree in shape"):
        BatchModel.from_arrays((model.offsets._asdict() | {"shifts": model.shifts}) | {"pulls": np.ones((2, 2))})
    with pytest.raises(ValueError, match="must have 20 columns"):
        model.apply(X[:, :5], batch, Z)


@pytest.mark.parametrize("n_fitted", [1, 2])
@pytest.mark.parametrize(
    "new", [[80, 80, 80, 0], [3, 3, 3, 0], [100, 0, 0, 0], [60, 60, 0, 100], [0, 0, 0, 100]], ids=str
)
def test_a_new_batch_meets_its_own_kinds_and_no_others(new, n_fitted):
    X, batch, kind, clean = study([[150, 150, 150, 0]] * n_fitted + [new], shift=0.8)
    old = batch < n_fitted
    reference, model = fitted(X[old], batch[old])
    kept = reference.copy()
    Z = model.apply(X[~old], batch[~old], reference)
    np.testing.assert_array_equal(reference, kept)
    for c in np.flatnonzero(new):
        rows = kind[~old] == c
        if c < 3:
            target = reference[kind[old] == c]
            assert gap(Z[rows], target) < (0.8 if rows.sum() < 10 else 0.5) * gap(X[~old][rows], target)
        else:
            for other in range(3):
                assert gap(Z[rows], reference[kind[old] == other]) > 0.7 * gap(clean[kind == c], clean[kind == other])


def test_mixing_runs_from_apart_to_alike_whatever_the_sizes():
    rng = np.random.default_rng(0)
    for sizes in ([5000, 5000], [5000, 40], [12, 12], [30] * 150):
        batch = np.repeat(np.arange(len(sizes)), sizes)
        X = rng.normal(size=(len(batch), 5))
        assert mixing(X, batch) > 0.8
        assert mixing(X + 100 * batch[:, None], batch) < 0.05
    assert mixing(X, 0 * batch) == 1


@pytest.mark.parametrize(
    ("X", "batch", "words"),
    [
        (np.eye(4), [0, 1, 0], "each of the 4 rows of X; got 3 values"),
        (np.eye(4), "batch", "got 'batch'"),
        (np.eye(4), np.zeros((4, 2)), r"got shape \(4, 2\)"),
        (np.eye(4), [0, 1, np.nan, 0], "missing for 1 of the 4 rows .the first is row 2"),
        (np.eye(4), ["a", None, "", "a"], "missing for 2"),
        (np.eye(4), [0.1, 0.2, 0.3, 0.4], "ids or measurements"),
        (np.full((4, 2), np.nan), [0, 1, 0, 1], "NaN at row 0"),
        (sparse.eye_array(4), [0, 1, 0, 1], "X is sparse"),
        (np.eye(4, 1001), [0, 1, 0, 1], "at most 1,000 columns"),
    ],
)
def test_bad_input_is_named(X, batch, words):
    with pytest.raises(ValueError, match=words):
        correct_batches(X, batch)


def test_the_gaps_of_pandas_are_gaps():
    pd = pytest.importorskip("pandas")
    for dtype in ("category", "string", object):
        with pytest.raises(ValueError, match="missing for 1"):
            correct_batches(np.eye(4), pd.Series(["a", "b", pd.NA, "a"], dtype=dtype))
