import os
import runpy
from importlib.util import find_spec
from pathlib import Path

import pytest

# Tests run side by side, and pools that spin against each other are many times slower. Set before numpy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

STARTUP = Path(__file__).with_name("startup")
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), str(STARTUP)]))
runpy.run_path(str(STARTUP / "sitecustomize.py"))

# torch has no build for some systems.
collect_ignore = [] if find_spec("torch") else ["gpu", "core/test_device.py"]

# The files whose slow tests take minutes.
LONGEST = ("test_slurm.py", "test_experiments.py", "test_install.py")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """Have the workers start with the longest tests. Begun last, they would leave the cores idle.

    xdist's `worksteal` gives each worker an equal run of the list, and an idle one takes from the end of another's.
    """
    n_workers = getattr(config, "workerinput", {}).get("workercount", 1)
    slow = [item for item in items if item.get_closest_marker("slow")]
    slurm, *others = ([item for item in slow if item.path.name == name] for name in LONGEST)
    firsts = [
        slurm[::2],
        slurm[1::2],
        *others,
    ]  # Slurm's mostly wait, and one worker would not get through them in time
    moved = {item for first in firsts for item in first}
    ordered = [item for item in items if item not in moved]
    for worker, first in enumerate(firsts):
        start = sum((len(items) + earlier) // n_workers for earlier in range(worker % n_workers))
        ordered[start:start] = first
    items[:] = ordered
