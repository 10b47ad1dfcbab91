"""The public circuit builders."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np
import scipy.sparse as sp

from cirqdpp._checks import whole_number
from cirqdpp.circuits.blueprint import MAX_BUILT_GATES
from cirqdpp.circuits.emit import circuit_on_all
from cirqdpp.circuits.loaders.product import operator_loader
from cirqdpp.circuits.operators import Vector, as_matrix, unit_vector
from cirqdpp.circuits.oracles import hamming_weight
from cirqdpp.circuits.ordering import total_span
from cirqdpp.errors import InputError, LimitError
from cirqdpp.linalg.matrices import Matrix, unit_columns


def clifford_loader(
    x: Vector, qubits: Sequence[cirq.Qid] | None = None, *, loader: str = "auto"
) -> cirq.Circuit:
    """A circuit whose unitary is C(x) = sum_j x_j c_j^* + conj(x_j) c_j, phase included.

    Args:
        x: a non-zero vector, or a linear Hermitian `FermionOperator` or `MajoranaOperator`.
            It is normalised.
        qubits: the qubit of each mode; by default mode j is `cirq.LineQubit(j)`.
        loader: "pyramid", "parallel", "sparse" or "ladder", which is also "auto".
    """
    given = None if qubits is None else list(qubits)
    vector = unit_vector(x, len(given or ()))
    return _loaders(sp.csc_array(vector[:, None]), _qubits(given, len(vector)), loader)


def state_circuit(X: Matrix, *, loader: str = "auto") -> cirq.Circuit:
    """C(x_1)...C(x_r) for the normalised columns of X, on n line qubits and unmeasured.

    X may also be a list of OpenFermion operators, one for each column.
    """
    columns, _ = unit_columns(as_matrix(X))
    return _loaders(columns, _qubits(None, columns.shape[0]), loader)


def hamming_weight_circuit(n: int, qubits: Sequence[cirq.Qid] | None = None) -> cirq.Circuit:
    """The coherent Hamming measurement V: |psi>|0> -> sum_s P_s|psi>|s>.

    It acts on n data qubits followed by k = ceil(log2(n + 1)) counter qubits, which receive the
    bits of the weight s, lowest first. By default these are n + k line qubits.
    """
    n = whole_number(n, "n", 1)
    return circuit_on_all(hamming_weight(n), _qubits(qubits, n + n.bit_length()))


def _loaders(columns: sp.csc_array, qubits: Sequence[cirq.Qid], loader: str) -> cirq.Circuit:
    chosen = operator_loader(loader)
    gates = 2 * total_span(columns, np.arange(columns.shape[0]))
    if gates > MAX_BUILT_GATES:
        raise LimitError(
            f"this circuit has at least {gates:,} two-qubit gates, and at most "
            f"{MAX_BUILT_GATES:,} are built; plan() gives its cost without building it"
        )
    return circuit_on_all(chosen.product(columns), qubits)


def _qubits(qubits: Sequence[cirq.Qid] | None, n: int) -> Sequence[cirq.Qid]:
    if qubits is None:
        return cirq.LineQubit.range(n)
    if len(qubits) != n or len(set(qubits)) != n:
        raise InputError(
            f"expected {n} distinct qubits, but got {len(set(qubits))} of {len(qubits)}"
        )
    return list(qubits)
