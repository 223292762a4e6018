"""Topics that no gap parts, found by a permutation test on the texts' words."""

import numpy as np
from scipy import sparse

from snekhorn.clustering import Tree
from snekhorn.costs import squared_norms

_SAMPLE, _MOST_WORDS = 2000, 200_000  # texts, and the words that they may have between them
_MOST = 2 / 3  # of the texts
_SHUFFLES = 12
_SIGNIFICANT = 5  # standard deviations of the shuffles


def has_weak_topics(tree: Tree, counts: sparse.csr_array) -> bool:
    """Whether the tree leaves most texts in one cluster, although their words, with these `counts`, go together.

    Its classifier looks for a gap between two halves, and short texts on many subjects have none.
    """
    largest = np.flatnonzero(tree.cut() == 0)
    return len(largest) > _MOST * tree.sizes[-1] and words_go_together(counts[largest])


def words_go_together(counts: sparse.csr_array) -> bool:
    """Whether the texts' similarities vary more than if their words were dealt out at random."""
    rng = np.random.default_rng(0)
    # Each text once, in an order that does not follow the table's.
    rows = rng.permutation(np.unique(counts @ rng.random(counts.shape[1]), return_index=True)[1])[:_SAMPLE]
    counts = counts[rows[np.cumsum(counts[rows].sum(axis=1)) <= _MOST_WORDS]].tocoo()
    if counts.shape[0] < 3 or not counts.nnz:
        return False
    texts, words = (np.repeat(each, counts.data.astype(np.int64)) for each in (counts.row, counts.col))
    shuffled = [_spread(texts, rng.permutation(words)) for _ in range(_SHUFFLES)]
    return bool(_spread(texts, words) > np.mean(shuffled) + _SIGNIFICANT * np.std(shuffled, ddof=1) + 1e-12)


def _spread(texts: np.ndarray, words: np.ndarray) -> float:
    """The sum of the squared cosines between texts, given each use of a word, without that of their mean."""
    X = sparse.csr_array((np.ones(len(texts)), (texts, words)))
    X.data = 1 + np.log(X.data)
    X = sparse.diags_array(1 / np.sqrt(np.maximum(squared_norms(X), 1e-300))) @ X
    cosines = (X @ X.T).toarray()
    means = cosines.mean(axis=0)
    return float(((cosines - means - means[:, None] + means.mean()) ** 2).sum())
