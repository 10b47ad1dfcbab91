"""Finding the jobs of a record, in any process, and leaving one copy of each to be paid for.

The client repeats a submission that the server failed to answer, so one can become several jobs.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from interop.errors import JobError
from interop.runtime.accounts import Service, sign_in
from interop.runtime.instances import own_copy
from interop.runtime.job_list import IBM, LOCAL, OTHER, Entry, JobList
from interop.runtime.jobs import (
    FINAL,
    Job,
    Place,
    billed,
    cancel_job,
    job_by_id,
    job_table,
    jobs_by_tag,
    status_of,
)

_LOG = logging.getLogger("interop")
# Of several copies of a job, the one that ranks highest is kept. A copy that waits ranks 1.
_PREFERENCE = {"DONE": 3, "RUNNING": 2, "ERROR": 0, "CANCELLED": 0}


class NoJobError(JobError):
    """The service has no job with a submission's tag."""


class Retrieval:
    """A job list, and the service that holds its jobs. It signs in only when it has to."""

    def __init__(self, job_list: JobList, service: Service) -> None:
        self.job_list, self._cached_service = job_list, service
        self._jobs: dict[str, Job] = {}

    def remember(self, jobs: Iterable[Job]) -> None:
        """Keep these jobs by their ids, so that they need not be looked up again."""
        self._jobs |= {job.job_id(): job for job in jobs}

    def collect(
        self,
        entries: Iterable[Entry],
        places_of: Callable[[Entry], Sequence[Place]],
        timeout: float | None,
        use: Callable[[np.ndarray], None] | None = None,
    ) -> list[str]:
        """Wait for each job that has yet to be fetched, and keep its bits in the record.

        Args:
            entries: a lazy view of the job list, which duplicates that have run may join.
            places_of: gives the registers that make a row of a job's bits.
            timeout: the longest wait for one job, in seconds.
            use: is given each job's bits, as soon as they are there.

        Returns:
            Why each job that failed did so. One failure does not stop the others.
        """
        failures = []
        for entry in entries:
            places = places_of(entry)
            try:
                if entry.bits is None:
                    self._receive(entry, places, timeout)
            except JobError as error:
                failures.append(str(error))
            else:
                if use:
                    use(entry.load(sum(place.width for place in places)))
        return failures

    def _receive(self, entry: Entry, places: Sequence[Place], timeout: float | None) -> None:
        with contextlib.suppress(JobError) if entry.id else contextlib.nullcontext():
            self.settle(entry)
        job = self._look_up(entry)
        try:
            entry.store(job_table(job, places, timeout))
        finally:
            self._note_usage(entry, job)
            self.job_list.save_or_warn()

    def update_usage(self) -> None:
        """Ask once more for the usage of fetched jobs, where it was pending.

        Their results need no account or network, so the first failure ends this quietly.
        """
        pending = [job for job in self.job_list.jobs if job.usage_pending and job.bits is not None]
        with contextlib.suppress(Exception):
            for entry in pending:
                self._note_usage(entry, self._service.job(entry.id))
        if not all(entry.usage_pending for entry in pending):
            self.job_list.save_or_warn()

    def _note_usage(self, entry: Entry, job: Job) -> None:
        if self.job_list.provider == IBM and not entry.is_billed:
            usage = billed(job)
            entry.usage_pending = usage is None
            entry.seconds, entry.resource_units = usage or (None, None)

    def states(self, cancelling: bool) -> dict[str, str]:
        """Each job's state by its id, after cancelling it if that is asked for.

        A job that fails to answer does not stop the others, and is reported at the end.
        """
        states, failures = {}, []
        for entry in self.job_list.jobs:
            try:
                self.settle(entry)
            except JobError as error:
                if cancelling or entry.id is None:
                    failures.append(f"{error}, so a copy of the job may still wait")
                if entry.id is None:
                    continue
            try:
                state = "DONE"
                if entry.bits is None:
                    state = status_of(job := self._look_up(entry))
                    state = cancel_job(job) if cancelling and state not in FINAL else state
                    if state in FINAL and not entry.is_billed:
                        self._note_usage(entry, job)
                        self.job_list.save_or_warn()
            except NoJobError:
                state = "NOT SUBMITTED"
            except JobError as error:
                failures.append(str(error))
            states[str(entry.id or entry.tag)] = state
        if failures:
            failure = JobError("; ".join(failures))
            failure.job_ids = self.job_list.job_ids
            raise failure
        self.update_usage()
        return states

    def settle(self, entry: Entry) -> None:
        """Give the entry the copy that has come furthest, and cancel the others that can be.

        A further copy that has finished is paid for, so it joins the job list.
        """
        if entry.settled or entry.tag is None or self.job_list.provider != IBM:
            return
        found = jobs_by_tag(self._service, entry.tag, self.job_list.instance)
        self.remember(found)
        seen = {job.job_id() for job in found} | set(entry.duplicates)
        entry.duplicates = sorted(seen - set(self.job_list.job_ids))
        if entry.id is None and entry.duplicates:
            entry.id = entry.duplicates.pop()
        try:
            if entry.duplicates:
                self._keep_one(entry)
            entry.settled = entry.id in seen
        finally:
            self.job_list.save_or_warn()

    def _keep_one(self, entry: Entry) -> None:
        ids = [str(entry.id), *entry.duplicates]
        states = {job_id: status_of(self._by_id(job_id)) for job_id in ids}
        if entry.bits is None:
            entry.id = max(ids, key=lambda job_id: _PREFERENCE.get(states[job_id], 1))
            entry.duplicates = [job_id for job_id in ids if job_id != entry.id]
            if entry.id != ids[0]:  # Any usage was that of the other copy.
                entry.seconds = entry.resource_units = None
        failures = []
        for job_id in list(entry.duplicates):
            try:
                if states[job_id] not in FINAL:
                    states[job_id] = cancel_job(self._by_id(job_id))
                    _LOG.warning("cancelled job %s, a duplicate of %s", job_id, entry.id)
            except JobError as error:
                failures.append(str(error))
            if states[job_id] == "DONE":
                entry.duplicates.remove(job_id)
                paid = Entry(job_id, entry.shots, tag=entry.tag, settled=True)
                self.job_list.jobs.append(replace(paid, points=entry.points))
        if failures:
            raise JobError("; ".join(failures))

    def _look_up(self, entry: Entry) -> Job:
        provider, name = self.job_list.provider, entry.id or entry.tag
        if entry.id in self._jobs:
            return self._jobs[entry.id]
        if provider == LOCAL:
            raise JobError(f"job {name} ran on a local simulator and was interrupted")
        if provider == OTHER and (self._cached_service is None or entry.id is None):
            raise JobError(
                f"job {name} is at the vendor of {self.job_list.backend}: pass as service= an "
                "object whose job(id) or retrieve_job(id) finds it"
            )
        if entry.id is None:
            raise NoJobError(f"no job has the tag {entry.tag}, so it was not submitted")
        return self._by_id(entry.id)

    def _by_id(self, job_id: str) -> Job:
        if job_id not in self._jobs:
            self._jobs[job_id] = job_by_id(self._service, job_id)
        return self._jobs[job_id]

    @property
    def _service(self) -> Service:
        """A copy on the record's instance, so that the user's own service stays as it is."""
        instance = self.job_list.instance
        self._cached_service = own_copy(self._cached_service or sign_in(instance), instance)
        return self._cached_service
