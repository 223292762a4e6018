"""Users' files, read as the command reads them."""

from snekhorn.data._table import Table
from snekhorn.data.read._read import read_table

__all__ = ["Table", "read_table"]
