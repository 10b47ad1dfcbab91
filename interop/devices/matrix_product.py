"""Rehearsing a wide circuit on Aer's matrix product states, after a trial of its bond sizes."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error, thermal_relaxation_error
from scipy.sparse.csgraph import reverse_cuthill_mckee

from cirqdpp.core.steps import Block, Channel, Reading, Step
from interop.devices.noise import bits_read_out, is_noise

# Beyond these, one gate takes about a second, or a noisy shot minutes.
MAX_BOND, MAX_NOISY_BOND = 256, 128
_NEGLIGIBLE = 1e-8  # Aer drops Schmidt values whose squares add up to 1e-16.
_STEP_SECONDS, _NOISE_SECONDS, _READING_SECONDS = 1e-5, 1.5e-4, 1e-5  # In Aer, as measured.
_GATE_SECONDS, _SVD_SECONDS = 4e-5, 2e-8  # A two-qubit gate takes the first + the second * bond^3.


class MatrixProductRun:
    """A circuit's steps as a matrix product state, with their qubits on a line.

    Aer orders the line by qubit number, and never undoes its own swaps, which soon entangles
    everything. So the qubits are put in breadth-first order, and each swap is undone at once.

    Attributes:
        bits: the classical bits that `run` returns.
    """

    def __init__(self, steps: Sequence[Step]) -> None:
        self._steps, self.bits = steps, bits_read_out(steps)
        self._noises = sum(map(is_noise, steps))

    def least_seconds(self, shots: int) -> float:
        """Roughly the time if nothing were entangled, which takes no trial to find."""
        once = _STEP_SECONDS * len(self._steps) + _NOISE_SECONDS * self._noises
        return (shots if self._noises else 1) * once + shots * _READING_SECONDS * len(self.bits)

    def seconds(self, shots: int) -> float:
        """Roughly the time of the shots; infinite past the bond limit."""
        return (
            self.least_seconds(shots) + (max(shots, 1) if self._noises else 1) * self._bond_seconds
        )

    def run(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """A row of bits for each shot."""
        circuit, noise = self._for_aer
        simulator = AerSimulator(method="matrix_product_state", noise_model=noise)
        simulator.set_max_qubits(circuit.num_qubits)
        seed = int(rng.integers(2**62))
        result = simulator.run(circuit, shots=shots, memory=True, seed_simulator=seed).result()
        text = "".join(result.get_memory()).encode()
        return np.frombuffer(text, np.uint8).reshape(shots, -1)[:, ::-1] == ord("1")

    @functools.cached_property
    def _place(self) -> dict[int, int]:
        active = {qubit for step in self._steps for qubit in step.qubits}
        pairs = [step.qubits for step in self._steps if len(step.qubits) == 2]
        links = np.array(pairs, np.int32).reshape(-1, 2).T
        graph = sp.csr_array((np.ones(len(pairs)), tuple(links)), shape=(max(active) + 1,) * 2)
        order = [qubit for qubit in reverse_cuthill_mckee(graph).tolist() if qubit in active]
        return {qubit: i for i, qubit in enumerate(order)}

    @functools.cached_property
    def _bond_seconds(self) -> float:
        """The seconds that one simulation spends on its bonds, found by a trial without noise."""
        limit = MAX_NOISY_BOND if self._noises else MAX_BOND
        sites = [np.array([1, 0], complex).reshape(1, 2, 1)] * len(self._place)
        weights = [np.ones(1)] * len(sites)  # The Schmidt values to the left of each site.
        swap, work = np.eye(4)[[0, 2, 1, 3]], 0.0
        for step in self._steps:
            if not isinstance(step, Block):
                continue
            places, matrix = [self._place[qubit] for qubit in step.qubits], step.matrix
            if len(places) == 1:
                sites[places[0]] = matrix @ sites[places[0]]
                continue
            low, high = sorted(places)
            swaps = [(site, swap) for site in range(low, high - 1)]
            gate = matrix if places[0] == low else swap @ matrix @ swap
            for site, each in [*swaps, (high - 1, gate), *swaps[::-1]]:
                bond = _apply(sites, weights, site, each)
                work += _GATE_SECONDS + _SVD_SECONDS * bond**3
                if bond > limit:
                    return math.inf
        return work

    @functools.cached_property
    def _for_aer(self) -> tuple[QuantumCircuit, NoiseModel]:
        line, noise = QuantumCircuit(len(self._place), len(self.bits)), NoiseModel()
        clbits, flips = dict(zip(self.bits, line.clbits, strict=True)), {}
        for step in self._steps:
            places = [self._place[qubit] for qubit in step.qubits]
            if isinstance(step, Reading):
                line.measure(places[0], clbits[step.column])
                flips[places[0]] = step.flips
                continue
            with contextlib.ExitStack() as scopes:
                for bits, values, equal in step.when:
                    each = map(expr.equal, (clbits[bit] for bit in bits), values)
                    same = functools.reduce(expr.logic_and, each)
                    scopes.enter_context(line.if_test(same if equal else expr.logic_not(same)))
                _append(line, step, places)
        for place, (up, down) in flips.items():
            if up or down:
                noise.add_readout_error([[1 - up, up], [down, 1 - down]], [place])
        return line, noise


def _append(line: QuantumCircuit, step: Block | Channel, places: list[int]) -> None:
    """Add a step. Aer is quicker with its own forms of the two channels than with matrices."""
    if isinstance(step, Channel) and step.is_mixture:
        line.append(depolarizing_error(step.chances[1] * len(step.chances), len(places)), places)
        return
    if isinstance(step, Channel):
        coherence, _, dephasing = (float(matrix[1, 1]) for matrix in step.matrices)
        if not (excitation := coherence**2 + dephasing**2):
            line.reset(places[0])
            return
        # The T1 and T2 that give these factors in one unit of time.
        t1, t2 = (
            -1 / math.log(max(factor, np.finfo(float).tiny)) if factor < 1 else math.inf
            for factor in (excitation, coherence)
        )
        line.append(thermal_relaxation_error(t1, min(t2, 2 * t1), 1), places)
        return
    swaps = range(min(places), max(places) - 1)
    if swaps:
        places = [swaps.stop if place == swaps.start else place for place in places]
    for site in swaps:
        line.swap(site, site + 1)
    line.append(UnitaryGate(step.matrix, check_input=False), places[::-1])  # Qiskit's bit order.
    for site in reversed(swaps):
        line.swap(site, site + 1)


def _apply(sites: list[np.ndarray], weights: list[np.ndarray], i: int, gate: np.ndarray) -> int:
    """Apply a gate to sites i and i + 1 of a right-canonical chain. Returns their new bond."""
    left, right = len(sites[i]), sites[i + 1].shape[2]
    pair = np.tensordot(sites[i], sites[i + 1], 1).reshape(left, 4, right)
    pair = (gate @ pair).reshape(2 * left, 2 * right)
    weighted = pair * np.repeat(weights[i], 2)[:, None]
    try:
        _, values, rows = np.linalg.svd(weighted, full_matrices=False)
    except np.linalg.LinAlgError:  # The quick algorithm can fail on repeated values.
        _, values, rows = scipy.linalg.svd(weighted, full_matrices=False, lapack_driver="gesvd")
    bond = int(np.count_nonzero(values > _NEGLIGIBLE))
    sites[i] = (pair @ rows[:bond].conj().T).reshape(left, 2, bond)
    sites[i + 1], weights[i + 1] = rows[:bond].reshape(bond, 2, right), values[:bond]
    return bond
