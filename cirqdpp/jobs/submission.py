"""The jobs of one run on a device: sized, announced, sent and read."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

import interop
from cirqdpp.backends.device import DeviceBackend, own_errors
from cirqdpp.backends.registers import job_table
from cirqdpp.core.atomic import PathLike, require_writable
from cirqdpp.core.errors import InputError, JobError
from cirqdpp.jobs.cost import RunCost
from cirqdpp.jobs.record import Part, Record
from cirqdpp.jobs.stored_laws import law_fields
from cirqdpp.planning.design import Design
from cirqdpp.sampling.budget import Budget
from interop.runtime.billing import require_quota
from interop.runtime.job_list import Entry, require_unused
from interop.runtime.meter import MOST_RANDOMIZATIONS, require_load_fits, twirlable
from interop.runtime.sending import Sender

_LOG = logging.getLogger("cirqdpp")


def require_new(path: PathLike) -> None:
    with own_errors():
        require_unused(path)
    require_writable(path)


class Submission:
    """The jobs of one run on a device. Making one sizes the run, and submits nothing.

    `designs` is one design, or a list of them for a batch. A local run may have no `path`.

    Attributes:
        first: the shots that should give the samples.
        stop: the most shots to spend.
    """

    def __init__(
        self,
        designs: Design | Sequence[Design],
        device: DeviceBackend,
        budget: Budget,
        validate: bool,
        path: PathLike | None,
        any_labels: bool = False,
    ) -> None:
        each = [designs] if isinstance(designs, Design) else designs
        if method := next((d.method for d in each if d.method.needs_feedback), None):
            raise InputError(
                f'method="{method.name}" reacts to its results, so it cannot be submitted, '
                "recorded or batched as one job"
            )
        self._runner = runner = device.runner
        budget = budget.within(runner.options.max_seconds)
        self._cost = RunCost(each, device, validate)
        self._sender = Sender(runner, path, budget.max_seconds)
        self._sender.job_list.backend = device.name
        parts = [
            Part(
                design.problem.dpp,
                law_fields(design.problem.dpp, any_labels) if path else {},
                device.provenance(design),
                design.decoder,
                device.selection(design),
                [register.circuit for register in registers],
            )
            for design, registers in zip(each, self._cost.packing.registers, strict=True)
        ]
        self.job_list = self._sender.job_list
        self.record = Record(parts, each is designs, budget.count, bool(validate), self.job_list)
        self.first, self.stop = self._cost.shots(budget)
        twirls = min(self.stop, MOST_RANDOMIZATIONS) if runner.options.twirl else 1
        with own_errors():
            require_load_fits(self._cost.packing.circuits, twirls)
        if not runner.remote:
            for design in each:
                device.rehearsal_seconds(design, self.first)

    def announce(self, stop: int) -> None:
        """Show the cost of a paid run, once it is known that the quota covers it."""
        if self._runner.remote:
            with own_errors():
                units = require_quota(self._runner.service, self._cost.meter.seconds(self.first))
            cost = self._cost.announcement(self.first, stop, self.record.count)
            _LOG.warning(f"{cost}{units}. The record is {self.job_list.path}")

    def affordable(self, shots: int) -> int:
        """As many of these shots as the budget still allows."""
        shots = min(shots, self.stop - sum(job.shots for job in self.job_list.jobs))
        if self._sender.seconds_left < math.inf:
            shots = min(shots, self._cost.meter.shots_within(self._sender.seconds_left))
        return max(shots, 0)

    def send(self, shots: int, rng: np.random.Generator) -> None:
        limit, twirl = self._cost.meter.job_limit, self._runner.options.twirl
        limit = twirlable(limit, -1) if twirl else limit
        for size in (min(limit, shots - start) for start in range(0, shots, limit)):
            if twirl:  # Rounded up, unless the budget forbids it.
                more = twirlable(size, 1)
                size = more if self.affordable(more) == more else twirlable(size, -1)
            with self._with_fetch_advice():
                self._sender.send(self._cost.packing.circuits, size, rng)

    def receive(self, entry: Entry) -> np.ndarray:
        """Wait for a job, and keep its bits in the record."""
        registers, timeout = self.record.registers, self._runner.options.timeout
        with self._with_fetch_advice():
            self._sender.receive(entry, lambda job: job_table(job, registers, timeout))
        return entry.load(self.record.width)

    @contextlib.contextmanager
    def _with_fetch_advice(self) -> Iterator[None]:
        with own_errors():
            try:
                yield
            except interop.JobError as error:
                message = f"{error}. {self.job_list.how_to_fetch}"
                raise JobError(message, job_ids=self.job_list.job_ids) from None
