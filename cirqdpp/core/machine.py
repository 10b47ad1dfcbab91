"""What this machine offers: cores, memory and a compiler."""

from __future__ import annotations

import functools
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from multiprocessing import current_process
from pathlib import Path
from typing import Any, TypeAlias

import psutil
from threadpoolctl import ThreadpoolController

from cirqdpp.core.errors import LimitError

Kernel: TypeAlias = Callable[..., Any]

_INTERPRETED_STEPS = 30_000  # A kernel with no more steps than this is not compiled.
_WORTH_PROCESSES_SECONDS = 8  # A worker takes about three to import Cirq.
_USUAL_STACK_BYTES = 2**23  # A thread's stack, where `ulimit -s` sets no size.
_SURELY_FREE_BYTES = 2**20
_THREADED_OPERATIONS = 1e9  # A smaller job gets one BLAS thread.
_COMPILING = threading.Lock()
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def cores() -> int:
    """The cores to use: those allowed by affinity, the control group and `OMP_NUM_THREADS`."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _group_limits("cpu")
    threads = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if threads.isdecimal() and int(threads) > 0:
        limits.append(int(threads))
    return min(limits)


def free_memory(threads: int = 0) -> int:
    """Bytes that this process can still allocate, within its own limits and its control groups'.

    `threads` is the number that it may yet have to start.
    """
    limits = [int(psutil.virtual_memory().available), *_room_under_ulimit(threads)]
    if groups := _group_limits("memory"):
        limits.append(min(groups) - psutil.Process().memory_info().rss)
    return max(min(limits), 0)


def fits_in_memory(size: int) -> bool:
    """Whether this many bytes can be allocated.

    A small size passes unchecked, since asking the system takes longer than a small sample.
    """
    return size <= _SURELY_FREE_BYTES or size <= free_memory()


def require_bytes(size: int, what: str, advice: str = "") -> None:
    """Refuse work that needs more memory than is free, before it starts."""
    if not fits_in_memory(size):
        raise LimitError(
            f"{what} would take about {size / 2**30:,.2f} GiB of memory, and "
            f"{free_memory() / 2**30:,.2f} GiB are free{advice and ': '}{advice}"
        )


def _room_under_ulimit(threads: int) -> list[int]:
    """The bytes left under `ulimit -v` and `-d`, which count all mappings, even whole stacks."""
    if sys.platform != "linux":  # Elsewhere they are missing, or do not bind `mmap`.
        return []
    import resource

    stack, *limits = (
        resource.getrlimit(kind)[0]
        for kind in (resource.RLIMIT_STACK, resource.RLIMIT_AS, resource.RLIMIT_DATA)
    )
    if all(limit == resource.RLIM_INFINITY for limit in limits):
        return []
    stacks = threads * (_USUAL_STACK_BYTES if stack == resource.RLIM_INFINITY else stack)
    mapped = psutil.Process().memory_info()
    return [
        limit - used - stacks
        for limit, used in zip(limits, (mapped.vms, mapped.data), strict=True)
        if limit != resource.RLIM_INFINITY
    ]


def _group_limits(controller: str) -> list[int]:
    """The control groups' limits on "cpu", in cores, or "memory", in bytes."""
    return _limits_in(controller, _CGROUPS, int(time.monotonic()))


@functools.lru_cache(2)
def _limits_in(controller: str, root: Path, second: int) -> list[int]:
    """Read the limits from the files under `root`.

    That takes longer than a small sample, so `second` keys a cache that lasts a second at most.
    """
    limits = []
    for group in _control_groups(controller, root):
        if controller == "memory":
            limits += _numbers(group, "memory.max") or _numbers(group, "memory.limit_in_bytes")
            continue
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2 and min(quota) > 0:
            limits.append(math.ceil(quota[0] / quota[1]))
    return limits


def _control_groups(controller: str, top: Path) -> list[Path]:
    """The folders of the process's own group and its ancestors, in versions 2 and 1.

    loky and Dask read the memory or CPU limit of the root alone, which misses a Slurm job's or a
    systemd unit's.
    """
    roots = [top, top / controller]
    try:
        lines = _OWN_CGROUPS.read_text().splitlines()
    except OSError:
        return []
    groups = set(roots)
    for _, controllers, name in (line.split(":", 2) for line in lines if line.count(":") >= 2):
        if not controllers or controller in controllers.split(","):
            own, root = Path(name.lstrip("/")), roots[1] if controllers else roots[0]
            groups.update(root / folder for folder in (own, *own.parents))
    return list(groups)


def _numbers(group: Path, *files: str) -> list[int]:
    """The numbers in these files, or none if one is missing or says "max"."""
    try:
        return [int(word) for name in files for word in (group / name).read_text().split()]
    except (OSError, ValueError):
        return []


def process_pool(seconds: float) -> Executor | None:
    """Worker processes for this much work that holds the GIL, if it repays their start.

    loky's workers are not forked, and need no `if __name__ == "__main__"` in the user's script.
    """
    if seconds < _WORTH_PROCESSES_SECONDS or cores() == 1 or current_process().daemon:
        return None
    import loky

    return loky.get_reusable_executor(cores())


def one_blas_thread() -> AbstractContextManager[object]:
    """A context that limits BLAS to one thread, so that its threads do not multiply with ours."""
    return _blas().limit(limits=1, user_api="blas")


def blas_threads_for(operations: float) -> AbstractContextManager[object]:
    """A context that limits BLAS to one thread if the job is small.

    NumPy's and SciPy's pools would otherwise spin and delay each other.
    """
    return one_blas_thread() if operations < _THREADED_OPERATIONS else nullcontext()


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (Its BLAS must be loaded to be found.)

    return ThreadpoolController()


def compiled(function: Kernel) -> Kernel:
    """`function` compiled by Numba. It releases the GIL, so threads can share the cores.

    Numba's own thread pool is avoided because it is not safe under `fork` or a thread executor.
    Kernels must not sort: Numba's cache can link one kernel's `sort` to another's `argsort`.
    """
    with _COMPILING:  # Threads must share one dispatcher, or each would compile its own.
        return _dispatcher(function)


@functools.cache
def _dispatcher(function: Kernel) -> Kernel:
    import numba

    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"},
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No writable folder for the cache.
        return numba.njit(**options)(function)


def compiled_if_large(function: Kernel, steps: float) -> Kernel:
    """`function`, compiled unless the interpreter would finish its steps before Numba starts."""
    return compiled(function) if steps > _INTERPRETED_STEPS else function
