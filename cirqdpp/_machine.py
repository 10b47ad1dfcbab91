"""What this machine offers: cores, memory and a compiler."""

from __future__ import annotations

import functools
import os
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

_INTERPRETED_STEPS = 30_000
_COMPILING = threading.Lock()
_CGROUP_LIMITS = ("memory.max", "memory/memory.limit_in_bytes")


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def free_memory() -> int:
    """Bytes that this process can still allocate, within its container's limit if it has one."""
    free = int(psutil.virtual_memory().available)
    for limit_file in _CGROUP_LIMITS:
        try:
            limit = int(Path("/sys/fs/cgroup", limit_file).read_text())
        except (OSError, ValueError):
            continue
        free = min(free, limit - psutil.Process().memory_info().rss)
    return free


def blas_threads_for(operations: float) -> AbstractContextManager[object]:
    """One thread for a small job. NumPy's and SciPy's pools would spin and delay each other."""
    return _blas().limit(limits=1, user_api="blas") if operations < 1e9 else nullcontext()


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` compiled by Numba. It releases the GIL, so threads can share the cores.

    Numba's own thread pool is avoided because it is not safe under `fork` or a thread executor.
    """
    with _COMPILING:  # Threads must share one dispatcher, or each would compile its own.
        return _dispatcher(function)


@functools.cache
def _dispatcher(function: Callable[..., Any]) -> Callable[..., Any]:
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


def compiled_if_large(function: Callable[..., Any], steps: float) -> Callable[..., Any]:
    """Small jobs finish in the interpreter sooner than Numba starts."""
    return compiled(function) if steps > _INTERPRETED_STEPS else function
