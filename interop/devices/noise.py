"""A transpiled circuit as plain events: its gates, and the noise that a calibration gives them.

The errors of gates are those of Aer's `NoiseModel.from_backend`. That model relaxes a qubit only
during gates and delays; this one also does while it waits for others, and while it is measured.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator
from qiskit.transpiler import Target

from interop.devices.readout import flips
from interop.devices.schedule import Timed, calibrated, scheduled
from interop.errors import DeviceError


class Test(NamedTuple):
    """A test that these classical bits have these values, or if not `equal` do not."""

    bits: tuple[int, ...]
    values: tuple[bool, ...]
    equal: bool


Condition: TypeAlias = tuple[Test, ...]


class Unitary(NamedTuple):
    """A gate, with its first qubit highest, and then depolarizing noise of strength `mixing`."""

    qubits: tuple[int, ...]
    matrix: np.ndarray
    mixing: float
    when: Condition


class Relaxation(NamedTuple):
    """The factors by which one qubit's excitation and coherence shrink. Two zeros are a reset."""

    qubits: tuple[int, ...]
    excitation: float
    coherence: float
    when: Condition


class Readout(NamedTuple):
    """A measurement of one qubit, into a bit if any, and the chances of misreading 0 and 1."""

    qubits: tuple[int, ...]
    bit: int | None
    flips: tuple[float, float]
    when: Condition = ()


Event: TypeAlias = Unitary | Relaxation | Readout


def events_of(circuit: QuantumCircuit, noisy: Target | None) -> list[Event]:
    """The circuit's events in order, with no noise if there is no target."""
    target = Target() if noisy is None else noisy
    ops = scheduled(circuit, target).ops
    bits = {bit: i for i, bit in enumerate(circuit.clbits)}
    events: list[Event] = []
    started: set[int] = set()
    for event in _events(ops, target, bits, ()):
        if not isinstance(event, Relaxation) or event.qubits[0] in started:  # |0> does not relax.
            started.update(event.qubits)
            events.append(event)
    return events


def wires(event: Event) -> tuple[int, ...]:
    """The qubits of an event, and the classical bits that it reads or writes as -1, -2, ..."""
    bits = [bit for test in event.when for bit in test.bits]
    if isinstance(event, Readout) and event.bit is not None:
        bits.append(event.bit)
    return (*event.qubits, *(~bit for bit in bits))


def bits_read_out(events: Sequence[Event]) -> list[int]:
    return sorted({e.bit for e in events if isinstance(e, Readout) and e.bit is not None})


def is_noise(event: Event) -> bool:
    """Whether the event is random in any way other than as a faultless measurement."""
    if isinstance(event, Unitary):
        return event.mixing > 0
    return isinstance(event, Relaxation) or any(event.flips)


def _lifetimes(target: Target, qubit: int) -> tuple[float, float]:
    """T1 and T2, which are infinite where unknown. No qubit has T2 > 2 T1, whatever was fitted."""
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
    return t1, min(t2, 2 * t1)


def _events(
    ops: Sequence[Timed], target: Target, bits: dict[Clbit, int], when: Condition
) -> Iterator[Event]:
    for timed in ops:
        op, qubits, seconds, waits = timed
        if op.name == "if_else":
            yield from _branches(timed, target, bits, when)
            seconds = 0.0
        elif op.name == "measure" and not when:
            early, misread = _decay_and_flips(target, qubits[0], seconds)
            yield from _relaxing(target, qubits[0], early, when)
            yield Readout(qubits, bits[op.clbits[0]], misread)
            seconds -= early
        elif op.name == "reset":
            yield Relaxation(qubits, 0.0, 0.0, when)
        elif op.is_standard_gate() or isinstance(op.operation, Gate):
            yield Unitary(qubits, _matrix(timed), _mixing(timed, target), when)
        elif op.name not in ("barrier", "delay"):
            raise DeviceError(f"this circuit cannot be rehearsed, because of its {op.name}")
        for qubit, wait in zip(qubits, waits, strict=True):
            yield from _relaxing(target, qubit, seconds + wait, when)


def _decay_and_flips(
    target: Target, qubit: int, seconds: float
) -> tuple[float, tuple[float, float]]:
    """The seconds of a measurement in which a decay shows in its bit, and the flips that remain.

    A qubit that decays in the first half is read as 0. The calibrated P(0|1) includes that, so if
    a share s survives this long, the flip f that remains has P(0|1) = (1 - s) (1 - P(1|0)) + s f.
    The time is cut short where half would need f < 0.
    """
    (up, down), (t1, _) = flips(target, qubit), _lifetimes(target, qubit)
    if t1 == math.inf or up + down >= 1:
        return 0.0, (up, down)
    early = min(seconds / 2, -t1 * math.log1p(-down / (1 - up)))
    stays = math.exp(-early / t1)
    return early, (up, max((down - (1 - stays) * (1 - up)) / stays, 0.0))


def _branches(
    timed: Timed, target: Target, bits: dict[Clbit, int], when: Condition
) -> Iterator[Event]:
    """The events of an `if`. Its qubits wait as long whether it is taken or not."""
    operation = timed.op.operation
    tests = _tests(operation.condition, bits)
    then, otherwise = operation.params
    failing = [(*tests[:i], test._replace(equal=not test.equal)) for i, test in enumerate(tests)]
    for block, own in [(then, tests), *((otherwise, each) for each in failing)]:
        case = (*when, *own)
        ops, spans = ([], {}) if block is None else scheduled(block, target, timed.qubits)
        for qubit in timed.qubits:
            yield from _relaxing(target, qubit, timed.seconds - spans.get(qubit, 0.0), case)
        if ops:
            inner = {own: bits[bit] for own, bit in zip(block.clbits, timed.op.clbits, strict=True)}
            yield from _events(ops, target, inner, case)


def _tests(condition: expr.Expr | tuple, bits: dict[Clbit, int]) -> list[Test]:
    """The tests that must all hold. The exporter writes only equality, "not" and "and"."""
    if isinstance(condition, expr.Var):
        condition = (condition.var, 1)
    elif isinstance(condition, expr.Binary) and condition.op is expr.Binary.Op.EQUAL:
        condition = (condition.left.var, condition.right.value)
    elif isinstance(condition, expr.Binary):
        return _tests(condition.left, bits) + _tests(condition.right, bits)
    elif isinstance(condition, expr.Unary):
        inner = _tests(condition.operand, bits)
        read = tuple(bit for test in inner for bit in test.bits)
        values = tuple(value == test.equal for test in inner for value in test.values)
        return [Test(read, values, False)]
    register, value = condition
    read = tuple(bits[bit] for bit in ([register] if isinstance(register, Clbit) else register))
    return [Test(read, tuple(bool(value >> i & 1) for i in range(len(read))), True)]


def _relaxing(target: Target, qubit: int, seconds: float, when: Condition) -> Iterator[Relaxation]:
    if seconds > 0:
        t1, t2 = _lifetimes(target, qubit)
        if t2 < math.inf:
            yield Relaxation((qubit,), math.exp(-seconds / t1), math.exp(-seconds / t2), when)


def _matrix(timed: Timed) -> np.ndarray:
    """The gate's matrix, with its first qubit highest where Qiskit has it lowest."""
    matrix, n = timed.op.matrix, len(timed.qubits)
    if matrix is None:
        matrix = Operator(timed.op.operation).data
    if n == 1:
        return matrix
    axes = [*reversed(range(n)), *reversed(range(n, 2 * n))]
    return matrix.reshape((2,) * 2 * n).transpose(axes).reshape(matrix.shape)


def _mixing(timed: Timed, target: Target) -> float:
    """The depolarizing parameter which, with relaxation, gives a gate its calibrated error."""
    if not (error := calibrated(target, timed.op.name, timed.qubits, "error")):
        return 0.0
    dim, process_fidelity = 2 ** len(timed.qubits), 1.0
    for qubit in timed.qubits:
        t1, t2 = _lifetimes(target, qubit)
        process_fidelity *= (
            1 + math.exp(-timed.seconds / t1) + 2 * math.exp(-timed.seconds / t2)
        ) / 4
    fidelity = (dim * process_fidelity + 1) / (dim + 1)
    excess = min(error, dim / (dim + 1)) - (1 - fidelity)
    if excess <= 0 or dim * fidelity <= 1:
        return 0.0
    return min(dim * excess / (dim * fidelity - 1), dim**2 / (dim**2 - 1))
