"""A barrier as a Cirq operation."""

from __future__ import annotations

import cirq

from cirqdpp.core.barriers import BarrierGate
from interop.errors import ExportError


def barrier(*qubits: cirq.Qid) -> cirq.Operation:
    """An operation across which a transpiler moves, merges and cancels no gate on these qubits.

    Simulators ignore it, and it is its own inverse.

    Args:
        *qubits: one or more qubits.

    Returns:
        The operation, which is exported as OpenQASM's `barrier`.

    Raises:
        ExportError: if there is no qubit, or an argument is not a qubit.
    """
    if not qubits or not all(isinstance(q, cirq.Qid) and q.dimension == 2 for q in qubits):
        raise ExportError(
            f"a barrier takes one or more qubits, as barrier(*qubits), not {qubits!r}"
        )
    return BarrierGate(len(qubits)).on(*qubits)
