"""From results to a user's files: tables, matrices and AnnData."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.write._anndata import add_columns, anndata_bytes, make_writable, new_anndata, write_anndata
    from snekhorn.write._paths import check_disk_room, check_outputs
    from snekhorn.write._rescue import rescue, spare_folders, write_plain_table
    from snekhorn.write._results import (
        FRAME_SUFFIXES,
        MATRIX_SUFFIXES,
        SHEET_ROWS,
        TABLE_SUFFIXES,
        check_output_holds,
        coordinates,
        least_bytes,
        matrix_columns,
        result_columns,
        stored_bytes,
        write_frame,
        write_matrix,
        write_results,
    )
    from snekhorn.write._scanpy import CLUSTER_KEY, KEY, annotate, check_graph_kind, check_takes_results
else:
    __getattr__ = lazy_exports(__name__)
