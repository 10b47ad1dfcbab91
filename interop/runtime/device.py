"""A backend as cirqdpp plans for it: copies side by side, and costs known before any job."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from interop.devices.transpiled import Routed
from interop.runtime.dispatch import submit
from interop.runtime.jobs import Place, job_table
from interop.runtime.runner import Runner
from interop.runtime.sweeps import LEAST_BOUND_VALUE, Point


class Packing(NamedTuple):
    """The circuits of one job, and for each source the place and the fidelity of each copy."""

    circuits: list[Routed]
    places: list[list[Place]]
    log_fidelities: list[list[float]]


class Device(Runner):
    """A runner that also packs and tries circuits. `devices/trials.py` explains the estimates."""

    def pack(
        self, routed: list[Routed], copies: int | None, names: Callable[[int], list[str]]
    ) -> Packing:
        """These circuits side by side. Raises DeviceError if the copies do not fit.

        Args:
            routed: circuits of one register each.
            copies: of each circuit, or None for all the good ones that fit.
            names: gives the names of so many registers. A lone one must have its name already.
        """
        from interop.devices.packing import packed, regions_on_a_chip, regions_without_a_chip

        sources = [each.transpiled.circuit for each in routed]
        if self.chip is None or (copies == 1 and len(sources) == 1):
            regions = regions_without_a_chip(sources, copies or 1, self.target.num_qubits)
        else:
            regions = regions_on_a_chip(sources, copies, self.chip)
        packing, named = (
            Packing(routed, [[] for _ in routed], [[] for _ in routed]),
            names(len(regions)),
        )
        for (source, circuit, _, extra_errors), name in zip(regions, named, strict=True):
            packing.places[source].append(Place(circuit, name, sources[source].num_clbits))
            best = routed[source].transpiled.log_fidelity if self.is_device else 0.0
            packing.log_fidelities[source].append(min(best - extra_errors, 0))
        if len(regions) == 1:
            return packing
        wholes = packed(sources, regions, named, self.target)
        return packing._replace(circuits=[self.ready(whole) for whole in wholes])

    def point(self, routed: Routed, angles: Mapping[str, float]) -> Point:
        """A circuit with these angles for its symbols. Only IBM's service takes them in a table."""
        given = (angles[each.name] for each in routed.transpiled.circuit.parameters)
        if not (row := [angle if abs(angle) >= LEAST_BOUND_VALUE else 0.0 for angle in given]):
            return Point(routed)
        if self.service is not None:
            return Point(routed, row)
        bound = self.bound(routed, row)
        return Point(bound._replace(rehearsal=bound.rehearsal and bound.rehearsal.among_many()))

    def draw(self, packing: Packing, shots: int, rng: np.random.Generator) -> np.ndarray:
        """The first source's bits from one job, which no record knows of and which may be short.

        Its samples are then safe before the rest is asked for. `Series` sends jobs that cost money.
        """
        job = submit(
            self, packing.circuits, min(shots, self.meter(packing.circuits).job_limit), rng
        )
        self.job_ids.append(job.job_id())
        return job_table(job, packing.places[0], self.options.timeout)

    def simulated_shots(self, routed: Routed, shots: int) -> np.ndarray:
        """A circuit's bits on the local simulator, with a fixed seed and outside any run."""
        job = submit(self, [routed], shots, np.random.default_rng(0))
        return job_table(job, [Place(0, *each) for each in routed.registers.items()], None)

    def trial_shots(self, routed: Routed, shots: int, seconds: float, least: float) -> np.ndarray:
        from interop.devices.trials import trial_shots

        return trial_shots(routed.transpiled.circuit, self.target, shots, seconds, least)

    def expected_errors(self, routed: Routed) -> tuple[float, float]:
        from interop.devices.trials import expected_errors

        return expected_errors(routed.transpiled.circuit, self.target)

    def least_added_gates(self, links: Sequence[Sequence[int]], qubits: int, branches: bool) -> int:
        from interop.devices.trials import least_added_gates

        return least_added_gates(links, qubits, self.chip, branches) if self.chip else 0

    def least_errors(self, gates: int, depth: int, qubits: int) -> float:
        from interop.devices.trials import least_errors

        if self.chip is None:
            return -gates * self.log_best_link
        return least_errors(gates, depth, qubits, self.chip)
