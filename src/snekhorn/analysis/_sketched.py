"""What `map` does after it has fitted a sketch: in one process, or as the pipeline's jobs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from snekhorn.analysis._run import Run
from snekhorn.analysis._summary import SCORE_HINT, say_checks, say_clusters, say_outliers
from snekhorn.arguments import Matrix
from snekhorn.fit import QC, Model, Placed, Placer, gathered, qc_column, suspicions
from snekhorn.numerics import in_blocks
from snekhorn.runtime import Progress


def placed_blocks(sketch: Model, X: Matrix, progress: Progress) -> Iterator[tuple[slice, Placed]]:
    """The prepared rows X on the model of their sketch, block by block."""
    placer = Placer(sketch)
    for rows, placed in in_blocks(X).over_blocks(lambda rows, block: (rows, placer(block))):
        progress(rows.stop, X.shape[0])
        yield rows, placed


@dataclass(frozen=True)
class Sketched:
    """What it takes, beside the sketch's model and the placed blocks, to make the model of all rows."""

    rows: np.ndarray  # of the sketch
    flags: np.ndarray  # of all rows, from quality control
    sources: Mapping[str, np.ndarray]  # their files or batches
    is_given: bool  # the number of clusters

    @property
    def n_rows(self) -> int:
        return len(self.flags)

    def gathered(self, sketch: Model, blocks: Iterable[tuple[slice, Placed]]) -> Model:
        """The model of all rows, which is still to be `checked`."""
        return gathered(sketch, self.rows, self.n_rows, blocks)

    def checked(self, run: Run, model: Model) -> Model:
        """That model with its flags and suspect clusters, once the summary has told of its clusters."""
        findings = model.findings
        assert findings is not None and findings.checks is not None
        table, clusters = findings.rows, findings.columns["cluster"]
        with run.working("Checking the clusters"):
            suspect = suspicions(table, clusters, self.flags, self.sources, model.schema.are_counts)
        checks = replace(findings.checks, suspect=suspect)
        say_clusters(run, table, clusters, findings.tree, self.is_given)
        say_checks(run, clusters, checks)
        say_outliers(run, table, findings.columns["outlier"], SCORE_HINT)
        columns = findings.columns | {QC: qc_column(self.flags, clusters)}
        return replace(model, findings=replace(findings, columns=columns, checks=checks))
