"""Users' files, read as the command reads them."""

from pathlib import Path
from typing import Any

from snekhorn.data import Request, Table, read_file
from snekhorn.options import Reading, sorted_into, with_keywords

__all__ = ["Table", "read_table"]


def read_table(path: str | Path, **options: Any) -> Table:
    """Read samples from a text table, a workbook, or a Parquet, NumPy, Matrix Market, AnnData, 10x or FCS file.

    Parameters
    ----------
    id_column, label_column, ignore_columns
        Columns that are not features, by name or by position from 1. Ids and labels are found unasked where
        that is plain, and `Table.summary` says so.
    transpose
        The file has one row per feature. `label_column` then names a row.
    missing
        For a cell that is not a finite number: "error", "drop" its row, "impute" its column's mean, or fill it from
        the "nearest" rows; "auto" does as `snekhorn map`. Marks of a gap may follow, as in "drop,-999", or stand
        alone for "nearest".
    matrix
        Which part of the file: a sheet, an array of an archive, an AnnData matrix, a 10x feature type, the
        number of an FCS data set.
    header, skip_rows, separator, decimal, encoding, layout, pivot
        How the file is written, where detection needs help: as the flags of `snekhorn map --help`.
    feature_columns
        The only columns to take as features: some of a cytometer's channels, say, or one column of vectors.
        In this and in `ignore_columns`, a name may be a pattern with * and ?.
    compensate
        Apply the spillover matrix of an FCS file that has one.
    text_column, lines
        The column of free text; or that the file has one text on each line. `Table.text_column` then names the
        annotation that holds the texts, and `Table.values` has no columns unless there are embeddings too.
    categories, category_columns
        Whether columns of words are features (None: if they are most of the table); or which columns are such
        features. `Table.categories` then names the annotations that hold them.
    guess
        False gives no column a role that the options do not give it.

    Raises
    ------
    ValueError
        With the file's name and, for a bad cell, its line and column. If the file would not fit in the job's memory,
        the error is a MemoryError too.
    """
    if extra := [name for name in _NOT_FOR_ONE_FILE if name in options]:
        raise TypeError(f"read_table() has no option {extra[0]!r}")
    [reading] = sorted_into([Reading], options, "read_table()")
    return read_file(Path(path), Request(**vars(reading) | {"missing": reading.missing or "error"}))


_NOT_FOR_ONE_FILE = ("metadata", "join_columns", "show_columns")
with_keywords(
    read_table, [Reading], _NOT_FOR_ONE_FILE, ignore_columns=(), feature_columns=(), missing="error", compensate=True
)
