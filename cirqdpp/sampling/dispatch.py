"""Batches on any executor, with the law sent about once to each worker.

An executor cannot address a worker. So orders go out without the law, and a worker that lacks it
says so. One order then carries the law, and tends to reach that worker, which is idle.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from queue import SimpleQueue
from typing import NamedTuple, TypeAlias

import numpy as np

from cirqdpp.backends.shot_source import Draw, Shots
from cirqdpp.sampling.worker import Offer, Order, Reply, fulfil

Task: TypeAlias = tuple[int, np.random.SeedSequence]  # The shots of a batch, and their seed.

_PROBES = 8  # Orders sent before any worker holds the law. Each refusal costs a round trip.
_REMOTE_FAILURES = 2  # After this many failures, a batch runs in the calling process.


class Dispatcher:
    """Runs the rounds of one draw, and remembers which workers hold it."""

    def __init__(self, draw: Draw) -> None:
        self.offer, self.attempts = Offer(draw), itertools.count()
        self.holders: frozenset[str] = frozenset()

    def run(self, executor: Executor, tasks: list[Task]) -> Iterator[Shots]:
        """Yield the shots of each batch, in order.

        A lost batch runs again from its seed, at last in this process. That attempt also raises any
        error that the batch itself causes.
        """
        orders = _Round(self, executor, tasks)
        try:
            for index, (size, seed) in enumerate(tasks):
                shots = orders.result(index)
                yield self.offer.draw(size, np.random.default_rng(seed)) if shots is None else shots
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
    batch: int
    meant_for: str | None  # The worker for whose sake the order carries the law.
    holders: frozenset[str]  # As known when it was sent.


class _Round:
    """The orders of one round. Each batch is unsent, under way or settled."""

    def __init__(self, dispatcher: Dispatcher, executor: Executor, tasks: list[Task]) -> None:
        self._dispatcher, self._executor, self._tasks = dispatcher, executor, tasks
        self._unsent = list(range(len(tasks)))  # A heap.
        self._under_way: dict[Future[Reply], _Sent] = {}
        self._settled: dict[int, Shots | None] = {}
        self._failures: Counter[int] = Counter()
        self._finished: SimpleQueue[Future[Reply]] = SimpleQueue()

    def result(self, batch: int) -> Shots | None:
        """Wait for a batch's shots. Return None if the executor cannot draw them."""
        while batch not in self._settled:
            if self._under_way:
                self._receive(self._finished.get())
            else:
                self._send_unsent()
        return self._settled.pop(batch)

    def cancel(self) -> None:
        for future in self._under_way:
            future.cancel()

    def _send_unsent(self) -> None:
        count = len(self._unsent)
        for _ in range(count if self._dispatcher.holders else min(count, _PROBES)):
            self._send(heapq.heappop(self._unsent))

    def _send(self, batch: int, meant_for: str | None = None) -> None:
        dispatcher = self._dispatcher
        draw = dispatcher.offer.draw if meant_for else None
        order = Order(dispatcher.offer.key, next(dispatcher.attempts), *self._tasks[batch], draw)
        try:
            future = self._executor.submit(fulfil, order)
        except Exception:  # The pool is broken, or it pickles at once and cannot.
            self._retry(batch, meant_for)
            return
        if type(future) is Future:  # The executor makes it, and keeps hold of it.
            future.__class__ = _Cancellable
        self._under_way[future] = _Sent(batch, meant_for, dispatcher.holders)
        future.add_done_callback(self._finished.put)

    def _retry(self, batch: int, meant_for: str | None) -> None:
        self._failures[batch] += 1
        if self._failures[batch] < _REMOTE_FAILURES:
            self._send(batch, meant_for)
        else:
            self._settled[batch] = None

    def _receive(self, future: Future[Reply]) -> None:
        sent, dispatcher = self._under_way.pop(future), self._dispatcher
        try:
            worker, shots = future.result()
        except Exception:
            self._retry(sent.batch, sent.meant_for)
            return
        if shots is not None:
            self._settled[sent.batch] = shots
            dispatcher.holders |= {worker}
            self._send_unsent()
        elif worker in dispatcher.holders - sent.holders:  # It has got the law since.
            self._send(sent.batch)
        elif any(other.meant_for == worker for other in self._under_way.values()):
            heapq.heappush(self._unsent, sent.batch)
        else:
            dispatcher.holders -= {worker}
            self._send(sent.batch, worker)
