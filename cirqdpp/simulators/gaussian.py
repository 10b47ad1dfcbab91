"""An exact polynomial-time simulator for free-fermion circuits."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import cirq
import numpy as np

from cirqdpp._checks import Seed
from cirqdpp._machine import cores
from cirqdpp.classical.modes import GaussianShots
from cirqdpp.errors import InputError
from cirqdpp.linalg.covariance import Covariance
from cirqdpp.linalg.matrices import require_dense
from cirqdpp.simulators.gaussian_state import low_rank_covariance
from cirqdpp.simulators.majorana import Rotation
from cirqdpp.simulators.prepared import PreparedSampler, Program, records, split

_OPERATIONS_A_TASK = 20_000_000


class GaussianSimulator(PreparedSampler):
    """A `cirq.Sampler` for free-fermion circuits on thousands of qubits.

    The qubits, in Cirq's sorted order, are the modes of a Jordan-Wigner line and start in |0>.
    It runs matchgates on neighbouring qubits, Z rotations, Paulis, `FBSGate`, `LoaderGate` and
    whatever decomposes into these, followed by measurements. Any other gate is refused by name.

    A shot costs O(n k^2), where k is the rank of the covariance's difference from the vacuum's.
    That is at most 2r after r loaders, and at most 2n for any circuit.

    Args:
        seed: makes `run` repeatable, for any number of cores.
    """

    def __init__(self, seed: Seed = None) -> None:
        super().__init__(seed)

    def covariance(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """The 2n x 2n matrix (i/2) <[g_a, g_b]>, with g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j.

        Entry (2j, 2j+1) is -<Z_j>. Final measurements are ignored.
        """
        program = split(circuit)
        modes = len(program.numbers)
        require_dense(2 * modes, 2 * modes)
        return final_state(program).block(np.arange(modes))

    def probability(self, circuit: cirq.AbstractCircuit, bits: Sequence[int] | str) -> float:
        """The probability of one bit for each qubit, in sorted order, such as "0110"."""
        program = split(circuit)
        modes = len(program.numbers)
        if len(bits) != modes or any(bit not in (0, 1, "0", "1") for bit in bits):
            raise InputError(f"bits must be {modes} zeros and ones, one for each qubit")
        require_dense(2 * modes, 2 * modes)
        values = np.array([int(bit) for bit in bits])
        return final_state(program).probability(np.arange(modes), values)

    def _run(self, circuit: cirq.AbstractCircuit, repetitions: int) -> dict[str, np.ndarray]:
        program = split(circuit)
        draw = GaussianShots(final_state(program))
        step = max(1, _OPERATIONS_A_TASK // draw.operations)
        shots = [min(step, repetitions - start) for start in range(0, repetitions, step)] or [0]
        with ThreadPoolExecutor(cores()) as pool:
            bits = np.concatenate(list(pool.map(draw, shots, self._rng.spawn(len(shots)))))
        return records(program, bits)


def final_state(program: Program) -> Covariance:
    return low_rank_covariance(Rotation(program), len(program.numbers))
