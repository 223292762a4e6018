"""The machine: threads, devices, the compile cache, optional imports and atomic files."""

from typing import TYPE_CHECKING

from snekhorn._exports import lazy_exports

if TYPE_CHECKING:
    from snekhorn.runtime._background import Progress, started
    from snekhorn.runtime._compiled import FLAGS, cache_folder, compiled, is_cold, on_first_compilation
    from snekhorn.runtime._device import (
        SCRATCH_BYTES,
        Array,
        Device,
        GpuError,
        check_dense_fits,
        check_gpu,
        chunks,
        free_bytes,
        resolve_device,
        row_blocks,
        spans,
        to_device,
        to_numpy,
    )
    from snekhorn.runtime._extras import require
    from snekhorn.runtime._failure import described, on_termination
    from snekhorn.runtime._memory import (
        TooLargeError,
        check_fits,
        check_map_fits,
        in_units,
        mappable_rows,
        release_freed_memory,
        tightest_room,
        usable_bytes,
    )
    from snekhorn.runtime._startup import fit_libraries_to_limits, set_up_accelerate
    from snekhorn.runtime._steps import counted, report_steps, steps_go_to
    from snekhorn.runtime._threads import (
        SMALL,
        in_numpy_if_small,
        is_small,
        limit_threads,
        numpy_form_of,
        run_rows,
        thread_count,
        threads_for,
    )
else:
    __getattr__ = lazy_exports(__name__)
