"""The machine: threads, devices, the compile cache, optional imports and atomic files."""
