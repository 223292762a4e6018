"""The numpy forms that small tables run, against the compiled kernels."""

import numpy as np
import pytest
from scipy import sparse

from snekhorn import RankMap, metrics
from snekhorn.affinity._entropic import fit_rows
from snekhorn.affinity._neighbor_graph import neighbor_graph
from snekhorn.clustering._shared_neighbors import snn_weighted
from snekhorn.costs import check_space
from snekhorn.embedding._kernels import Student
from snekhorn.embedding._ranks import RankAgreement
from snekhorn.embedding.engines._blocks import SmallEngine
from snekhorn.embedding.engines._exact import ExactEngine
from snekhorn.embedding.engines._potentials import KernelPotential
from snekhorn.runtime import _threads


@pytest.fixture(params=range(2))
def space(request):
    return check_space(1e6 * request.param + np.random.default_rng(request.param).normal(size=(50, 7)), "euclidean")


@pytest.fixture
def both(monkeypatch, space):
    def run(stage):
        found = [_threads.in_numpy_if_small(stage)(space)]
        with monkeypatch.context() as patch:
            patch.setattr(_threads, "SMALL", 0)
            return [*found, _threads.in_numpy_if_small(stage)(space)]

    return run


def test_the_graph_is_the_same(both):
    ours, compiled = both(neighbor_graph)
    np.testing.assert_array_equal(ours.neighbors.indices, compiled.neighbors.indices)
    np.testing.assert_allclose(ours.neighbors.costs, compiled.neighbors.costs)
    np.testing.assert_allclose(ours.P.toarray(), compiled.P.toarray(), atol=4e-3)
    np.testing.assert_allclose(*both(lambda _: snn_weighted(ours.P).toarray()), atol=1e-5)


@pytest.mark.parametrize("self_loops", [False, True])
def test_the_bandwidths_are_the_same(both, self_loops):
    def solve(space):
        C = space.costs()
        C[3], C[4, :20] = 1, 0  # no gap, and more ties than the perplexity
        return fit_rows(C, 9, self_loops, 1e-9, overwrite=True)["bandwidth"], C

    for ours, compiled in zip(*both(solve), strict=True):
        np.testing.assert_allclose(ours, compiled, rtol=1e-6, atol=1e-9)


def test_the_forces_are_the_same(both, space):
    graph, rng = neighbor_graph(space), np.random.default_rng(0)
    Z, weights, potential = (
        rng.normal(size=(2, 50)).astype("f4"),
        rng.random(50).astype("f4"),
        KernelPotential(Student()),
    )
    P = sparse.csr_array(graph.P)
    sums = (engine(P, np.float32).sums(potential, Z, weights, energies=True) for engine in (SmallEngine, ExactEngine))
    for ours, compiled in zip(*sums, strict=True):
        np.testing.assert_allclose(ours, compiled, rtol=1e-4, atol=1e-5)

    def refine(_):
        agreement = RankAgreement(graph.neighbors.indices, Z)
        return agreement.gradient(Z), agreement.radii, agreement.loss(Z)

    for ours, compiled in zip(*both(refine), strict=True):
        np.testing.assert_allclose(ours, compiled, rtol=1e-3, atol=1e-3)


def test_the_maps_are_as_good(both):
    ours, compiled = both(
        lambda space: metrics.neighbor_recall(space.points, RankMap(random_state=0).fit_transform(space.points))
    )
    assert ours > compiled - 0.04
