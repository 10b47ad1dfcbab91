"""The one format of a circuit that every simulator reads, and Cirq's operations in it.

A circuit is a list of steps on numbered qubits. Readings fill the numbered columns of a shot's
record, and any other step acts only `when` the record so far passes all its matches.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import cirq
import numpy as np

from cirqdpp.core.conditions import Register, Test, cases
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


class Match(NamedTuple):
    """A test that these columns of the record have these values, or if not `equal` do not."""

    columns: tuple[int, ...]
    values: tuple[bool, ...]
    equal: bool


Condition: TypeAlias = tuple[Match, ...]


class Operation(NamedTuple):
    """A gate or channel as Cirq has it, before any matrix. Errors name its `source`."""

    qubits: tuple[int, ...]
    op: cirq.Operation
    source: cirq.Operation
    when: Condition = ()


class Block(NamedTuple):
    """A matrix on the last qubits, applied where the first ones have the values `controls`."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    controls: tuple[int, ...] = ()
    when: Condition = ()


class Channel(NamedTuple):
    """Unitaries with their probabilities, or Kraus operators with lower bounds on theirs."""

    qubits: tuple[int, ...]
    matrices: Sequence[np.ndarray]
    chances: Sequence[float]
    is_mixture: bool
    when: Condition = ()


class Reading(NamedTuple):
    """The measurement of one qubit into a column, and the chances of misreading 0 and 1."""

    qubits: tuple[int, ...]
    column: int
    source: cirq.Operation | None = None
    flips: tuple[float, float] = (0.0, 0.0)

    @property
    def when(self) -> Condition:
        return ()


class Placed(Protocol):
    """What light cones and reuse need to know of a step."""

    @property
    def qubits(self) -> tuple[int, ...]: ...

    @property
    def when(self) -> Condition: ...


Step: TypeAlias = Block | Channel | Reading
CirqStep: TypeAlias = Operation | Reading
AnyStep = TypeVar("AnyStep", bound=Placed)
_Action: TypeAlias = Block | Channel


class Translator:
    """Turns flattened operations into steps on numbered qubits, analysing each gate once."""

    def __init__(self, numbers: Mapping[cirq.Qid, int]) -> None:
        self._numbers, self._columns = numbers, 0
        self._registers: dict[str, list[Register]] = {}  # Each is named by its first column.
        self._measurements: dict[str, cirq.MeasurementGate] = {}
        # The gate is kept, so that no other can take its `id`.
        self._known: dict[Hashable, tuple[cirq.Gate | None, tuple[int, ...], list[_Action]]] = {}

    def operations(self, ops: Iterable[cirq.Operation]) -> list[CirqStep]:
        """The steps with no matrices yet. A classical control gives one for each exclusive case."""
        return self._numbered(ops, self._operations)

    def steps(self, ops: Iterable[cirq.Operation]) -> list[Step]:
        """The steps as matrices that qsim can apply. It refuses a classical control."""
        return self._numbered(ops, self._actions)

    def _numbered(
        self,
        ops: Iterable[cirq.Operation],
        steps_of: Callable[[cirq.Operation, tuple[int, ...]], Sequence[AnyStep]],
    ) -> list[AnyStep | Reading]:
        """A reading for each measured qubit, and `steps_of` every other operation."""
        found: list[AnyStep | Reading] = []
        for op in ops:
            qubits = tuple([self._numbers[qubit] for qubit in op.qubits])
            if isinstance(gate := gate_of(op), cirq.MeasurementGate):
                first, name = self._columns, str(self._columns)
                found += [Reading((qubit,), first + i, op) for i, qubit in enumerate(qubits)]
                register = Register(name, gate.key, len(qubits))
                self._registers.setdefault(gate.key, []).append(register)
                self._measurements[name], self._columns = gate, first + len(qubits)
            else:
                found += steps_of(op, qubits)
        return found

    def _operations(self, op: cirq.Operation, qubits: tuple[int, ...]) -> list[Operation]:
        if not op.classical_controls:
            return [Operation(qubits, op, op)] if qubits else []
        whens = [tuple(self._match(op, t) for t in case) for case in cases(op, self._registers)]
        bare = op.without_classical_controls()
        return [Operation(qubits, bare, op, when) for when in whens] if qubits else []

    def _match(self, op: cirq.Operation, test: Test) -> Match:
        """A test of a register as one of the record's columns, which have no invert mask."""
        first, gate = int(test.register.name), self._measurements[test.register.name]
        if gate.confusion_map:
            raise UnsupportedError(op, "its classical control reads a key that has a confusion map")
        mask = gate.full_invert_mask()
        values = tuple(bool(test.value >> j & 1) != flip for j, flip in enumerate(mask))
        return Match(tuple(range(first, first + len(mask))), values, test.equal)

    def _actions(self, op: cirq.Operation, qubits: tuple[int, ...]) -> list[_Action]:
        if (gate := gate_of(op)) is None:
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
        placed = ((part, tuple([self._numbers[qubit] for qubit in part.qubits])) for part in parts)
        return [action for part, qubits in placed for action in self._actions(part, qubits)]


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


def moved(step: AnyStep, places: Mapping[int, int]) -> AnyStep:
    """The same step on other qubits."""
    qubits = tuple([places[qubit] for qubit in step.qubits])
    return cast(Any, type(step))(qubits, *cast(tuple, step)[1:])


def wires(step: Placed) -> tuple[int, ...]:
    """A step's qubits, and the columns that it writes or reads as -1, -2, ..."""
    if isinstance(step, Reading):
        return (*step.qubits, ~step.column)
    if not step.when:
        return step.qubits
    return (*step.qubits, *(~column for match in step.when for column in match.columns))


def light_cone(steps: Sequence[AnyStep], qubits: Iterable[int] = ()) -> list[AnyStep]:
    """The steps that can affect some reading, or the state of `qubits` at the end."""
    needed = set(qubits)
    kept = []
    for step in reversed(steps):
        if isinstance(step, Reading) or not needed.isdisjoint(step.qubits):
            needed.update(step.qubits)
            kept.append(step)
    return kept[::-1]
