"""The measurements behind the defaults and the approximations: `python benchmarks/parts.py [PART ...]`."""

import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
from _common import OUT, dataset, print_table, timed
from scipy import sparse
from sklearn.neighbors import NearestNeighbors

from snekhorn import TSNEkhorn, metrics
from snekhorn.affinity import sklan, symmetric_entropic
from snekhorn.affinity._neighbor_graph import neighbor_graph
from snekhorn.clustering._shared_neighbors import snn_weighted
from snekhorn.costs import check_space
from snekhorn.embedding._kernels import Student
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._grid import GridEngine
from snekhorn.embedding.engines._potentials import KernelPotential
from snekhorn.neighbors._index import nearest
from snekhorn.numerics._partition import Graph, leiden


def solvers() -> None:
    """The affinity alone, on COIL-20."""
    X, rows = dataset("coil20")[0], []
    symmetric_entropic(X)
    for solver, tol, repeats in (("newton", 1e-6, 3), ("adam", 1e-3, 1)):
        seconds, result = timed(symmetric_entropic, X, solver=solver, tol=tol, repeats=repeats)
        rows.append([solver, tol, result.n_iter, f"{result.residual:.1e}", f"{seconds:.2f}"])
    print_table(["Solver", "Tolerance", "Steps", "Residual", "Seconds"], rows)


def cold() -> None:
    """A whole process, imports included: with nothing compiled, then with the disk cache."""
    rows = []
    for name, n in (("coil20", 1440), ("mnist", 5000)):
        dataset(name)
        script = f"import numpy, snekhorn; snekhorn.TSNEkhorn().fit(numpy.load('{OUT}/{name}.npz')['X'][:{n}])"
        with tempfile.TemporaryDirectory() as cache:
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "check": True}
            runs = [timed(subprocess.run, [sys.executable, "-c", script], **options)[0] for _ in range(2)]
        rows.append([f"{name}, {n:,}", *(f"{seconds:.1f}" for seconds in runs)])
    print_table(["Data", "First process (s)", "Later processes (s)"], rows)


def crossover() -> None:
    """Seconds for each way of fitting, around the sizes where "auto" changes."""
    ways = [{"engine": "exact", "n_neighbors": None}, {"engine": "exact", "n_neighbors": 90}, {"engine": "grid"}]
    for way in ways:
        TSNEkhorn(**way).fit(dataset("mnist", 1000)[0])
    print_table(
        ["n", "Dense, exact", "Sparse, exact", "Sparse, grid"],
        (
            [f"{n:,}", *(f"{timed(TSNEkhorn(**way).fit, dataset('mnist', n)[0])[0]:.2f}" for way in ways)]
            for n in (2000, 2500, 3000, 4000)
        ),
    )


def neighbors() -> None:
    """40 neighbours of all MNIST digits; recall over 1,000 of them."""
    import faiss

    X = dataset("mnist")[0]

    def inverted_lists() -> np.ndarray:
        index, single = faiss.IndexIVFFlat(faiss.IndexFlatL2(50), 50, len(X) // 128), X.astype(np.float32)
        index.cp.niter, index.cp.max_points_per_centroid, index.cp.min_points_per_centroid, index.nprobe = 6, 32, 1, 12
        index.train(single)
        index.add(single)
        return index.search(single, 41)[1][:, 1:]

    nearest(check_space(X[:16_000], "euclidean"), 40)
    searches = {
        "ours": lambda: nearest(check_space(X, "euclidean"), 40).indices,
        "faiss, inverted lists": inverted_lists,
    }
    exact = NearestNeighbors(n_neighbors=41).fit(X).kneighbors(X[:1000], return_distance=False)[:, None, 1:]
    results = {name: timed(search) for name, search in searches.items()}
    print_table(
        ["Search", "Seconds", "Recall"],
        (
            [name, f"{seconds:.1f}", f"{(found[:1000, :, None] == exact).any(axis=2).mean():.3f}"]
            for name, (seconds, found) in results.items()
        ),
    )


def partition() -> None:
    """The Leiden algorithm on the sharpened graph of all MNIST digits, at a resolution of 1."""
    from sknetwork.clustering import Leiden, get_modularity

    S = sparse.csr_matrix(snn_weighted(neighbor_graph(check_space(dataset("mnist")[0], "euclidean")).P))
    ways = {
        "ours": lambda S: leiden(Graph.of(sparse.csr_array(S)), 1.0, np.random.default_rng(0)),
        "scikit-network": Leiden(random_state=0).fit_predict,
    }
    ways["ours"](S[:500, :500])
    results = {name: timed(way, S) for name, way in ways.items()}
    print_table(
        ["Leiden", "Seconds", "Modularity"],
        ([name, f"{seconds:.1f}", f"{get_modularity(S, labels):.3f}"] for name, (seconds, labels) in results.items()),
    )


def errors() -> None:
    """The sparse affinity against the dense one, and the grid's sums against exact ones on the finished map."""
    rows, law = [], KernelPotential(Student())
    for name, n in (("coil20", 1440), ("mnist", 3000), ("mnist", 10_000)):
        X = dataset(name, n)[0]
        model = TSNEkhorn(engine="grid", random_state=0).fit(X)
        P, Z, ones = model.affinity_.matrix, np.array(model.embedding_.T, "float32", order="C"), np.ones(n, "float32")
        variation = abs(symmetric_entropic(X).matrix - P).sum(axis=1).mean() / 2
        grid, exact = (engine(P, np.float32).sums(law, Z, ones) for engine in (GridEngine, ExactEngine))
        row_sums = abs(grid.totals / exact.totals - 1).max()
        forces = np.linalg.norm(grid.push - exact.push) / np.linalg.norm(exact.push)
        rows.append([f"{name}, {n:,}", f"{variation:.2f}", f"{row_sums:.2%}", f"{forces:.2%}"])
    print_table(["Data", "Affinity: mean total variation", "Grid: worst row sum", "Grid: forces"], rows)


def crowding() -> None:
    """Silhouette / recall@10 under each remedy for the crowded centre of large maps."""
    remedies = [{"exaggeration": factor} for factor in (1, 1.3, 1.5)] + [{"self_loops": False}]
    rows = []
    for name in ("mnist", "fashion_mnist", "mouse_rna"):
        X, labels = dataset(name)
        affinity = symmetric_entropic(X, n_neighbors="auto")
        maps = [TSNEkhorn(**remedy, random_state=0).fit_transform(X, affinity=affinity) for remedy in remedies]
        recalls = metrics.neighbor_recall(X, maps, sample_size=5000)
        silhouettes = [metrics.silhouette(Z, labels, sample_size=10_000) for Z in maps]
        rows.append([f"{name}, {len(X):,}", *(f"{s:.3f} / {r:.3f}" for s, r in zip(silhouettes, recalls, strict=True))])
    print_table(["Data", *("`{}={}`".format(*remedy.popitem()) for remedy in remedies)], rows)


def pseudo_distance() -> None:
    """SKLAN for 6,000 points, beside one float64 matrix product of that size."""
    X, square = dataset("mnist", 6000)[0], np.random.default_rng(0).random((6000, 6000))
    sklan(X[:100])
    product = timed(np.matmul, square, square.copy())[0]
    tracemalloc.start()
    seconds = timed(sklan, X)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    row = [f"{seconds:.1f}", f"{product:.1f}", f"{seconds / product:.1f}", f"{peak / 1e9:.2f}"]
    print_table(["SKLAN (s)", "One product (s)", "Ratio", "Peak of its arrays (GB)"], [row])


PARTS = {
    part.__name__: part for part in (solvers, cold, crossover, neighbors, partition, errors, crowding, pseudo_distance)
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}: {PARTS[part].__doc__}")
        PARTS[part]()
