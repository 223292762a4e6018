"""Checks of users' arguments, with messages that say what was given and what would work."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
from scipy import sparse

Matrix = Any  # a float64 ndarray or scipy csr_array


def as_dense(X: Any) -> np.ndarray:
    """`X` as an ndarray, whether it is sparse or not."""
    return X.toarray() if sparse.issparse(X) else np.asarray(X)


def check_matrix(X: Any, name: str = "X", min_rows: int = 2) -> Matrix:
    """`X` as finite float64, C-ordered or CSR. It may share memory with the input, and is never written to."""
    if type(X).__module__.startswith("torch"):
        X = from_tensor(X.detach().cpu())
    elif isinstance(X, np.matrix):
        X = np.asarray(X)
    shape = X.shape if hasattr(X, "shape") else np.asarray(X).shape
    if len(shape) != 2:
        raise ValueError(
            f"{name} must be a 2-D table with a row per sample; got shape {shape}. "
            f"Reshape your data: {name}.reshape(-1, 1) if it holds one feature"
        )
    if shape[0] < min_rows:
        raise ValueError(f"{name} has {shape[0]} sample(s) (n_samples={shape[0]}); it needs at least {min_rows} rows")
    if sparse.issparse(X):
        X = sparse.csr_array(X)
        if max(X.nnz, *shape) < 2**31:  # scikit-learn's sparse distances take no others
            X.indices, X.indptr = X.indices.astype(np.int32, copy=False), X.indptr.astype(np.int32, copy=False)
    elif np.ma.is_masked(X):
        X = X.astype(np.float64).filled(np.nan)
    elif hasattr(X, "iloc"):
        _check_columns(X, name)
        X = X.set_axis(range(shape[1]), axis=1)  # names may repeat
    if (type(X) is np.ndarray or sparse.issparse(X)) and X.dtype.kind in "biuf" and shape[1]:
        X = X.astype(np.float64, copy=False) if sparse.issparse(X) else np.ascontiguousarray(X, dtype=np.float64)
    else:
        from sklearn.utils import check_array  # slow to import

        X = check_array(X, accept_sparse="csr", dtype=np.float64, order="C", ensure_all_finite=False, input_name=name)
    if sparse.issparse(X) and not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()
    bad = first_entry(X, lambda values: ~np.isfinite(values))
    if bad:
        kind = "NaN" if np.isnan(X[bad]) else "infinity"
        raise ValueError(f"{name} holds {kind} at row {bad[0]}, column {bad[1]} (from 0); impute or drop it first")
    return X


def from_tensor(tensor: Any) -> Any:
    """A torch tensor on the CPU as an ndarray, or as a sparse array."""
    if tensor.is_complex():
        raise ValueError("Complex data not supported")
    if str(tensor.layout) == "torch.strided":
        return tensor.double().numpy()
    entries = tensor.to_sparse_coo().coalesce()
    return sparse.coo_array((entries.values().double().numpy(), tuple(entries.indices().numpy())), tuple(tensor.shape))


def _check_columns(frame: Any, name: str) -> None:
    for position, (column, dtype) in enumerate(frame.dtypes.items()):
        try:
            is_numeric = dtype.kind in "biufc" or (dtype.kind == "O" and len(frame.iloc[:, position].astype(float)))
        except (TypeError, ValueError):
            is_numeric = False
        if not is_numeric:
            raise ValueError(f"column {column!r} of {name} is not numeric; drop it, or make it the index")


def first_entry(X: Matrix, test: Any) -> tuple[int, int] | None:
    """Row and column of the first stored entry that passes `test`."""
    hits = test(X.data if sparse.issparse(X) else X.ravel())
    if not hits.any():
        return None
    at = int(hits.argmax())
    if sparse.issparse(X):
        return int(np.searchsorted(X.indptr, at, side="right")) - 1, int(X.indices[at])
    return divmod(at, X.shape[1])


def suited_perplexity(n: int) -> int:
    """A perplexity for too few samples to take the usual one."""
    return max(2, (n - 1) // 3)


def check_perplexity(perplexity: Any, n: int) -> float:
    """One perplexity as a float. It must lie between 1 and the `n` samples."""
    if not isinstance(perplexity, Real) or not 1 < float(perplexity) < n:
        raise ValueError(
            f"perplexity must be one number above 1 and below the number of samples (n_samples={n}); "
            f"got {perplexity!r}" + (f". Try {min(30, suited_perplexity(n))}" if n > 2 else "")
        )
    return float(perplexity)


def check_perplexities(perplexity: Any, n: int) -> list[float]:
    """One perplexity, or the several of a multi-scale affinity."""
    scales = list(perplexity) if np.ndim(perplexity) == 1 and len(perplexity) else [perplexity]
    return [check_perplexity(scale, n) for scale in scales]


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse a value of the argument `name` that is not among `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")


def check_positive(name: str, value: Any) -> float:
    """The argument `name` as a float. It must be positive and finite."""
    if not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive number; got {value!r}")
    return float(value)


def check_count(name: str, value: Any, lowest: int = 1, highest: int | None = None) -> int:
    """The argument `name` as an int. It must lie within the bounds."""
    if (
        not isinstance(value, Integral)
        or isinstance(value, bool)
        or int(value) < lowest
        or (highest is not None and int(value) > highest)
    ):
        bounds = f"of at least {lowest}" if highest is None else f"from {lowest} to {highest}"
        raise ValueError(f"{name} must be an integer {bounds}; got {value!r}")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    """The argument `name` as a bool. It must be one."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}")
    return bool(value)


def check_seed(random_state: Any) -> np.random.Generator:
    """A generator of our own: None never draws from numpy's global state."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(
            f"random_state must be None, a non-negative integer or a numpy generator; got {random_state!r}"
        ) from None


def is_auto(value: Any) -> bool:
    """Whether an argument that may be an array is the word auto."""
    return isinstance(value, str) and value == "auto"


def warn_short(solver: str, n_iter: int, residual: float, tol: float) -> None:
    """Warn that a solver stopped before it reached its tolerance."""
    from sklearn.exceptions import ConvergenceWarning

    warnings.warn(
        f"{solver} stopped after {n_iter} steps at {residual:.2g}, short of its tolerance {tol:.2g}",
        ConvergenceWarning,
        stacklevel=4,
    )


def configured(
    choices: Mapping[str, Callable[..., Any]], method: str, given: Mapping[str, Any], spell: Callable[[str], str] = str
) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The method, and the parameters that were given. One that it lacks is an error, not ignored."""
    check_choice(spell("method"), method, choices)
    parameters = dict(given)
    for name in parameters:
        having = [other for other, choice in choices.items() if name in inspect.signature(choice).parameters]
        if method not in having:
            hint = f"; it applies to {', '.join(having)}" if having else ""
            raise ValueError(f"{method} has no {spell(name)}{hint}")
    return choices[method], parameters
