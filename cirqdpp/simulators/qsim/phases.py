"""Cirq's operations as steps that keep the global phase, which shots have no need of."""

from __future__ import annotations

import cirq
import numpy as np

from cirqdpp.core.operations import UnsupportedError, plainly_controlled, unitary_of
from cirqdpp.core.steps import Block, Channel, Translator
from cirqdpp.simulators.qsim.fusion import applied

_MAX_COMPARED_QUBITS = 10  # Cirq may build the gate's whole matrix.


class PhasedTranslator(Translator):
    """A translator that gives each global phase as a block on no qubits.

    Cirq lets a gate's decomposition differ from its matrix by a phase. That is put back, so a wide
    gate acts as it does in Cirq's simulators.
    """

    def _analysed(self, op: cirq.Operation, qubits: tuple[int, ...]) -> list[Block | Channel]:
        if not qubits and (matrix := unitary_of(op)) is not None:
            return [Block((), matrix)]
        if not qubits and cirq.is_parameterized(op):
            raise UnsupportedError(op, "it has no unitary; resolve any symbols first")
        actions = super()._analysed(op, qubits)
        blocks = [action for action in actions if isinstance(action, Block)]
        is_whole = len(actions) == 1 and actions[0].qubits == qubits
        if is_whole or len(blocks) < len(actions) or len(qubits) > _MAX_COMPARED_QUBITS:
            return actions
        return [*blocks, Block((), _lost_phase(op, qubits, blocks))]


def _lost_phase(op: cirq.Operation, qubits: tuple[int, ...], parts: list[Block]) -> np.ndarray:
    """The overlap of what an operation and its parts make of |0...0>, as a 1 x 1 matrix."""
    arguments = cirq.ApplyUnitaryArgs.default(len(qubits))
    by_parts = arguments.target_tensor.reshape(-1, 1).copy()
    own = cirq.apply_unitary(plainly_controlled(op), arguments, None, allow_decompose=False)
    if own is None:  # Its parts define it.
        return np.ones((1, 1))
    for part in parts:
        by_parts = applied(part, qubits, by_parts)
    return by_parts.conj().T @ own.reshape(-1, 1)
