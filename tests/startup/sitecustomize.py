"""Runs first in every Python that the tests start, since conftest.py puts this folder on PYTHONPATH.

There are hundreds of them, and each mostly imports. That makes many objects and little garbage, and looking for it
then, and at exit, takes up to a third of their time.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)
