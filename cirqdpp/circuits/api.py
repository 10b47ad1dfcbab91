"""The public circuit builders."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence

import cirq
import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import between, one_of, whole_number
from cirqdpp._progress import working
from cirqdpp.circuits import tape as t
from cirqdpp.circuits.amplification.oracles import hamming_weight
from cirqdpp.circuits.amplification.phases import for_infidelity
from cirqdpp.circuits.layout.columns import AS_GIVEN, Columns
from cirqdpp.circuits.layout.row_order import total_span
from cirqdpp.circuits.loaders.product import operator_loader
from cirqdpp.circuits.operators import Vector, unit_vector
from cirqdpp.circuits.peeling.spans import cut_rank_bounds, is_dense, peeling_of, probed_rotations
from cirqdpp.circuits.peeling.tapes import givens_tape
from cirqdpp.circuits.specification import MAX_BUILT_GATES
from cirqdpp.circuits.tape import EMPTY, Tape
from cirqdpp.circuits.to_cirq import circuit_on_all
from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.core.machine import one_blas_thread
from cirqdpp.linalg.fermionic.operators import operator_matrix
from cirqdpp.linalg.fermionic.pairs import estimate_pairs
from cirqdpp.linalg.fermionic.peeling import Peeling, compressed
from cirqdpp.linalg.matrices import Matrix, unit_columns
from cirqdpp.linalg.span import Span, span_of


def clifford_loader(
    x: Vector, qubits: Sequence[cirq.Qid] | None = None, *, loader: str = "auto"
) -> cirq.Circuit:
    """A circuit whose unitary is C(x) = sum_j x_j c_j^* + conj(x_j) c_j, phase included.

    Args:
        x: a non-zero vector, or a linear Hermitian `FermionOperator` or `MajoranaOperator`.
            It is normalised.
        qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`.
        loader: "pyramid", "parallel", "sparse" or "ladder", which is also "auto".

    Returns:
        The circuit, with no measurement.

    Raises:
        InputError: if x is zero or not finite, the qubits are not one for each mode, or the loader
            is none of these.
        LimitError: if the circuit would have over a million two-qubit gates.
    """
    given = None if qubits is None else list(qubits)
    vector = unit_vector(x, len(given or ()))
    return _loader_product(sp.csc_array(vector[:, None]), qubits_for(given, len(vector)), loader)


def state_circuit(X: Matrix, *, loader: str = "auto") -> cirq.Circuit:
    """A circuit whose unitary is the product of Clifford loaders C(x_1)...C(x_r).

    Args:
        X: an n x r matrix with r <= n, whose columns x_k are normalised for you; or a list of
            OpenFermion operators, one for each column.
        loader: "pyramid", "parallel", "sparse" or "ladder", which is also "auto".

    Returns:
        The circuit, with item j on `cirq.LineQubit(j)` and no measurement.

    Raises:
        InputError: for a zero column, an entry that is not finite, more columns than rows, or
            another loader.
        LimitError: if the circuit would have over a million two-qubit gates.
    """
    columns, _ = unit_columns(X)
    return _loader_product(columns, qubits_for(None, columns.shape[0]), loader)


def slater_circuit(
    X: Matrix,
    qubits: Sequence[cirq.Qid] | None = None,
    *,
    method: str = "qr",
    infidelity: float = 1e-6,
) -> cirq.Circuit:
    """A circuit that takes |0...0> to the Slater determinant of X's columns, up to a global phase.

    The state is b_1^* ... b_r^* |0>, normalised, with b_k^* = sum_j X[j, k] c_j^* under the
    Jordan-Wigner transform. Nothing is measured, so further gates may follow.

    Args:
        X: independent orbitals, which need not be orthogonal: the columns of an n x r matrix
            (OpenFermion has them as rows), or a list of creation operators.
        qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`. Gates join only
            neighbours in this list. Operators may leave the last modes unused.
        method: "qr" is exact, and takes one Givens rotation for each mode that is entangled across
            each cut of the line: at most r (n - r). "compressed" leaves out the weakly entangled
            modes. "phased" orthogonalizes nothing, and takes more gates.
        infidelity: for "compressed" and "phased", the most that 1 - |<wanted|prepared>|^2 may be.

    Returns:
        The circuit, on all n qubits.

    Raises:
        InputError: if the orbitals are dependent, the qubits are not one for each mode, or
            `infidelity` is not strictly between 0 and 1.
        LimitError: if the circuit would have over a million two-qubit gates.
    """
    prepare = _PREPARATIONS[one_of(method, "method", _PREPARATIONS)]
    infidelity = between(infidelity, "infidelity", 0, 1)
    given = None if qubits is None else checked_qubits(qubits)
    padded = operator_matrix(X, len(given or ()))
    span = span_of(X if padded is None else padded)[0]
    on = qubits_for(given, span.n)
    with working("building the circuit"):
        return circuit_on_all(prepare(span, infidelity) if span.r else EMPTY, on)


def _by_peeling(span: Span, infidelity: float) -> Tape:
    return _side_by_side(_exact_peeling(span))


def _by_compression(span: Span, infidelity: float) -> Tape:
    with one_blas_thread():
        return _side_by_side(compressed(_exact_peeling(span), infidelity))


def _exact_peeling(span: Span) -> Peeling:
    """The peeling of the rows in their own order. Refuses one that is too large to build."""
    order = np.arange(span.n)
    rotations = int(cut_rank_bounds(span.matrix, order).sum())
    if 2 * rotations > MAX_BUILT_GATES:
        require_buildable(2 * (probed_rotations(span) if is_dense(span.matrix) else rotations))
    return peeling_of(span, order)


def _side_by_side(peeling: Peeling) -> Tape:
    """The gates of each independent block, from its own two ends, less the rotations by zero."""
    tapes, start = [], 0
    for block in peeling.blocks():
        if len(block.widths) > 1:
            tapes.append(t.shifted(givens_tape(block), start))
        elif block.filled[0]:
            tapes.append(t.gates(t.X, start))
        start += len(block.widths)
    tape = t.join(*tapes)
    return tape[(tape[:, 0] == t.X) | (tape[:, 3] != 0)]


def _by_phases(span: Span, infidelity: float) -> Tape:
    schedule = for_infidelity(estimate_pairs(span.matrix), infidelity)
    require_buildable(2 * schedule.passes * total_span(span.matrix, np.arange(span.n)))
    once = operator_loader("auto").repeatable_product(Columns(span).ordered(AS_GIVEN).matrix)
    return schedule.tape(once, span.n, span.r, schedule.rounds)


_PREPARATIONS = {"qr": _by_peeling, "compressed": _by_compression, "phased": _by_phases}


def hamming_weight_circuit(n: int, qubits: Sequence[cirq.Qid] | None = None) -> cirq.Circuit:
    """The coherent Hamming measurement V: |psi>|0> -> sum_s P_s|psi>|s>.

    P_s projects onto the basis states with s ones.

    Args:
        n: the number of data qubits, at least 1.
        qubits: the n data qubits, followed by k = ceil(log2(n + 1)) counter qubits, which receive
            the bits of s, lowest first. By default these are n + k line qubits.

    Returns:
        The circuit, which measures nothing.

    Raises:
        InputError: if n is not a positive integer, or there are not n + k distinct qubits.
    """
    n = whole_number(n, "n", 1)
    return circuit_on_all(hamming_weight(n), qubits_for(qubits, n + n.bit_length()))


def _loader_product(columns: sp.csc_array, qubits: Sequence[cirq.Qid], loader: str) -> cirq.Circuit:
    chosen = operator_loader(loader)
    require_buildable(2 * total_span(columns, np.arange(columns.shape[0])))
    return circuit_on_all(chosen.product(columns), qubits)


def require_buildable(gates: int) -> None:
    if gates > MAX_BUILT_GATES:
        raise LimitError(
            f"this circuit has about {gates:,} two-qubit gates, and at most "
            f"{MAX_BUILT_GATES:,} are built"
        )


def checked_qubits(qubits: Iterable[cirq.Qid]) -> tuple[cirq.Qid, ...]:
    given = tuple(qubits) if isinstance(qubits, Iterable) else (qubits,)
    for qubit in given:
        if not isinstance(qubit, cirq.Qid) or qubit.dimension != 2:
            raise InputError(f"expected a list of Cirq qubits, but it holds {qubit!r}")
    if len(set(given)) < len(given):
        raise InputError(f"expected distinct qubits, but got {len(set(given))} of {len(given)}")
    return given


def checked_infidelity(infidelity: float) -> float:
    if not (isinstance(infidelity, numbers.Real) and 0 <= infidelity < 1):
        raise InputError(f"infidelity must be at least 0 and below 1, not {infidelity!r}")
    return float(infidelity)


def qubits_for(qubits: Sequence[cirq.Qid] | None, n: int) -> Sequence[cirq.Qid]:
    """The user's qubits for n modes, or else line qubits."""
    if qubits is None:
        return cirq.LineQubit.range(n)
    if len(qubits) != n or len(set(qubits)) != n:
        raise InputError(
            f"expected {n} distinct qubits, but got {len(set(qubits))} of {len(qubits)}"
        )
    return list(qubits)
