"""Files far beyond the memory are refused before it fills, in a process with a cap on its memory and on its time."""

import gzip
import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import anndata
import h5py
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zarr

from snekhorn.data.parse import _text
from snekhorn.io import read_table
from snekhorn.runtime import _memory
from snekhorn.runtime._memory import TooLargeError

VAST = (6_000_000, 1000)  # 48 GB
ROWS = b"5,2,0,4,9,6,7,1\n" * 2**16
CAPPED = """
import json, resource, sys
from pathlib import Path
import anndata, psutil, pyarrow.parquet
from snekhorn.io import read_table

def megabytes(field):
    return int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0]) / 1000

resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(psutil.Process().cpu_times()[:2])) + 20,) * 2)
results = {}
for path in sorted(Path(sys.argv[1]).iterdir()):
    Path("/proc/self/clear_refs").write_text("5")
    before = megabytes("VmRSS")
    try:
        outcome = read_table(path).summary
    except MemoryError as error:
        outcome = str(error)
    results[path.name] = outcome, megabytes("VmHWM") - before
print(json.dumps(results))
"""


def with_holes(path, start, size):
    """A file that takes almost no room on the disk."""
    path.write_bytes(start)
    os.truncate(path, size)


def write_npy_header(file):
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": VAST})


def write_npy(path):
    with path.open("wb") as file:
        write_npy_header(file)
        file.truncate(48 * 10**9 + 128)


def write_npz(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("X.npy", "w") as file:
        write_npy_header(file)


def write_parquet(path):
    group = pa.table({"v": pa.FixedSizeListArray.from_arrays(np.zeros(2**22, np.int8), 1024)})
    with pq.ParquetWriter(path, group.schema, write_statistics=False) as writer:
        for _ in range(16):
            writer.write_table(group)


def write_anndata(path):
    adata = anndata.AnnData(np.ones((3, 2)))
    (adata.write_zarr if path.suffix == ".zarr" else adata.write_h5ad)(path)
    if path.suffix == ".zarr":
        zarr.open_array(path / "X", mode="r+").resize(VAST)
        return zarr.consolidate_metadata(path)
    with h5py.File(path, "r+") as file:
        del file["X"]
        file.create_dataset("X", VAST, np.float64, chunks=True)


def write_tenx(path):
    with h5py.File(path, "w") as file:
        file["matrix/shape"] = VAST
        for name in ("data", "barcodes"):
            file.create_dataset(f"matrix/{name}", (2 * 10**9,), np.int32, chunks=True)


def write_xlsx(path, far_value="stray"):
    book = openpyxl.Workbook()
    for row in (["a", "b"], [1.5, 2], [3, 4.5]):
        book.active.append(row)
    book.active.cell(1_000_000, 16_000, far_value).number_format = "0.00"
    book.save(path)


def write_ods(path):
    with zipfile.ZipFile(Path(__file__).with_name("stored") / "survey.ods") as real, zipfile.ZipFile(path, "w") as vast:
        cell = '<table:table-cell table:number-columns-repeated="90" office:value-type="float" office:value="1"/>'
        row = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row></table:table>'
        for name in real.namelist():
            vast.writestr(name, real.read(name).replace(b"</table:table>", row.encode()))


TOO_LARGE = {
    "t.csv": lambda path: with_holes(path, ROWS * 17, 2 * 10**9),
    "t.csv.gz": lambda path: path.write_bytes(gzip.compress(ROWS) * 2000),
    "t.npy": write_npy,
    "t.npz": write_npz,
    "sparse.npz": lambda path: np.savez(path, format="coo", shape=(2 * 10**9, 2), data=[1], row=[0], col=[0]),
    "t.parquet": write_parquet,
    "t.h5ad": write_anndata,
    "t.zarr": write_anndata,
    "t.h5": write_tenx,
    "t.mtx": lambda path: path.write_text("%%MatrixMarket matrix coordinate real general\n2000000000 2 1\n1 1 1\n"),
    "t.xlsx": write_xlsx,
    "t.ods": write_ods,
    "t.xls": lambda path: with_holes(path, b"\xd0\xcf", 10**9),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory, fcs):
    if sys.platform != "linux":
        pytest.skip("only Linux enforces the cap")
    folder = tmp_path_factory.mktemp("vast")
    for name, write in TOO_LARGE.items():
        write(folder / name)
    keywords = {"$TOT": 10**9, "$ENDDATA": 8 * 10**9 + 999, "$BEGINDATA": 1000}
    with_holes(folder / "t.fcs", fcs([[1, 2]], ["CD4", "CD8"], keywords, in_header=False), 8 * 10**9 + 1000)
    (folder / "fits.csv.gz").write_bytes(gzip.compress(ROWS) * 8)
    write_xlsx(folder / "fits.xlsx", None)
    return json.loads(subprocess.check_output([sys.executable, "-c", CAPPED, folder], timeout=600))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", [*TOO_LARGE, "t.fcs"])
def test_refusal_names_the_file_the_need_the_limit_and_a_way_out(outcomes, name):
    message, megabytes = outcomes[name]
    assert re.search(rf"{name}: reading .* needs [\d,.]+ GB of memory, .*\(ulimit -v\); use fewer rows", message)
    assert megabytes < 150


@pytest.mark.slow
def test_what_fits_is_read_under_the_same_cap(outcomes):
    assert outcomes["fits.csv.gz"][0].startswith("524,288 rows, 8 features")
    assert outcomes["fits.xlsx"][0].startswith("2 rows, 2 features")


def test_limit_is_the_jobs_and_only_the_chosen_matrix_counts(folder, monkeypatch):
    adata = anndata.AnnData(np.ones((50, 5000), np.float32), obsm={"X_pca": np.ones((50, 3))})
    adata.write_h5ad("a.h5ad")
    monkeypatch.setattr(_memory, "_cgroup_rooms", lambda: [_memory.Room(10**6, "for the job")])
    with pytest.raises(TooLargeError, match=r"a.h5ad: reading its 50 × 5,000 numbers needs 3 MB of memory, and 1 MB"):
        read_table("a.h5ad")
    assert read_table("a.h5ad", matrix="X_pca").values.shape == (50, 3)


def test_allocators_own_words_do_not_reach_the_user(folder, monkeypatch):
    monkeypatch.setattr(_text, "grid_of", lambda *_: np.empty(2**58))
    with pytest.raises(TooLargeError, match=r"flowers.csv: reading it needs more memory than there is: .* is free"):
        read_table("flowers.csv")
