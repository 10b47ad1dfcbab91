"""A worker's side of a run on an executor: it keeps the function between items, for a while."""

from __future__ import annotations

import os
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

Function: TypeAlias = Callable[[Any], Any]

IDLE_SECONDS = 30.0  # Far above the pause between rounds. One dropped early is only sent again.
MAX_KEPT = 4  # Room for a few calls that share the workers at once.

_IMPORT_ID = uuid.uuid4().hex  # Process ids repeat across machines.
_LOCK = threading.Lock()
_kept: dict[str, tuple[Function, float]] = {}  # With the time of the last use, oldest first.
_offered: weakref.WeakValueDictionary[str, Offer] = weakref.WeakValueDictionary()
_sweeper: threading.Thread | None = None


class Offer:
    """Registers a function under a unique key, so that this process's threads need no copy."""

    def __init__(self, function: Function) -> None:
        self.function, self.key = function, uuid.uuid4().hex
        _offered[self.key] = self


@dataclass(frozen=True)
class Order:
    """One attempt at an item. It carries the `function` only for a worker that lacks it."""

    key: str
    attempt: int
    item: Any
    function: Function | None

    def __dask_tokenize__(self) -> tuple[str, int]:
        """Name the task, so that Dask neither hashes the function nor reuses an earlier reply."""
        return self.key, self.attempt


class Reply(NamedTuple):
    """A worker's answer to an order. It is not `done` if the worker lacks the function."""

    worker: str
    done: bool
    result: Any = None


def fulfil(order: Order) -> Reply:
    """Apply the function to the item, if it came with the order or is at hand."""
    worker = f"{_IMPORT_ID}-{os.getpid()}"
    offer = _offered.get(order.key)
    function = offer.function if offer else _keep(order.key, order.function)
    if function is None:
        return Reply(worker, False)
    result = function(order.item)
    if not offer:
        _keep(order.key, function)  # A long item is not idle time.
    return Reply(worker, True, result)


def _keep(key: str, sent: Function | None) -> Function | None:
    """Return the function kept under this key, or else the one sent, and keep it as the newest."""
    global _sweeper
    with _LOCK:
        function = _kept.pop(key)[0] if key in _kept else sent
        if function is None:
            return None
        _kept[key] = function, time.monotonic()
        if len(_kept) > MAX_KEPT:
            del _kept[next(iter(_kept))]
        if _sweeper is None or not _sweeper.is_alive():
            _sweeper = threading.Thread(target=_sweep, name="cirqdpp-sweeper", daemon=True)
            _sweeper.start()
        return function


def _sweep() -> None:
    """Drop idle functions until none is left. No executor tells its workers that a call ended."""
    global _sweeper
    while True:
        time.sleep(IDLE_SECONDS / 4)
        with _LOCK:
            for key in [key for key in _kept if time.monotonic() - _kept[key][1] >= IDLE_SECONDS]:
                del _kept[key]
            if not _kept:
                _sweeper = None
                return
