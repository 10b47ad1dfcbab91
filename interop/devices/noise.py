"""A transpiled circuit as steps: its gates, and the noise that a calibration gives them.

The errors of gates are those of Aer's `NoiseModel.from_backend`. That model relaxes a qubit only
during gates and delays; this one also does while it waits for others, and while it is measured.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Clbit, Gate
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, pauli_basis
from qiskit.transpiler import Target

from cirqdpp.core.steps import Block, Channel, Condition, Match, Reading, Step, light_cone
from interop.devices.readout import flips
from interop.devices.schedule import Timed, calibrated, scheduled
from interop.errors import DeviceError

_KEPT_CHANNELS = 4096  # A device's channels repeat, with the same gate on the same qubits.


def steps_of(circuit: QuantumCircuit, noisy: Target | None) -> list[Step]:
    """The steps that can affect a reading, with no noise if there is no target.

    A column is a classical bit. A mixture is `depolarizing`, and any other channel a `relaxation`.
    """
    target = Target() if noisy is None else noisy
    ops = scheduled(circuit, target).ops
    bits = {bit: i for i, bit in enumerate(circuit.clbits)}
    steps: list[Step] = []
    started: set[int] = set()
    for step in _steps(ops, target, bits, ()):
        if not isinstance(step, Channel) or step.qubits[0] in started:  # |0> does not relax.
            started.update(step.qubits)
            steps.append(step)
    return light_cone(steps)


def bits_read_out(steps: Sequence[Step]) -> list[int]:
    return sorted({step.column for step in steps if isinstance(step, Reading)})


def is_noise(step: Step) -> bool:
    """Whether the step is random in any way other than as a faultless measurement."""
    return isinstance(step, Channel) or (isinstance(step, Reading) and any(step.flips))


@functools.lru_cache(_KEPT_CHANNELS)
def depolarizing(qubits: tuple[int, ...], mixing: float, when: Condition) -> Channel:
    """With chance `mixing`, a uniformly random Pauli string, the identity included."""
    strings = _pauli_strings(len(qubits))
    others = [mixing / len(strings)] * (len(strings) - 1)
    return Channel(qubits, strings, [max(1 - sum(others), 0.0), *others], True, when)


@functools.lru_cache(_KEPT_CHANNELS)
def relaxation(qubit: int, excitation: float, coherence: float, when: Condition) -> Channel:
    """A qubit's excitation and coherence shrink by these factors. Two zeros are a reset."""
    decay, dephasing = math.sqrt(1 - excitation), math.sqrt(max(excitation - coherence**2, 0))
    kraus = np.array([[[1, 0], [0, coherence]], [[0, decay], [0, 0]], [[0, 0], [0, dephasing]]])
    return Channel((qubit,), list(kraus), (coherence**2, 0.0, 0.0), False, when)


@functools.cache
def _pauli_strings(qubits: int) -> list[np.ndarray]:
    return list(pauli_basis(qubits).to_matrix(array=True))


def _lifetimes(target: Target, qubit: int) -> tuple[float, float]:
    """T1 and T2, which are infinite where unknown. No qubit has T2 > 2 T1, whatever was fitted."""
    known = target.qubit_properties[qubit] if target.qubit_properties else None
    t1, t2 = (getattr(known, name, None) or math.inf for name in ("t1", "t2"))
    return t1, min(t2, 2 * t1)


def _steps(
    ops: Sequence[Timed], target: Target, bits: dict[Clbit, int], when: Condition
) -> Iterator[Step]:
    for timed in ops:
        op, qubits, seconds, waits = timed
        if op.name == "if_else":
            yield from _branches(timed, target, bits, when)
            seconds = 0.0
        elif op.name == "measure" and not when:
            early, misread = _decay_and_flips(target, qubits[0], seconds)
            yield from _relaxing(target, qubits[0], early, when)
            yield Reading(qubits, bits[op.clbits[0]], flips=misread)
            seconds -= early
        elif op.name == "reset":
            yield relaxation(qubits[0], 0.0, 0.0, when)
        elif op.is_standard_gate() or isinstance(op.operation, Gate):
            yield Block(qubits, _matrix(timed), when=when)
            if mixing := _mixing(timed, target):
                yield depolarizing(qubits, mixing, when)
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
) -> Iterator[Step]:
    """The steps of an `if`. Its qubits wait as long whether it is taken or not."""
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
            yield from _steps(ops, target, inner, case)


def _tests(condition: expr.Expr | tuple, bits: dict[Clbit, int]) -> list[Match]:
    """The tests that must all hold. The exporter writes only equality, "not" and "and"."""
    if isinstance(condition, expr.Var):
        condition = (condition.var, 1)
    elif isinstance(condition, expr.Binary) and condition.op is expr.Binary.Op.EQUAL:
        condition = (condition.left.var, condition.right.value)
    elif isinstance(condition, expr.Binary):
        return _tests(condition.left, bits) + _tests(condition.right, bits)
    elif isinstance(condition, expr.Unary):
        inner = _tests(condition.operand, bits)
        read = tuple(bit for test in inner for bit in test.columns)
        values = tuple(value == test.equal for test in inner for value in test.values)
        return [Match(read, values, False)]
    register, value = condition
    read = tuple(bits[bit] for bit in ([register] if isinstance(register, Clbit) else register))
    return [Match(read, tuple(bool(value >> i & 1) for i in range(len(read))), True)]


def _relaxing(target: Target, qubit: int, seconds: float, when: Condition) -> Iterator[Channel]:
    if seconds > 0:
        t1, t2 = _lifetimes(target, qubit)
        if t2 < math.inf:
            yield relaxation(qubit, math.exp(-seconds / t1), math.exp(-seconds / t2), when)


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
