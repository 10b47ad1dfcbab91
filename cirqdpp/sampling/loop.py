"""The one shot loop, for every law, method and backend.

Shots come in rounds, each sized from the rounds before it and cut into batches with seeds of
their own. Neither the cut nor the order of the results depends on who runs the batches, so a seed
gives the same samples on any number of workers.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from cirqdpp._machine import cores
from cirqdpp.sampling.samples import Tally
from cirqdpp.sampling.sieve import ACCEPTED, WRONG_K
from cirqdpp.sampling.stage import Source, Stage

_BATCHES_A_ROUND = 64
_BATCH_BYTES = 2**24
_BATCH_SECONDS = 0.02
_ROUND_SECONDS = 20
_BUDGET_OVER_LIMIT = 5  # A run that is just within the limit then fails under once in a hundred.


def shots_for(samples: int, rate: float) -> int:
    """Shots that give this many samples more than 99 times in 100."""
    return math.ceil((samples + 3 * math.sqrt(samples * (1 - rate)) + 2 * (1 - rate)) / rate - 1e-6)


def gather(
    source: Source,
    tally: Tally,
    seed: np.random.SeedSequence,
    max_shots: int | None,
    executor: Executor | None,
    report: Callable[[int, int], object],
) -> None:
    """Fill the tally, or stop when the shots run out."""
    source.preview(tally.count, max_shots)
    stage = source.stage()
    budget = _BUDGET_OVER_LIMIT * stage.shot_limit(tally.count) if max_shots is None else max_shots
    spent_before, missing_before = 0, tally.missing  # When the present stage began.
    while tally.missing and tally.spent < budget:
        wanted = source.round_shots or _round_size(
            stage,
            source.rate,
            tally.missing,
            tally.spent - spent_before,
            missing_before - tally.missing,
        )
        sizes = _cut(min(wanted, budget - tally.spent), stage)
        hits = 0
        with contextlib.closing(_draws(stage, sizes, seed.spawn(len(sizes)), executor)) as draws:
            for shots in draws:
                batch = stage.sieve(shots)
                hits += int(np.count_nonzero((batch.fates == ACCEPTED) | (batch.fates == WRONG_K)))
                tally.add(batch)
                report(tally.count - tally.missing, tally.count)
                if not tally.missing:
                    return
        if tally.fates[ACCEPTED] < 10:
            source.review(tally.count, max_shots)
        if source.observe(sum(sizes), hits):
            del stage  # Two state vectors must not be alive at once.
            stage, spent_before, missing_before = source.stage(), tally.spent, tally.missing


def _round_size(stage: Stage, rate: float | None, missing: int, spent: int, accepted: int) -> int:
    if accepted:
        return shots_for(missing, accepted / spent)
    if spent:
        return max(min(8 * spent, int(_ROUND_SECONDS / stage.seconds)), 64)
    if rate is not None and rate > 1e-3:
        return shots_for(missing, rate)
    return max(min(max(4 * missing, 1024), 2**16, int(0.5 / stage.seconds)), 16)


def _cut(shots: int, stage: Stage) -> list[int]:
    """The batches of one round. They may add up to less, to bound its memory."""
    size = max(_BATCH_BYTES // stage.size, 1)
    if stage.spread != "here":
        worthwhile = min(math.ceil(_BATCH_SECONDS / stage.seconds), 256)
        worthwhile = max(worthwhile, math.ceil(stage.setup / stage.seconds))
        size = min(size, max(math.ceil(shots / _BATCHES_A_ROUND), worthwhile))
    return [min(size, shots - start) for start in range(0, shots, size)[:_BATCHES_A_ROUND]]


def _draw(draw: Any, shots: int, seed: np.random.SeedSequence) -> Any:
    return draw(shots, np.random.default_rng(seed))


def _draws(
    stage: Stage, sizes: list[int], seeds: list[np.random.SeedSequence], executor: Executor | None
) -> Generator[Any, None, None]:
    tasks = [(stage.draw, size, seed) for size, seed in zip(sizes, seeds, strict=True)]
    if executor is not None and stage.spread != "here":
        yield from _on_executor(executor, tasks)
    elif stage.spread == "threads" and len(tasks) > 1:
        with ThreadPoolExecutor(cores()) as pool:
            yield from pool.map(_draw, *zip(*tasks, strict=True))
    else:
        yield from (_draw(*task) for task in tasks)


def _on_executor(executor: Executor, tasks: list[tuple[Any, ...]]) -> Iterator[Any]:
    """Results in order. A lost batch runs again from its own seed, in the end in this process.

    That last attempt also raises any error that the batch itself causes.
    """

    def start(task: tuple[Any, ...]) -> Future[Any] | None:
        try:
            return executor.submit(_draw, *task)
        except RuntimeError:  # The pool is broken.
            return None

    def finish(task: tuple[Any, ...], future: Future[Any] | None) -> Any:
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
