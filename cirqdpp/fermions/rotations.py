"""Circuits for Gaussian unitaries: changes of orbitals, and evolution under quadratic terms."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np
from scipy.linalg import block_diag

from cirqdpp._progress import working
from cirqdpp.circuits.api import checked_infidelity, checked_qubits, qubits_for, require_buildable
from cirqdpp.circuits.gates import RBSGate
from cirqdpp.core.errors import InputError
from cirqdpp.core.machine import one_blas_thread
from cirqdpp.fermions.evolution import checked_time, propagator
from cirqdpp.fermions.hamiltonians import read_quadratic
from cirqdpp.fermions.preparation import inverse_matchgates
from cirqdpp.linalg.fermionic.matchgates import block_ends, onto_first_qubit, rotation
from cirqdpp.linalg.fermionic.meshes import Factor, Mesh, eliminated, gate_count, thinned
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.fermionic.peeling import DECOUPLED, SAFE_SHARE
from cirqdpp.linalg.fermionic.walls import fitted_wall
from cirqdpp.linalg.matrices import Matrix, read_dense

_NEARLY_UNITARY = 2e-6  # What single precision, or seven printed digits, do to U^H U.
_NO_ANGLE = 1e-14


def rotation_circuit(
    U: Matrix, qubits: Sequence[cirq.Qid] | None = None, *, infidelity: float = 0
) -> cirq.Circuit:
    """A circuit that changes the orbitals of any state: c_j^* becomes sum_i U[i, j] c_i^*.

    Its two-qubit gates join neighbours and cost two CNOTs each. There are at most n (n - 1) / 2, at
    depth n, and fewer if U has zeros far from its diagonal. Independent runs of modes, such as two
    spins, go side by side. Without pairing they are `RBSGate`s, and the vacuum keeps its phase;
    with it they are matchgates, and the circuit is right up to a global phase.

    Args:
        U: an n x n unitary. Or the 2n x n matrix of a Bogoliubov transform, in which c_j^* also
            gains sum_i U[n + i, j] c_i.
        qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`.
        infidelity: the most that 1 - |tr(A^* B) / 2^n|^2 may be, for the wanted unitary A of the
            qubits and the circuit's B. Above 0, the circuit is the shorter of an elimination that
            leaves out small entries and a fitted brick wall of a few layers.

    Returns:
        An unmeasured circuit, with an identity on each idle qubit.

    Raises:
        InputError: if U has another shape or is not unitary, or the qubits are too few or many.
        LimitError: if the circuit would have over a million two-qubit gates.
    """
    matrix = read_dense(U, "U")
    rows, n = matrix.shape
    if rows not in (n, 2 * n):
        raise InputError(
            f"U must be n x n, or 2n x n with pairing, not {rows} x {n}: its columns are the new "
            "orbitals, where OpenFermion has rows"
        )
    has_pairing = np.abs(matrix[n:]).max(initial=0) > DECOUPLED
    unitary = on_majoranas(matrix[:n], matrix[n:]) if has_pairing else matrix[:n]
    gap = np.abs(unitary.conj().T @ unitary - np.eye(len(unitary))).max(initial=0)
    if not gap <= _NEARLY_UNITARY:
        kind = "a Bogoliubov transform" if has_pairing else "unitary"
        raise InputError(f"U is not {kind}: the new modes' anticommutators are off by {gap:.2g}")
    line = qubits_for(None if qubits is None else checked_qubits(qubits), n)
    return mesh_circuit(unitary, 1 + bool(has_pairing), line, checked_infidelity(infidelity))


def evolution_circuit(
    H: Operator, time: float, qubits: Sequence[cirq.Qid] | None = None, *, infidelity: float = 0
) -> cirq.Circuit:
    """A circuit for exp(-i H time) on any state, up to a global phase, with no Trotter error.

    With an `infidelity`, a chain takes gates in proportion to its length times the time, at a
    depth that hardly grows with the length.

    Args:
        H: a quadratic Hamiltonian, in any form that `GaussianState.from_hamiltonian` takes.
        time: any real number.
        qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`. An operator may
            leave the last ones idle.
        infidelity: see `rotation_circuit`.

    Returns:
        The circuit of `rotation_circuit`, for the transform that H makes in that time.

    Raises:
        InputError: naming a term that is not quadratic or Hermitian, or another bad argument.
        LimitError: if the circuit would have over a million two-qubit gates.
    """
    time, infidelity = checked_time(time), checked_infidelity(infidelity)
    given = None if qubits is None else checked_qubits(qubits)
    with working("diagonalising the Hamiltonian"):
        terms = read_quadratic(H, None if given is None else len(given))
        n, unitary = len(terms.hopping), propagator(terms, time)
    line = qubits_for(given, max(n, len(given or ())))
    return mesh_circuit(unitary, 1 + bool(terms.pairing.any()), line, infidelity)


def on_majoranas(creating: np.ndarray, annihilating: np.ndarray) -> np.ndarray:
    """The transform's real matrix on g_2j = c_j^* + c_j and g_2j+1 = i (c_j^* - c_j)."""
    total, difference = creating + annihilating, creating - annihilating
    matrix = np.empty((2 * len(total), 2 * len(total)))
    matrix[0::2, 0::2], matrix[0::2, 1::2] = total.real, -total.imag
    matrix[1::2, 0::2], matrix[1::2, 1::2] = difference.imag, difference.real
    return matrix


def mesh_circuit(
    unitary: np.ndarray, d: int, qubits: Sequence[cirq.Qid], infidelity: float
) -> cirq.Circuit:
    """The circuit of a matrix with d rows for each mode, as in `linalg/fermionic/meshes.py`.

    If U^H V has the eigenvalues exp(i t), the fidelity is the product of their cos^2(t / 2), to the
    power 1 / d. So the infidelity is at most |U - V|^2 / (4 d), which blocks share by their size.
    That needs U and V to have the same parity, which is sure only while |U - V|^2 is under 4.
    """
    n, allowed = len(unitary) // d, 4 * min(d * infidelity, 1) * SAFE_SHARE
    tiny = max(math.sqrt(allowed), DECOUPLED)
    require_buildable(2 * _least_gates(np.abs(unitary) > tiny, d))
    blocks = list(itertools.pairwise([0, *block_ends(unitary, d)]))
    joined, mesh = sum(b - a for a, b in blocks if b - a > d), Mesh()
    with working("building the circuit"), one_blas_thread():
        for a, b in blocks:
            found = _shortest(unitary[a:b, a:b], d, allowed * (b - a) / joined if b - a > d else 0)
            mesh += [Factor(a // d + low, matrix) for low, matrix in found]
        require_buildable(2 * gate_count(mesh, d))
        ops = list((_givens_gates if d == 1 else _matchgates)(mesh, qubits[:n]))
        busy = {qubit for op in ops for qubit in op.qubits}
        return cirq.Circuit(ops, [cirq.I(qubit) for qubit in qubits if qubit not in busy])


def _least_gates(large: np.ndarray, d: int) -> int:
    """The blocks under the diagonal that have a large entry, each of which takes about a gate."""
    n = len(large) // d
    return int(np.tril(large.reshape(n, d, n, d).any(axis=(1, 3)), -1).sum())


def _shortest(unitary: np.ndarray, d: int, allowed: float) -> Mesh:
    if not allowed:
        return eliminated(unitary, d)[0]
    mesh = thinned(unitary, d, allowed)
    return fitted_wall(unitary, d, allowed, gate_count(mesh, d)) or mesh


def _givens_gates(mesh: Mesh, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """A phase and a rotation for each gate. The two phases that are left pass to later gates."""
    owed = np.ones(len(qubits), complex)
    for low, matrix in mesh:
        if len(matrix) == 1:
            owed[low] *= matrix[0, 0]
            continue
        gate = matrix * owed[low : low + 2]
        # The first row is a phase times (cos, -sin exp(i angle)), where a real gate has angle 0.
        angle = float(np.angle(gate[0, 1] * gate[0, 0].conjugate()) + math.pi / 2) % math.pi
        angle -= math.pi / 2
        gate[:, 1] *= np.exp(-1j * angle)
        sign = -1 if (gate[0, 1] * gate[0, 0].conjugate()).real > 0 else 1
        theta = sign * math.atan2(abs(gate[0, 1]), abs(gate[0, 0]))
        cos, sin = math.cos(theta), math.sin(theta)
        phases = (gate * [[cos, -sin], [sin, cos]]).sum(axis=1)
        owed[low : low + 2] = phases / np.abs(phases)
        yield from _phase(angle, qubits[low + 1])
        yield RBSGate(theta).on(*qubits[low : low + 2])
    for qubit, phase in zip(qubits, owed, strict=True):
        yield from _phase(float(np.angle(phase)), qubit)


def _matchgates(mesh: Mesh, qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """A matchgate for each gate. The 2 x 2 factors that are left pass to later gates.

    At the end each is a Z rotation, after an X if it is a reflection. That X also changes the sign
    of every later mode, which their own rotations make up for.
    """
    owed, lows, angles = [np.eye(2)] * len(qubits), [], []
    for low, matrix in mesh:
        if len(matrix) == 2:
            owed[low] = matrix @ owed[low]
            continue
        gate = matrix @ block_diag(*owed[low : low + 2])
        lows.append(low)
        angles.append(onto_first_qubit(gate[:2].T))
        rest = gate @ rotation(angles[-1]).T
        owed[low : low + 2] = rest[:2, :2], rest[2:, 2:]
    for low, inverse in zip(lows, inverse_matchgates(np.reshape(angles, (-1, 4))), strict=True):
        gate = cirq.MatrixGate(inverse.conj().T, name="M", unitary_check=False)
        yield gate.on(*qubits[low : low + 2])
    sign = 1
    for qubit, factor in zip(qubits, owed, strict=True):
        angle = math.atan2(sign * factor[1, 0], sign * factor[0, 0])
        if np.linalg.det(factor) < 0:
            sign = -sign
            yield cirq.X(qubit)
        yield from _phase(angle, qubit)


def _phase(angle: float, qubit: cirq.Qid) -> Iterator[cirq.Operation]:
    if abs(angle) > _NO_ANGLE:
        yield cirq.ZPowGate(exponent=angle / math.pi).on(qubit)
