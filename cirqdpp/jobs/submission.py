"""The jobs of one run on a device: sized, announced, sent and read."""

from __future__ import annotations

import itertools
import logging
from collections.abc import Callable, Sequence

import numpy as np

from cirqdpp.backends.bridge import Series, own_errors, require_unused
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment
from cirqdpp.core.atomic import PathLike, require_writable
from cirqdpp.core.errors import InputError, JobError
from cirqdpp.jobs.cost import RunCost
from cirqdpp.jobs.record import Part, Record
from cirqdpp.jobs.stored_laws import law_fields
from cirqdpp.planning.design import Design
from cirqdpp.sampling.budget import Budget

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
        series: sends the jobs, within that and the budget of time.
    """

    def __init__(
        self,
        designs: Design | Sequence[Design],
        device: DeviceBackend,
        budget: Budget,
        treatment: Treatment,
        walk_seed: int,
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
        self._cost = RunCost(each, device, treatment)
        parts = [
            Part(
                design.problem.dpp,
                law_fields(design.problem.dpp, any_labels) if path else {},
                device.provenance(design),
                design.decoder,
                device.selection(design),
                [place.circuit for place in places],
            )
            for design, places in zip(each, self._cost.packing.places, strict=True)
        ]
        self.first, self.stop = self._cost.shots(budget)
        circuits = self._cost.packing.circuits
        with own_errors():
            self.series = Series(runner, path, budget.max_seconds, circuits, self.stop)
        self.job_list, self._collected = self.series.job_list, 0
        self.job_list.backend = device.name
        self.record = Record(
            parts, each is designs, budget.count, treatment, walk_seed, self.job_list
        )
        if not runner.remote:
            for design in each:
                device.rehearsal_seconds(design, self.first)

    def announce(self, stop: int) -> None:
        """Show the cost of a paid run, once it is known that the quota covers it."""
        if self._runner.remote:
            with own_errors():
                units = self.series.require_quota(self.first)
            cost = self._cost.announcement(self.first, stop, self.record.count)
            _LOG.warning(f"{cost}{units}. The record is {self.job_list.path}")

    def send(self, shots: int, rng: np.random.Generator) -> None:
        try:
            with own_errors():
                self.series.send_shots(shots, rng)
        except JobError as error:
            raise self._failure(str(error)) from None

    def collect(self, use: Callable[[np.ndarray], None] | None = None) -> None:
        """Wait for the jobs sent since the last call, keep their bits and hand them to `use`."""
        new, places = (
            itertools.islice(self.job_list.jobs, self._collected, None),
            self.record.places,
        )
        with own_errors():
            failures = self.series.collect(new, lambda _: places, self._runner.options.timeout, use)
        self._collected = len(self.job_list.jobs)
        if failures:
            raise self._failure("; ".join(failures))

    def _failure(self, cause: str) -> JobError:
        return JobError(f"{cause}. {self.job_list.how_to_fetch}", job_ids=self.job_list.job_ids)
