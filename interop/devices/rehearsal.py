"""Simulating a transpiled circuit here, in the quickest way that can do it."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import Target
from scipy.cluster.hierarchy import DisjointSet

from cirqdpp.core.machine import free_memory
from cirqdpp.core.steps import Step, wires
from interop.devices.matrix_product import MatrixProductRun
from interop.devices.noise import steps_of
from interop.devices.trajectories import BranchingTrajectories
from interop.errors import DeviceError

_QUICK_SECONDS = 2  # An ideal circuit that Aer's state vector does within this is left to it.
_QUICK_AMONG_MANY = 0.01  # The same for one of a job's hundreds of circuits.


class Rehearsal:
    """A circuit on a simulator of our choice, with the noise of a device's calibration if any.

    Parts that share no qubit or bit are simulated separately. Nothing is computed until asked for.
    """

    def __init__(self, circuit: QuantumCircuit, noisy: Target | None) -> None:
        self._circuit, self._noisy = circuit, noisy
        self._quick_seconds: float = _QUICK_SECONDS

    def of(self, circuit: QuantumCircuit) -> Rehearsal:
        """Another circuit under the same noise."""
        return Rehearsal(circuit, self._noisy)

    def among_many(self) -> Rehearsal:
        """The same circuit as one of many, whose times on Aer would add up."""
        rehearsal = self.of(self._circuit)
        rehearsal._quick_seconds = _QUICK_AMONG_MANY
        return rehearsal

    def seconds(self, shots: int) -> float:
        """Roughly how long the shots take. Raises DeviceError if no simulator can run them."""
        return self._choice(shots)[1]

    def run(self, shots: int, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        """The bits of each register, or None to leave an ideal circuit to the backend itself."""
        simulators, circuit = self._choice(shots)[0], self._circuit
        if simulators is None:
            return None
        table = np.zeros((shots, circuit.num_clbits), bool)
        for simulator in simulators if shots else ():
            table[:, simulator.bits] = simulator.run(shots, rng)
        return {
            register.name: table[:, [circuit.find_bit(bit).index for bit in register]]
            for register in circuit.cregs
        }

    @functools.cached_property
    def _parts(self) -> list[_Part]:
        return [_Part(steps) for steps in _connected(steps_of(self._circuit, self._noisy))]

    def _choice(
        self, shots: int
    ) -> tuple[list[BranchingTrajectories | MatrixProductRun] | None, float]:
        """A simulator for each part, or None for the backend's own; and the seconds."""
        free, whole = free_memory(), math.inf
        if self._noisy is None:
            width = len({qubit for op in self._circuit.data for qubit in op.qubits})
            if 16 * 2**width < free:
                whole = state_vector_seconds(self._circuit, width)
            if whole < self._quick_seconds:
                return None, whole
        choices = [part.quickest(shots, free) for part in self._parts]
        seconds = sum(each for _, each in choices)
        if whole < seconds:
            return None, whole
        if seconds == math.inf:
            width = max(part.trajectories.width for part in self._parts)
            raise DeviceError(
                f"this circuit cannot be rehearsed: it keeps {width} qubits live at once, which "
                "do not fit in memory, and it is too entangled for matrix product states"
            )
        return [simulator for simulator, _ in choices], seconds


class _Part:
    """A connected part of a circuit, on both simulators."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.trajectories, self._mps = BranchingTrajectories(steps), MatrixProductRun(steps)

    def quickest(
        self, shots: int, free: int
    ) -> tuple[BranchingTrajectories | MatrixProductRun, float]:
        fits = self.trajectories.memory < free
        seconds = self.trajectories.seconds(shots) if fits else math.inf
        if self._mps.least_seconds(shots) < seconds and self._mps.seconds(shots) < seconds:
            return self._mps, self._mps.seconds(shots)
        return self.trajectories, seconds


def state_vector_seconds(circuit: QuantumCircuit, qubits: int) -> float:
    """Roughly Aer's time for one simulation."""
    return len(circuit.data) * (5e-10 * 2.0 ** min(qubits, 100) + 1e-6)


def _connected(steps: Sequence[Step]) -> list[list[Step]]:
    """The steps of each connected part. Qubits and conditions connect them."""
    sets = DisjointSet()
    for first, *others in {wires(step) for step in steps}:
        sets.add(first)
        for wire in others:
            sets.add(wire)
            sets.merge(first, wire)
    root = {wire: sets[wire] for wire in sets}
    parts = defaultdict(list)
    for step in steps:
        parts[root[step.qubits[0]]].append(step)
    return list(parts.values())
