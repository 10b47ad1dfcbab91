"""What a circuit takes of the memory of IBM's control electronics, which limits a whole job.

The figures are those of IBM's guides "Job limits" and "Execute dynamic circuits".
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr

from interop.devices.transpiled import Load

_INSTRUCTIONS = {"barrier": 0, "rz": 1, "delay": 1, "measure": 10, "reset": 17}
_GATE_INSTRUCTIONS, _LINK_INSTRUCTIONS, _START_INSTRUCTIONS = 2, 5, 50
_ECHO_INSTRUCTIONS = 7  # Two x between three delays.
# A job takes 2,400 broadcasts of one bit, or 300 of 60 bits. Other sizes are interpolated.
_FURTHER_BIT = (2400 / 300 - 1) / 59


def load_of(circuit: QuantumCircuit, decoupled: bool) -> Load:
    """The load of one run of the circuit. Decoupling may echo wherever a qubit waits for others."""
    instructions = Counter[int]()
    for name, qubits in _operations(circuit):
        cost = _INSTRUCTIONS.get(name, _LINK_INSTRUCTIONS if qubits[1:] else _GATE_INSTRUCTIONS)
        if decoupled and (qubits[1:] or name in ("delay", "measure")):
            cost += _ECHO_INSTRUCTIONS
        for qubit in qubits:
            instructions[qubit] += cost
    broadcasts = sum(1 + _FURTHER_BIT * (bits - 1) for bits in _broadcast_sizes(circuit))
    return Load(broadcasts, _START_INSTRUCTIONS + max(instructions.values(), default=0))


def _operations(
    circuit: QuantumCircuit, places: Sequence[int] | None = None
) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Each (name, qubits), with the operations of its branches in the place of an `if`."""
    index = dict(zip(circuit.qubits, places or range(circuit.num_qubits), strict=True))
    for op in circuit.data:
        qubits = tuple(index[qubit] for qubit in op.qubits)
        if op.is_control_flow():
            for block in op.operation.blocks:
                yield from _operations(block, qubits)
        else:
            yield op.name, qubits


def _broadcast_sizes(circuit: QuantumCircuit) -> Iterator[int]:
    """The bits of each broadcast. A condition needs none if its bits were sent as they are."""
    if not circuit.has_control_flow_op():
        return
    writes, sent = Counter[Clbit](), set[frozenset[tuple[Clbit, int]]]()
    for op in circuit.data:
        if op.name == "measure":
            writes.update(op.clbits)
        elif op.name == "if_else":
            data = frozenset((bit, writes[bit]) for bit in _bits_read(op.operation.condition))
            if data not in sent:
                sent.add(data)
                yield len(data)
            for block in op.operation.blocks:
                yield from _broadcast_sizes(block)


def _bits_read(condition: expr.Expr | tuple) -> Iterator[Clbit]:
    if isinstance(condition, tuple):
        operands = [condition[0]]
    else:
        operands = [each.var for each in expr.iter_vars(condition)]
    for operand in operands:
        yield from [operand] if isinstance(operand, Clbit) else operand
