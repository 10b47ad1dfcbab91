"""Undoing what compilers do to a free-fermion circuit. Each rewrite keeps what is observed."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeGuard

import cirq
import numpy as np

from cirqdpp.core.operations import unitary_of
from cirqdpp.core.steps import CirqStep, Operation
from cirqdpp.simulators.gaussian.recognition.channels import is_depolarizing
from cirqdpp.simulators.gaussian.recognition.matchgates import PARITY, SWAPPED, Memo

_PAULIS = np.array([cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z)])


class _Run(NamedTuple):
    """Consecutive gates on one pair of qubits: the first of them, and their product."""

    first: Operation
    matrix: np.ndarray


def in_local_frames(
    ops: Iterable[CirqStep],
    observed: Iterable[int],
    frames_of: Callable[[np.ndarray], list[np.ndarray]],
) -> Iterator[CirqStep]:
    """The circuit with each run of gates on a pair as one gate, of the kind that is sought.

    A compiler splits a matchgate up, and merges the one-qubit gates at its ends with those of its
    neighbours. So each qubit gets a frame: a one-qubit gate that has yet to be applied. At the
    end, only the `observed` qubits have theirs applied. `frames_of` takes a run's matrix to the
    two frames to split off it: `parity_frames` for matchgates, or `clifford_frames`.

    Depolarizing noise is the same in every frame, so the frames wait through it. It ends a run
    unless it acts on just that pair.
    """
    frames: dict[int, np.ndarray] = {}
    owners: dict[int, tuple[cirq.Qid, cirq.Operation]] = {}
    runs: dict[int, _Run] = {}
    unitary, depolarizes, identity = Memo(unitary_of), Memo(is_depolarizing), np.eye(2)

    def close(qubit: int) -> Iterator[CirqStep]:
        if (run := runs.get(qubit)) is not None:
            turns = frames_of(run.matrix)
            for each, turn in zip(run.first.qubits, turns, strict=True):
                frames[each] = frames.get(each, identity) @ turn
                del runs[each]
            gate = cirq.MatrixGate(np.kron(*turns).conj().T @ run.matrix, unitary_check=False)
            yield run.first._replace(op=gate.on(*run.first.op.qubits))

    def flush(qubit: int) -> Iterator[CirqStep]:
        yield from close(qubit)
        if qubit in frames:
            name, source = owners[qubit]
            gate = cirq.MatrixGate(frames.pop(qubit), unitary_check=False)
            yield Operation((qubit,), gate.on(name), source)

    for each in ops:
        if not _is_plain(each) or (matrix := unitary(each.op)) is None:
            if not (_is_plain(each) and depolarizes(each.op)):
                yield from itertools.chain(*map(flush, each.qubits))
            elif any(j in runs and {*runs[j].first.qubits} != {*each.qubits} for j in each.qubits):
                yield from itertools.chain(*map(close, each.qubits))
            yield each
            continue
        owners |= {j: (q, each.source) for j, q in zip(each.qubits, each.op.qubits, strict=True)}
        if len(each.qubits) == 1:
            frames[each.qubits[0]] = matrix @ frames.get(each.qubits[0], identity)
            continue
        a, b = each.qubits
        if a not in runs or runs[a] is not runs.get(b):
            yield from itertools.chain(close(a), close(b))
        run = runs.get(a, _Run(each, np.eye(4)))
        matrix = matrix @ np.kron(frames.pop(a, identity), frames.pop(b, identity))
        matrix = matrix if run.first.qubits[0] == a else matrix[SWAPPED]
        runs[a] = runs[b] = run._replace(matrix=matrix @ run.matrix)
    yield from itertools.chain(*map(close, owners), *map(flush, observed))


def in_turned_frames(
    ops: Sequence[CirqStep], observed: Iterable[int], turn: cirq.Gate
) -> Iterator[CirqStep]:
    """`in_local_frames` for gates that keep the parity once each qubit has had the Clifford `turn`.

    The bonds and kicks of an Ising chain keep the product of X, not that of Z.
    """
    unitary, back, matrix = Memo(unitary_of), turn**-1, cirq.unitary(turn)
    bases = {1: matrix, 2: np.kron(matrix, matrix)}

    def turned(each: CirqStep) -> CirqStep:
        if not _is_plain(each) or (own := unitary(each.op)) is None:
            return each
        basis = bases[len(each.qubits)]
        gate = cirq.MatrixGate(basis @ own @ basis.conj().T, unitary_check=False)
        return each._replace(op=gate.on(*each.op.qubits))

    def on_each(gate: cirq.Gate, each: Operation) -> list[Operation]:
        places = zip(each.qubits, each.op.qubits, strict=True)
        return [Operation((j,), gate.on(qubit), each.source) for j, qubit in places]

    for each in in_local_frames(map(turned, ops), observed, parity_frames):
        if _is_plain(each) and isinstance(each.op.gate, cirq.MatrixGate):
            yield from [*on_each(turn, each), each, *on_each(back, each)]
        else:
            yield each


def _is_plain(each: CirqStep) -> TypeGuard[Operation]:
    return isinstance(each, Operation) and not each.when and len(each.qubits) <= 2


def parity_frames(matrix: np.ndarray) -> list[np.ndarray]:
    """One-qubit gates A and B such that, if any can, (A x B)^* matrix keeps or flips the parity.

    The matrix then takes ZZ to a product of two axes, and each gate takes Z to one of those.
    """
    image = ((matrix * PARITY[2]) @ matrix.conj().T).reshape(2, 2, 2, 2)
    left, _, right = np.linalg.svd(np.einsum("aij,bkl,jlik->ab", _PAULIS, _PAULIS, image).real)
    return [np.linalg.eigh(np.tensordot(axis, _PAULIS, 1))[1] for axis in (left[:, 0], right[0])]


def with_idle_cnots(ops: Sequence[CirqStep], line: Sequence[cirq.Qid]) -> Iterator[CirqStep]:
    """The circuit with a CNOT to the next qubit before each rotation that first leaves |0>.

    A rotation between two CNOTs is a matchgate, and a plan drops the first CNOT where it does
    nothing. A quarter turn followed by two CNOTs opens a ladder instead, and is left alone. Cirq
    moves such a rotation to the start, so it is moved back to its qubit's next gate.
    """
    wires: dict[int, list[CirqStep]] = defaultdict(list)
    for each in ops:
        for qubit in each.qubits:
            wires[qubit].append(each)
    waiting: dict[int, list[CirqStep]] = {}
    for each in ops:
        for qubit in each.qubits:
            yield from waiting.pop(qubit, ())
        qubit = each.qubits[0]
        is_first = wires[qubit][0] is each and qubit + 1 < len(line)
        if is_first and _is_plain(each) and _lost_a_cnot(each.op, wires[qubit][1:3]):
            cnot = Operation((qubit, qubit + 1), cirq.CNOT(*line[qubit : qubit + 2]), each.source)
            waiting[qubit] = [cnot, each]
        else:
            yield each
    yield from itertools.chain(*waiting.values())


def _lost_a_cnot(first: cirq.Operation, after: list[CirqStep]) -> bool:
    """Whether a qubit starts with an Ry that has lost the CNOT before it."""
    following = [each.op for each in after if isinstance(each, Operation)]
    mirrored = len(following) == 2 and following[0] == following[1]
    opens_ladder = (
        mirrored and following[0].gate == cirq.CNOT and first.gate == cirq.ry(-math.pi / 2)
    )
    return isinstance(first.gate, cirq.Ry) and not opens_ladder
