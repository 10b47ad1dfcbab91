"""Sending a job so that its record knows of it before it exists."""

from __future__ import annotations

import contextlib
import logging
import math
import secrets
import signal
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from cirqdpp.core.atomic import PathLike
from interop.devices.transpiled import Routed
from interop.errors import JobError, NotSubmittedError
from interop.runtime.billing import require_quota
from interop.runtime.dispatch import submit
from interop.runtime.job_list import IBM, LOCAL, OTHER, Entry, JobList
from interop.runtime.meter import MOST_RANDOMIZATIONS, require_load_fits, twirlable
from interop.runtime.retrieval import Retrieval
from interop.runtime.runner import Runner

_LOG = logging.getLogger("interop")


class Sender(Retrieval):
    """Submits the jobs of one record.

    Attributes:
        seconds_left: of the budget, by the estimates of the jobs sent so far.
    """

    def __init__(self, runner: Runner, path: PathLike | None, seconds: float | None) -> None:
        provider = IBM if runner.service is not None else OTHER if runner.remote else LOCAL
        super().__init__(JobList(path, runner.name, provider, runner.instance), runner.service)
        self._runner, self.seconds_left = runner, seconds or math.inf

    def send(
        self,
        circuits: Sequence[Routed],
        shots: int,
        rng: np.random.Generator,
        points: list[list[int]] | None = None,
    ) -> None:
        """Submit one job, and add it to the job list along with any duplicate that has run.

        Raises:
            NotSubmittedError: if there is surely no job.
            JobError: if there may be one, which its tag will find.
        """
        job_list, runner, before = self.job_list, self._runner, len(self.job_list.jobs)
        entry = Entry(None, shots, tag=f"cirqdpp-{secrets.token_hex(8)}", points=points)
        with _interrupts_deferred():
            job_list.jobs.append(entry)
            try:
                job_list.save()
            except Exception:
                job_list.jobs.pop()
                raise
            try:
                job = submit(runner, circuits, shots, rng, entry.tag, self.seconds_left)
            except JobError as error:
                self._recover(entry, error)
            else:
                entry.id = job.job_id()
                self.remember([job])
                job_list.save_or_warn()
                self._settle_or_warn(entry)
        for job_id in (str(each.id) for each in job_list.jobs[before:]):
            self.seconds_left -= runner.meter(circuits).seconds(shots)
            runner.job_ids.append(job_id)
            if runner.remote:
                _LOG.warning("submitted job %s: %d shots", job_id, shots)

    def require_seconds(self, seconds: float) -> str:
        """Refuse a time that the quota cannot cover, and return any sentence on resource units."""
        return require_quota(self._runner.service, seconds)

    def _recover(self, entry: Entry, error: JobError) -> None:
        """Look for the job by its tag. Even a refusal may follow a try that went through."""
        with contextlib.suppress(JobError):
            self.settle(entry)
        if entry.id is None:
            if isinstance(error, NotSubmittedError):
                self.job_list.save_or_warn(dropping=entry)
            raise error

    def _settle_or_warn(self, entry: Entry) -> None:
        try:
            self.settle(entry)
        except JobError as error:
            _LOG.warning(f"{error}. Duplicates will be looked for by status, cancel and fetch")


class Series(Sender):
    """Jobs of the same circuits, with `most` shots in all. Making one checks their load."""

    def __init__(
        self,
        runner: Runner,
        path: PathLike | None,
        seconds: float | None,
        circuits: Sequence[Routed],
        most: int,
    ) -> None:
        super().__init__(runner, path, seconds)
        self._circuits, self._most, self._meter = circuits, most, runner.meter(circuits)
        require_load_fits(circuits, min(most, MOST_RANDOMIZATIONS) if runner.options.twirl else 1)

    def require_quota(self, shots: int) -> str:
        """Refuse shots that the quota cannot cover, and return any sentence on resource units."""
        return self.require_seconds(self._meter.seconds(shots))

    def affordable(self, shots: int) -> int:
        """As many of these shots as the budget still allows."""
        shots = min(shots, self._most - sum(job.shots for job in self.job_list.jobs))
        if self.seconds_left < math.inf:
            shots = min(shots, self._meter.shots_within(self.seconds_left))
        return max(shots, 0)

    def send_shots(self, shots: int, rng: np.random.Generator) -> None:
        """Send these shots in as few jobs as the limits allow."""
        limit, twirl = self._meter.job_limit, self._runner.options.twirl
        limit = twirlable(limit, -1) if twirl else limit
        for size in (min(limit, shots - start) for start in range(0, shots, limit)):
            if twirl:  # Rounded up, unless the budget forbids it.
                more = twirlable(size, 1)
                size = more if self.affordable(more) == more else twirlable(size, -1)
            self.send(self._circuits, size, rng)


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back the first Ctrl-C, so that it cannot fall between a job's id and its record."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is None:
        yield
        return
    pressed = []

    def hold(*_: object) -> None:
        pressed.append(True)
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        signal.raise_signal(signal.SIGINT)
