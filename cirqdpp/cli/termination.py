"""Treating a scheduler's SIGTERM as Ctrl-C, so that the samples so far are written."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator


class Termination:
    """Whether SIGTERM has `arrived` while `as_interrupt` was in force."""

    def __init__(self) -> None:
        self.arrived = False

    @contextlib.contextmanager
    def as_interrupt(self) -> Iterator[None]:
        """Turn the first SIGTERM into SIGINT, so that what holds back Ctrl-C holds it back too.

        Later ones are ignored: a scheduler may signal both the process and its group, and the
        second would cut short the writing. Only the main thread can handle signals.
        """
        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGTERM) in (signal.SIG_IGN, None):
            yield
            return
        handlers = {signal.SIGTERM: self._terminate}
        if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # As in a script's background job.
            handlers[signal.SIGINT] = self._interrupt_if_terminated
        previous = {number: signal.signal(number, each) for number, each in handlers.items()}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def _terminate(self, *_: object) -> None:
        if not self.arrived:
            self.arrived = True
            signal.raise_signal(signal.SIGINT)

    def _interrupt_if_terminated(self, *_: object) -> None:
        if self.arrived:
            raise KeyboardInterrupt
