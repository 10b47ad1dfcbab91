"""Running the independent parts of a simulation, here or on an executor."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TypeVar

from cirqdpp._progress import counting, silence, working
from cirqdpp.core.dispatch import Dispatcher
from cirqdpp.core.machine import one_blas_thread

Item = TypeVar("Item")
Result = TypeVar("Result")


def run_parts(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None, name: str
) -> list[Result]:
    """The function of each item, in order. An error or Ctrl-C cancels those not yet begun.

    Args:
        function: it may be called on an item again, so it must take its randomness from the item,
            and change neither. If it cannot be pickled, a pool of processes leaves it to this one.
        items: the parts.
        executor: where they run; with None, one after another in this thread.
        name: what the line of progress calls them.
    """
    found: list[Result] = []
    with (
        working("simulating"),
        counting(len(items), name) as count,
        _results(function, items, executor) as results,
    ):
        for result in results:
            found.append(result)
            count(len(found))
    return found


@contextlib.contextmanager
def _results(
    function: Callable[[Item], Result], items: Sequence[Item], executor: Executor | None
) -> Iterator[Iterator[Result]]:
    if executor is None:
        yield map(function, items)
        return
    results = Dispatcher(functools.partial(_silently, function)).run(executor, items)
    with one_blas_thread(), contextlib.closing(results):
        yield results


def _silently(function: Callable[[Item], Result], item: Item) -> Result:
    """A worker may share the caller's terminal."""
    with silence():
        return function(item)
