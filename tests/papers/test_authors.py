"""The protocol `authors`, against the same training written with automatic differentiation."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.preprocessing import scale

from snekhorn.affinity import entropic, symmetric_entropic
from snekhorn.study.protocols import ABLATION
from snekhorn.study.stages._authors import Loss, Training, fit, train
from snekhorn.study.stages.embed import embed_sweep

torch = pytest.importorskip("torch")
X = scale(load_wine().data)[::3]
START = np.random.default_rng(0).standard_normal((len(X), 2))


def divergence(P, Z, training, potential=None):
    """Σ P log(P/Q). With a `potential`, Q is balanced from it, and the gradient runs back through the iterations."""
    log_w = -torch.log1p(((Z[:, None] - Z) ** 2).sum(dim=2))
    P = torch.tensor(P)
    if potential is None:
        log_w = log_w - 1e3 * torch.eye(len(Z)) * (not training.diagonal)
        log_Q = log_w - log_w.logsumexp(dim=(0, 1)) + (0 if training.constant else np.log(len(Z)))
    else:
        for _ in range(training.sinkhorn_steps):
            potential = (potential - (potential + log_w).logsumexp(dim=1)) / 2
        log_Q = potential + potential[:, None] + log_w
    return (torch.xlogy(P, P) - P * log_Q).sum(), potential


@pytest.mark.parametrize("training", [Training(), Training(constant=False), Training(diagonal=False)], ids=str)
def test_tsne_takes_the_steps_of_torchs_adam(training):
    P, Z = (
        entropic(X, 10, symmetrize=True, self_loops=training.diagonal).matrix,
        torch.tensor(START, requires_grad=True),
    )
    loss = Loss(P, False, training)
    assert loss(START.T.astype(np.float32, order="C"))[0] == pytest.approx(
        divergence(P, Z, training)[0].item(), rel=1e-5
    )
    optimizer = torch.optim.Adam([Z], lr=1)
    for _ in range(5):
        optimizer.zero_grad()
        divergence(P, Z, training)[0].backward()
        optimizer.step()
    np.testing.assert_allclose(train(loss, START, 5, training)[0], Z.detach(), atol=1e-2)


def test_tsnekhorns_gradient_is_back_propagations_once_sinkhorn_is_warm():
    P, Z = symmetric_entropic(X, 10).matrix, torch.tensor(START, requires_grad=True)
    loss, potential = Loss(P, True, Training()), torch.zeros(len(X))
    for _ in range(3):
        value, gradient = loss(START.T.astype(np.float32, order="C"))
        expected, potential = divergence(P, Z, Training(), potential.detach())
        assert value == pytest.approx(expected.item(), rel=1e-4)
    expected.backward()
    np.testing.assert_allclose(gradient.T, Z.grad, atol=1e-4)


@pytest.mark.parametrize(("patience", "steps"), [(1, 3), (2, 6)])
def test_training_stops_when_the_loss_has_stalled_often_enough(patience, steps):
    losses = iter([9.0, 8.0, 8.00001, 7.0, 7.0, 7.0, 6.0])
    assert train(lambda Z: (next(losses), Z), START, 7, Training(patience=patience))[1] == steps


def test_the_constant_stops_tsne_sooner_and_changes_nothing_else():
    def fitted(**options):
        options = {"random_state": 0, "max_iter": 5000} | options
        return fit(X, SimpleNamespace(method="tsne", parameter=10, affinity=None, options=options))

    early = fitted()
    assert early.n_iter_ < fitted(constant=False).n_iter_
    np.testing.assert_array_equal(fitted(constant=False, max_iter=early.n_iter_).embedding_, early.embedding_)


@pytest.mark.parametrize("method", ["tsne", "tsnekhorn"])
def test_each_variant_of_the_ablation_changes_one_thing_and_with_it_the_map(method):
    assert [len(options) for *_, options in ABLATION.values()] == [0] + [1] * (len(ABLATION) - 1)
    sweep = {"grid": [10], "default": None}
    maps = [Z for _, Z in embed_sweep(X, method, "ablation", sweep, [0], 3000)]
    assert len({Z.tobytes() for Z in maps}) == len(maps) >= 5
    np.testing.assert_array_equal(next(embed_sweep(X, method, "authors", sweep, [0], 3000))[1], maps[0])
