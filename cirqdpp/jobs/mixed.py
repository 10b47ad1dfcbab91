"""A mixture on a device: all its components in one job, with one quote and one record."""

from __future__ import annotations

import logging
import math

import numpy as np

from cirqdpp._checks import from_log, plural
from cirqdpp.backends.bridge import JobSpec, Point, Sender, job_specs, new_record_path, own_errors
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment, repair_seed
from cirqdpp.core.atomic import PathLike
from cirqdpp.core.errors import JobError
from cirqdpp.jobs.mixed_results import MixedResults
from cirqdpp.jobs.record import Part, Record
from cirqdpp.jobs.remote import telling_how_to_fetch
from cirqdpp.jobs.stored_laws import law_fields
from cirqdpp.jobs.submission import require_new
from cirqdpp.jobs.valid_share import Share, ValidShare
from cirqdpp.planning.mixtures.design import MixtureDesign
from cirqdpp.planning.mixtures.listing import Listing, listing_for, needed_shots
from cirqdpp.sampling.budget import Budget
from cirqdpp.sampling.mixed import checked_sizes, noting_shortfall
from cirqdpp.sampling.run import Progress, running
from cirqdpp.sampling.samples import Samples

_LOG = logging.getLogger("cirqdpp")
_DOUBTS = 2.3  # A job allows for this many standard deviations of ln of a valid share.
_OWN_SPREAD = 0.1  # That deviation among the components of one size, of which one is rehearsed.
_PAID_OVER_FIRST = 2  # Without a budget, follow-up jobs may spend as much again as the first.


class MixedSubmission:
    """The jobs of one mixture. Making one draws the components and sizes the run, and sends none.

    Shots are counted over all components together. A local run may have no `path`.
    """

    def __init__(
        self,
        design: MixtureDesign,
        device: DeviceBackend,
        budget: Budget,
        treatment: Treatment,
        seed: np.random.SeedSequence,
        path: PathLike | None,
        any_labels: bool = False,
    ) -> None:
        self._design, self._device, self._rng = design, device, np.random.default_rng(seed)
        runner, law = device.runner, design.problem.dpp
        budget = budget.within(runner.options.max_seconds)
        self._components, draws = design.mixture.draw(budget.count, self._rng)
        self._by_size = checked_sizes(design, self._components, device)
        self._points: dict[int, Point] = {}
        effort = 1 / math.sqrt(len(self._by_size))
        self._shares = {
            size: ValidShare(each, device, treatment, effort).of_copy(device.log_fidelity(each))
            for size, each in self._by_size.items()
        }
        is_sure = device.noiseless or treatment.repair
        self._rates = np.array(
            [1.0 if is_sure else _cautious(self._shares[k]) for k in draws.sizes]
        )
        routed = [device.routed(each) for each in self._by_size.values()]
        self._meter = runner.meter([max(routed, key=lambda each: each.shot_seconds)])
        wanted = int(needed_shots(np.bincount(draws.order), self._rates).sum())
        if path or device.is_metered:
            is_bound = any(share.is_bound for share in self._shares.values())
            ample = _PAID_OVER_FIRST * listing_for(draws.order, self._rates, 4 * wanted).total
            self.stop = budget.paid_stop(design, wanted, ample, self._meter, is_bound)
        else:
            source = device.source(design, treatment.validate, None)
            budget.require_feasible(source)
            self.stop = budget.stop(source)
        if runner.remote:
            budget.require_a_good_shot(device.log_fidelity(design), self.stop, treatment.repair)
        else:
            for each in self._by_size.values():
                device.rehearsal_seconds(each, min(wanted, self.stop))
        self._sender = Sender(runner, path, budget.max_seconds)
        self.job_list = self._sender.job_list
        self.job_list.backend = device.name
        stored = law_fields(law, any_labels) if path else {}
        reading = device.provenance(design), design.decoder, design.selection
        parts = [Part(law, stored, *reading, [0], draws)]
        record = Record(parts, False, budget.count, treatment, repair_seed(seed), self.job_list)
        self.results = MixedResults(record, treatment)

    def next_job(self) -> Listing | None:
        """The job for the samples that are missing, unless there are none or the budget is over."""
        filling, left = self.results.filling, self.stop - self._sent
        if self._sender.seconds_left < math.inf:
            left = min(left, self._meter.shots_within(self._sender.seconds_left))
        if left <= 0 or not len(waiting := filling.waiting):
            return None
        job = listing_for(waiting, filling.rates(self._rates), left)
        # A limit on the circuits of a job splits it, and each part has its own overhead.
        while (time := self._sender.seconds_left) < math.inf and self._seconds(job) > time:
            if job.total == 1:
                return None
            job = listing_for(waiting, filling.rates(self._rates), job.total * 3 // 4)
        return job

    @property
    def _sent(self) -> int:
        return sum(job.shots * sum(map(len, job.points or [])) for job in self.job_list.jobs)

    def announce(self, first: Listing, stop: int) -> None:
        """Show the cost of a paid run, once it is known that the quota covers it."""
        device, designs = self._device, self._by_size.values()
        if not device.runner.remote:
            return
        seconds = self._seconds(first)
        most = seconds + self._meter.seconds(stop - first.total)
        with own_errors():
            units = self._sender.require_seconds(seconds)
        gates = max(device.routed(each).transpiled.two_qubit_gates for each in designs)
        share = min(self._shares.values())
        _LOG.warning(
            f"{device.name}: shot budget {stop:,} (about {most:,.0f} seconds), submitting "
            f"{first.total:,} shots (about {seconds:,.0f} seconds) of a mixture of "
            f"{plural(int(np.count_nonzero(first.times)), 'component')} with up to {gates:,} "
            f"two-qubit gates; an estimated share of "
            f"{from_log(min(map(device.log_fidelity, designs)))} will run free of error, and "
            f"{'at most ' if share.is_bound else ''}{share.value:.2g} will give a sample{units}. "
            f"The record is {self.job_list.path}"
        )

    def _seconds(self, job: Listing) -> float:
        meter = self._device.runner.meter
        return sum(meter(spec.circuits).seconds(spec.shots) for spec in self._specs(job))

    def _specs(self, job: Listing) -> list[JobSpec]:
        """One job, or as few as the service's limits allow, with components for their points."""
        listed = sorted(
            np.repeat(np.arange(len(job.times)), job.times).tolist(),
            key=lambda i: len(self._components[i]),  # Neighbours of one shape share a table.
        )
        for i in dict.fromkeys(listed):
            if i not in self._points:
                self._points[i] = self._device.point(self._design.of_component(self._components[i]))
        points = [self._points[i] for i in listed]
        with own_errors():
            specs = job_specs(self._device.runner, points, [job.shots] * len(points))
        return [
            spec._replace(points=[[listed[i] for i in each] for each in spec.points])
            for spec in specs
        ]

    def send(self, job: Listing) -> None:
        try:
            with own_errors():
                for spec in self._specs(job):
                    self._sender.send(spec.circuits, spec.shots, self._rng, spec.points)
        except JobError as error:
            raise self._failure(str(error)) from None

    def collect(self) -> None:
        """Wait for the jobs sent since the last call, and add their samples to `results`."""
        if failures := self.results.collect(self._sender, self._device.runner.options.timeout):
            raise self._failure("; ".join(failures))

    def _failure(self, cause: str) -> JobError:
        return JobError(f"{cause}. {self.job_list.how_to_fetch}", job_ids=self.job_list.job_ids)


def mix_in_jobs(
    design: MixtureDesign,
    device: DeviceBackend,
    budget: Budget,
    treatment: Treatment,
    path: PathLike | None,
    seed: np.random.SeedSequence,
    progress: Progress,
) -> Samples:
    """Run one job that should suffice, and then the components that fell short, within budget."""
    if path or device.runner.remote or budget.max_seconds is not None:
        require_new(path := path or new_record_path())
    run = MixedSubmission(design, device, budget, treatment, seed, path, any_labels=True)
    tallies, job_list = run.results.tallies, run.job_list
    if job := run.next_job():
        run.announce(job, run.stop)
    with (
        telling_how_to_fetch(job_list),
        noting_shortfall(),
        running(tallies, progress, lambda: job_list.job_ids) as report,
    ):
        while job:
            spent = tallies.spent
            run.send(job)
            run.collect()
            if tallies.spent == spent:
                raise JobError(f"{device.name} returned no shots. {job_list.how_to_fetch}")
            report(run.results.filling.filled, tallies.wanted)
            job = run.next_job()
    return Samples(design.problem.dpp, tallies.each[0])


def _cautious(share: Share) -> float:
    return share.value * math.exp(-_DOUBTS * math.hypot(share.spread, _OWN_SPREAD))
