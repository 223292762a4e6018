"""Time and memory of each reader at a usual size and at ten times that, long and wide, as a Markdown table.

python benchmarks/reading.py [--only csv,fcs] [--clock cpu]

Each file is read once, in a new process that has first read a small file, so that imports are not counted.
"Reserved" is the most that the reader asked the memory limit for; it should be near the peak or above. Linux only.
"""

import argparse
import gzip
import multiprocessing
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import mmwrite

from snekhorn.data import _limits
from snekhorn.io import read_table


def frame(values: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(values).add_prefix("gene")
    table.insert(0, "sample", [f"s{row}" for row in range(len(values))])
    table.insert(1, "kind", np.resize(list("ABC"), len(values)))
    return table


def lines(values: np.ndarray, start: str, separator: str = ",", end: str = "") -> str:
    template = start + separator.join(["%.6g"] * values.shape[1]) + end + "\n"
    return "".join(template % (row, *cells) for row, cells in enumerate(values.tolist()))


def csv_text(values: np.ndarray) -> str:
    return (
        "sample,kind," + ",".join(f"gene{column}" for column in range(values.shape[1])) + "\n" + lines(values, "s%d,A,")
    )


def write_series(path: Path, values: np.ndarray) -> None:
    samples = "\t".join(f"GSM{row}" for row in range(len(values)))
    table = f"ID_REF\t{samples}\n" + lines(values.T, "p%d\t", "\t")
    path.write_text(f"!Sample_geo_accession\t{samples}\n!series_matrix_table_begin\n{table}!series_matrix_table_end\n")


def write_feature_counts(path: Path, values: np.ndarray) -> None:
    header = "Geneid\tChr\tStart\tEnd\tStrand\tLength\t" + "\t".join(f"s{row}.bam" for row in range(len(values)))
    path.write_text(header + "\n" + lines((values.T**2 * 50).round(), "g%d\t1;1\t10;50\t20;90\t+;+\t52\t", "\t"))


def write_xlsx(path: Path, values: np.ndarray) -> None:
    """By hand, since openpyxl would take minutes."""
    from openpyxl.utils import get_column_letter

    pd.DataFrame([[0]]).to_excel(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    letters = [get_column_letter(column + 1) for column in range(values.shape[1])]
    row = '<row r="{0}">' + "".join(f'<c r="{letter}{{0}}"><v>%.6g</v></c>' for letter in letters) + "</row>"
    rows = "".join(row.format(number + 1) % tuple(cells) for number, cells in enumerate(values.tolist()))
    sheet = f'<worksheet><dimension ref="A1:{letters[-1]}{len(values)}"/><sheetData>{rows}</sheetData></worksheet>'
    write_zip(path, parts | {"xl/worksheets/sheet1.xml": sheet})


def write_ods(path: Path, values: np.ndarray) -> None:
    cell = '<table:table-cell office:value-type="float" office:value="%.6g"><text:p>0.0</text:p></table:table-cell>'
    row = f"<table:table-row>{cell * values.shape[1]}</table:table-row>"
    sheet = (
        '<table:table table:name="data">' + "".join(row % tuple(cells) for cells in values.tolist()) + "</table:table>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    write_zip(path, {"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": sheet})


def write_zip(path: Path, parts: dict[str, str]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)


def write_fcs(path: Path, values: np.ndarray) -> None:
    n_events, n_channels = values.shape
    names, first = [f"FL{channel}-A" for channel in range(n_channels)], 4_000_000
    matrix = ",".join([str(n_channels), *names, *map(str, (np.eye(n_channels) + 0.001).ravel())])
    text = f"/$DATATYPE/F/$BYTEORD/1,2,3,4/$PAR/{n_channels}/$TOT/{n_events}/$SPILLOVER/{matrix}/"
    text += f"$BEGINDATA/{first}/$ENDDATA/{first + 4 * values.size - 1}/"
    text += "".join(f"$P{n}N/{name}/$P{n}B/32/" for n, name in enumerate(names, start=1))
    header = f"FCS3.1    {58:8}{57 + len(text):8}" + f"{0:8}" * 4
    path.write_bytes((header + text).encode().ljust(first) + (1000 * values).astype("<f4").tobytes())


def counts(values: np.ndarray) -> sparse.csr_array:
    """A tenth of the cells are filled."""
    return sparse.csr_array(np.ceil(values * (values > 1.28)).astype(np.int32))


def write_anndata(path: Path, X: object) -> None:
    import anndata

    adata = anndata.AnnData(X)
    (adata.write_zarr if path.suffix == ".zarr" else adata.write_h5ad)(path)


def write_tenx(path: Path, values: np.ndarray) -> None:
    import h5py

    matrix = counts(values)
    with h5py.File(path, "w") as file:
        group = file.create_group("GRCh38")
        group.update(data=matrix.data, indices=matrix.indices, indptr=matrix.indptr, shape=matrix.shape[::-1])
        group.update(barcodes=np.arange(len(values)).astype("S18"), gene_names=np.arange(values.shape[1]).astype("S9"))


TABLE, SHEET, SAMPLES, CELLS = (2000, 250), (1000, 50), (24, 20_000), (2000, 2000)
YARDSTICK = "csv by pandas.read_csv"
# For each reader: the file's name, its usual shape, and how to write it.
READERS: dict[str, tuple[str, tuple[int, int], Callable[[Path, np.ndarray], object]]] = {
    "csv": ("t.csv", TABLE, lambda path, X: path.write_text(csv_text(X))),
    YARDSTICK: ("t.csv", TABLE, lambda path, X: path.write_text(csv_text(X))),
    "csv.gz": ("t.csv.gz", (10_000, 50), lambda path, X: path.write_bytes(gzip.compress(csv_text(X).encode(), 1))),
    "csv vectors": ("t.csv", (1500, 384), lambda path, X: path.write_text("id,v\n" + lines(X, 's%d,"[', ", ", ']"'))),
    "GEO": ("t.txt", SAMPLES, write_series),
    "featureCounts": ("t.txt", SAMPLES, write_feature_counts),
    "xlsx": ("t.xlsx", SHEET, write_xlsx),
    "ods": ("t.ods", SHEET, write_ods),
    "parquet": ("t.parquet", TABLE, lambda path, X: frame(X).to_parquet(path, use_dictionary=False)),
    "parquet vectors": ("t.parquet", (1500, 384), lambda path, X: pd.DataFrame({"v": list(X)}).to_parquet(path)),
    "npy": ("t.npy", TABLE, lambda path, X: np.save(path, X.astype(np.float32))),
    "npz sparse": ("t.npz", CELLS, lambda path, X: sparse.save_npz(path, counts(X), compressed=False)),
    "fcs": ("t.fcs", (50_000, 20), write_fcs),
    "mtx": ("t.mtx", CELLS, lambda path, X: mmwrite(path, counts(X))),
    "10x h5": ("t.h5", CELLS, write_tenx),
    "h5ad": ("t.h5ad", TABLE, lambda path, X: write_anndata(path, X.astype(np.float32))),
    "zarr sparse": ("t.zarr", CELLS, lambda path, X: write_anndata(path, counts(X))),
}


def megabytes(field: str) -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status[field].split()[0]) * 1024 / 1e6


def measure(
    read: Callable[[Path], object], small: Path, path: Path, clock: Callable[[], float]
) -> tuple[float, float, float]:
    """Seconds, the peak in MB, and the MB reserved."""
    warnings.simplefilter("ignore")
    read(small)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, reserved = megabytes("VmRSS"), []
    _limits.check_fits = lambda needed, *_: reserved.append(megabytes("VmRSS") - before + needed / 1e6)
    start = clock()
    read(path)
    return clock() - start, megabytes("VmHWM") - before, max(reserved, default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(READERS))
    parser.add_argument("--clock", choices=["wall", "cpu"], default="wall", help="cpu suits a busy machine")
    options = parser.parse_args()
    clock = time.perf_counter if options.clock == "wall" else time.process_time
    warnings.simplefilter("ignore")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["anndata", "pandas", "pyarrow.parquet", "scipy.io", "snekhorn.io"])
    numbers = np.random.default_rng(0).normal(size=1_000_003)

    print("Seconds, peak MB (reserved MB)\n\n| Reader | Usual size | Usual | 10 × the rows | 10 × the columns |")
    print("|---|---|--:|--:|--:|")
    for reader in options.only.split(","):
        name, (n_rows, n_columns), write = READERS[reader]
        results = []
        for shape in (n_rows, n_columns), (10 * n_rows, n_columns), (n_rows, 10 * n_columns):
            with tempfile.TemporaryDirectory() as folder, context.Pool(1) as pool:
                small, path = Path(folder, f"small-{name}"), Path(folder, name)
                write(small, np.resize(numbers, (20, 20)))
                write(path, np.resize(numbers, shape))
                read = pd.read_csv if reader == YARDSTICK else read_table
                seconds, peak, reserved = pool.apply(measure, (read, small, path, clock))
            results.append(f"{seconds:.2f} s, {peak:.0f} MB" + f" ({reserved:.0f})" * (read is read_table))
        print(f"| {reader} | {n_rows:,} × {n_columns:,} | {' | '.join(results)} |", flush=True)


if __name__ == "__main__":
    main()
