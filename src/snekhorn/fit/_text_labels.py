"""The labels of new texts, by a linear classifier."""

import warnings

import numpy as np

from snekhorn.arguments import Matrix
from snekhorn.fit._model import Model

_SAMPLE = 50_000  # texts to learn from
_MOST_WEIGHTS = 5_000_000  # labels times columns; the solver keeps twenty copies
_INVERSE_PENALTY = 20  # rows of length 1 need large weights


def text_labels(model: Model, codes: np.ndarray, X: Matrix) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's likeliest label and its probability, by logistic regression on the fitted rows' `codes`; −1 is none.

    A few words tell a label, and the nearest texts may share others. None where those must vote all the same: for
    other data, for a model of format 3, and for a single label or very many.
    """
    training, findings = model.training, model.findings
    if model.settings is None or model.metric != "cosine" or findings is None or findings.texts is None:
        return None
    assert training is not None
    rows = np.random.default_rng(0).permutation(np.flatnonzero(codes >= 0))[:_SAMPLE]
    if not 1 < len(np.unique(codes[rows])) <= _MOST_WEIGHTS / training.shape[1]:
        return None
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import normalize

    if "text_classifier" not in vars(model):  # once for all calls of `project`
        with warnings.catch_warnings(action="ignore"):  # that it has not converged, or that the labels are many
            classifier = LogisticRegression(C=_INVERSE_PENALTY, max_iter=200)
            vars(model)["text_classifier"] = classifier.fit(normalize(training[rows]), codes[rows])
    classifier = vars(model)["text_classifier"]
    probabilities = classifier.predict_proba(normalize(X))
    return classifier.classes_[probabilities.argmax(axis=1)], probabilities.max(axis=1)
