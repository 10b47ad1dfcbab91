"""Running the batches of a round: here, on threads, or on the user's executor."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from cirqdpp._machine import cores, one_blas_thread, process_pool
from cirqdpp.backends.stage import Draw, Pace, Shots

_Task: TypeAlias = tuple[Draw, int, np.random.SeedSequence]


def _draw(draw: Draw, shots: int, seed: np.random.SeedSequence) -> Shots:
    return draw(shots, np.random.default_rng(seed))


def run_batches(
    draw: Draw,
    pace: Pace,
    sizes: list[int],
    seeds: list[np.random.SeedSequence],
    executor: Executor | None,
) -> Generator[Shots, None, None]:
    tasks = [(draw, size, seed) for size, seed in zip(sizes, seeds, strict=True)]
    if executor is None and pace.spread == "processes":
        executor = process_pool(sum(sizes) * pace.seconds)
    if executor is not None and pace.spread != "here":
        with one_blas_thread():
            yield from _on_executor(executor, tasks)
    elif pace.spread == "threads":
        yield from _on_threads(draw, tasks)
    else:
        yield from (_draw(*task) for task in tasks)


def _on_threads(draw: Draw, tasks: list[_Task]) -> Iterator[Shots]:
    """Compiled code is deaf to Ctrl-C, so even a lone batch leaves the main thread free to hear it.

    A draw whose single shots can be long has a `halt` method, which ends them. What is
    finished by then is still handed over.
    """
    with one_blas_thread() if len(tasks) > 1 else contextlib.nullcontext():
        pool = ThreadPoolExecutor(cores())
        waiting = deque(pool.submit(_draw, *task) for task in tasks)
        try:
            while waiting:
                shots = waiting[0].result()
                waiting.popleft()
                yield shots
        except KeyboardInterrupt:
            _stop(draw, pool)
            yield from (future.result() for future in waiting if not future.cancelled())
            raise
        finally:
            if waiting:
                _stop(draw, pool)
            pool.shutdown()


def _stop(draw: Draw, pool: ThreadPoolExecutor) -> None:
    pool.shutdown(wait=False, cancel_futures=True)
    getattr(draw, "halt", lambda: None)()


def _on_executor(executor: Executor, tasks: list[_Task]) -> Iterator[Shots]:
    """Results in order. A lost batch runs again from its own seed, in the end in this process.

    That last attempt also raises any error that the batch itself causes.
    """

    def start(task: _Task) -> Future[Shots] | None:
        try:
            return executor.submit(_draw, *task)
        except RuntimeError:  # The pool is broken.
            return None

    def finish(task: _Task, future: Future[Shots] | None) -> Shots:
        if future is not None:
            with contextlib.suppress(Exception):
                return future.result()
        if (retry := start(task)) is not None:
            with contextlib.suppress(Exception):
                return retry.result()
        return _draw(*task)

    futures = [start(task) for task in tasks]
    try:
        yield from map(finish, tasks, futures)
    finally:
        for future in filter(None, futures):
            future.cancel()
