"""Users' files: `parse` gives their cells, `infer` decides what those are, and `apply` makes the table."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.data._answers import case_matters, gap_marks_in, is_tick_box, list_mark, options_in
    from snekhorn.data._atomic import atomic_path
    from snekhorn.data._cells import key_of
    from snekhorn.data._dates import as_quantity
    from snekhorn.data._genes import GENE_IDS
    from snekhorn.data._names import (
        UnknownNameError,
        as_text,
        cell_text,
        counted,
        find_name,
        listed,
        made_unique,
        quoted,
        warn,
    )
    from snekhorn.data._read import Input, read_file, read_input, read_sheet, without_clock
    from snekhorn.data._source import Source, as_new_rows
    from snekhorn.data._table import FILE, MOST_ABSENT, Request, Schema, Table, bare_table
    from snekhorn.data.apply._sheets import with_metadata
    from snekhorn.data.infer._across_files import LIBRARY, libraries_of
    from snekhorn.data.infer._batches import as_shown, holds_batches
    from snekhorn.data.infer._data_types import (
        VARIABLE,
        DataType,
        are_whole,
        data_type_of,
        dominant_columns,
        looks_like_counts,
        looks_like_cytometry,
        looks_like_vectors,
        marked_variable,
        suited_cofactor,
    )
    from snekhorn.data.infer._labels import FORMER_LABEL, PAGES_LABEL, PAGES_UNNAMED, is_from_a_page, known_labels
    from snekhorn.data.infer._record import ColumnRole
    from snekhorn.data.infer._shapes import look_like_genes
    from snekhorn.data.parse._anndata import anndata_matrix, load_anndata, load_without_counts
    from snekhorn.data.parse._formats import format_suffix
    from snekhorn.data.parse._stored import MovedError, StoredArray, StoredColumns, root_of
else:
    __getattr__ = lazy_exports(__name__)
