"""The cost of a run on a device, known before anything is submitted."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from scipy.special import logsumexp

from cirqdpp._checks import from_log, plural
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.backends.repair import Treatment
from cirqdpp.jobs.valid_share import Share, ValidShare
from cirqdpp.linalg.constants import TINY
from cirqdpp.planning.design import Design
from cirqdpp.planning.report import DeviceCost
from cirqdpp.sampling.budget import LEAST_RATE, Budget, shots_for

_EFFORT_BEFORE_SENDING = 4  # A job is worth a longer rehearsal than a plan.
_DOUBTS = 2.3  # A job allows for this many standard deviations of its estimated valid share.


class RunCost:
    """The shots and seconds of designs that share the jobs of one device."""

    def __init__(
        self,
        designs: Sequence[Design],
        device: DeviceBackend,
        treatment: Treatment,
        shares: Sequence[ValidShare] = (),
    ) -> None:
        """`shares` stand in for the valid shares that a run would estimate before it is sent."""
        self._designs, self._device, self._repair = designs, device, treatment.repair
        self.packing = device.packed(designs)
        self.meter = device.runner.meter(self.packing.circuits)
        effort = _EFFORT_BEFORE_SENDING / math.sqrt(len(designs))
        self._shares = shares or [ValidShare(each, device, treatment, effort) for each in designs]

    def share(self, i: int) -> Share:
        """The share of design i's shots that yield a sample, on average over its copies."""
        each = [self._shares[i].of_copy(f) for f in self.packing.log_fidelities[i]]
        return each[0]._replace(value=min(statistics.fmean(s.value for s in each), 1.0))

    def _cautious_rate(self, i: int, count: int) -> float:
        """The share to size a job by, so that it gives `count` samples over nine times in ten.

        `shots_for` allows for the count's own scatter, and the two margins add as squares.
        """
        value, spread, _ = self.share(i)
        scatter = 3 * math.sqrt((1 - value) / count)
        return max(value * math.exp(scatter - math.hypot(scatter, _DOUBTS * spread)), LEAST_RATE)

    def copies(self, i: int) -> int:
        return len(self.packing.places[i])

    def shots(self, budget: Budget) -> tuple[int, int]:
        """The shots of a first job and the most for all jobs, for the design that needs most."""
        rates = [self._cautious_rate(i, budget.count) for i in range(len(self._designs))]
        i = max(range(len(rates)), key=lambda i: shots_for(budget.count, rates[i], self.copies(i)))
        first, stop = budget.paid_shots(
            self._designs[i], rates[i], self.copies(i), self.meter, self.share(i).is_bound
        )
        if self._device.runner.remote:
            for design, copies in zip(self._designs, self.packing.log_fidelities, strict=True):
                budget.require_a_good_shot(
                    float(logsumexp(copies)) + design.log_quick_acceptance, stop, self._repair
                )
        return first, stop

    def sample_seconds(self) -> float:
        return self.meter.each / max(self.share(0).value * self.copies(0), TINY)

    def announcement(self, shots: int, stop: int, count: int) -> str:
        gates = sum(circuit.transpiled.two_qubit_gates for circuit in self.packing.circuits)
        fidelities = [each for copies in self.packing.log_fidelities for each in copies]
        shared, seconds = "", self.meter.seconds
        if len(fidelities) > 1:
            shared = f" in {len(fidelities):,} copies of {plural(len(self._designs), 'circuit')}"
        rate, share = min(
            (self.share(i).value * self.copies(i), self.share(i)) for i in range(len(self._designs))
        )
        needed = seconds(math.ceil(count / max(rate, LEAST_RATE)))
        return (
            f"{self._device.name}: shot budget {stop:,} (about {seconds(stop):,.0f} seconds), "
            f"submitting {shots:,} shots (about {seconds(shots):,.0f} seconds) of {gates:,} "
            f"two-qubit gates{shared}; an estimated share of {from_log(min(fidelities))} "
            f"{'or more ' if shared else ''}will run free of error, and "
            f"{'at most ' if share.is_bound else ''}{share.value:.2g} will be valid"
            f"{' or repaired' if self._repair else ''}, so "
            f"{plural(count, 'sample')} should take {'at least' if share.is_bound else 'about'} "
            f"{needed:,.0f} seconds"
        )


def device_cost_of(design: Design, device: DeviceBackend) -> DeviceCost:
    """A design's cost with one copy, and with the copies asked for or else those of "auto"."""
    has_room = not (device.runner.options.layout or design.method.mixes)
    many = "auto" if design.copies == 1 and has_room else design.copies
    shares = [ValidShare(design, device, Treatment())]
    costs = [
        RunCost([replace(design, copies=each)], device, Treatment(), shares) for each in (1, many)
    ]
    one = costs[0]
    _, gates, log_fidelity = device.routed(design).transpiled
    valid, _, is_bound = one.share(0)
    seconds = {cost.copies(0): cost.sample_seconds() for cost in costs}
    return DeviceCost(
        device.name,
        gates,
        log_fidelity,
        valid,
        is_bound,
        one.meter.each,
        device.copies(design),
        seconds,
    )
