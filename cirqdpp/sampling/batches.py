"""Running the batches of a round: here, on threads, or on the user's executor."""

from __future__ import annotations

import contextlib
import functools
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeAlias

import numpy as np

from cirqdpp.backends.shot_source import Draw, ShotCost, Shots
from cirqdpp.core.dispatch import Dispatcher
from cirqdpp.core.machine import cores, one_blas_thread, process_pool

Task: TypeAlias = tuple[int, np.random.SeedSequence]  # The shots of a batch, and their seed.

_BRIEF_SECONDS = 0.005  # Starting threads would be a tenth of a batch this short.


def _draw(draw: Draw, task: Task) -> Shots:
    shots, seed = task
    return draw(shots, np.random.default_rng(seed))


class BatchRunner:
    """Runs every round of one shot source, so that workers can keep its law between rounds."""

    def __init__(self, draw: Draw, shot_cost: ShotCost, executor: Executor | None = None) -> None:
        self._draw, self._shot_cost, self._executor = draw, shot_cost, executor
        self._dispatcher: Dispatcher | None = None

    def run(
        self, sizes: list[int], seeds: list[np.random.SeedSequence]
    ) -> Generator[Shots, None, None]:
        """Yield the shots of each batch, in order."""
        draw, shot_cost, executor = self._draw, self._shot_cost, self._executor
        tasks, seconds = list(zip(sizes, seeds, strict=True)), sum(sizes) * shot_cost.seconds
        may_linger = hasattr(draw, "halt")  # Its shots can take far longer than expected.
        is_brief = len(tasks) == 1 and shot_cost.setup + seconds < _BRIEF_SECONDS and not may_linger
        if executor is None and shot_cost.spread == "processes":
            executor = process_pool(seconds)
        if executor is not None and shot_cost.spread != "here":
            self._dispatcher = self._dispatcher or Dispatcher(functools.partial(_draw, draw))
            with one_blas_thread():
                yield from self._dispatcher.run(executor, tasks)
        elif shot_cost.spread == "threads" and not is_brief:
            yield from _on_threads(draw, tasks)
        else:
            yield from (_draw(draw, task) for task in tasks)


def _on_threads(draw: Draw, tasks: list[Task]) -> Iterator[Shots]:
    """Run batches on threads, even a lone one, since compiled code is deaf to Ctrl-C.

    A draw whose single shots can be long has a `halt` method, which ends them. What is
    finished by then is still handed over.
    """
    with one_blas_thread() if len(tasks) > 1 else contextlib.nullcontext():
        pool = ThreadPoolExecutor(cores())
        waiting = deque(pool.submit(_draw, draw, task) for task in tasks)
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
