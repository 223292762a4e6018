import inspect
import io
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import sparse
from scipy.io import mmread
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import trustworthiness
from sklearn.metrics import adjusted_rand_score, silhouette_score

from snekhorn import TSNE, NeighborEmbedding, TSNEkhorn, affinity
from snekhorn.analysis import _methods, _summary
from snekhorn.estimators import METHODS
from snekhorn.write import _results as _write

COMMAND = [sys.executable, "-m", "snekhorn"]
DIMS = ["dim1", "dim2"]


def load(path, **options):
    text = dict.fromkeys(["plant", "site"], str)
    return pd.read_csv(path, dtype=text, keep_default_na=False, float_precision="round_trip", **options)


@pytest.fixture
def X(flowers):
    return flowers.select_dtypes("number").to_numpy()


def test_embed_writes_the_librarys_map_with_ids_labels_and_scores(snekhorn, flowers, X):
    said = snekhorn("embed flowers.csv -o map.csv --seed 3")
    result = load("map.csv")
    assert list(result) == ["plant", "site", *DIMS]
    assert result[["plant", "site"]].equals(flowers[["plant", "site"]])
    np.testing.assert_array_equal(result[DIMS], TSNEkhorn(random_state=3).fit_transform(X))
    assert "Read flowers.csv: 60 rows, 4 features" in said.out
    assert f"Trustworthiness: {trustworthiness(X, result[DIMS]):.3f}\n" in said.out
    assert f"Silhouette of the labels: {silhouette_score(result[DIMS], result.site):.3f}\n" in said.out
    assert said.err == ""


def test_scores_of_a_large_map_say_that_they_are_sampled(snekhorn, monkeypatch):
    monkeypatch.setattr(_summary, "_SCORED_ROWS", 40)
    assert snekhorn("embed flowers.csv -o map.csv --max-iter 20").out.count("(on a sample of 40)") == 2


def test_without_an_output_stdout_is_only_the_table(snekhorn):
    said = snekhorn("embed flowers.csv --max-iter 20")
    assert load(io.StringIO(said.out)).shape == (60, 4)
    assert "Trustworthiness" in said.err
    assert snekhorn("embed flowers.csv --max-iter 20 -q").err == ""


@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_offered_and_separates_the_groups(snekhorn, method):
    assert method in snekhorn("embed --help").out
    snekhorn(f"embed flowers.csv -o map.csv --method {method} -q")
    result = load("map.csv")
    assert silhouette_score(result[DIMS], result.site) > 0.5


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ("--perplexity 5 --perplexity 20 --init ccpca", TSNEkhorn(perplexity=[5, 20], init="ccpca")),
        ("--metric cosine --exaggeration 3 --n-components 3", TSNEkhorn(3, metric="cosine", exaggeration=3)),
        ("--method tsne --n-neighbors 40 --perplexity 9 --n-jobs 1 --device cpu", TSNE(n_neighbors=40, perplexity=9)),
        ("--method sammon --metric sklan --perplexity 8", METHODS["sammon"](metric="sklan", perplexity=8)),
        (
            "--method neighbor_embedding --affinity entropic "
            "--kernel gaussian --normalization pointwise --divergence nerv",
            NeighborEmbedding(affinity="entropic", kernel="gaussian", normalization="pointwise", divergence="nerv"),
        ),
    ],
)
def test_options_reach_the_estimator(snekhorn, X, options, model):
    snekhorn(f"embed flowers.csv -o map.npy --max-iter 20 {options}")
    np.testing.assert_allclose(np.load("map.npy"), model.set_params(max_iter=20, random_state=0).fit_transform(X))


def test_precomputed_distances_with_names_on_both_sides(snekhorn, flowers, X):
    distances = squareform(pdist(X))
    pd.DataFrame(distances, list(flowers.plant), list(flowers.plant)).to_csv("distances.csv")
    assert "Trustworthiness: 0.9" in snekhorn("embed distances.csv -o map.csv --metric precomputed").out
    expected = TSNEkhorn(metric="precomputed", random_state=0).fit_transform(distances)
    np.testing.assert_array_equal(load("map.csv")[DIMS], expected)


def test_small_table_needs_no_tuning(snekhorn, flowers):
    flowers.head(12).to_csv("few.csv", index=False)
    assert "Perplexity lowered to 3, for 12 rows" in snekhorn("embed few.csv -o map.csv").out
    assert "perplexity must be" in snekhorn("embed few.csv --perplexity 30", status=1).err


def test_counts_get_a_one_line_warning_and_an_option(snekhorn):
    sparse.save_npz(
        "counts.npz", sparse.csr_array(np.random.default_rng(0).poisson(np.geomspace(0.1, 50, 60), (55, 60)))
    )
    [line] = snekhorn("embed counts.npz -o map.csv --max-iter 20").err.splitlines()
    assert line.startswith("warning: the values look like raw counts")
    said = snekhorn("embed counts.npz -o map.csv --max-iter 20 --normalize --scale --pca 5")
    assert "library-size normalisation and log1p; columns scaled; PCA to 5 components" in said.out
    assert said.err == ""


def test_cluster_finds_the_groups_and_scores_them(snekhorn):
    said = snekhorn("cluster flowers.csv -k 3 -o clusters.csv --perplexity 10")
    result = load("clusters.csv")
    assert list(result) == ["plant", "site", "cluster"]
    assert adjusted_rand_score(result.site, result.cluster) == 1
    assert "ARI against the labels: 1.000" in said.out


def test_input_column_called_cluster_is_kept_beside_the_result(snekhorn, flowers):
    flowers.rename(columns={"site": "cluster"}).to_csv("named.csv", index=False)
    assert snekhorn("cluster named.csv -k 3").out.startswith("plant,input_cluster,cluster\n0000,NA,")


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("P.csv", lambda name: load(name).set_index("plant").drop(columns="site")),
        ("P.npy", np.load),
        ("P.NPZ", lambda name: sparse.load_npz(name).toarray()),
        ("P.mtx", lambda name: mmread(name, spmatrix=False).toarray()),
    ],
)
def test_affinity_in_each_format(snekhorn, X, name, reader):
    snekhorn(f"affinity flowers.csv -o {name} --perplexity 10")
    np.testing.assert_allclose(reader(name), affinity.symmetric_entropic(X, 10).matrix)


@pytest.mark.parametrize("method", _methods._AFFINITIES)
def test_every_affinity_is_offered(snekhorn, X, method):
    assert method in snekhorn("affinity --help").out
    snekhorn(f"affinity flowers.csv -o P.npy --method {method}")
    function = getattr(affinity, method)
    expected = function(X, **({"perplexity": 30} if "perplexity" in inspect.signature(function).parameters else {}))
    np.testing.assert_allclose(np.load("P.npy"), sparse.csr_array(expected.matrix).toarray())


def test_square_table_has_a_limit(snekhorn, monkeypatch):
    monkeypatch.setattr(_write, "_SQUARE_TABLE_ROWS", 59)
    assert "limited to 59 rows, not 60: write .npz" in snekhorn("affinity flowers.csv -o P.csv", status=1).err


@pytest.mark.parametrize(
    ("name", "reader"),
    [
        ("map.TSV", lambda name: load(name, sep="\t")),
        ("map.csv.gz", load),
        ("map.parquet", pd.read_parquet),
        ("map.xlsx", lambda name: pd.read_excel(name, engine="openpyxl", dtype={"plant": str}, keep_default_na=False)),
    ],
)
def test_output_formats_hold_the_same_table(snekhorn, name, reader):
    snekhorn("embed flowers.csv -o map.csv --max-iter 20 -q")
    snekhorn(f"embed flowers.csv -o {name} --max-iter 20 -q")
    pd.testing.assert_frame_equal(reader(name), load("map.csv"))


def test_formula_label_stays_text(snekhorn, flowers):
    flowers.replace("NA", "=1+1").rename(columns={"site": "=A1"}).to_csv("formula.csv", index=False)
    assert snekhorn("embed formula.csv -o map.xlsx --max-iter 20").err == ""
    sheet = openpyxl.load_workbook("map.xlsx").active
    assert [(sheet[at].value, sheet[at].data_type) for at in ("B1", "B2")] == [("=A1", "s"), ("=1+1", "s")]
    assert "for a formula" in snekhorn("embed formula.csv -o map.csv --max-iter 20").err
    assert load("map.csv")["=A1"][0] == "=1+1"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("embed absent.csv", 1, "absent.csv: "),
        ("embed flowers.csv --method tsen", 1, "--method must be one of 'tsnekhorn'"),
        ("embed flowers.csv --method umap --perplexity 5", 1, "umap has no --perplexity"),
        ("embed flowers.csv --kernel gaussian", 1, "tsnekhorn has no --kernel; it applies to neighbor_embedding"),
        ("embed flowers.csv --method cca --exaggeration 2", 1, "cca has no --exaggeration"),
        ("embed flowers.csv --method cca --perplexity 5", 1, "only with --metric sklan"),
        ("embed flowers.csv --metric sklan", 1, "sklan"),
        ("embed flowers.csv --metric precomputed", 1, "must be a square matrix"),
        ("embed flowers.csv --metric precomputed --scale", 1, "not on precomputed distances"),
        ("embed flowers.csv --n-neighbors many", 1, "a number, all or auto"),
        ("embed flowers.csv --device gpu", 1, "device must be"),
        ("embed flowers.csv --missing skip", 1, "'error', 'drop' or 'impute'"),
        ("affinity flowers.csv --method self_tuning --perplexity 5", 1, "self_tuning has no --perplexity"),
        ("cluster flowers.csv -k 99", 1, "n_clusters"),
        ("cluster flowers.csv --method spectral", 1, "needs -k"),
        ("cluster flowers.csv --method leiden", 1, "--method must be one of 'communities', 'spectral'"),
        ("cluster flowers.csv -k 3 --resolution 2", 1, "give one"),
        ("map flowers.csv --resolution 0", 1, "--resolution must be a positive number"),
        ("map flowers.csv -k 0", 1, "-k (n_clusters) must be"),
        ("map flowers.csv -k 99", 1, "from 1 to 60"),
        ("map flowers.csv --normalize --arcsinh 5", 1, "give one"),
        ("map flowers.csv --metric similarity --scale", 1, "not on similarities"),
        ("embed flowers.csv --arcsinh -5", 1, "must be a cofactor"),
        ("embed flowers.csv --perplexity high", 2, "--perplexity"),
        ("embed flowers.csv --colour red", 2, "--colour"),
    ],
)
def test_error_is_one_line_and_leaves_no_output(snekhorn, folder, line, status, message):
    [error] = snekhorn(f"{line} -o out.csv", status).err.splitlines()
    assert error.startswith("error: ") and message in error
    assert [path.name for path in folder.iterdir()] == ["flowers.csv"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o flowers.csv", "would overwrite"),
        ("-o link.csv", "would overwrite"),
        ("-o hard.csv", "would overwrite"),
        ("-o map.csv --save-model map.csv", "would overwrite"),
        ("-o nowhere/map.csv", "no folder nowhere"),
        ("-o .", "is a folder"),
        ("-o map.docx", "must end in one of .csv"),
        ("-o map.csv --plot map.gif", "must end in one of .png"),
    ],
)
def test_bad_output_path_is_reported_before_reading(snekhorn, options, message):
    if "link.csv" in options:
        with suppress(OSError):
            Path("link.csv").symlink_to("flowers.csv")
        if not Path("link.csv").exists():
            pytest.skip("on Windows, a link takes a privilege")
    Path("hard.csv").hardlink_to("flowers.csv")
    said = snekhorn(f"embed flowers.csv {options}", status=1)
    assert message in said.err and said.out == ""


def test_failed_write_keeps_the_earlier_output(snekhorn, folder, monkeypatch):
    def fill_the_disk(frame, file, **options):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    Path("map.csv").write_text("earlier")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
    assert "map.csv: cannot write: No space" in snekhorn("embed flowers.csv -o map.csv --max-iter 20", status=1).err
    assert Path("map.csv").read_text() == "earlier"
    assert len(list(folder.iterdir())) == 2


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from snekhorn.cli import main; main(['embed', '--help'])\n"
        "sys.exit(' '.join({'numpy', 'pandas', 'scipy', 'sklearn', 'numba', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    assert "--label-column" in result.stdout


def test_text_needs_no_extra_and_a_missing_extra_is_named(folder):
    code = """
import sys

class BaseInstall:
    def find_spec(name, path=None, target=None):
        if name in ("pyarrow", "anndata", "h5py", "openpyxl", "python_calamine", "torch"):
            raise ModuleNotFoundError(name, name=name)

sys.meta_path.insert(0, BaseInstall)
from snekhorn.cli import main
print(*(main(["embed", "flowers.csv", "-q", "--max-iter", "20", "-o", name]) for name in ("a.csv", "a.parquet")))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout == "0 1\n", result.stderr
    assert '".[formats]"' in result.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a Unix terminal")
def test_terminal_shows_progress_and_ctrl_c_stops_cleanly(folder):
    terminal, child_end = os.openpty()
    arguments = ["embed", "flowers.csv", "-o", "map.csv", "--max-iter", "100000000"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen([*COMMAND, *arguments], stdout=child_end, stderr=child_end, env=environment) as process:
        os.close(child_end)
        shown = b""
        try:
            while b"%" not in shown:
                shown += os.read(terminal, 4096)
            process.send_signal(signal.SIGINT)
            while b"interrupted" not in shown:
                shown += os.read(terminal, 4096)
            assert process.wait(60) == 130
        finally:
            process.kill()
            os.close(terminal)
    assert b"Traceback" not in shown
    assert shown.rfind(b"\x1b[?25h") > shown.rfind(b"\x1b[?25l")  # the cursor is back
    assert [path.name for path in folder.iterdir()] == ["flowers.csv"]


def test_the_help_names_the_files_without_python_types(snekhorn):
    shown = snekhorn("transform --help").out
    assert "[OPTIONS] MODEL FILE...\n" in shown
    assert "Path" not in shown
