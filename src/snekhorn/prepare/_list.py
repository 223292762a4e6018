"""The steps in their order, and fitting them to a table."""

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from snekhorn.arguments._checks import Matrix, check_count, check_flag, check_matrix
from snekhorn.arguments._options import AsAsked, Preparing
from snekhorn.costs._euclidean import squared_norms
from snekhorn.costs._space import PAIRWISE_METRICS
from snekhorn.data._table import Table
from snekhorn.prepare._batches import Batches
from snekhorn.prepare._blend import Blend
from snekhorn.prepare._categories import Categories, category_choice
from snekhorn.prepare._choices import Choice, as_asked, choose, is_opaque
from snekhorn.prepare._components import Components
from snekhorn.prepare._step import Stage, Step, batch_codes
from snekhorn.prepare._values import Arcsinh, Normalize, Scale
from snekhorn.prepare._variable import TopFeatures
from snekhorn.prepare._words import TfIdf, Words, is_text, text_choice

_MOST_KEPT = 50_000_000  # numbers; more would add to the peak of the fit, and are quick to compute again
STEPS: tuple[type[Step], ...] = (
    Words,
    Categories,
    TfIdf,
    Normalize,
    Arcsinh,
    TopFeatures,
    Blend,
    Scale,
    Components,
    Batches,
)


@dataclass(frozen=True)
class Steps:
    """The steps that were fitted to a table."""

    fitted: list[Step]

    def apply(self, table: Table) -> Table:
        for step in self.fitted:
            table = step.apply(table)
        return table

    def prepared(self, table: Table, metric: Any) -> "Prepared":
        """New rows, after each stage."""
        after = dict.fromkeys(Stage, table)
        for step in self.fitted:
            _advance(after, step.stage, step.apply(after[Stage.DISTANCES]))
        columns, levels, X = after[Stage.COLUMNS], after[Stage.LEVELS], after[Stage.DISTANCES].values
        return Prepared(self, metric, X, columns, levels, is_opaque(table), [])

    def of(self, stage: Stage) -> "Steps":
        return Steps([step for step in self.fitted if step.stage == stage])

    def settings(self) -> dict[str, Any]:
        """The options that give these steps."""
        return {"normalize": False, "scale": False, "pca": 0} | {step.option: step.setting for step in self.fitted}

    def width_after(self, width: int) -> int:
        for step in self.fitted:
            width = step.width_after(width)
        return width


class Prepared(NamedTuple):
    steps: Steps
    metric: Any
    X: Matrix
    columns: Table  # after the steps of that stage
    levels: Table | None  # likewise, unless they were too large to keep
    is_opaque: bool  # the columns mean nothing by themselves, as an embedding's
    lines: list[str]  # what was done, and why


def check_steps(options: Preparing, metric: Any) -> None:
    """The faults that show without the data."""
    normalize, arcsinh, scale, pca = options.normalize, options.arcsinh, options.scale, options.pca
    if isinstance(pca, Real) and pca < 0:
        raise ValueError(f"pca must be a number of components, or 0 for no PCA; got {pca}")
    check_count("pca", pca or 0, 0)
    check_count("top_features", options.top_features or 0, 0)
    if arcsinh is not None and (arcsinh is True or not isinstance(arcsinh, Real) or not 0 <= arcsinh < np.inf):
        raise ValueError(
            "arcsinh must be a cofactor, such as 5 for mass cytometry or 150 for fluorescence, or 0 for none; "
            f"got {arcsinh!r}"
        )
    if not isinstance(options, AsAsked):
        for name in ("normalize", "scale"):
            check_flag(name, getattr(options, name) or False)
    if normalize and arcsinh:
        raise ValueError("normalize is for counts and arcsinh for cytometry, and each takes a logarithm: give one")
    if metric in PAIRWISE_METRICS and (
        normalize or arcsinh or scale or pca or options.top_features or options.batch_column
    ):
        given = "precomputed distances" if metric == "precomputed" else "similarities"
        raise ValueError(
            f"normalize, arcsinh, scale, pca, top_features and batch_column work on features, not on {given}"
        )


def prepare(table: Table, asked: Preparing, metric: Any) -> Prepared:
    """Fit the steps, and apply each once. What `asked` leaves open is chosen from the data, unless it is `AsAsked`."""
    check_steps(asked, metric)
    if asked.batch_column is not None:
        batch_codes(table, asked.batch_column)  # a wrong name is refused before the long steps
    if is_text(table):
        choice = text_choice(asked, metric)
    elif table.categories:
        choice = category_choice(asked, metric)
    else:
        if metric not in PAIRWISE_METRICS:
            table = replace(table, values=check_matrix(table.values))
        choice = (as_asked if isinstance(asked, AsAsked) else choose)(table, asked, metric)
    steps, after = [], dict.fromkeys(Stage, table)
    for kind in () if choice.metric in PAIRWISE_METRICS else STEPS:
        if step := kind.fit(table, choice.options, choice.metric):
            steps.append(step)
            _advance(after, step.stage, table := step.apply_to_fitted(table))
            if step.stage > Stage.LEVELS and Stage.LEVELS in after and after[Stage.LEVELS].values.size > _MOST_KEPT:
                del after[Stage.LEVELS]  # before PCA adds its own arrays
    if any(isinstance(step, Components) or (isinstance(step, Scale) and step.offset is not None) for step in steps):
        _warn_of_hidden_empty_rows(after[Stage.COLUMNS].values)
    columns, levels, lines = after[Stage.COLUMNS], after.get(Stage.LEVELS), _told(steps, asked, choice)
    kept = levels if levels is not None and levels.values.size <= _MOST_KEPT else None
    return Prepared(Steps(steps), choice.metric, table.values, columns, kept, choice.is_opaque, lines)


def _advance(after: dict[Stage, Table], done: Stage, table: Table) -> None:
    after.update({stage: table for stage in Stage if stage >= done})


def _told(steps: list[Step], asked: Preparing, choice: Choice) -> list[str]:
    if isinstance(asked, AsAsked):
        chosen, done = [], [step.sentence + choice.reasons.get(step.option, "") for step in steps]
    else:
        unasked = {step.option: step.unasked for step in steps if getattr(asked, step.option, None) is None}
        chosen = [*choice.reasons.values(), *(unasked[name] for name in unasked if name not in choice.reasons)]
        done = [step.sentence for step in steps if step.option not in unasked]
    return [f"Chose: {reason}" for reason in chosen] + [f"Preprocessed: {'; '.join(done)}"] * bool(done)


def _warn_of_hidden_empty_rows(X: Matrix) -> None:
    """Among rows of one length, as TF-IDF's, a row of zeros is near to all. After centring, no fit can tell it."""
    lengths = squared_norms(X)
    others = lengths[lengths > 0]
    if 0.5 * len(lengths) < len(others) < len(lengths) and np.ptp(others) < 1e-5 * others[0]:
        warnings.warn(
            f"{len(lengths) - len(others):,} of the {len(lengths):,} rows are empty, and after PCA or scaling they are "
            'near to all others: --metric cosine (metric="cosine") without these steps leaves them out',
            stacklevel=4,
        )
