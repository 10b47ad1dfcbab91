"""Cirq's operations as the matrices, channels and readings that qsim applies."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import cirq
import numpy as np

from cirqdpp.core.operations import (
    UnsupportedError,
    flattened,
    gate_of,
    own_qubits,
    parts_of,
    unitary_of,
)
from cirqdpp.core.standard_gates import gate_key, standard_matrix

MAX_MATRIX_QUBITS = 6  # qsim's limit on a matrix.
_MAX_TARGET_QUBITS = 4  # qsim's limit on a matrix with controls.
_DENSE_QUBITS = 3  # A gate up to this width is one matrix, which can be fused.


class Block(NamedTuple):
    """A matrix on the last qubits, applied where the first ones have the values `controls`."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    controls: tuple[int, ...] = ()


class Channel(NamedTuple):
    """Unitaries with their probabilities, or Kraus operators with lower bounds on theirs."""

    qubits: tuple[int, ...]
    matrices: Sequence[np.ndarray]
    chances: Sequence[float]
    is_mixture: bool


class Reading(NamedTuple):
    """The measurement of one qubit, and the column of the result that it fills."""

    qubits: tuple[int, ...]
    column: int


Step: TypeAlias = Block | Channel | Reading
_Action: TypeAlias = Block | Channel
_Kind = TypeVar("_Kind", bound=Step)


class Translator:
    """Turns flattened operations into steps on numbered qubits, analysing each gate once."""

    def __init__(self, numbers: Mapping[cirq.Qid, int]) -> None:
        self._numbers = numbers
        self._columns = itertools.count()
        # The gate is kept, so that no other can take its `id`.
        self._known: dict[Hashable, tuple[cirq.Gate | None, tuple[int, ...], list[_Action]]] = {}

    def steps(self, ops: Iterable[cirq.Operation]) -> list[Step]:
        found: list[Step] = []
        for op in ops:
            if isinstance(gate := gate_of(op), cirq.MeasurementGate):
                found += [Reading((self._numbers[q],), next(self._columns)) for q in op.qubits]
            else:
                found += self._actions(op, gate)
        return found

    def _actions(self, op: cirq.Operation, gate: cirq.Gate | None) -> list[_Action]:
        qubits = tuple([self._numbers[qubit] for qubit in op.qubits])
        if gate is None:
            return self._analysed(op, qubits)
        if (known := self._known.get(key := gate_key(gate))) is None:
            known = self._known[key] = gate, qubits, self._analysed(op, qubits)
        _, first, actions = known
        if first == qubits:
            return actions
        places = dict(zip(first, qubits, strict=True))
        return [moved(action, places) for action in actions]

    def _analysed(self, op: cirq.Operation, qubits: tuple[int, ...]) -> list[_Action]:
        if (
            len(qubits) <= MAX_MATRIX_QUBITS
            and (matrix := standard_matrix(gate_of(op))) is not None
        ):
            return [Block(qubits, matrix)] if qubits else []
        if op.classical_controls:
            raise UnsupportedError(op, "its classical control is inside a gate; decompose that")
        if cirq.has_unitary(op) or cirq.is_parameterized(op):
            return self._unitary(op, qubits)
        if 0 < len(qubits) <= MAX_MATRIX_QUBITS and cirq.has_kraus(op, allow_decompose=False):
            return [channel(op, qubits)]
        if (parts := cirq.decompose_once(op, None)) is not None:
            return self._joined(flattened(own_qubits(op, parts)))
        if qubits:
            raise UnsupportedError(op, "it is no unitary, measurement or small channel")
        return []

    def _unitary(self, op: cirq.Operation, qubits: tuple[int, ...]) -> list[_Action]:
        if len(qubits) > _DENSE_QUBITS and not isinstance(gate_of(op), cirq.MatrixGate):
            if controlled := _with_native_controls(op, qubits):
                return controlled
            if (parts := parts_of(op)) is not None:
                return self._joined(parts)
        if len(qubits) > MAX_MATRIX_QUBITS:
            raise UnsupportedError(op, f"qsim takes matrices on at most {MAX_MATRIX_QUBITS} qubits")
        if not qubits:
            return []
        if (matrix := unitary_of(op)) is None:
            raise UnsupportedError(op, "it has no unitary; resolve any symbols first")
        return [Block(qubits, matrix)]

    def _joined(self, parts: Iterable[cirq.Operation]) -> list[_Action]:
        return [action for part in parts for action in self._actions(part, gate_of(part))]


def _with_native_controls(op: cirq.Operation, qubits: tuple[int, ...]) -> list[_Action]:
    """One block for each assignment that a controlled gate acts on, or none if qsim cannot."""
    if isinstance(op, cirq.ControlledOperation):
        target, values = op.sub_operation, op.control_values
    elif isinstance(gate := op.gate, cirq.ControlledGate):
        target, values = gate.sub_gate.on(*op.qubits[gate.num_controls() :]), gate.control_values
    else:
        return []
    if not 0 < len(target.qubits) <= _MAX_TARGET_QUBITS or (matrix := unitary_of(target)) is None:
        return []
    if isinstance(values, cirq.ProductOfSums):  # A control that takes both values is dropped.
        fixed = {q: int(v[0]) for q, v in zip(qubits, values, strict=False) if len(set(v)) == 1}
        return [Block((*fixed, *qubits[-len(target.qubits) :]), matrix, tuple(fixed.values()))]
    assignments = sorted({tuple(map(int, each)) for each in values.expand()})
    return [Block(qubits, matrix, each) for each in assignments]


def channel(op: cirq.Operation | cirq.Gate, qubits: tuple[int, ...]) -> Channel:
    if cirq.has_mixture(op, allow_decompose=False):
        chances, unitaries = zip(*cirq.mixture(op), strict=True)
        side = 2 ** len(qubits)
        return Channel(qubits, [np.reshape(u, (side, side)) for u in unitaries], chances, True)
    kraus = cirq.kraus(op)
    bounds = np.linalg.svd(np.array(kraus), compute_uv=False)[:, -1] ** 2
    return Channel(qubits, kraus, bounds.tolist(), False)


def moved(step: _Kind, places: Mapping[int, int]) -> _Kind:
    """The same step on other qubits."""
    qubits = tuple([places[qubit] for qubit in step.qubits])
    return cast(Any, type(step))(qubits, *step[1:])


def light_cone(steps: Sequence[Step]) -> list[Step]:
    """The steps in the backward light cone of some reading. No other changes an outcome."""
    needed: set[int] = set()
    kept = []
    for step in reversed(steps):
        if isinstance(step, Reading) or not needed.isdisjoint(step.qubits):
            needed.update(step.qubits)
            kept.append(step)
    return kept[::-1]


def runs(steps: Iterable[Step]) -> Iterator[tuple[list[Block], list[Step]]]:
    """Each run of neighbouring steps, as (blocks, []) or as ([], other steps)."""
    for are_blocks, group in itertools.groupby(steps, lambda step: isinstance(step, Block)):
        run = list(group)
        yield ([s for s in run if isinstance(s, Block)], []) if are_blocks else ([], run)
