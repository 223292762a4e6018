"""The data sets of Stata, SPSS and SAS, read by ReadStat, which gives each package's missing values as gaps."""

import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path

from snekhorn.data._grid import Parsed
from snekhorn.data._limits import TEXT_BYTES, check_room, numbers_of
from snekhorn.data._table import Request
from snekhorn.data.parse._labelled import apply_labels
from snekhorn.data.parse._objects import parse_frame
from snekhorn.runtime import require

_NUMBER_BYTES = 64  # each is a Python object before it reaches a DataFrame
_RECORD_BYTES = 80  # of a transport file
_CATALOGS = ("{}.sas7bcat", "formats.sas7bcat")  # SAS keeps value labels in a file of their own


def _parse(reader: str, path: Path, request: Request) -> Parsed:
    pyreadstat = require("pyreadstat", "formats", "Reading Stata, SPSS and SAS files")
    encoding = {"encoding": request.encoding} if request.encoding else {}
    read = partial(getattr(pyreadstat, reader), path, **encoding)
    about = read(metadataonly=True)[1]
    kinds = about.readstat_variable_types.values()
    # Transport files do not state their rows. Their cells take about 8 bytes.
    n_rows = max(about.number_rows or 0, 0) or path.stat().st_size // (8 * len(kinds) or 1)
    per_row = sum(_NUMBER_BYTES + (TEXT_BYTES if kind == "string" else 0) for kind in kinds)
    check_room(n_rows * per_row + path.stat().st_size, numbers_of((n_rows, len(kinds))))
    frame, about = read()
    labels, notes = about.variable_value_labels, []
    catalogs = [path.with_name(name.format(path.stem)) for name in _CATALOGS if reader == "read_sas7bdat"]
    if catalog := next(filter(Path.is_file, catalogs), None):
        formats = pyreadstat.read_sas7bcat(catalog, **encoding)[1].value_labels
        labels = {name: formats[form] for name, form in about.variable_to_label.items() if form in formats}
        notes.append(f"formats from {catalog.name}")
    notes += apply_labels(frame, labels)
    parsed = parse_frame(frame, request)
    parsed.body.notes[:0] = notes
    return parsed


parse_stata = partial(_parse, "read_dta")
parse_spss_portable = partial(_parse, "read_por")
parse_sas = partial(_parse, "read_sas7bdat")


def parse_spss(path: Path, request: Request) -> Parsed:
    """A .sav or .zsav file. ReadStat can crash on a damaged list of variables, so another process tries that first."""
    trial = "import sys, pyreadstat; pyreadstat.read_sav(sys.argv[1], metadataonly=True, output_format='dict')"
    status = subprocess.run([sys.executable, "-P", "-c", trial, path], capture_output=True, check=False).returncode
    if status not in (0, 1):  # 1 is an exception, which reading it here raises again
        raise ValueError("its list of variables is damaged: save it again from SPSS")
    return _parse("read_sav", path, request)


def parse_sas_transport(path: Path, request: Request) -> Parsed:
    """An .xpt file, which does not state its number of rows."""
    if path.stat().st_size % _RECORD_BYTES:
        warnings.warn(f"{path} ends within a record, so its last rows may be lost", stacklevel=2)
    return _parse("read_xport", path, request)
