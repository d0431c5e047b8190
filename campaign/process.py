"""How a process that computes is set up.

It has one thread: sums then run in one order, and workers do not fight over cores.
"""

import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)


def usable_cores() -> int:
    """The cores that this process may use: under `taskset`, in a container or in a batch job."""
    from dask.system import cpu_count

    # A batch system need not pin a job to the cores that it granted.
    grants = ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"] + ["NCPUS"] * ("PBS_JOBID" in os.environ)
    granted = [int(text) for name in grants if (text := os.environ.get(name, "")).isdecimal()]
    return max(min([cpu_count(), *granted]), 1)


def collect_rarely() -> None:
    """For a process of our own. Cycles are few, and seeking them slows imports, work and exit."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit the libraries that are loaded, and those that load inside the block."""
    # SciPy brings a second BLAS. Loaded inside the block, it would stay limited afterwards.
    import numba
    import scipy.linalg  # noqa: F401
    from threadpoolctl import threadpool_limits

    before = {name: os.environ.get(name) for name in ONE_THREAD}
    numba_threads = numba.get_num_threads()
    os.environ.update(ONE_THREAD)
    numba.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        numba.set_num_threads(numba_threads)
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
