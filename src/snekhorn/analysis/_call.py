"""`snekhorn map` and its saved models, from Python."""

import os
from pathlib import Path
from typing import Any

from snekhorn.analysis._analysis import Analysis, analysis_of
from snekhorn.analysis._map import MapOptions, inspect_table, map_table
from snekhorn.analysis._model_file import load_model
from snekhorn.analysis._run import Console, Printer
from snekhorn.analysis._settings import Settings
from snekhorn.arguments import check_seed
from snekhorn.options import SETTING_GROUPS, Outputs, flags_of, with_keywords


def analyze(data: Any, *, quiet: bool = True, **options: Any) -> Analysis:
    """Map and cluster the rows of `data`, exactly as `snekhorn map` does. The data are left as they are.

    Parameters
    ----------
    data
        A path, a DataFrame, an AnnData, an array, a sparse matrix or a list of texts. Several go in a list, or in a
        dict by name.
    random_state
        The command's `--seed`: the same seed gives the same result.
    n_jobs
        Threads; None is all cores.
    quiet
        False prints the summary's lines as they come. They are in the result either way.
    settings
        What `inspect` returned, or the path of a file that `--save-settings` wrote. The data are then read and
        prepared as it says, and nothing is guessed. An option beside it wins.
    options
        Each other option of `snekhorn map --help`, with `_` for `-`: `n_clusters=3`, `label_column="type"`,
        `scale=False`, `plot="map.html"`. An option that the command repeats takes one value or a list.
    """
    if given := [options.pop(name) for name in ("random_state", "seed") if name in options]:
        rng = check_seed(seed := given[-1])
        options["seed"] = int(seed) if hasattr(seed, "__index__") else int(rng.integers(2**32))
    asked = MapOptions.of(data, options, Console() if quiet else Printer(), "analyze()")
    model, run = map_table(asked), asked.run
    assert model.findings is not None
    # Now, while the source is as it was read. This also frees the fit's large arrays.
    _ = model.findings.features.value, model.findings.graph.value
    read = (*run.source.parts.values(), *(run.reading.metadata or ()), run.settings_file)
    read += (Path(asked.preparing.stop_words).expanduser(),) if asked.preparing.stop_words else ()
    return analysis_of(model, [path for path in read if isinstance(path, Path)])


def inspect(data: Any, **options: Any) -> Settings:
    """Say how `analyze` would read and prepare `data`, and why, without fitting anything.

    `data` and the options are as in `analyze`; of its outputs there is only `save_settings`. Print the result to see
    each column's role and each step. It can be edited, saved, and given to `analyze` as its `settings`.
    """
    if written := [name for name in flags_of(Outputs) if name in options and name != "save_settings"]:
        raise TypeError(f"inspect() fits nothing, so it has no option {written[0]!r}")
    return inspect_table(MapOptions.of(data, options, Console(), "inspect()"))


def load(path: str | os.PathLike[str]) -> Analysis:
    """Open what `Analysis.save` or `--save-model` wrote. The file holds no pickle, so opening it runs no code."""
    return analysis_of(load_model(Path(path)), model_file=Path(path))


with_keywords(analyze, (*SETTING_GROUPS, Outputs), without=["seed"], random_state=0, n_jobs=None, settings=None)
with_keywords(inspect, SETTING_GROUPS, n_jobs=None, settings=None, save_settings=None)
