"""What every script of the workflow does around its work."""

import os
import re
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from glob import escape
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

from snekhorn.runtime import resolve_device
from snekhorn.study import store


class Hardware(NamedTuple):
    """Where a job computes."""

    device: str = "cpu"
    engine: str = "auto"

    def resolved(self) -> "Hardware":
        """The device `auto` is the CPU, with its compiled engines, where there is no GPU."""
        if self.device != "auto" or (self.engine != "exact" and resolve_device("auto") is not None):
            return self
        return Hardware("cpu", "auto" if self.engine.startswith("torch") else self.engine)


@contextmanager
def running(snakemake: Any, show_progress: bool = False) -> Iterator[None]:
    """Send output to the job's log and hold the thread pools. A failure also puts its cause on the terminal.

    `show_progress` leaves standard error on the terminal, for a progress bar.
    """
    for output in map(Path, snakemake.output):
        for leftover in output.parent.glob(f".partial-*-{escape(output.name)}"):
            leftover.unlink()  # of a run that was killed
    # Snakemake sets OMP_NUM_THREADS to the job's threads, and our kernels and torch follow it. BLAS gets one thread,
    # loaded or not, since its sums depend on the count.
    os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
    started = time.perf_counter()
    try:
        with _logged(Path(snakemake.log[0]), show_progress), threadpool_limits(1, user_api="blas"):
            marker = Path(snakemake.log[0].rpartition("/logs/")[0], store.FORMAT_FILE)
            if not marker.exists():
                store.write_json(marker, {"format": store.FORMAT})
            yield
            print(f"finished in {time.perf_counter() - started:.1f} s, peak memory {_peak_megabytes()} MB")
    except Exception as error:
        sys.exit(f"error: {error or type(error).__name__} (rule {snakemake.rule}, log {snakemake.log[0]})")


def module_of(snakemake: Any) -> Any:
    """The module whose file comes first in the rule's input `code`."""
    code = snakemake.input.code
    dotted = ".".join(Path(code if isinstance(code, str) else code[0]).with_suffix("").parts)
    return import_module(dotted[dotted.rindex("snekhorn.study.") :])


def hardware(snakemake: Any, settings: Any = None) -> Hardware:
    """The `device` and `engine` in `settings`, by default the job's params. A job that asked for a GPU uses it."""
    settings = settings or snakemake.params
    device, engine = settings.get("device", "cpu"), settings.get("engine", "auto")
    if not _asks_for_gpu(snakemake.resources):
        return Hardware(device, engine).resolved()
    asked = device if device.startswith("cuda") else "cuda"
    try:
        resolve_device(asked)
    except (ImportError, ValueError) as error:
        if device != "auto":
            advice = "Install torch for the node's CUDA driver, or pass `--config device=auto` to go on without a GPU"
            raise RuntimeError(f"this job was given a GPU but cannot use it: {error}. {advice}") from error
        print("warning: this job was given a GPU but torch finds none; with device=auto it uses the numba engines")
        return Hardware(device, engine).resolved()
    print(f"this job was given a GPU, and uses it as {asked}")
    return Hardware(asked, "torch_fused" if engine == "exact" else engine)


def _asks_for_gpu(resources: Any) -> bool:
    """In any of the ways that Snakemake's Slurm plugin passes on. A count of 0 asks for none."""
    counts = [resources.get(name) for name in ("gpu", "gpus", "nvidia_gpu")]
    if resources.get("gpu_model") and counts[0] is None:
        return True
    extra = str(resources.get("slurm_extra") or "")
    counts += re.findall(r"(?:--gpus(?:-per-\w+)?[=\s]+|(?<![\w-])-G\s*)([\w:.]+)", extra)
    # A shard and MPS are shares of a GPU. Other generic resources, such as a scratch disk, are none.
    counts += re.findall(r"(?<![\w:])(?:gpu|shard|mps)\b[\w:.]*", str(resources.get("gres") or ""))
    counts += re.findall(r"--tres-per-task[=\s]\S*?gres[/:]gpu([\w:.=]*)", extra)
    return any(count and re.split("[:=]", str(count))[-1] != "0" for count in counts)


@contextmanager
def _logged(path: Path, show_progress: bool) -> Iterator[None]:
    log = path.open("w", encoding="utf-8", buffering=1)
    try:
        with redirect_stdout(log), redirect_stderr(sys.stderr if show_progress else log):
            yield
    except Exception:
        with suppress(OSError):  # on a full disk, the error about the output matters more
            traceback.print_exc(file=log)
        raise
    finally:
        with suppress(OSError):
            log.close()


def _peak_megabytes() -> int:
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset) // 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // (2**20 if sys.platform == "darwin" else 2**10)
