"""`map` with a sketch as separate jobs: one fits, many place, and one gathers. They give the single process's results.

The jobs pass pickles and arrays through folders. These belong to one run of one version, and are no format to keep.
"""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from snekhorn.analysis._map import MapOptions, deliver, mapping
from snekhorn.analysis._outputs import check_paths, delivered
from snekhorn.data import bare_table
from snekhorn.fit import Lazy, Placed, Placer
from snekhorn.numerics import in_blocks
from snekhorn.options import Outputs
from snekhorn.runtime import limit_threads


def fit_job(options: MapOptions, folder: Path, n_jobs: int) -> None:
    """Fit the sketch, and deal the prepared rows into one file for each of the `n_jobs` that place them."""
    folder.mkdir(parents=True, exist_ok=True)
    run = replace(options.run, outputs=Outputs())
    with mapping(replace(options, run=run)) as (job, model, sketched):
        findings = model.findings
        assert findings is not None
        _dump(folder / "fit.pickle", (model, sketched, run.lines))
        # A placing job needs nothing of the table.
        lean = replace(findings, rows=bare_table(None), index=None, left_out=None)
        lean = replace(lean, features=Lazy.of(None))
        _dump(folder / "sketch.pickle", replace(model, findings=lean))
        for number in range(n_jobs):
            (folder / f"rows-{number}.pickle").write_bytes(b"")
        blocks = () if sketched is None else in_blocks(job.prepared.X).over_blocks(lambda rows, block: (rows, block))
        for number, block in enumerate(blocks):
            _dump(folder / f"rows-{number % n_jobs}.pickle", block, "ab")


def place_job(folder: Path, number: int, output: Path, n_threads: int | None = None) -> None:
    """Place the rows that the `fit_job` in `folder` dealt to this `number`."""
    [sketch] = _loaded(folder / "sketch.pickle")
    with limit_threads(n_threads):
        placer = Placer(sketch)
        placed = [(rows, placer(block)) for rows, block in _loaded(folder / f"rows-{number}.pickle")]
    _dump(output, placed)


def gather_job(options: MapOptions, folder: Path, placed: Sequence[Path]) -> None:
    """Join the `place_job`s' outputs, and write those of `map`."""
    [(model, sketched, lines)], run = _loaded(folder / "fit.pickle"), options.run
    check_paths(run)
    for line in lines:
        run.say(line)
    rows, left_out = model.findings.rows, model.findings.left_out
    table = rows if left_out is None else left_out.table(rows, with_values=run.writes_anndata)
    with limit_threads(run.n_jobs), delivered(run, table, 2, 2, model.training) as results:
        results.settings, results.left_out = model.settings, left_out
        if sketched is not None:
            blocks: Iterator[tuple[slice, Placed]] = (one for path in placed for each in _loaded(path) for one in each)
            model = sketched.checked(run, sketched.gathered(model, blocks))
        deliver(run, results, model)


def _dump(path: Path, content: Any, mode: str = "wb") -> None:
    with path.open(mode) as file:
        pickle.dump(content, file)


def _loaded(path: Path) -> Iterator[Any]:
    with path.open("rb") as file:
        while file.peek(1):
            yield pickle.load(file)
