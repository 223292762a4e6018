"""What a change makes Snakemake run again, on the real DAG."""

import json

import pandas as pd
import pytest

CLUSTERS = "clusters/wine/symmetric_entropic/10_30"
MAPS = "maps/wine/paper/tsnekhorn/10_30"
TABLES = {"table2": {"tables/table2"}, "table3": {"tables/table3"}, "table": {"tables/defaults", "tables/runs"}}
RESCORED = {"score": {"scores/wine/clusters", "scores/wine/paper"}, **TABLES, "provenance": {"provenance"}}


def test_a_study_builds_its_tables_figures_and_provenance(reference):
    table = pd.read_csv(reference.results / "tables/table3.csv")
    assert list(table.columns) == ["dataset", "method", "metric", "protocol", "mean", "std", "parameter", "paper"]
    assert list(table["metric"]) == ["silhouette", "trustworthiness"]
    assert table["mean"].between([20, 85], 100).all()
    assert pd.read_csv(reference.results / "tables/table2.csv")["mean"].item() > 70
    assert (reference.results / "figures/figure7.pdf").read_bytes().startswith(b"%PDF")
    assert (reference.results / "figures/figure7.png").read_bytes().startswith(b"\x89PNG")
    text = (reference.results / "provenance.json").read_text()
    assert json.loads(text)["config"]["studies"]["tiny"]["seeds"] == [0, 1]
    assert json.loads(text)["data"]["wine"]["n_samples"] == 178
    assert "my checkout" not in text


def test_a_second_run_has_nothing_to_do_even_after_the_checkout_moved(built):
    assert built.planned() == {}


def test_deleting_a_figure_reruns_only_its_plot(built):
    (built.results / "figures/figure7.png").unlink()
    assert built.planned() == {"figure7": {"figures/figure7"}}


def test_figure7_in_a_clean_clone_runs_only_what_it_needs(clean):
    jobs = clean.planned("figure7", "--config", "study=paper")
    assert {name.rpartition("/")[2] for name in jobs.pop("download")} == {
        "SNAREseq_atac_feat",
        "SNAREseq_atac_types",
        "SNAREseq_rna_feat",
    }
    assert jobs == {
        "preprocess": {"data/snareseq", "data/snareseq_rna"},
        "embed_figure": {"maps/snareseq/figure_50", "maps/snareseq_rna/figure_50"},
        "figure7": {"figures/figure7"},
    }


def test_a_new_seed_is_the_only_one_that_is_run(built):
    built.configure(studies={"tiny": {"seeds": [0, 1, 2]}})
    assert built.planned() == {"cluster": {f"{CLUSTERS}.seeds_2"}, "embed": {f"{MAPS}.seeds_2"}, **RESCORED}


def test_a_new_data_set_leaves_the_others_alone(built):
    built.edit("study/datasets/_catalogue.py", 'CATALOGUE["flowers"] = CATALOGUE["iris"]\n')
    built.edit("study/datasets/_readers.py")
    built.configure(studies={"tiny": {"table3": {"datasets": ["wine", "flowers"]}}})
    assert built.planned() == {
        "preprocess": {"data/flowers"},
        "affinity": {"affinities/flowers/10_30"},
        "embed": {"maps/flowers/paper/tsnekhorn/10_30.seeds_0_1"},
        "score": {"scores/flowers/paper"},
        **TABLES,  # they read the catalogue, which was edited; no fit of wine is run again
        "provenance": {"provenance"},
    }


def test_a_new_grid_value_is_the_only_one_that_is_run(built):
    built.configure(studies={"tiny": {"grid": [10, 20, 30]}})
    assert built.planned() == {
        "affinity": {"affinities/wine/20"},
        "cluster": {"clusters/wine/symmetric_entropic/20.seeds_0_1"},
        "embed": {"maps/wine/paper/tsnekhorn/20.seeds_0_1"},
        **RESCORED,
    }


def test_editing_a_plot_module_redraws_and_recomputes_nothing(built):
    built.edit("study/report/figure7.py")
    assert built.planned() == {"figure7": {"figures/figure7"}}


def test_editing_the_solver_recomputes_all_but_the_data(built):
    built.edit("affinity/_dual.py")
    assert set(built.planned()) == {"affinity", "cluster", "embed", "embed_figure", "figure7", *RESCORED}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("estimators/_neighbor.py", "import", "import "),
        ("study/methods.py", 'estimators.TSNEkhorn"', 'estimators.TSNEkhorn", self_loops=False'),
    ],
)
def test_editing_an_estimator_or_its_record_keeps_the_affinities_and_clusterings(built, name, old, new):
    built.replace(f"src/snekhorn/{name}", old, new)
    jobs = built.planned()
    assert {"embed", "embed_figure"} <= set(jobs) <= {"embed", "embed_figure", "figure7", *RESCORED}
    assert jobs["score"] == {"scores/wine/paper"}


@pytest.mark.slow
def test_a_study_grown_in_steps_on_one_core_gives_the_same_bytes(clean, reference):
    clean.configure(studies={"tiny": {"seeds": [1, 5], "grid": [20]}})
    clean.run("--cores", "1", "results/tiny/scores/wine/paper.csv")
    clean.configure()
    clean.run("--cores", "1", "table2", "table3", "defaults", "runs")
    assert {path.stem for path in clean.results.glob("maps/wine/paper/*/*")} == {
        "20_30.seeds_1_5",
        "10.seeds_0_1",
        "30.seeds_0",
    }
    assert len(reference.tables()) == 16
    assert clean.tables() == reference.tables()
    assert clean.planned("table2", "table3") == {}
