"""From the file to the result: whole processes of `snekhorn map` beside the peers' recipes.

    python benchmarks/whole.py [cells] [atlas] [rows] [texts] [placing] [first] [--titles TABLE] [--up-to ROWS]

TABLE has 20,000 texts or more, in the columns `text` and `label`. Every process but a first run follows a warm-up
on a smaller file, so that compiled code is cached where a package caches it. A time is the median of three, but for
the largest and the small tables. Every score is made in this run.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from _common import OUT, files, print_table
from _recipes import N_GROUPS
from scipy import sparse
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import NearestNeighbors

from snekhorn.affinity._neighbor_graph import neighbor_graph
from snekhorn.costs import check_space
from snekhorn.data._atomic import atomic_path
from snekhorn.io import read_table
from snekhorn.options._declared import Preparing
from snekhorn.prepare import prepare

HEADER = ["File", "Method", "Seconds", "Peak MB", "ARI", "Clusters", "kNN accuracy"]
# A process of its own starts the timed one: a child's peak memory is at least its parent's.
LAUNCH = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6)"""


def run(
    recipe: str | None, path: Path, command: Sequence[Any] = ("map",), **environment: str
) -> tuple[float, float, pd.DataFrame]:
    """The seconds, peak megabytes and result of a peer's recipe, or of `snekhorn map`."""
    out = OUT / "whole.csv"
    out.unlink(missing_ok=True)
    ours = [Path(sys.executable).with_name("snekhorn"), *command, path, "-q", "-o", out]
    command = ours if recipe is None else [sys.executable, Path(__file__).with_name("_recipes.py"), recipe, path, out]
    launched = subprocess.run(
        [sys.executable, "-c", LAUNCH, *command], capture_output=True, env=os.environ | environment
    )
    if launched.returncode:
        sys.exit(launched.stderr.decode())
    seconds, megabytes = map(float, launched.stdout.split())
    return seconds, megabytes, pd.read_csv(out)


def median_run(*arguments: Any) -> tuple[float, float, pd.DataFrame]:
    return sorted((run(*arguments) for _ in range(3)), key=lambda one: one[0])[1]


def row(name: str, method: str, labels: Any, seconds: float, megabytes: float, result: pd.DataFrame) -> list[str]:
    codes, places = pd.factorize(np.asarray(labels))[0], result[["dim1", "dim2"]].to_numpy()
    sample = np.random.default_rng(0).permutation(len(codes))[:50_000]
    nearest = NearestNeighbors().fit(places).kneighbors(places[sample], 11, return_distance=False)[:, 1:]
    accuracy = np.mean([np.bincount(votes).argmax() for votes in codes[nearest]] == codes[sample])
    ari, count = adjusted_rand_score(codes, result.cluster), result.cluster.max() + 1
    return [name, method, f"{seconds:.3g}", f"{megabytes:,.0f}", f"{100 * ari:.1f}", count, f"{100 * accuracy:.1f}"]


def made_cells(n: int) -> Path:
    """Each cell is half of the counts of two real blood cells of one type, drawn by binomial thinning."""
    import anndata
    import h5py
    import rdata

    if (path := OUT / f"cells {n}.h5ad").exists():
        return path
    with warnings.catch_warnings(action="ignore"):
        (content,) = rdata.read_rda(files("pbmc")[0], default_encoding="latin1").values()
    counts, types = content["counts"], pd.Categorical(np.asarray(content["samples"]["celltype"], str))
    real = sparse.csc_matrix((counts.x, counts.i, counts.p), shape=counts.Dim, dtype=np.float32).tocsr()
    rng, sizes = np.random.default_rng(0), np.bincount(types.codes)
    first = rng.integers(len(types), size=n)
    own = types.codes[first]
    second = np.argsort(types.codes, kind="stable")[(np.cumsum(sizes) - sizes)[own] + rng.integers(sizes[own])]
    adata = anndata.AnnData(shape=(n, real.shape[1]))
    adata.obs["cell_type"] = types[first]
    with atomic_path(path) as partial:
        adata.write_h5ad(partial)
        with h5py.File(partial, "r+") as file:  # block by block, since the largest would not fit twice
            file.pop("X", None)
            anndata.io.write_elem(file, "X", real[:0], dataset_kwargs={"indptr_dtype": "int64", "chunks": (2**16,)})
            for rows in np.array_split(np.arange(n), 1 + n // 10_000):
                summed = real[first[rows]] + real[second[rows]]
                summed.data = rng.binomial(summed.data.astype(int), 0.5).astype(np.float32)
                summed.eliminate_zeros()
                anndata.io.sparse_dataset(file["X"]).append(summed)
    return path


def cell_rows(n: int, ways: dict[str, tuple[str | None, Sequence[Any]]]) -> Iterator[list[str]]:
    """A row for each way of mapping so many cells, which is a peer's recipe or our command."""
    import anndata

    path = made_cells(n)
    with path.open("rb") as file:  # so that no one waits for the disk
        while file.read(2**24):
            pass
    name, types = f"{n:,} cells, {path.stat().st_size / 1e6:,.0f} MB", anndata.read_h5ad(path, backed="r").obs.cell_type
    for method, (recipe, command) in ways.items():
        yield row(name, method, types, *(run if n > 30_000 else median_run)(recipe, path, command))


def cells(options: argparse.Namespace) -> Iterator[list[str]]:
    """The peers run at this size alone: scanpy's search here compares all pairs."""
    ways = {
        "snekhorn": (None, ["map"]),
        "snekhorn, with the page": (None, ["map", "--plot", OUT / "whole.html"]),
        "scanpy": ("cells", []),
        "scranpy": ("scran", []),
    }
    for recipe, command in ways.values():
        run(recipe, made_cells(5000 if recipe else 16_000), command)
    yield from cell_rows(30_000, ways)


def atlas(options: argparse.Namespace) -> Iterator[list[str]]:
    """Files that are read in blocks. Beyond a million rows, a sketch is taken unasked."""
    whole = {"snekhorn": (None, ["map"])}
    run(None, made_cells(60_000), ["map", "--sketch", "20000"])
    yield from cell_rows(300_000, whole | {"snekhorn, `--sketch 30000`": (None, ["map", "--sketch", "30000"])})
    if options.up_to >= 1_300_000:
        yield from cell_rows(1_300_000, whole)


def made_rows(n: int) -> tuple[Path, np.ndarray]:
    """A Parquet file of made-up groups of unequal size in 50 columns, and each row's group."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    rng, path, names = np.random.default_rng(0), OUT / f"rows {n}.parquet", [f"x{at}" for at in range(50)]
    centres, axes = rng.normal(size=(N_GROUPS, 12)), rng.normal(size=(12, 50))
    groups = rng.choice(N_GROUPS, n, p=rng.dirichlet(np.full(N_GROUPS, 2)))
    if not path.exists():
        schema = pa.schema([(name, pa.float32()) for name in names])
        with atomic_path(path) as partial, pq.ParquetWriter(partial, schema, use_dictionary=False) as file:
            for own in np.array_split(groups, -(-n // 500_000)):
                X = (centres[own] + 0.4 * rng.normal(size=(len(own), 12))) @ axes + rng.normal(size=(len(own), 50))
                file.write_table(pa.table(list(X.T.astype(np.float32)), names))
    return path, groups


def rows(options: argparse.Namespace) -> Iterator[list[str]]:
    """Both sizes get the same sketch, so their times differ by the reading, placing and writing."""
    for n in (2_500_000, 10_000_000):
        path, groups = made_rows(n)
        yield row(f"{n:,} rows, {path.stat().st_size / 1e6:,.0f} MB", "snekhorn", groups, *run(None, path))


def texts(options: argparse.Namespace) -> Iterator[list[str]]:
    table, path = pd.read_csv(options.titles, keep_default_na=False).sample(frac=1, random_state=0), OUT / "texts.csv"
    table[["text", "label"]][:16_000].to_csv(path, index=False)
    methods = {"snekhorn": None, "umap-learn and k-means": "texts"}
    for recipe in methods.values():
        run(recipe, path)
    for n in (5000, 20_000):
        table[["text", "label"]][:n].to_csv(path, index=False)
        steps = neighbor_graph(check_space(prepare(read_table(path), Preparing(), None).X, "cosine")).n_iter
        for method, recipe in methods.items():
            method += f" ({steps} Newton steps)" * (recipe is None)
            yield row(f"{n:,} titles", method, table.label[:n], *median_run(recipe, path))


def placing(options: argparse.Namespace) -> Iterator[list[str]]:
    """Made-up vectors like a language model's: groups in 30 of 384 dimensions, under noise."""
    rng, path, model = np.random.default_rng(0), OUT / "vectors.npy", OUT / "model.npz"
    centres, axes = rng.normal(size=(N_GROUPS, 30)), rng.normal(size=(30, 384))
    ways = {"fitted": ("fit", ["map", "--save-model", model]), "placed": ("place", ["transform", "--details", model])}
    for n in (16_000, 30_000, 60_000):
        for name, (recipe, command) in ways.items():
            groups = rng.integers(N_GROUPS, size=n)
            np.save(path, (centres[groups] + 0.8 * rng.normal(size=(n, 30))) @ axes + 2 * rng.normal(size=(n, 384)))
            timed = run if n == 16_000 else median_run
            timings = {"snekhorn": timed(None, path, command)}
            if n < 60_000:
                timings["umap-learn and k-means"] = timed(recipe, path)
            if n > 16_000:  # that one warms up
                yield from (row(f"{n:,} vectors, {name}", method, groups, *one) for method, one in timings.items())


def first(options: argparse.Namespace) -> Iterator[list[str]]:
    """A new install has an empty compile cache. Counts then take other steps than measurements do."""
    wine, path, counts = load_wine(as_frame=True), OUT / "wine.csv", OUT / "counts.csv"
    wine.data.assign(label=wine.target_names[wine.target]).to_csv(path, index=False)
    rng, types = np.random.default_rng(0), np.arange(240) % 3
    drawn = pd.DataFrame(rng.poisson(rng.gamma(0.5, 2, (3, 2000))[types])).add_prefix("gene")
    drawn.assign(label=np.array(list("abc"))[types]).to_csv(counts, index=False)
    run("numbers", path)
    with tempfile.TemporaryDirectory() as cache:
        for method in ("snekhorn, first run", "snekhorn, later run"):
            yield row("178 wines", method, wine.target, *run(None, path, NUMBA_CACHE_DIR=cache))
        yield row("178 wines", "scikit-learn", wine.target, *run("numbers", path))
        yield row("240 cells", "snekhorn, next kind of file", types, *run(None, counts, NUMBA_CACHE_DIR=cache))
    import scanpy

    (blood := scanpy.datasets.pbmc68k_reduced()).write_h5ad(path := OUT / "blood.h5ad")
    with tempfile.TemporaryDirectory() as cache:
        for method in ("snekhorn, first run", "snekhorn, later run"):
            yield row("700 cells", method, blood.obs.bulk_labels, *run(None, path, NUMBA_CACHE_DIR=cache))


def main() -> None:
    parts = {"cells": cells, "atlas": atlas, "rows": rows, "texts": texts, "placing": placing, "first": first}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--titles", metavar="TABLE")
    parser.add_argument("--up-to", type=int, default=1_300_000, help="the most cells")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"choose among {', '.join(parts)}; got {min(unknown)}")
    if "texts" in options.parts and options.titles is None:
        parser.error("texts needs --titles")
    warnings.simplefilter("ignore")
    OUT.mkdir(parents=True, exist_ok=True)
    print_table(HEADER, (line for part in options.parts for line in parts[part](options)))


if __name__ == "__main__":
    main()
