"""Reading an operator of any form on numbered qubits. No term is too small."""

from __future__ import annotations

from collections.abc import Mapping

import cirq
import openfermion as of

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.polynomials import (
    PauliTerms,
    Polynomial,
    coefficient,
    read_polynomial,
)
from cirqdpp.linalg.fermionic.operators import Operator


def read_observable(operator: Operator, numbers: Mapping[cirq.Qid, int]) -> PauliTerms | Polynomial:
    """A sum of Pauli strings, or a fermionic operator, whose `pauli_terms()` gives such a sum.

    Args:
        operator: in any but Cirq's, mode j is the qubit with number j. A matrix h stands for
            sum h_pq c_p^* c_q, and need not be Hermitian.
        numbers: the number of each qubit, from 0 on.

    Raises:
        InputError: if it is no operator, acts on other qubits, or has a coefficient that is not a
            finite number.
    """
    if isinstance(operator, cirq.PauliSum | cirq.PauliString):
        if unknown := [qubit for qubit in operator.qubits if qubit not in numbers]:
            raise InputError(
                f"the operator acts on {unknown[0]}, which is none of the modes' qubits"
            )
        strings = operator if isinstance(operator, cirq.PauliSum) else [operator]
        return [
            (coefficient(each.coefficient, each), {numbers[q]: str(p) for q, p in each.items()})
            for each in strings
        ]
    if isinstance(operator, of.QubitOperator | of.IsingOperator):
        _require_modes([qubit for term in operator.terms for qubit, _ in term], len(numbers))
        return [(coefficient(value, term), dict(term)) for term, value in operator.terms.items()]
    polynomial = read_polynomial(operator, len(numbers))
    _require_modes(polynomial.modes(), len(numbers))
    return polynomial


def _require_modes(used: list[int], n: int) -> None:
    if (modes := max(used, default=-1) + 1) > n:
        raise InputError(
            f"the operator has {modes} modes and the state only {n}: for a circuit, give "
            "qubit_order, with the idle qubits too"
        )
