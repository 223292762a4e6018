"""How often the report's tests find an effect where there is none: python benchmarks/report.py [RUNS]

Each line has the share of runs with p under 0.05 and under 0.01, for our test and for the plain one that it guards.
"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special, stats

from snekhorn.report import _proportions, _row_tests, _survival
from snekhorn.report._groups import crosstab

Draw = Callable[[np.random.Generator], tuple[np.ndarray | float, np.ndarray | float]]
SHARES = np.array([0.4, 0.25, 0.15, 0.1, 0.05, 0.03, 0.015, 0.005])


def clusters_of(sizes: list[int]) -> np.ndarray:
    return np.repeat(np.arange(len(sizes)), sizes)


def classes(sizes: list[int], shares: list[float]) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[float, float]:
        clusters, codes = clusters_of(sizes), rng.permutation(clusters_of([round(sum(sizes) * at) for at in shares]))
        plain = stats.chi2_contingency(crosstab(clusters, codes), correction=False).pvalue
        return _row_tests.of_classes(clusters, codes).p, plain

    return draw


def numbers(sizes: list[int], filled: float = 1) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[float, float]:
        clusters = clusters_of(sizes)
        values = rng.permutation(rng.lognormal(size=len(clusters)) * (np.arange(len(clusters)) < filled * sum(sizes)))
        return _row_tests.of_numbers(clusters, values).p, stats.kruskal(*np.split(values, np.cumsum(sizes)[:-1])).pvalue

    return draw


def survival(sizes: list[int], follow_up: list[float], step: float = 1e-9) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[float, float]:
        clusters = clusters_of(sizes)
        deaths, ends = rng.exponential(size=len(clusters)), rng.exponential(np.resize(follow_up, len(sizes))[clusters])
        deaths, ends = np.ceil(deaths / step), np.ceil(ends / step)
        arguments = clusters, np.minimum(deaths, ends), deaths <= ends
        ours, guard, _survival._LEAST_EVENTS = _survival.log_rank(*arguments).p, _survival._LEAST_EVENTS, -1000
        plain, _survival._LEAST_EVENTS = _survival.log_rank(*arguments).p, guard
        return ours, plain

    return draw


def shares(
    counts: list[int], cells: list[int], spread: np.ndarray | float = 0.3, effect: float = 1, paired: bool = False
) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        conditions = clusters_of(counts)
        blocks = np.tile(np.arange(counts[0]), len(counts)) if paired else np.zeros(len(conditions), dtype=int)
        logs = spread * rng.normal(size=(len(conditions), 8)) + paired * rng.normal(size=(counts[0], 8))[blocks]
        logs[conditions == 1, 3] += np.log(effect)
        totals = (np.array(cells)[conditions] * rng.lognormal(0, 0.4, len(conditions))).astype(int) + 2
        table, design = (
            rng.multinomial(totals, special.softmax(np.log(SHARES) + logs, axis=1)),
            np.eye(len(counts))[conditions],
        )
        logits = special.logit((table + 0.5) / (table + 0.5).sum(axis=1, keepdims=True))
        explained, left = _proportions.sums_of_squares(logits, design, blocks)
        degrees = len(table) - blocks.max() - len(counts)
        variances, pooled = _proportions.moderated_variances(left / degrees, degrees)
        plain = stats.f.sf(explained / (len(counts) - 1) / variances, len(counts) - 1, pooled)
        counted = slice(None) if effect == 1 else [3]
        return _proportions.proportion_test(table, design, blocks)[counted], plain[counted]

    return draw


def any_cluster(draw: Draw) -> Draw:
    """As the associations combine the clusters, where rows are cells of samples."""
    return lambda rng: tuple(np.nanmin(_row_tests.adjusted(p)) for p in draw(rng))


def cases() -> Iterator[tuple[str, Draw]]:
    yield "classes, clusters of 100", classes([100] * 3, [0.5, 0.3, 0.2])
    yield "classes, 5 expected", classes([150, 25, 25], [0.6, 0.2, 0.2])
    yield "classes, sparse", classes([88, 7, 3, 2], [0.9, 0.05, 0.03, 0.02])
    yield "classes, 2 by 2", classes([93, 7], [0.9, 0.1])
    yield "numbers, unequal clusters", numbers([170, 20, 10])
    yield "numbers, tiny clusters", numbers([90, 5, 3, 2])
    yield "numbers, 95% tied", numbers([170, 20, 6, 4], 0.05)
    yield "numbers, 75% tied", numbers([160, 20, 20], 0.25)
    yield "survival, clusters of 60", survival([60] * 3, [2])
    yield "survival, 250 and 25", survival([250, 25], [2])
    yield "survival, 8 clusters of 25", survival([25] * 8, [2])
    yield "survival, 93 and 7", survival([93, 7], [3])
    yield "survival, 10 small clusters", survival([40, 20, 10, 8, 6, 5, 4, 3, 2, 2], [2])
    yield "survival, tied, unequal follow-up", survival([70, 20, 10], [0.5, 3, 6], 0.3)
    yield "shares, 2 and 2 samples", shares([2, 2], [1000, 1000])
    yield "shares, 4 and 4", shares([4, 4], [1000, 1000])
    yield "shares, 3 conditions", shares([3, 3, 2], [1000] * 3)
    yield "shares, one wild cluster", shares([3, 3], [1000, 1000], np.where(np.arange(8) == 2, 1, 0.2))
    yield "shares, 4 paired donors", shares([4, 4], [500, 500], paired=True)
    yield "shares, 3 shallow and 9 deep", shares([3, 9], [150, 3000])
    yield "shares, 25 shallow and 25 deep", shares([25, 25], [100, 1000])
    yield "shares, 2 rows a sample", shares([40, 40], [0, 0], 1)
    yield "any cluster, 2 and 2 samples", any_cluster(shares([2, 2], [1000, 1000]))
    yield "any cluster, 4 and 4", any_cluster(shares([4, 4], [1000, 1000]))
    yield "any cluster, 4 paired donors", any_cluster(shares([4, 4], [500, 500], paired=True))
    yield "POWER: shares, 4 and 4, doubled", shares([4, 4], [1000, 1000], effect=2)
    yield "POWER: shares, 4 paired, doubled", shares([4, 4], [500, 500], effect=2, paired=True)


if __name__ == "__main__":
    runs, rng = int(sys.argv[1]) if len(sys.argv) > 1 else 2000, np.random.default_rng(0)
    print(f"{'':36}{'ours':>14}{'plain':>14}   most in one cluster")
    for name, draw in cases():
        if name.startswith(tuple(sys.argv[2:]) or ""):
            p = np.array([draw(rng) for _ in range(runs)]).reshape(runs, 2, -1)
            rates = [f"{(p[:, side] < level).mean():7.1%}" for side in (0, 1) for level in (0.05, 0.01)]
            print(
                f"{name:36}{''.join(rates)}   {' '.join(f'{most:.1%}' for most in (p < 0.05).mean(0).max(1))}",
                flush=True,
            )
