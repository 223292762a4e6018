"""Typical combinations of answers, from a latent class model (Lazarsfeld, 1950).

Within a class the columns are independent, so a column that no other agrees with makes no class. Such a model also
cuts a continuum into slices; classes with no valley between them are therefore one profile.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from snekhorn.numerics import softmax
from snekhorn.prepare._step import check_array

_MOST_CLASSES = 16
_STARTS, _ROUNDS = 3, 30
_BINS = 5  # the most for a number: its few values, or else its quarters
_MOST_NUMBERS = 200
_PENALTY = 3  # for each parameter. BIC's finds too few classes, and those that are too many are joined again
_RARE = 0.01  # a level with a smaller share is too loosely fitted to count as a parameter
_VALLEY = 0.7  # the density between two profiles, over that of the thinner one


@dataclass(frozen=True)
class Profiles:
    n_numbers: int  # the first columns; the others are levels
    binned: np.ndarray  # those of the numbers that take part
    edges: np.ndarray  # of their bins
    log_probabilities: np.ndarray  # of each bin and level in each class
    log_shares: np.ndarray
    centres: np.ndarray  # of each class's profile

    def pull(self, X: np.ndarray) -> np.ndarray:
        """The centre that each row is expected to have."""
        marks = _marks(X, self.n_numbers, self.binned, self.edges)
        return softmax(marks @ self.log_probabilities + self.log_shares)[0] @ self.centres

    def check(self, width: int, n_components: int) -> None:
        count = len(self.log_shares)
        check_array(self.edges, len(self.binned), _BINS - 1)
        check_array(self.log_probabilities, _BINS * len(self.binned) + width - self.n_numbers, count)
        check_array(self.centres, count, n_components)
        if not set(self.binned) <= set(range(self.n_numbers)):
            raise ValueError("a binned column is not among the numbers")


def fit_profiles(X: np.ndarray, n_numbers: int, n_categories: int, placed: np.ndarray) -> Profiles | None:
    """None unless there are two or more. The number of classes is the one with the least AIC3."""
    binned = np.arange(n_numbers)[:: 1 + n_numbers // _MOST_NUMBERS]
    edges = np.array([_edges(X[:, column]) for column in binned]).reshape(-1, _BINS - 1)
    marks, rng = _marks(X, n_numbers, binned, edges), np.random.default_rng(0)
    n_free = int((marks.mean(axis=0) > _RARE).sum()) - len(binned) - n_categories
    fits: list[tuple[float, np.ndarray, np.ndarray]] = []
    for count in range(1, min(_MOST_CLASSES, len(X) // 5) + 1):
        tries = [_fit_classes(marks, _start(placed, count, rng)) for _ in range(_STARTS if count > 1 else 1)]
        likelihood, log_probabilities, log_shares = max(tries, key=lambda fit: fit[0])
        fits.append((_PENALTY * count * (max(0, n_free) + 1) - 2 * likelihood, log_probabilities, log_shares))
        if np.argmin([fit[0] for fit in fits]) < count - 2:
            break
    if not fits:
        return None
    _, log_probabilities, log_shares = min(fits, key=lambda fit: fit[0])
    scores = marks @ log_probabilities + log_shares
    profile_of = _profiles_of(scores)
    if not profile_of.any():
        return None
    members = softmax(scores)[0] @ np.eye(profile_of.max() + 1)[profile_of]
    centres = members.T @ placed / (members.sum(axis=0)[:, None] + 1e-9)
    return Profiles(n_numbers, binned, edges, log_probabilities, log_shares, centres[profile_of])


def _edges(cells: np.ndarray) -> np.ndarray:
    values = np.unique(cells)
    edges = (values[1:] + values[:-1]) / 2 if len(values) <= _BINS else np.quantile(cells, [0.25, 0.5, 0.75])
    return np.append(edges, np.full(_BINS - 1 - len(edges), np.finfo(np.float64).max))


def _marks(X: np.ndarray, n_numbers: int, binned: np.ndarray, edges: np.ndarray) -> Any:
    bins = (X[:, binned, None] > edges).sum(axis=2)
    in_bins = (bins[:, :, None] == np.arange(_BINS)).reshape(len(X), -1)
    return sparse.csr_array(np.hstack([in_bins, X[:, n_numbers:] > 0]), dtype=np.float64)


def _start(placed: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows dealt to the nearest of some seeds, which are drawn as k-means++ draws them."""
    costs = np.full((len(placed), count), np.inf)
    for at in range(count):
        odds = costs.min(axis=1) + 1e-12 if at else np.ones(len(placed))
        costs[:, at] = ((placed - placed[rng.choice(len(placed), p=odds / odds.sum())]) ** 2).sum(axis=1)
    return np.eye(count)[costs.argmin(axis=1)]


def _fit_classes(marks: Any, members: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """By expectation and maximisation. Each class starts with one average row, so that no chance is zero."""
    overall, likelihood = marks.mean(axis=0)[:, None] + 1e-9, -np.inf
    for _ in range(_ROUNDS):
        sizes, before = members.sum(axis=0) + 1e-9, likelihood
        log_probabilities, log_shares = (
            np.log((marks.T @ members + overall) / (sizes + 1)),
            np.log(sizes / len(members)),
        )
        members, log_totals = softmax(marks @ log_probabilities + log_shares)
        likelihood = float(log_totals.sum())
        if likelihood - before < 0.1:
            break
    return likelihood, log_probabilities, log_shares


def _profiles_of(scores: np.ndarray) -> np.ndarray:
    """For each class. Two are joined if their rows, along the log odds between them, show no valley."""
    classes, profile_of = scores.argmax(axis=1), np.arange(scores.shape[1])
    filled = np.unique(classes)
    profile_of[~np.isin(profile_of, filled)] = filled[0]
    for a, b in combinations(filled, 2):
        sides = [scores[classes == own, a] - scores[classes == own, b] for own in (b, a)]
        stops = np.linspace(np.median(sides[0]), np.median(sides[1]), 7)
        density = np.exp(-0.5 * ((np.concatenate(sides)[:, None] - stops) / (stops[1] - stops[0])) ** 2).sum(axis=0)
        if density[1:-1].min() > _VALLEY * min(density[0], density[-1]):
            profile_of[profile_of == profile_of[b]] = profile_of[a]
    return np.unique(profile_of, return_inverse=True)[1]
