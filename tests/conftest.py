import os
from importlib.util import find_spec

# Tests run side by side, and pools that spin against each other are many times slower. Set before numpy loads.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# torch has no build for some systems.
collect_ignore = [] if find_spec("torch") else ["gpu", "core/test_device.py"]


def pytest_collection_modifyitems(items):
    """Slurm's tests mostly wait. First, they wait beside other work; last, they would leave the cores idle."""
    items.sort(key=lambda item: item.path.name != "test_slurm.py")
