"""How a process that computes is set up.

It has one thread: sums then run in one order, and workers do not fight over cores.
"""

import atexit
import ctypes
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from typing import Any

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
_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_ACCELERATE_SINGLE_THREADED = 1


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
    """Limit the libraries that are loaded, and those that load inside the block.

    Blocks may nest, and overlap in threads. After the last, the process is as it was found.
    """
    import numba
    import scipy.linalg  # noqa: F401 (its own BLAS, which then starts with its usual threads)

    with ExitStack() as stack:
        stack.callback(numba.set_num_threads, numba.get_num_threads())
        numba.set_num_threads(1)
        pools = _pools(len(sys.modules))
        stack.enter_context(_shared_limits.held(pools))
        # OpenMP's limit, like Numba's and Accelerate's, belongs to the calling thread.
        stack.enter_context(pools.select(user_api="openmp").limit(limits=1))
        if sys.platform == "darwin":
            _hold_accelerate(stack)
        yield


@lru_cache(maxsize=1)
def _pools(modules: int) -> Any:
    """The search takes a millisecond, so it is repeated only once more modules have loaded."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _SharedLimits:
    """The limits that bind a whole process: the environment's, and those of BLAS libraries."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._environment: dict[str, str | None] = {}
        self._threads: dict[str, int] = {}

    @contextmanager
    def held(self, pools: Any) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._environment = {name: os.environ.get(name) for name in ONE_THREAD}
                self._threads = {pool.filepath: pool.num_threads for pool in pools.lib_controllers}
                os.environ.update(ONE_THREAD)
            self._holders += 1
            pools.select(user_api="blas").limit(limits=1)
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._release()

    def _release(self) -> None:
        for name, value in self._environment.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        # A library that loaded meanwhile read our environment. It gets what the others had.
        usual = max(self._threads.values(), default=os.cpu_count() or 1)
        for pool in _pools(len(sys.modules)).lib_controllers:
            if pool.user_api == "blas" or pool.filepath not in self._threads:
                pool.set_num_threads(self._threads.get(pool.filepath, usual))


_shared_limits = _SharedLimits()


def _hold_accelerate(stack: ExitStack) -> None:
    """threadpoolctl cannot. Before macOS 15 only the environment can, when a process starts."""
    with suppress(OSError, AttributeError):
        accelerate = ctypes.CDLL(_ACCELERATE)
        stack.callback(accelerate.BLASSetThreading, accelerate.BLASGetThreading())
        accelerate.BLASSetThreading(_ACCELERATE_SINGLE_THREADED)
