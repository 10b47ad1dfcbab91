"""The cost of a run on a device, known before anything is submitted."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import replace

from scipy.special import logsumexp

from cirqdpp._checks import from_log, plural
from cirqdpp.backends.device import DeviceBackend
from cirqdpp.linalg.constants import TINY
from cirqdpp.planning.design import Design
from cirqdpp.planning.report import DeviceCost
from cirqdpp.sampling.budget import LEAST_RATE, Budget, shots_for

_LEAST_SURVIVAL = 0.1  # Some shots with an error are valid all the same.


class RunCost:
    """The shots and seconds of designs that share the jobs of one device."""

    def __init__(
        self, designs: Sequence[Design], device: DeviceBackend, validate: bool = True
    ) -> None:
        self._designs, self._device, self._validate = designs, device, validate
        self.packing = device.packed(designs)
        self.meter = device.runner.meter(self.packing.circuits)

    def rate(self, i: int) -> float:
        """Design i's acceptance for each copy, less the shots that noise is expected to spoil."""
        design = self._designs[i]
        if not (self._validate or design.problem.loader_input.project):
            return 1.0
        survivals = (max(math.exp(f), _LEAST_SURVIVAL) for f in self.packing.log_fidelities[i])
        return min(math.exp(design.log_quick_acceptance) * statistics.fmean(survivals), 1.0)

    def copies(self, i: int) -> int:
        return len(self.packing.registers[i])

    def shots(self, budget: Budget) -> tuple[int, int]:
        """The shots of a first job and the most for all jobs, for the design that needs most."""
        i = max(
            range(len(self._designs)),
            key=lambda i: shots_for(budget.count, max(self.rate(i), LEAST_RATE), self.copies(i)),
        )
        first, stop = budget.paid_shots(self._designs[i], self.rate(i), self.copies(i), self.meter)
        if self._device.runner.remote:
            for design, copies in zip(self._designs, self.packing.log_fidelities, strict=True):
                budget.require_a_good_shot(
                    float(logsumexp(copies)) + design.log_quick_acceptance, stop
                )
        return first, stop

    def sample_seconds(self) -> float:
        return self.meter.each / max(self.rate(0) * self.copies(0), TINY)

    def announcement(self, shots: int, stop: int) -> str:
        gates = sum(circuit.transpiled.two_qubit_gates for circuit in self.packing.circuits)
        fidelities = [each for copies in self.packing.log_fidelities for each in copies]
        shared, seconds = "", self.meter.seconds
        if len(fidelities) > 1:
            shared = f" in {len(fidelities):,} copies of {plural(len(self._designs), 'circuit')}"
        return (
            f"{self._device.name}: shot budget {stop:,} (about {seconds(stop):,.0f} seconds), "
            f"submitting {shots:,} shots (about {seconds(shots):,.0f} seconds) of {gates:,} "
            f"two-qubit gates{shared}; an estimated share of {from_log(min(fidelities))} "
            f"{'or more ' if shared else ''}will run free of error"
        )


def device_cost_of(design: Design, device: DeviceBackend) -> DeviceCost:
    """A design's cost with one copy, and with the copies asked for or else those of "auto"."""
    many = "auto" if design.copies == 1 and not device.runner.options.layout else design.copies
    costs = [RunCost([replace(design, copies=copies)], device) for copies in (1, many)]
    _, gates, log_fidelity = device.routed(design).transpiled
    shot = costs[0].meter.each
    seconds = {cost.copies(0): cost.sample_seconds() for cost in costs}
    return DeviceCost(device.name, gates, log_fidelity, shot, device.copies(design), seconds)
