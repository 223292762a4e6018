"""Quality control and `--keep`: which rows are left out or flagged, and which clusters are suspect."""

import anndata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.metrics import adjusted_rand_score

from snekhorn import analyze, inspect, load
from snekhorn.data import Table, bare_table
from snekhorn.fit._checks import suspicions
from snekhorn.options import Selecting
from snekhorn.prepare import Selection
from snekhorn.prepare._quality import CellMeasures, profile_correlations

GENES = [*(f"GENE{number}" for number in range(295)), *(f"MT-ND{number}" for number in range(5))]
SEEDS = range(4)


def cells(rng, totals, kinds, shares=None):
    shares = rng.lognormal(0, 1, (max(kinds) + 1, len(GENES))) if shares is None else shares
    return rng.multinomial(np.asarray(totals, dtype=int), (shares / shares.sum(axis=1, keepdims=True))[kinds]) * 1.0


def with_droplets(rng, n_cells=90, n_empty=400, ambient=20):
    """Three kinds of cells, of which the first six are dying; and droplets of their mean."""
    X = cells(rng, rng.lognormal(8.3, 0.2, n_cells), np.arange(n_cells) % 3)
    X[:6] = rng.binomial(X[:6].astype(int), 0.4)
    X[:6, -5:] += 200
    empty = cells(rng, rng.lognormal(np.log(ambient), 0.5, n_empty), [0] * n_empty, X.sum(axis=0, keepdims=True))
    return np.vstack([X, empty])


def selected(X, annotations=None, **options):
    table = Table(X, None, None, GENES if X.shape[1] == len(GENES) else None, "", annotations=annotations or {})
    return Selection.of(table, Selecting(**options))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("n_empty", "ambient"), [(60, 20), (3000, 3), (1000, 150)])
def test_empty_droplets_are_left_out_and_dying_cells_flagged(seed, n_empty, ambient):
    found = selected(sparse.csr_array(with_droplets(np.random.default_rng(seed), 90, n_empty, ambient)))
    assert found.is_fitted[:90].all() and not found.is_fitted[90:].any()
    assert all("mitochondrial" in reason for reason in found.reasons[:6])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("small", [80, 300])
def test_small_cells_are_not_taken_for_droplets(seed, small):
    rng = np.random.default_rng(seed)
    shares, kinds = rng.lognormal(0, 1.8, (4, len(GENES))), np.minimum(np.arange(500) % 10 // 3, 3)
    assert selected(
        cells(rng, rng.lognormal(np.log(np.where(kinds < 3, small, 8000)), 0.3), kinds, shares)
    ).is_fitted.all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_small_kind_of_cells_above_the_droplets_is_kept(seed):
    rng = np.random.default_rng(seed)
    X = with_droplets(rng, n_empty=2000, ambient=15)
    small = cells(rng, rng.lognormal(np.log(400), 0.2, 40), [0] * 40)
    assert list(selected(np.vstack([small, X])).is_fitted) == [True] * 130 + [False] * 2000


def test_cells_on_the_shoulder_of_an_unfiltered_file_are_found():
    rng = np.random.default_rng(0)
    totals = (1 + rng.pareto(0.55, 6000)).clip(max=1e5)  # the rank curve is a straight line, with no cliff
    found = selected(sparse.csr_array(cells(rng, totals, [0] * 6000)))
    assert totals[found.is_fitted].min() >= 100 and found.is_fitted.sum() >= 20


@pytest.mark.parametrize("seed", SEEDS)
def test_flags_are_three_mads_from_the_median_of_each_sample(seed):
    rng = np.random.default_rng(seed)
    sample = np.arange(400) % 2
    X = cells(rng, np.exp(6 + 2 * sample + 0.2 * rng.standard_t(3, 400).clip(-6, 6)), [0] * 400)
    reasons = selected(X, {"sample": np.array(["a", "b"], dtype=object)[sample]}).reasons
    scores = {
        "few counts": -np.log(X.sum(1)),
        "few genes": -np.log((X > 0).sum(1)),
        "mito": X[:, -5:].sum(1) / X.sum(1),
    }
    for kind, score in scores.items():
        for rows in (sample == 0, sample == 1):
            limit = np.median(score[rows]) + 3 * stats.median_abs_deviation(score[rows], scale=1 / 1.4826)
            assert [kind in reason for reason in reasons[rows]] == list(score[rows] > limit)
    assert any("few counts" in reason for reason in reasons)


def test_the_cells_measures_are_scanpys():
    scanpy = pytest.importorskip("scanpy")
    X = sparse.csr_array(with_droplets(np.random.default_rng(0), n_empty=1))
    data = anndata.AnnData(sparse.csr_matrix(X), var=pd.DataFrame({"mt": [name[:3] == "MT-" for name in GENES]}, GENES))
    theirs = scanpy.pp.calculate_qc_metrics(data, qc_vars=["mt"], percent_top=None)[0]
    ours = CellMeasures(Table(X, None, None, GENES, ""))
    for name in ("total_counts", "n_genes_by_counts", "pct_counts_mt"):
        np.testing.assert_allclose(getattr(ours, name), theirs[name])


def test_rows_that_are_left_out_stay_in_every_table_and_are_not_drawn(folder):
    rng = np.random.default_rng(0)
    order = rng.permutation(490)
    data = anndata.AnnData(sparse.csr_matrix(with_droplets(rng)[order]), var=pd.DataFrame(index=GENES))
    data.obs_names, is_cell = [f"b{number}" for number in order], order < 90
    data.write_h5ad("raw.h5ad")
    result = analyze("raw.h5ad", output="out.h5ad", save_model="model.npz")
    table = result.table
    assert list(table.id) == list(data.obs_names) and list(table.cluster >= 0) == list(table.dim1.notna()) == list(
        is_cell
    )
    assert set(table.qc[~is_cell]) == {"empty droplet"} and "Left out 400 barcodes" in str(result)
    assert len(result.plot("qc").collections[0].get_offsets()) == 90
    pd.testing.assert_frame_equal(load("model.npz").table, table)
    for whole in (anndata.read_h5ad("out.h5ad"), load("model.npz").to_anndata(), result.to_anndata(data)):
        assert list(whole.obs.snekhorn_cluster.astype(int)) == list(table.cluster) and (whole.X != data.X).nnz == 0
        assert list(whole.obsp["snekhorn_connectivities"].sum(axis=1).A1 > 0) == list(is_cell)
    # They have no say in the genes, the components or the graph.
    alone = analyze(data[is_cell].copy()).table
    np.testing.assert_allclose(alone.dim1, table.dim1[is_cell])

    placed = result.project(data)
    assert list(placed.cluster) == list(table.cluster) and result.project(data, qc=False).dim1.notna().all()

    strict = analyze(data, qc=True).table
    assert list(strict.cluster < 0) == list(table.qc != "") and list(strict.qc) == list(table.qc)
    assert inspect(data, qc=False)["qc"] is False and not selected(data.X.toarray() + np.eye(300)[0], qc=False).lines


def tumours(rng, n_broken):
    """Two subtypes on one profile, and some samples of noise."""
    X = rng.normal(8, 2, 400) + rng.normal(0, 0.6, (2, 400))[np.arange(60) % 2] + rng.normal(0, 0.7, (60, 400))
    X[60 - n_broken :] = rng.normal(8, 2, 400) + rng.normal(0, 0.7, (n_broken, 400))
    return X


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("n_broken", [0, 1, 12])
def test_only_samples_that_do_not_correlate_are_flagged(seed, n_broken):
    X = tumours(np.random.default_rng(seed), n_broken)
    assert list(np.flatnonzero(selected(X).reasons != "")) == list(range(60 - n_broken, 60))
    assert not selected(X - X.mean(axis=0)).lines  # centred features share no profile to go by


def test_the_correlations_are_spearmans():
    X = np.random.default_rng(0).poisson(np.linspace(0, 5, 150), (9, 150))
    ranks = stats.rankdata(X, axis=1)
    np.testing.assert_allclose(profile_correlations(X), np.corrcoef(np.median(ranks, axis=0), ranks)[0, 1:])


def test_a_cluster_of_broken_samples_is_suspect():
    result = analyze(tumours(np.random.default_rng(0), 8))
    broken = result.table.cluster.iloc[-1]
    assert list(result.stability.suspect != "") == [cluster == broken for cluster in result.stability.cluster]
    assert f"Cluster {broken} (8 rows) is suspect: 100% of its rows are flagged" in str(result)


def test_clusters_that_depth_explains_are_suspect_also_within_each_kind():
    rows = np.arange(240)
    table = bare_table(cells(np.random.default_rng(0), np.where(rows < 120, 400, 8000), rows % 2))
    flags = np.full(240, "", dtype=object)
    by_both, by_kind = (
        suspicions(table, clusters, flags, {}, True) for clusters in (rows % 2 + rows // 120 * 2, rows % 2)
    )
    assert ["depth alone" in why for why in by_both] == [True, True, False, False] and not any(by_kind)


def test_clusters_that_gaps_or_one_file_explain_are_suspect():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 10))).add_prefix("x")
    X.iloc[:, :4] += 10 * rng.choice([-1, 1], (120, 1))
    gappy = X.copy()
    gappy.iloc[:30, :4] = np.nan
    stability = analyze(gappy, missing="impute").stability
    assert ["gaps" in why for why in stability.suspect] == list(stability["size"] == 30)
    assert not any(analyze({"a": X[:60], "b": X[60:]}).stability.suspect)
    assert all("of one file" in why for why in analyze({"a": X[X.x0 > 0], "b": X[X.x0 < 0]}).stability.suspect)


@pytest.mark.parametrize("seed", SEEDS)
def test_groups_of_unequal_depth_are_found(seed):
    rng, kinds = np.random.default_rng(seed), np.arange(160) % 2
    shares = rng.gamma(2, 1, 200) * np.where(np.arange(200) < [[10], [0]], 3, 1)
    assert adjusted_rand_score(kinds, analyze(cells(rng, 1000 + 5000 * kinds, kinds, shares)).table.cluster) > 0.9


PEOPLE = Table(
    np.array([[17.0], [18], [40], [65], [70], [30]]),
    np.array(list("abcdef"), dtype=object),
    np.array(["T", "B", "T, naive", "", "B", "T"], dtype=object),
    ["age"],
    "",
    label_column="type",
    annotations={"visit": np.array([1, 2, np.nan, 2, 2, 1]), "age>65": np.array(list("nnnnyn"), dtype=object)},
)


@pytest.mark.parametrize(
    ("keep", "kept"),
    [
        (["type=T,B"], "abef"),
        (['TYPE = b, "T"'], "abef"),
        (['type=B,"T, naive"'], "bce"),
        (["type!=T, naive"], "abdef"),
        (["age>=18", "age<70"], "bcdf"),
        (["visit=2.0"], "bde"),
        (["visit<=2"], "abdef"),
        (["age>65=n"], "abcdf"),
        (["id!=a"], "bcdef"),
    ],
)
def test_keep_selects_by_classes_and_bounds(keep, kept):
    assert "".join(PEOPLE.ids[Selection.of(PEOPLE, Selecting(keep)).is_fitted]) == kept


@pytest.mark.parametrize(
    ("keep", "cause"),
    [
        ("age", "takes 'COLUMN=A,B'"),
        ("typo=T", "did you mean 'type'"),
        ("type=NK", "no class of 'type' is called 'NK'"),
        ("type=", "no class of 'type' is named"),
        ("type>1", "takes no bound"),
        ("age>9*2", "not one number"),
        ("age>1 and age<9", "not one number"),
        ("age>65", "leaves 1 row"),
    ],
)
def test_keep_evaluates_nothing_and_names_what_is_wrong(keep, cause):
    with pytest.raises(ValueError, match=cause):
        Selection.of(PEOPLE, Selecting([keep]))


def test_keep_is_saved_with_the_settings_and_cuts_distances_both_ways(snekhorn, flowers):
    snekhorn("map flowers.csv --keep site!=north -o a.csv --save-settings s.yaml")
    snekhorn("map flowers.csv --settings s.yaml -o b.csv")
    first = pd.read_csv("a.csv")
    assert first.equals(pd.read_csv("b.csv")) and list(first.cluster < 0) == list(flowers.site == "north")
    X = flowers.iloc[:, 2:].to_numpy()
    distances = pd.DataFrame(np.linalg.norm(X[:, None] - X, axis=2)).add_prefix("d").assign(site=flowers.site)
    assert adjusted_rand_score(analyze(distances, keep="site!=north").table.cluster, first.cluster) == 1


@pytest.mark.parametrize("seed", range(2))
def test_the_order_of_mixed_columns_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({f"q{at}": rng.choice(list("xyz"), 90) for at in range(5)})
    table = table.join(
        pd.DataFrame(np.where(rng.random((90, 3)) < 0.1, np.nan, rng.integers(4, size=(90, 3)) / 3)).add_prefix("n")
    )
    first, second = analyze(table).table, analyze(table[rng.permutation(table.columns)]).table
    assert list(first.cluster) == list(second.cluster)
    np.testing.assert_allclose(first.dim1, second.dim1)
