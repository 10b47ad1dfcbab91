"""Taking the final measurements off a circuit, and keeping the moments that noise follows."""

from __future__ import annotations

import cirq

from cirqdpp.core.operations import subcircuit_of


def without_final_measurements(circuit: cirq.AbstractCircuit) -> cirq.AbstractCircuit:
    """The circuit with no measurement that nothing follows, nor a moment of only such.

    This comes before a noise model, whose channels would follow those measurements.
    """
    if not circuit.has_measurements():
        return circuit
    moments = _stripped(circuit, set(), set())
    if moments:  # A noise model acts on the qubits that are only measured, too.
        idle = circuit.all_qubits().difference(*(moment.qubits for moment in moments))
        moments[0] += cirq.I.on_each(sorted(idle))
    return cirq.Circuit(moments)


def _stripped(
    circuit: cirq.AbstractCircuit, disturbed: set[cirq.Qid], read: set[str]
) -> list[cirq.Moment]:
    """The moments that remain, given the qubits and keys of what follows, which it adds to."""
    found = []
    for moment in reversed(circuit.moments):
        kept = []
        for op in reversed(moment.operations):
            if isinstance(op.gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
                if disturbed.isdisjoint(op.qubits) and op.gate.mkey.name not in read:
                    continue
            elif (inner := _measuring_subcircuit(op)) is not None:
                if rest := _stripped(inner, disturbed, read):
                    kept.append(cirq.CircuitOperation(cirq.FrozenCircuit(rest)).with_tags(*op.tags))
                continue
            kept.append(op)
            disturbed.update(op.qubits)
            read.update(key.name for key in cirq.control_keys(op))
        if kept or not moment.operations:
            found.append(cirq.Moment(reversed(kept)))
    return found[::-1]


def _measuring_subcircuit(op: cirq.Operation) -> cirq.Circuit | None:
    if isinstance(bare := op.untagged, cirq.CircuitOperation) and cirq.is_measurement(bare):
        return subcircuit_of(bare)
    return None
