"""The law of a few noisy qubits from their density matrix, which serves any number of shots.

It is kept by NumPy in double precision: in qsim's single precision, rounding would leave impossible
outcomes a probability near 1e-7.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirqdpp.core.machine import one_blas_thread
from cirqdpp.core.steps import Block, Channel, Reading, Step
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.fusion import applied, merge_pairs
from cirqdpp.simulators.qsim.statevector import StateVector

MAX_QUBITS = 11  # 64 MiB, of which a step holds three copies.
_PAIR_QUBITS = 2  # A wider step's superoperator is too large to build.
_STEP_SECONDS, _ENTRY_SECONDS = 3e-5, 1.5e-8  # For a step, and for one entry in one pass.


def density_seconds(steps: Sequence[Step], width: int) -> float:
    """Roughly what `density_bits` takes, or infinity if it cannot take these steps."""
    read: set[int] = set()
    for step in steps:
        if isinstance(step, Reading):
            read.update(step.qubits)
        elif not read.isdisjoint(step.qubits) or _is_wide_channel(step):
            return np.inf
    if width > MAX_QUBITS:
        return np.inf
    passes = width + sum(len(step.qubits) - 1 for step in steps)
    return _STEP_SECONDS * len(steps) + _ENTRY_SECONDS * passes * 4**width


def _is_wide_channel(step: Step) -> bool:
    return isinstance(step, Channel) and len(step.qubits) > _PAIR_QUBITS


def density_bits(
    steps: Sequence[Step], width: int, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """The bits of each reading, where nothing follows a reading on its qubit."""
    wires = tuple(range(2 * width))  # Those of the rows, then those of the columns.
    density = np.zeros((4**width, 1), complex)
    density[0] = 1
    with one_blas_thread():
        for block in merge_pairs(_superoperators(steps, width)):
            density = applied(block, wires, density)
    chances = density.reshape(2**width, -1).diagonal().real.clip(0)
    state = StateVector(FinalState.whole(np.sqrt(chances).astype(np.complex64)))
    return state(shots, rng)[:, [step.qubits[0] for step in steps if isinstance(step, Reading)]]


def _superoperators(steps: Sequence[Step], width: int) -> list[Block]:
    """Each step as matrices on the wires of the rows and of the columns."""
    found, known = [], dict[int, np.ndarray]()
    for step in steps:
        columns = tuple(qubit + width for qubit in step.qubits)
        if isinstance(step, Reading):
            continue
        if isinstance(step, Block) and (step.controls or len(step.qubits) > _PAIR_QUBITS):
            found += [step, Block(columns, step.matrix.conj(), step.controls)]
            continue
        key = id(step.matrix if isinstance(step, Block) else step.matrices)
        if key not in known:
            kraus = _kraus(step)
            products = np.einsum("kab,kcd->acbd", kraus, kraus.conj())
            known[key] = products.reshape(4 ** len(columns), -1)
        found.append(Block(step.qubits + columns, known[key]))
    return found


def _kraus(step: Block | Channel) -> np.ndarray:
    if isinstance(step, Block):
        return step.matrix[None]
    matrices = np.array(step.matrices)
    return np.sqrt(step.chances)[:, None, None] * matrices if step.is_mixture else matrices
