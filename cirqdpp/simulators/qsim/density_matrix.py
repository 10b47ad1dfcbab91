"""The density matrix of a few noisy qubits, which serves any number of shots and exact means.

It is kept by NumPy in double precision: in qsim's single precision, rounding would leave impossible
outcomes a probability near 1e-7.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cirqdpp.core.machine import fits_in_memory, one_blas_thread
from cirqdpp.core.steps import Block, Channel, Reading, Step
from cirqdpp.simulators.qsim.final_state import FinalState
from cirqdpp.simulators.qsim.fusion import applied, merge_pairs
from cirqdpp.simulators.qsim.statevector import StateVector

MAX_QUBITS = 11  # For shots: 64 MiB, of which a step holds three copies.
_PAIR_QUBITS = 2  # A wider step's superoperator is slow to build.
_STEP_SECONDS, _ENTRY_SECONDS = 3e-5, 1.5e-8  # For a step, and for one entry in one pass.
_ENTRY_BYTES = 64  # Four copies, for a step with controls.
# On a qubit's row and column and a blank bit: it keeps |0><0|, and sets the bit beside |1><1|.
_READING = np.zeros((8, 8))
_READING[0b000, 0b000] = _READING[0b111, 0b110] = 1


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
    unread = [step for step in steps if not isinstance(step, Reading)]
    chances = final_density(unread, width).diagonal().real.clip(0)
    state = StateVector(FinalState.whole(np.sqrt(chances).astype(np.complex64)))
    return state(shots, rng)[:, [step.qubits[0] for step in steps if isinstance(step, Reading)]]


def density_fits(width: int, bits: int) -> bool:
    """Whether `final_density` has the memory for these qubits, and bits that control steps."""
    return fits_in_memory(_ENTRY_BYTES << 2 * width + bits)


def read_columns(steps: Sequence[Step]) -> set[int]:
    """The columns of the record that control some step."""
    return {column for step in steps for match in step.when for column in match.columns}


def final_density(
    steps: Sequence[Step], width: int, factor: np.ndarray | None = None
) -> np.ndarray:
    """The density matrix after the steps, averaged over the outcomes of their readings.

    It starts as |0...0>, or as factor factor^* scaled to trace 1. The array has a wire for each
    qubit's row, one for its column, and one for the bit of each reading.
    """
    readings = [step.column for step in steps if isinstance(step, Reading)]
    records = {column: 2 * width + i for i, column in enumerate(readings)}
    wires = tuple(range(2 * width + len(records)))
    density = np.zeros((2**width, 2**width, 2 ** len(records)), complex)
    if factor is None:
        density[0, 0, 0] = 1
    else:
        factor = factor.astype(complex, copy=False)
        density[:, :, 0] = factor @ factor.conj().T
        density /= density[:, :, 0].trace()
    density = density.reshape(-1, 1)
    with one_blas_thread():
        for block in merge_pairs(_superoperators(steps, width, records)):
            density = applied(block, wires, density)
    return density.reshape(2**width, 2**width, -1).sum(axis=2)


def _superoperators(steps: Sequence[Step], width: int, records: dict[int, int]) -> list[Block]:
    """Each step as matrices on the wires of the rows, of the columns and of the record."""
    found, known = list[Block](), dict[int, np.ndarray]()
    for step in steps:
        columns = tuple(qubit + width for qubit in step.qubits)
        if isinstance(step, Reading):
            blocks = [Block((*step.qubits, *columns, records[step.column]), _READING)]
        elif isinstance(step, Block) and (step.controls or len(step.qubits) > _PAIR_QUBITS):
            blocks = [step, Block(columns, step.matrix.conj(), step.controls)]
        else:
            key = id(step.matrix if isinstance(step, Block) else step.matrices)
            if key not in known:
                kraus = _kraus(step)
                products = np.tensordot(kraus, kraus.conj(), (0, 0)).transpose(0, 2, 1, 3)
                known[key] = products.reshape(4 ** len(columns), -1)
            blocks = [Block(step.qubits + columns, known[key])]
        found += _controlled(blocks, step, records) if step.when else blocks
    return found


def _controlled(blocks: list[Block], step: Step, records: dict[int, int]) -> Iterator[Block]:
    """A step's blocks, once for each value of the record's wires that passes its matches."""
    read = sorted(read_columns([step]))
    wires = tuple(records[column] for column in read)
    for values in itertools.product((0, 1), repeat=len(read)):
        seen = dict(zip(read, values, strict=True))
        if all((tuple(map(seen.get, m.columns)) == m.values) == m.equal for m in step.when):
            yield from (Block(wires + b.qubits, b.matrix, values + b.controls) for b in blocks)


def _kraus(step: Block | Channel) -> np.ndarray:
    if isinstance(step, Block):
        return step.matrix[None]
    matrices = np.array(step.matrices)
    return np.sqrt(step.chances)[:, None, None] * matrices if step.is_mixture else matrices
