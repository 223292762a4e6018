import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snekhorn import analyze


def by_cell(cells, **columns):
    return pd.DataFrame(columns, cells.obs_names)


def test_paired_donors_show_the_cluster_that_grows(atlas, cells):
    found, table = atlas.abundance(sample="donor", condition="arm"), atlas.table.query("cluster >= 0")
    assert list(found) == ["cluster", "log2_ratio", "p", "p_adjusted", "share_ctrl", "share_stim"]
    shares = pd.crosstab([table.arm, table.donor], table.cluster, normalize="index").groupby("arm").mean()
    np.testing.assert_allclose(found.log2_ratio, np.log2(shares.loc["stim"] / shares.loc["ctrl"]))
    grown = atlas.table.cluster[cells.uns["kind"] == 2].iloc[0]
    assert found.log2_ratio[grown] > 0.5 and found.p.idxmin() == grown and found.p[grown] < 0.05
    np.testing.assert_allclose(atlas.abundance("donor", "arm", reference="stim").log2_ratio, -found.log2_ratio)


def test_one_sample_a_condition_gives_shares_and_no_p_value(atlas, cells):
    with pytest.warns(UserWarning, match="too few for a p-value"):
        found = atlas.abundance("tube", "arm", metadata=by_cell(cells, tube=cells.obs.arm + "_1"))
    assert found.p.isna().all() and found.p_adjusted.isna().all() and found.share_stim.sum() == pytest.approx(1)


def test_samples_that_share_donors_are_warned_of(atlas, cells):
    with pytest.warns(UserWarning, match="12 samples of 'tube' come from 6 of 'donor'"):
        atlas.abundance("tube", "arm", metadata=by_cell(cells, tube=cells.obs.arm + cells.obs.donor))


@pytest.mark.filterwarnings("error")
def test_only_a_batch_that_gives_the_condition_is_warned_of(atlas, cells):
    atlas.abundance("donor", "arm", metadata=by_cell(cells, batch=cells.obs.donor < "d3"))
    with pytest.warns(UserWarning, match="'arm' is confounded with the batch 'run'"):
        atlas.abundance("donor", "arm", metadata=by_cell(cells, run=cells.obs.arm.str[0]))


def test_a_condition_that_was_corrected_away_is_warned_of(cells):
    result = analyze(cells, normalize=True, batch_column="arm", n_clusters=3)
    with pytest.warns(UserWarning, match="confounded with the batch 'arm', which was corrected"):
        result.abundance("donor", "arm")
    assert result.associations(sample="donor").set_index("column").test["arm"].startswith("described")


def test_a_pseudobulk_is_the_sum_of_the_raw_counts_without_the_rows_left_out(atlas, cells):
    counts, table = cells.to_df()[:-2], atlas.table[:-2]
    assert list(atlas.table.cluster[-2:]) == [-1, -1]
    theirs = counts.groupby([table.cluster, table.donor.rename("sample")]).sum().astype(int)
    pd.testing.assert_frame_equal(atlas.pseudobulk(sample="donor"), theirs, check_index_type=False)
    parted, design = atlas.pseudobulk("donor", "arm"), atlas.pseudobulk_design("donor", "arm")
    assert design.index.equals(parted.index) and design.n_cells.sum() == len(table)
    own = (table.cluster == 1) & (table.donor == "d2") & (table.arm == "stim")
    assert list(parted.loc[(1, "d2_stim")]) == list(counts[own].sum())
    assert list(design.loc[(1, "d2_stim")]) == [own.sum(), "d2", "stim"]
    assert "arm" not in atlas.pseudobulk_design("donor")


def test_what_is_no_count_is_not_summed(cohort):
    with pytest.raises(ValueError, match="sums raw counts"):
        cohort.pseudobulk("stage")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_manuals_pydeseq2_example_finds_the_induced_gene(atlas, snekhorn):
    pytest.importorskip("pydeseq2")
    atlas.save("cells.npz")
    page = (Path(__file__).parents[3] / "docs/report.md").read_text(encoding="utf-8")
    snekhorn(re.search(r"^snekhorn (report cells\.npz .*)", page, re.M)[1])
    exec(next(code for code in re.findall(r"```python\n(.*?)```", page, re.S) if "pydeseq2" in code), names := {})
    genes = names["test"].results_df
    assert genes.padj.idxmin() == "gene59" and genes.log2FoldChange["gene59"] == pytest.approx(3, abs=0.4)
    assert Path("report/dot_plot.png").exists() and Path("report/abundance.svg").exists()
    assert list(pd.read_csv("report/table.csv").qc[-2:]) == ["no counts"] * 2
