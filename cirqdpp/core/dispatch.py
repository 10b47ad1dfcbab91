"""One function of many items on any executor, with the function sent about once to each worker.

The function may be large: it holds a law or a circuit. An executor cannot address a worker, so
orders go out without the function, and a worker that lacks it says so. One order then carries it,
and tends to reach that worker, which is idle.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
from collections import Counter
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, Future, InvalidStateError
from queue import SimpleQueue
from typing import Any, NamedTuple

from cirqdpp.core.errors import InputError
from cirqdpp.core.worker import Function, Offer, Order, Reply, fulfil

_PROBES = 8  # Orders sent before any worker holds the function. Each refusal costs a round trip.
_REMOTE_FAILURES = 2  # After this many failures, an item runs in the calling process.


def require_executor(executor: object) -> None:
    """Refuse an `executor=` that is neither None nor something to submit work to."""
    can_submit = callable(getattr(executor, "submit", None)) and not isinstance(executor, type)
    if executor is not None and not can_submit:
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}")


class Dispatcher:
    """Runs the rounds of one function, and remembers which workers hold it."""

    def __init__(self, function: Function) -> None:
        self.offer, self.attempts = Offer(function), itertools.count()
        self.holders: frozenset[str] = frozenset()

    def run(self, executor: Executor, items: Sequence[Any]) -> Generator[Any, None, None]:
        """Yield the function of each item, in order. Closing the generator cancels the rest.

        A lost item runs again, at last in this process, so the function must not change it. That
        attempt also raises any error that the item itself causes.
        """
        orders = _Round(self, executor, items)
        try:
            for index, item in enumerate(items):
                reply = orders.reply(index)
                yield self.offer.function(item) if reply is None else reply.result
        finally:
            orders.cancel()


class _Cancellable(Future[Reply]):
    """A future that ignores an outcome which arrives after it was cancelled.

    Dask never marks a future as running. So one can be cancelled while its reply is on the way,
    and Dask would then log the `InvalidStateError` from delivering that.
    """

    def set_result(self, result: Reply) -> None:
        with contextlib.suppress(InvalidStateError):
            super().set_result(result)

    def set_exception(self, exception: BaseException | None) -> None:
        with contextlib.suppress(InvalidStateError):
            super().set_exception(exception)


class _Sent(NamedTuple):
    place: int
    meant_for: str | None  # The worker for whose sake the order carries the function.
    holders: frozenset[str]  # As known when it was sent.


class _Round:
    """The orders of one round. Each item is unsent, under way or settled."""

    def __init__(self, dispatcher: Dispatcher, executor: Executor, items: Sequence[Any]) -> None:
        self._dispatcher, self._executor, self._items = dispatcher, executor, items
        self._unsent = list(range(len(items)))  # A heap.
        self._under_way: dict[Future[Reply], _Sent] = {}
        self._settled: dict[int, Reply | None] = {}
        self._failures: Counter[int] = Counter()
        self._finished: SimpleQueue[Future[Reply]] = SimpleQueue()

    def reply(self, index: int) -> Reply | None:
        """Wait for an item's result. Return None if the executor cannot compute it."""
        while index not in self._settled:
            if self._under_way:
                self._receive(self._finished.get())
            else:
                self._send_unsent()
        return self._settled.pop(index)

    def cancel(self) -> None:
        for future in self._under_way:
            future.cancel()

    def _send_unsent(self) -> None:
        count = len(self._unsent)
        for _ in range(count if self._dispatcher.holders else min(count, _PROBES)):
            self._send(heapq.heappop(self._unsent))

    def _send(self, index: int, meant_for: str | None = None) -> None:
        dispatcher = self._dispatcher
        function = dispatcher.offer.function if meant_for else None
        order = Order(dispatcher.offer.key, next(dispatcher.attempts), self._items[index], function)
        try:
            future = self._executor.submit(fulfil, order)
        except Exception:  # The pool is broken, or it pickles at once and cannot.
            self._retry(index, meant_for)
            return
        if type(future) is Future:  # The executor makes it, and keeps hold of it.
            future.__class__ = _Cancellable
        self._under_way[future] = _Sent(index, meant_for, dispatcher.holders)
        future.add_done_callback(self._finished.put)

    def _retry(self, index: int, meant_for: str | None) -> None:
        self._failures[index] += 1
        if self._failures[index] < _REMOTE_FAILURES:
            self._send(index, meant_for)
        else:
            self._settled[index] = None

    def _receive(self, future: Future[Reply]) -> None:
        sent, dispatcher = self._under_way.pop(future), self._dispatcher
        try:
            reply = future.result()
        except Exception:
            self._retry(sent.place, sent.meant_for)
            return
        worker = reply.worker
        if reply.done:
            self._settled[sent.place] = reply
            dispatcher.holders |= {worker}
            self._send_unsent()
        elif worker in dispatcher.holders - sent.holders:  # It has got the function since.
            self._send(sent.place)
        elif any(other.meant_for == worker for other in self._under_way.values()):
            heapq.heappush(self._unsent, sent.place)
        else:
            dispatcher.holders -= {worker}
            self._send(sent.place, worker)
