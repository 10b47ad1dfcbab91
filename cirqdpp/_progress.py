"""Showing on a terminal that a long call is at work."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from tqdm import tqdm

_DELAY_SECONDS = 2
_TICK_SECONDS = 0.5
_SPOKEN_IN_MINUTES = 120
_OCCUPIED: ContextVar[bool] = ContextVar("cirqdpp shows progress", default=False)
_LINE: ContextVar[tqdm | None] = ContextVar("the line of progress on show", default=None)


def on_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextlib.contextmanager
def silence() -> Iterator[None]:
    """Hide the progress of inner calls, because an outer one shows its own or was told not to."""
    token = _OCCUPIED.set(True)
    try:
        yield
    finally:
        _OCCUPIED.reset(token)


@contextlib.contextmanager
def working(what: str) -> Iterator[None]:
    """After two seconds, shows `what` and a running clock. It also serves as a decorator."""
    if _OCCUPIED.get() or not on_terminal():
        yield
        return
    line = tqdm(
        bar_format=f"cirqdpp: {what}{{postfix}} [{{elapsed}}]",
        delay=_DELAY_SECONDS,
        leave=False,
        miniters=0,
    )
    with showing(line), silence():
        yield


@contextlib.contextmanager
def counting(total: int, parts: str) -> Iterator[Callable[[int], None]]:
    """Adds "3/10 parts" to the line on show, if any. Call what it yields with the number done."""
    with _remarking() as remark:

        def count(done: int) -> None:
            if total > 1:
                remark(f"{done:,}/{total:,} {parts}")

        count(0)
        yield count


@contextlib.contextmanager
def uninterruptible(seconds: float) -> Iterator[None]:
    """Announces a long call that holds the GIL, during which no clock runs and Ctrl-C waits."""
    with _remarking() as remark:
        if seconds > _DELAY_SECONDS and (line := _LINE.get()) is not None:
            time = f"{seconds:.0f} s" if seconds < _SPOKEN_IN_MINUTES else f"{seconds / 60:.0f} min"
            remark(f"about {time} in one piece (Ctrl-C waits)")
            line.delay = 0
            line.refresh()
        yield


@contextlib.contextmanager
def _remarking() -> Iterator[Callable[[str], None]]:
    """Yields a function that sets a remark on the line on show, after those of outer calls."""
    if (line := _LINE.get()) is None:
        yield lambda _: None
        return
    outer = line.postfix or ""
    try:
        yield lambda text: line.set_postfix_str(f"{outer}, {text}" if outer else text, False)
    finally:
        line.set_postfix_str(outer, False)


@contextlib.contextmanager
def showing(line: tqdm) -> Iterator[None]:
    """Keeps a line's clock running, lets inner calls add remarks to it, and closes it."""
    token = _LINE.set(line)
    try:
        with line, _ticking(lambda: line.update(0)):
            yield
    finally:
        _LINE.reset(token)


@contextlib.contextmanager
def _ticking(refresh: Callable[[], object]) -> Iterator[None]:
    """Keeps a display's clock running while this thread is busy."""
    done = threading.Event()

    def tick() -> None:
        while not done.wait(_TICK_SECONDS):
            refresh()

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
