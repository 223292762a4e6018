"""What a file's first bytes say that it is, and how to convert the formats that have no parser."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

START_BYTES = 4096
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, b"\xfd7zXZ\0": lzma.open}
_SAVE = "save its table as CSV or Parquet"
_UNPACK = "unpack it, and give the file or folder that it holds"
_COUNT = "count the reads for each gene, as featureCounts does, and give that table"
# No signature may match the start of a text table.
_UNREAD = (
    (rb"\x80[\x02-\x05][\x95(\]}c]", "a Python pickle, which is unsafe to open", f"load it in Python, and {_SAVE}"),
    (rb"ARROW1\0\0|FEA1\0|\xff{4}..\0\0", "a Feather or Arrow file", f"load it with pyarrow, and {_SAVE}"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", "save its table as CSV, with writematrix or writetable"),
    (rb"SQLite format 3\0", "an SQLite database", "export a table, as by sqlite3 -csv -header FILE 'SELECT * FROM t'"),
    (rb".{8}DUCK.\0\0", "a DuckDB database", "export a table, as by COPY t TO 't.parquet'"),
    (rb"\0\x01\0\0Standard (Jet|ACE) DB", "an Access database", "export a table as CSV or .xlsx"),
    (rb"%PDF-\d\.\d", "a PDF document", "copy its table into a spreadsheet, and save that as CSV or .xlsx"),
    (rb"BAM\x01|CRAM[\x01-\x04]", "a BAM or CRAM file of aligned reads", _COUNT),
    (rb"BCF\x02", "a BCF file of variants", "export the genotypes with plink2 --bcf FILE --export A"),
    (rb"\x6c\x1b[\0\x01\x02\x10]", "PLINK's binary genotypes", "export them with plink2 --export A"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", f"load it with xarray, and {_SAVE}"),
    (rb"Obj\x01|ORC[\0-\x08\x11]", "an Avro or ORC file", _SAVE),
    (rb"\0{12}\xc2\xea\x81\x63", "a SAS catalog of formats", "give the .sas7bdat file beside it"),
    (rb"\*\*COMPRESSED\*\* ", "a SAS CPORT file", "restore it with PROC CIMPORT, and give the .sas7bdat file"),
    (rb"\xba\x16\x4f\x2f", "a fastText model", "give its .vec file"),
    (
        rb"\d+ \d+\n[^ \n\0]+ [^\0-\x08]{0,400}[\0-\x08]",
        "word2vec's binary format",
        "save it as text, as by gensim's save_word2vec_format(binary=False)",
    ),
    (rb".{2}\0{6}\{\".*\"data_offsets\"", "a safetensors file", "load its matrix, and save that with numpy.save"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a.{0,9}\0|II\*\0|MM\0\*", "an image", "give a table with a row for each image"),
    (rb"\0\x05\x16\x07", "macOS's record of another file's attributes", "give the file whose name lacks the ._"),
    (rb"PK\x03\x04.{26}[^/]*/data\.pkl", "a PyTorch file, which is unsafe to open", "save its matrix with numpy.save"),
    (
        rb"PK\x03\x04.{26}(\[Content_Types\]|_rels/|docProps/|xl/|word/|mimetype)|\xd0\xcf\x11\xe0",
        "an office document",
        "give a workbook its ending, .xlsx, .xls or .ods, or else save its table as CSV",
    ),
    (
        rb"PK\x03\x04.{26}[^/]*/(metadata\.yaml|VERSION)",
        "a QIIME 2 artifact",
        "export its table, and convert it to TSV",
    ),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "a 7z or RAR archive", _UNPACK),
    (
        rb"BZh[1-9]1AY&SY|\xfd7zXZ\0|\x28\xb5\x2f\xfd",
        "a file packed by bzip2, xz or zstd",
        "unpack it, or pack it with gzip",
    ),
)


def unpacked(file: io.BufferedReader) -> IO[bytes]:
    """The content of a file that gzip, bzip2 or xz packed, or else the file itself."""
    start = file.peek(10)
    return next((unpack(file) for mark, unpack in _UNPACKERS.items() if re.match(mark, start)), file)


def start_of(path: Path) -> tuple[bytes, bytes]:
    """A file's first bytes: as they are stored, and unpacked."""
    with path.open("rb") as file:
        stored = file.peek(START_BYTES)[:START_BYTES]
        with suppress(OSError, EOFError, zlib.error, lzma.LZMAError):  # the parser reports the damage
            return stored, unpacked(file).read(START_BYTES)
    return stored, stored


def refuse_known_format(start: bytes) -> None:
    """Raise a ValueError that says how to convert a file, if it starts as a format that is not read."""
    for signature, name, remedy in _UNREAD:
        if re.match(signature, start[:START_BYTES], re.DOTALL):
            raise ValueError(f"it is not a text table, but {name}: {remedy}")
