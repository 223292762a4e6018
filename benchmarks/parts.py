"""The measurements behind the defaults and the approximations: `python benchmarks/parts.py [PART ...]`."""

import os
import subprocess
import sys
import tempfile
import tracemalloc

import numpy as np
from _common import OUT, dataset, print_table, timed
from sklearn.neighbors import NearestNeighbors

from snekhorn import TSNEkhorn, metrics
from snekhorn.affinity import sklan, symmetric_entropic
from snekhorn.costs import check_space
from snekhorn.costs._neighbors import nearest
from snekhorn.embedding._kernels import Student
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._grid import GridEngine
from snekhorn.embedding.engines._laws import KernelLaw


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
    """90 neighbours of all MNIST digits; recall over 2,000 of them."""
    import faiss
    from pynndescent import NNDescent

    X = dataset("mnist")[0]
    single = X.astype(np.float32)

    def inverted_lists() -> np.ndarray:
        index = faiss.IndexIVFFlat(faiss.IndexFlatL2(50), 50, len(X) // 128)
        index.cp.niter, index.cp.max_points_per_centroid, index.cp.min_points_per_centroid, index.nprobe = 6, 32, 1, 16
        index.train(single)
        index.add(single)
        return index.search(single, 91)[1]

    def hnsw() -> np.ndarray:
        index = faiss.IndexHNSWFlat(50, 16)
        index.add(single)
        index.hnsw.efSearch = 91
        return index.search(single, 91)[1]

    nearest(check_space(X[:16_000], "euclidean"), 90)
    NNDescent(single[:3000], n_neighbors=15, n_jobs=2)
    searches = {
        "scikit-learn, exact": lambda: NearestNeighbors(n_neighbors=91).fit(X).kneighbors(X, return_distance=False),
        "ours": lambda: np.column_stack([range(len(X)), nearest(check_space(X, "euclidean"), 90).indices]),
        "faiss, inverted lists": inverted_lists,
        "faiss, HNSW": hnsw,
        "pynndescent, warm": lambda: NNDescent(single, n_neighbors=91, n_jobs=2).neighbor_graph[0],
    }
    results = {name: timed(search) for name, search in searches.items()}
    exact = results["scikit-learn, exact"][1][:2000, None]
    print_table(
        ["Search", "Seconds", "Recall"],
        (
            [name, f"{seconds:.1f}", f"{(found[:2000, :, None] == exact).any(axis=2).mean():.3f}"]
            for name, (seconds, found) in results.items()
        ),
    )


def errors() -> None:
    """The sparse affinity against the dense one, and the grid's sums against exact ones on the finished map."""
    rows, law = [], KernelLaw(Student())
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


PARTS = {part.__name__: part for part in (solvers, cold, crossover, neighbors, errors, crowding, pseudo_distance)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}: {PARTS[part].__doc__}")
        PARTS[part]()
