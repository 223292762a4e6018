"""The config's checks, and the jobs that it leads to."""

import inspect
import random
import runpy
import subprocess
import sys
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from snekhorn.study import resources
from snekhorn.study.batches import cover
from snekhorn.study.config import ConfigError
from snekhorn.study.datasets import CATALOGUE
from snekhorn.study.dependencies import code_files, fingerprint, module_file
from snekhorn.study.methods import METHODS, Call
from snekhorn.study.plan import outputs, sweeps
from snekhorn.study.report.paper_values import PAPER_VALUES

IRIS = {"datasets": ["iris"], "perplexity": 9}
PCA = {"estimator": "sklearn.decomposition.PCA", "makes": "maps"}


def tiny(**settings):
    return {"studies": {"tiny": settings}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"study": "papr"}, "unknown study 'papr'.*Did you mean 'paper'"),
        ({"skip": "cumid"}, "unknown data set 'cumid' in skip. Did you mean 'cumida'"),
        ({"device": "gpu"}, "unknown device 'gpu'.*cuda:N"),
        ({"engine": "troch"}, "Did you mean 'torch'"),
        (tiny(seed=[1]), "unknown key 'seed' in studies.tiny. Did you mean 'seeds'"),
        (tiny(table2={"datasets": ["coil"]}), "unknown data set 'coil' in studies.tiny.table2. Did you mean 'coil20'"),
        (tiny(table3={"methods": ["tSNE"]}), "unknown method 'tSNE'.*Did you mean 'tsne'"),
        (tiny(table3={"protocols": ["library"]}), "the library protocol needs"),
        (tiny(table3={"protocols": ["tuend"]}), "unknown protocol 'tuend'.*Did you mean 'tuned'"),
        (tiny(table2={"methods": ["tsne"]}), "unknown method 'tsne' in studies.tiny.table2.methods"),
        (tiny(companions={"skaln": IRIS}), "unknown experiment 'skaln'.*Did you mean 'sklan'"),
        (tiny(companions={"sklan": IRIS | {"overrides": {"irsi": {}}}}), "overrides. Did you mean 'iris'"),
        (tiny(grid=[1]), "studies.tiny.grid: 1 is less than the minimum"),
        (tiny(seeds=[]), "studies.tiny.seeds"),
        ({"datasets": {"digit": {"scale": True}}}, "Did you mean 'digits'"),
        ({"datasets": {"mine": {"path": "absent.csv"}}}, "there is no file absent.csv"),
        ({"datasets": {"mine": {"path": __file__, "label": "x"}}}, "Did you mean 'label_column'"),
        ({"datasets": {"iris": {"path": __file__}}}, "the catalogue has that name"),
        ({"datasets": {"../up": {"path": __file__}}}, "must be a letter"),
        ({"study": "published", "studies": {"published": {"seeds": [0], "grid": [5]}}}, "cannot be named"),
        ({"study": "own"}, "has no data"),
        ({"datasets": {"wine": {"label_column": "x"}}}, "'label_column' is only for a file of your own"),
        (tiny(grid=None), "studies.tiny.table2 needs the study's `grid`"),
        ({"methods": {"m": PCA | {"estimator": "PCA"}}}, "methods.m.estimator: 'PCA' must be module.Class"),
        ({"methods": {"m": PCA | {"makes": "map"}}}, "Did you mean 'maps'"),
        ({"methods": {"m": PCA | {"grid": [1]}}}, "needs a `parameter`"),
        ({"methods": {"tsne": PCA}}, "own methods has that name"),
        (tiny(table3={"methods": ["pca"]}), "protocols must have tuned"),
        (tiny(leaderboard={"methods": ["pca"]}), "has no data: give it `datasets` or a `folder`"),
        (tiny(leaderboard={"methods": ["pacmp"]}), "leaderboard.methods. Did you mean 'pacmap'"),
        (tiny(leaderboard={"methods": ["pca"], "folder": "absent"}), "there is no folder absent"),
        (tiny(leaderboard={"methods": ["pca"], "datasets": ["iris"], "shown": ["irsi"]}), "Did you mean 'iris'"),
        (
            {"methods": {"m": PCA | {"conda": "m.yaml"}}} | tiny(leaderboard={"methods": ["m"], "datasets": ["iris"]}),
            "methods.m.conda: there is no file or folder m.yaml",
        ),
    ],
)
def test_a_mistake_in_the_config_is_named(make_study, changes, message):
    with pytest.raises(ConfigError, match=message):
        make_study(**changes)


def test_numbers_nested_in_a_command_line_value_are_read_as_numbers(make_study):
    study = make_study(**tiny(seeds=["3", "1"], grid=["20"]), datasets={"wine": {"approximate": "true"}})
    assert (study.seeds, sweeps.grid(study, "wine", "paper"), study.data.approximate("wine")) == ([1, 3], [20], True)


def test_the_paper_study_has_the_papers_data_sets_and_grid(make_study):
    study = make_study(study="paper")
    assert set(study.datasets("table3")) == {dataset for dataset, _, _ in PAPER_VALUES} | {"snareseq_rna"}
    assert sweeps.grid(study, "coil20", "paper") == list(range(10, 301, 10))
    assert sweeps.grid(study, "scgem", "tuned") == list(range(10, 171, 10))
    assert len(study.seeds) == 5


def test_one_value_restores_every_shortened_grid(make_study):
    short, full = make_study(study="paper"), make_study(study="paper", full_grids=True)
    for dataset, task in [("cifar10", "paper"), ("cifar10", "library"), ("coil20", "library")]:
        assert len(sweeps.grid(short, dataset, task)) < len(sweeps.grid(full, dataset, task)) == 30


def test_a_skipped_group_keeps_its_rows_and_loses_its_jobs(make_study):
    study = make_study(study="paper", skip="cumida,scgem")
    assert len(study.datasets("table2")) == 13
    assert study.active("table2") == ["snareseq", "snareseq_rna"]


def test_the_demo_needs_no_file(make_study):
    study = make_study(study="demo")
    assert {f"figure{number}" for number in range(1, 9)} | {"table2", "table3"} <= set(study.items())
    items = [*study.items(), "leaderboard"]
    assert [file for item in items for name in study.datasets(item) for file in CATALOGUE[name].files] == []


def test_a_default_outside_the_grid_is_run_but_is_no_grid_point(make_study):
    study = make_study(**tiny(grid=[10, 100, 110], table3={"methods": ["umap"]}))
    assert [Path(file).stem for file in sweeps.run_files(study, "wine", "paper")] == [
        "10_15_100.seeds_0_1",
        "110.seeds_0_1",
    ]
    assert sweeps.score_settings(study, "wine", "paper")["sweeps"] == {"umap": {"grid": [10, 100, 110], "default": 15}}


@pytest.mark.parametrize("seed", range(10))
def test_each_run_is_planned_once_and_the_plan_holds_while_its_files_appear(tmp_path, seed):
    rng, held = random.Random(seed), []
    for _ in range(4):
        values, seeds = sorted(rng.sample(range(20, 300, 20), 5)), sorted(rng.sample(range(16), rng.randint(1, 14)))
        files = cover(str(tmp_path), values, seeds)
        for file in rng.sample(files, len(files)):
            if not Path(file).exists():
                named, _, suffix = Path(file).stem.partition(".seeds_")
                cells = set(product(map(int, named.split("_")), map(int, suffix.split("_"))))
                assert cells <= set(product(values, seeds))
                held += cells
                Path(file).touch()
                assert cover(str(tmp_path), values, seeds) == files
        assert set(product(values, seeds)) <= set(held)
        assert len(held) == len(set(held))


def test_a_records_fingerprint_follows_its_fit_and_not_its_looks():
    tsne = METHODS["tsne"]
    assert fingerprint(replace(tsne, title="T", colour="red", grid=(5,))) == fingerprint(tsne)
    assert fingerprint(replace(tsne, affinity=Call(tsne.affinity.path, self_loops=True))) != fingerprint(tsne)


def test_a_readers_fingerprint_follows_the_code_that_it_uses(tmp_path):
    def of(name, used, unused):
        (tmp_path / name).write_text(f"A = {used}\nB = {unused}\ndef scale(): return A\ndef read(): return scale()\n")
        return fingerprint(runpy.run_path(str(tmp_path / name))["read"])

    assert of("a.py", 1, 1) == of("b.py", 1, 2) != of("c.py", 2, 1)


def test_the_default_parameters_are_the_librarys():
    for name, method in METHODS.items():
        if method.parameter != "bandwidth" and not (method.own_settings or method.ours):
            home = (method.estimator or method.affinity).load()
            assert inspect.signature(home).parameters[method.parameter].default == method.default, name


def test_a_hand_placed_file_replaces_its_download(make_study, tmp_path, monkeypatch):
    (tmp_path / "scGEM_expression.csv").touch()
    expected = [str(tmp_path / "scGEM_expression.csv"), "results/shared/downloads/scGEM_typeExpression.txt"]
    monkeypatch.setenv("SNEKHORN_DATA_DIR", str(tmp_path))
    assert make_study().data.raw_files("scgem") == expected
    monkeypatch.setenv("SNEKHORN_DATA_DIR", str(tmp_path / "elsewhere"))
    assert make_study(data_dir=str(tmp_path)).data.raw_files("scgem") == expected


def test_the_recorded_config_holds_no_folder(make_study, tmp_path):
    (tmp_path / "cells.csv").touch()
    own = {"mine": {"path": str(tmp_path / "cells.csv")}}
    study = make_study(datasets=own, data_dir=str(tmp_path), features={"model": str(tmp_path / "net")})
    recorded = outputs.recorded_config(study)
    assert recorded["datasets"]["mine"] == {"path": "cells.csv"}
    assert str(tmp_path) not in str(recorded)


def test_requests_follow_the_size_of_the_data(make_study):
    exact, fast = make_study(datasets={"cifar10": {"approximate": False}}), make_study()
    assert resources.pairwise_megabytes(exact, "cifar10") > 8 * 10_000**2 / 1e6 + resources.pairwise_megabytes(
        exact, "wine"
    )
    assert resources.pairwise_megabytes(fast, "cifar10") < resources.pairwise_megabytes(exact, "cifar10") / 2
    assert resources.fit_minutes(exact, "coil20", 50) > resources.fit_minutes(exact, "wine", 50)


@pytest.mark.slow
def test_a_rule_lists_every_module_that_its_work_loads():
    program = """
import sys, numpy as np
from snekhorn.study.stages.embed import embed_sweep
from snekhorn.study.stages._job import Hardware
X = np.random.default_rng(0).normal(size=(20, 3))
list(embed_sweep(X, "tsnekhorn", "tuned", {"grid": [5], "default": None}, [0], None, False, {}, Hardware()))
print(*[name for name in sys.modules if name.startswith("snekhorn.")])
"""
    output = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout
    loaded = {module_file(name) for name in output.splitlines()[-1].split()}
    listed = {Path(file).resolve() for file in code_files("stages.embed", METHODS["tsnekhorn"])}
    assert module_file("snekhorn.affinity._dual") in loaded
    # Importing a package also loads its other members, which the work does not use.
    rank_maps_own = {module_file(f"snekhorn.{name}") for name in ("embedding.engines._near", "numerics._partition")}
    assert rank_maps_own <= {Path(file).resolve() for file in code_files("stages.embed", METHODS["rank_map"])}
    loaded -= rank_maps_own
    assert {path for path in loaded if path.parent.name in ("affinity", "costs", "engines", "numerics", "stages")} - {
        path for path in loaded if path.name == "__init__.py"
    } <= listed
