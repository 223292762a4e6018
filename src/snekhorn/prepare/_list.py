"""The steps in their order, and fitting them to a table."""

import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from snekhorn.arguments import Matrix, check_count, check_flag, check_matrix
from snekhorn.costs import PAIRWISE_METRICS, Metric, squared_norms
from snekhorn.data import VARIABLE, Table, bare_table, find_name, marked_variable, warn
from snekhorn.numerics import Streamed, in_memory, sample_of
from snekhorn.options import AsAsked, Decisions, Preparing
from snekhorn.prepare._batches import Batches
from snekhorn.prepare._categories import Categories, Options
from snekhorn.prepare._choices import Choice, choose, feature_references, is_opaque, is_transformed, raw_values_hint
from snekhorn.prepare._components import Components
from snekhorn.prepare._mixed_factors import MixedFactors
from snekhorn.prepare._sentences import Sentences, check_text_options
from snekhorn.prepare._step import Stage, Step, batch_codes
from snekhorn.prepare._terms import Terms
from snekhorn.prepare._values import SCALED_DOWN, Arcsinh, Normalize, Scale
from snekhorn.prepare._variable import TopFeatures
from snekhorn.prepare._words import TfIdf, is_text

_MOST_KEPT = 50_000_000  # numbers; more would add to the peak of the fit, and are quick to compute again
STEPS: tuple[type[Step], ...] = (
    Terms,
    Options,
    Categories,
    TfIdf,
    Normalize,
    Arcsinh,
    TopFeatures,
    Sentences,
    MixedFactors,
    Scale,
    Components,
    Batches,
)


@dataclass(frozen=True)
class Steps:
    """The steps that were fitted to a table."""

    fitted: list[Step]

    def apply(self, table: Table) -> Table:
        """The table after all steps."""
        for step in self.fitted:
            table = _applied(step, table)
        return table

    def prepared(self, table: Table, metric: Metric) -> "Prepared":
        """New rows, after each stage."""
        after = dict.fromkeys(Stage, table)
        for step in self.fitted:
            _advance(after, step.stage, _applied(step, after[Stage.DISTANCES]))
        columns, normalized, X = after[Stage.COLUMNS], after[Stage.NORMALIZED], after[Stage.DISTANCES].values
        return Prepared(self, metric, X, columns, normalized, is_opaque(table), [], {})

    def of(self, stage: Stage) -> "Steps":
        """The steps of one stage alone."""
        return Steps([step for step in self.fitted if step.stage == stage])

    def settings(self) -> dict[str, Any]:
        """The options that give these steps."""
        return {"normalize": False, "scale": False, "pca": 0} | {step.option: step.setting for step in self.fitted}

    def width_after(self, width: int) -> int:
        """How many columns the steps make of so many. Raises ValueError if they do not agree."""
        for step in self.fitted:
            width = step.width_after(width)
        return width


class Prepared(NamedTuple):
    """A table after its steps: `X` has the rows between which distances are taken. It is streamed if the table is."""

    steps: Steps
    metric: Metric
    X: Matrix
    columns: Table  # after the steps of that stage
    normalized: Table | None  # likewise, unless they were too large to keep
    is_opaque: bool  # the columns mean nothing by themselves, as an embedding's
    lines: list[str]  # what was done, and why
    decisions: Decisions


def check_steps(options: Preparing, metric: Metric | None) -> None:
    """Refuse those options of the preparation that cannot work, whatever the data."""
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
        normalize or arcsinh or scale or pca or options.top_features or options.batch_column or options.scale_down
    ):
        given = "precomputed distances" if metric == "precomputed" else "similarities"
        raise ValueError(
            f"normalize, arcsinh, scale, pca, top_features and batch_column work on features, not on {given}"
        )


def prepare(table: Table, asked: Preparing, metric: Metric | None, guess: bool = True) -> Prepared:
    """Fit the steps, and apply each once. With `guess`, what `asked` leaves open is chosen from the data."""
    table, choice = planned(table, asked, metric, guess)
    steps, after, options = [], dict.fromkeys(Stage, table), choice.options
    decisions = choice.decisions(table)
    for kind in () if choice.metric in PAIRWISE_METRICS else STEPS:
        if kind is Batches and options.batch_column:
            table = replace(table, values=in_memory(table.values))
        if step := kind.fit(table, options, choice.metric):
            steps.append(step)
            _advance(after, step.stage, table := _applied(step, table, is_fitted=True))
            if step.stage > Stage.NORMALIZED and Stage.NORMALIZED in after and _is_large(after[Stage.NORMALIZED]):
                del after[Stage.NORMALIZED]  # before PCA adds its own arrays
    if any(isinstance(step, Components) or (isinstance(step, Scale) and step.offset is not None) for step in steps):
        _warn_of_hidden_empty_rows(sample_of(after[Stage.COLUMNS].values))
    normalized = after.get(Stage.NORMALIZED)
    kept = normalized if normalized is not None and not _is_large(normalized) else None
    lines = _summary(steps, choice, after[Stage.COLUMNS].kind == "words" or bool(table.categories) or not guess)
    return Prepared(
        Steps(steps), choice.metric, table.values, after[Stage.COLUMNS], kept, choice.is_opaque, lines, decisions
    )


def planned(table: Table, asked: Preparing, metric: Metric | None, guess: bool = True) -> tuple[Table, Choice]:
    """The checked table and the choice of its steps, of which none is fitted yet."""
    check_steps(asked, metric)
    check_text_options(table, asked)
    if asked.batch_column:
        batch_codes(table, asked.batch_column)  # a wrong name is refused before the long steps
    if not (is_text(table) or table.categories or metric in PAIRWISE_METRICS):
        if not isinstance(table.values, Streamed):  # which was checked as it was read
            table = replace(table, values=check_matrix(table.values))
        warn(raw_values_hint(table, asked) if isinstance(asked, AsAsked) else "")
    choice = choose(table, asked, metric, guess)
    if not guess and asked.normalize and choice.options.top_features is None and marked_variable(table) is None:
        warn(f"top_features is not set, and the file marks no features as {VARIABLE}: all are kept")
    if wanted := choice.options.scale_down:
        names = feature_references(table)
        marks = np.isin(np.arange(len(names)), [find_name(name, names, "feature") for name in wanted])
        table = replace(table, feature_annotations=table.feature_annotations | {SCALED_DOWN: marks})
    return table, choice


def _applied(step: Step, table: Table, is_fitted: bool = False) -> Table:
    """The table after the step. Values that are streamed stay so, and each block takes the step as it is read."""
    X, apply = table.values, step.apply_to_fitted if is_fitted else step.apply
    if not isinstance(X, Streamed):
        return apply(table)
    if isinstance(step, Batches):  # a batch is corrected as a whole
        return apply(replace(table, values=X.loaded()))
    bare = replace(bare_table(None), absent=table.absent)
    values = X.mapped(lambda block: step.apply(replace(bare, values=block)).values)
    return replace(step.apply(replace(table, values=X.sample)), values=values)


def _is_large(table: Table) -> bool:
    return not isinstance(table.values, Streamed) and table.values.size > _MOST_KEPT


def _advance(after: dict[Stage, Table], done: Stage, table: Table) -> None:
    after.update({stage: table for stage in Stage if stage >= done})


def _summary(steps: list[Step], choice: Choice, had_no_choice: bool) -> list[str]:
    """The lines on what was guessed, with the options that overrule it, and on what was asked for."""
    asked, said = choice.asked, {guess.option: guess for guess in choice.guesses if guess.otherwise}
    if isinstance(asked, AsAsked):
        why = {option: f", as {guess.reason} ({guess.otherwise})" for option, guess in said.items()}
        chosen, done = [], [step.sentence + why.get(step.option, "") for step in steps]
    else:
        chosen = [f"{guess.reason} ({guess.otherwise})" for guess in said.values()]
        if not (chosen or had_no_choice or choice.asked_metric or is_transformed(asked)):
            chosen = ["the values are taken as they are (--normalize, --arcsinh and --scale change that)"]
        unasked = [step for step in steps if getattr(asked, step.option, None) is None]
        explained = {*said, "scale"} if "scale_down" in said else set(said)
        chosen += [step.unasked for step in unasked if step.option not in explained]
        done = [step.sentence for step in steps if getattr(asked, step.option, None) is not None]
    lines = [f"Chose: {reason}" for reason in chosen] + ([f"Preprocessed: {'; '.join(done)}"] if done else [])
    return lines + [step.suggestion for step in steps if isinstance(step, Terms) and asked.text_model is None]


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
