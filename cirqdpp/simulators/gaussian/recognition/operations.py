"""A circuit's operations on numbered qubits, pruned to a light cone and reordered."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import cirq

from cirqdpp.core.conditions import Register, cases
from cirqdpp.core.operations import UnsupportedError
from cirqdpp.core.reuse import in_stages
from cirqdpp.simulators.gaussian.steps import Match
from cirqdpp.simulators.prepared import is_measurement


class NumberedOp(NamedTuple):
    """An operation with no classical control, or one qubit's part of a measurement.

    Attributes:
        source: the user's operation, to name in an error.
        column: for a measurement, the column of the record that it fills.
        cases: for a controlled operation, the exclusive cases in which it acts.
    """

    op: cirq.Operation
    qubits: Sequence[int]
    source: cirq.Operation
    column: int | None = None
    cases: list[list[Match]] | None = None

    @property
    def wires(self) -> Sequence[int]:
        """Its qubits, and the columns that it writes or reads as -1, -2, ..."""
        if self.cases is None:
            return self.qubits if self.column is None else (*self.qubits, ~self.column)
        matches = (match for case in self.cases for match in case)
        return (*self.qubits, *(~column for match in matches for column in match.columns))


def numbered(ops: Iterable[cirq.Operation], numbers: dict[cirq.Qid, int]) -> list[NumberedOp]:
    """The operations on numbered qubits, with each measurement split into one for each qubit."""
    found: list[NumberedOp] = []
    measured: dict[str, list[Register]] = {}
    origins: dict[str, tuple[int, cirq.MeasurementGate]] = {}
    columns = 0
    for op in ops:
        qubits = [numbers[qubit] for qubit in op.qubits]
        if op.classical_controls:
            own = [[_match(op, *test, origins) for test in case] for case in cases(op, measured)]
            found.append(NumberedOp(op.without_classical_controls(), qubits, op, cases=own))
        elif is_measurement(op):
            gate = cast(cirq.MeasurementGate, op.gate)
            measured.setdefault(gate.key, []).append(Register(str(columns), gate.key, len(qubits)))
            origins[str(columns)] = columns, gate
            found += [NumberedOp(op, [qubit], op, columns + i) for i, qubit in enumerate(qubits)]
            columns += len(qubits)
        elif qubits:
            found.append(NumberedOp(op, qubits, op))
    return found


def _match(
    op: cirq.Operation,
    register: Register,
    value: int,
    equal: bool,
    origins: dict[str, tuple[int, cirq.MeasurementGate]],
) -> Match:
    """A test of a register as one of the record's columns, which have no invert mask."""
    start, gate = origins[register.name]
    if gate.confusion_map:
        raise UnsupportedError(op, "its classical control reads a key that has a confusion map")
    values = [bool(value >> j & 1) != flip for j, flip in enumerate(gate.full_invert_mask())]
    return Match(list(range(start, start + register.size)), values, equal)


def light_cone(ops: Sequence[NumberedOp], qubits: Iterable[int]) -> list[NumberedOp]:
    """The operations that can affect these qubits at the end, or any measurement among `ops`."""
    reached, kept = set(qubits), []
    for each in reversed(ops):
        if each.column is not None or not reached.isdisjoint(each.qubits):
            reached.update(each.qubits)
            kept.append(each)
    return kept[::-1]


def without_final_measurements(
    ops: Sequence[NumberedOp],
) -> tuple[list[NumberedOp], list[NumberedOp]]:
    """(body, final), where `final` holds the measurements that nothing follows or reads."""
    busy: set[int] = set()
    body, final = list[NumberedOp](), list[NumberedOp]()
    for each in reversed(ops):
        if each.column is not None and busy.isdisjoint(each.wires):
            final.append(each)
        else:
            busy.update(each.wires)
            body.append(each)
    return body[::-1], final[::-1]


def qubit_by_qubit(ops: Sequence[NumberedOp]) -> list[NumberedOp]:
    """The operations in an order that finishes one qubit after another, from one end of the line.

    It starts at the end whose qubit depends on fewer operations.
    """
    wires = [each.wires for each in ops]
    qubits = sorted({wire for each in wires for wire in each if wire >= 0})
    if not qubits:
        return []
    gates = [each for each in ops if each.column is None]
    first, last = (len(light_cone(gates, [end])) for end in (qubits[0], qubits[-1]))
    stages = in_stages(wires, qubits if first <= last else qubits[::-1])
    return [ops[i] for stage, _ in stages for i in stage]
