"""From unitary matrices to `u3`, `rz` and `cx`, up to global phase and to rounding error.

Cirq's own routines merge and drop angles below about 1e-8, which is too coarse here. The KAK
coordinates come from Cirq and are checked; the fallback rests on LAPACK alone.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np
import scipy.linalg

AXES = {cirq.XPowGate: "rx", cirq.YPowGate: "ry", cirq.ZPowGate: "rz"}
MAX_MATRIX_QUBITS = 7
MAX_GRAY_CODE_QUBITS = 10
NEGLIGIBLE = 1e-14  # A smaller entry or angle counts as zero.
_KAK_TOLERANCE = 1e-13  # A KAK coordinate this near 0 or pi / 4 counts as that, to save CNOTs.
_ACCURATE = 1e-12  # The most by which an entry of a product of gates may miss its target.
_H, _S = cirq.unitary(cirq.H), cirq.unitary(cirq.S)


class Instruction(NamedTuple):
    """A gate of `stdgates.inc`, a reset, a barrier, or a delay with nanoseconds for its angle."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[cirq.TParamVal, ...] = ()


def synthesise(U: np.ndarray, qubits: Sequence[int]) -> list[Instruction]:
    """The gates of any unitary.

    Two qubits take the fewest CNOTs possible, and a diagonal at most 2^n - 2.
    """
    if len(qubits) == 1:
        return list(_one_qubit(U, qubits[0]))
    if len(qubits) == 2:
        short = list(_two_qubits(U))
        if agrees(short, U):
            return relabelled(short, qubits)
    if is_diagonal(U):
        return list(diagonal(np.angle(U.diagonal()), qubits))
    return list(_shannon(U, qubits))


def relabelled(gates: Sequence[Instruction], qubits: Sequence[int]) -> list[Instruction]:
    return [gate._replace(qubits=tuple(qubits[q] for q in gate.qubits)) for gate in gates]


def is_diagonal(U: np.ndarray) -> bool:
    return bool(np.abs(U - np.diag(U.diagonal())).max() < NEGLIGIBLE)


def agrees(gates: Sequence[Instruction], U: np.ndarray) -> bool:
    """Whether gates on qubits 0, 1, ... multiply to U, up to a phase."""
    width = len(U).bit_length() - 1
    product = np.eye(len(U), dtype=complex).reshape([2] * width + [-1])
    for gate in gates:
        matrix = _matrix(gate).reshape([2] * (2 * len(gate.qubits)))
        product = cirq.targeted_left_multiply(matrix, product, gate.qubits)
    product = product.reshape(U.shape)
    return bool(np.abs(product * np.vdot(product, U) / len(U) - U).max() < _ACCURATE)


FIXED = {"x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "cx": cirq.CNOT, "cz": cirq.CZ}
_ROTATIONS = {"rx": cirq.rx, "ry": cirq.ry, "rz": cirq.rz}


def _matrix(gate: Instruction) -> np.ndarray:
    if gate.name in ("delay", "barrier"):
        return np.eye(2 ** len(gate.qubits))
    if gate.name == "u3":
        theta, phi, lam = gate.angles
        turns = [cirq.unitary(turn) for turn in (cirq.rz(phi), cirq.ry(theta), cirq.rz(lam))]
        return turns[0] @ turns[1] @ turns[2]
    return cirq.unitary(_ROTATIONS[gate.name](*gate.angles) if gate.angles else FIXED[gate.name])


def _one_qubit(U: np.ndarray, qubit: int) -> Iterator[Instruction]:
    root = cmath.sqrt(U[0, 0] * U[1, 1] - U[0, 1] * U[1, 0])
    cos, sin = U[1, 1] / root, U[1, 0] / root
    total, gap = cmath.phase(cos), cmath.phase(sin)
    if abs(sin) > NEGLIGIBLE:
        theta = 2 * math.atan2(abs(sin), abs(cos))
        yield Instruction("u3", (qubit,), (theta, total + gap, total - gap))
    elif abs(cos.imag) > NEGLIGIBLE:
        yield Instruction("rz", (qubit,), (2 * total,))


def _two_qubits(U: np.ndarray) -> Iterator[Instruction]:
    """Local gates around exp(i (x XX + y YY + z ZZ)), with x >= y >= |z|."""
    try:
        kak = cirq.kak_decomposition(U, atol=_KAK_TOLERANCE, rtol=0, check_preconditions=False)
    except (ValueError, ArithmeticError):
        return
    x, y, z = kak.interaction_coefficients
    one, quarter = np.eye(2), math.pi / 4

    def turn(pauli: cirq.Gate, angle: float) -> np.ndarray:
        return math.cos(angle) * one + 1j * math.sin(angle) * cirq.unitary(pauli)

    layers: list[tuple[np.ndarray, np.ndarray]]  # One CNOT goes between each two.
    if x < _KAK_TOLERANCE:
        layers = [(one, one)]
    elif y < _KAK_TOLERANCE and abs(x - quarter) < _KAK_TOLERANCE:
        layers = [(_H, one), (_H @ turn(cirq.Z, quarter), turn(cirq.X, quarter))]
    elif abs(z) < _KAK_TOLERANCE:
        tilt = turn(cirq.X, quarter)
        layers = [(tilt, tilt), (turn(cirq.X, x), turn(cirq.Z, y)), (tilt.conj(), tilt.conj())]
    else:
        layers = [
            (one, one),
            (turn(cirq.X, x), _H @ turn(cirq.Z, z)),
            (_S @ turn(cirq.X, -y), _S @ _H),
            (one, _S.conj()),
        ]
    before, after = kak.single_qubit_operations_before, kak.single_qubit_operations_after
    layers[0] = (layers[0][0] @ before[0], layers[0][1] @ before[1])
    layers[-1] = (after[0] @ layers[-1][0], after[1] @ layers[-1][1])
    for i, layer in enumerate(layers):
        if i:
            yield Instruction("cx", (0, 1))
        yield from _one_qubit(layer[0], 0)
        yield from _one_qubit(layer[1], 1)


def diagonal(phases: np.ndarray, qubits: Sequence[int]) -> Iterator[Instruction]:
    """The gates of diag(exp(i phases)), up to a global phase."""
    for top in range(len(qubits)):
        zero, one = phases.reshape(2, -1)
        yield from _multiplexed("rz", one - zero, qubits[top], qubits[top + 1 :])
        phases = (zero + one) / 2


def _multiplexed(
    name: str, angles: np.ndarray, target: int, controls: Sequence[int]
) -> Iterator[Instruction]:
    """A rotation by angles[c] when the controls spell c, with one CNOT for each c."""
    spectrum = scipy.linalg.hadamard(len(angles)) @ angles / len(angles)
    if np.abs(spectrum[1:]).sum() < NEGLIGIBLE:
        spectrum, controls = spectrum[:1], ()
    codes = [i ^ (i >> 1) for i in range(len(spectrum))]
    for code, following in zip(codes, [*codes[1:], 0], strict=True):
        if spectrum[code]:
            yield Instruction(name, (target,), (float(spectrum[code]),))
        if controls:
            yield Instruction("cx", (controls[-(code ^ following).bit_length()], target))


def _shannon(U: np.ndarray, qubits: Sequence[int]) -> Iterator[Instruction]:
    """The quantum Shannon decomposition."""
    half, top, rest = len(U) // 2, qubits[0], qubits[1:]

    def controlled(zero: np.ndarray, one: np.ndarray) -> Iterator[Instruction]:
        values, vectors = scipy.linalg.schur(zero @ one.conj().T, output="complex")
        roots = np.sqrt(values.diagonal())
        yield from synthesise(roots[:, None] * vectors.conj().T @ one, rest)
        yield from _multiplexed("rz", -2 * np.angle(roots), top, rest)
        yield from synthesise(vectors, rest)

    after, angles, before = scipy.linalg.cossin(U.astype(complex), half, half, separate=True)
    yield from controlled(*before)
    yield from _multiplexed("ry", 2 * angles, top, rest)
    yield from controlled(*after)
