"""OpenQASM 3 export, and Qiskit circuits made from it."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import cirq

from interop.errors import ExportError
from interop.lowering import lower, refusal

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


class _Export(NamedTuple):
    text: str
    keys: dict[str, str]  # Register name -> measurement key.
    has_reset: bool


def to_qasm3(circuit: cirq.AbstractCircuit) -> str:
    """The circuit as OpenQASM 3, at full double precision and up to global phase.

    q[i] is the i-th qubit in Cirq's sorted order, idle or not. Each measurement gets a register
    of its own, whose bit j is its j-th qubit after any invert mask. The register is `m_KEY` for
    a key of ASCII letters, digits and underscores; other keys and repeats get `m0`, `m1`, ...
    A comment gives each register's key as a JSON string.

    Raises:
        ExportError: for symbols, noise, NaN, qudits or classical control.
    """
    return _export(circuit, "reset").text


def to_qiskit(circuit: cirq.AbstractCircuit) -> QuantumCircuit:
    """The Qiskit circuit of `to_qasm3(circuit)`.

    `metadata["measurement_keys"]` maps each register's name to its Cirq key.
    """
    from qiskit import qasm3
    from qiskit.circuit import Reset
    from qiskit.exceptions import ExperimentalWarning

    # Qiskit's fast parser knows no `reset`, so `id`, which is never exported, stands in for it.
    export = _export(circuit, "id")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ExperimentalWarning)
        result = qasm3.loads_experimental(export.text)
    if export.has_reset:
        for i, instruction in enumerate(result.data):
            if instruction.name == "id":
                result.data[i] = instruction.replace(operation=Reset())
    result.metadata = {"measurement_keys": export.keys}
    return result


def _export(circuit: cirq.AbstractCircuit, reset: str) -> _Export:
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise ExportError(f"expected a cirq.Circuit, not a {type(circuit).__name__}")
    index = {qubit: i for i, qubit in enumerate(sorted(circuit.all_qubits()))}
    ops = list(_flattened(circuit))
    last = {qubit: i for i, op in enumerate(ops) for qubit in op.qubits}
    head = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    head += [f"qubit[{len(index)}] q;"] if index else []
    body: list[str] = []
    keys: dict[str, str] = {}
    for i, op in enumerate(ops):
        _require_exportable(op)
        qubits = [index[qubit] for qubit in op.qubits]
        if isinstance(op.gate, cirq.MeasurementGate):
            name = _register(op.gate.key, keys)
            head.append(f"bit[{len(qubits)}] {name};  // key {json.dumps(op.gate.key)}")
            for j, inverted in enumerate(op.gate.full_invert_mask()):
                flip = [f"x q[{qubits[j]}];"] if inverted else []
                body += [*flip, f"{name}[{j}] = measure q[{qubits[j]}];"]
                body += flip if last[op.qubits[j]] > i else []
        elif isinstance(op.gate, cirq.ResetChannel):
            body.append(f"{reset} q[{qubits[0]}];")
        else:
            for gate in lower(op, qubits):
                angles = (
                    f"({', '.join(repr(float(a)) for a in gate.angles)})" if gate.angles else ""
                )
                body.append(f"{gate.name}{angles} {', '.join(f'q[{q}]' for q in gate.qubits)};")
    has_reset = any(isinstance(op.gate, cirq.ResetChannel) for op in ops)
    return _Export("\n".join([*head, *body, ""]), keys, has_reset)


def _flattened(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    for op in circuit.all_operations():
        if isinstance(op.untagged, cirq.CircuitOperation) and not cirq.is_parameterized(op):
            yield from _flattened(op.untagged.mapped_circuit(deep=True))
        elif isinstance(op.gate, cirq.PauliMeasurementGate):
            yield from cirq.decompose_once(op)
        else:
            yield op.untagged


def _require_exportable(op: cirq.Operation) -> None:
    if cirq.is_parameterized(op):
        raise refusal(op, f"resolve its symbols {sorted(cirq.parameter_names(op))} first")
    if any(qubit.dimension != 2 for qubit in op.qubits):
        raise refusal(op, "it acts on a qudit")
    if op.classical_controls:
        raise refusal(op, "classical control is not supported")
    if isinstance(op.gate, cirq.MeasurementGate) and op.gate.confusion_map:
        raise refusal(op, "its confusion map is noise")


def _register(key: str, keys: dict[str, str]) -> str:
    name = f"m_{key}"
    if name in keys or not re.fullmatch(r"[A-Za-z0-9_]+", key):
        name = f"m{len(keys)}"
    keys[name] = key
    return name
