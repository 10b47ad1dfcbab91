"""The forms of operator that are not OpenFermion's: matrices, and those of Cirq and ffsim.

Hamiltonians and observables both read them here. Nothing imports those libraries.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from cirqdpp._types import is_instance, package_of, type_name
from cirqdpp.core.errors import InputError
from cirqdpp.fermions.jordan_wigner import Term
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.matrices import Matrix, is_table, read_columns

_OPERATOR_PACKAGES = ("openfermion", "cirq", "ffsim")


def is_matrix(value: object) -> bool:
    return isinstance(value, np.ndarray | list | tuple) or sp.issparse(value) or is_table(value)


def read_square(matrix: Matrix, name: str) -> np.ndarray | sp.csc_array:
    """The checked h of sum h_pq c_p^* c_q. It may be the user's own, so it must not be kept."""
    if isinstance(matrix, list | tuple) and any(
        package_of(each) in _OPERATOR_PACKAGES for each in matrix
    ):
        raise InputError(f"expected one {name}, not a list of operators: add them up")
    found: np.ndarray | sp.csc_array
    if (
        type(matrix) is np.ndarray
        and matrix.ndim == 2
        and matrix.dtype in (np.float64, np.complex128)
        and np.isfinite(matrix).all()
    ):
        found = matrix
    else:
        found = read_columns(matrix, f"the {name}")
    if found.shape[0] != found.shape[1]:
        raise InputError(f"the {name} must be a square matrix, not of shape {found.shape}")
    return found


def is_pauli_sum(value: object) -> bool:
    """Whether it is a `cirq.PauliSum`, or a single string."""
    return is_instance(value, "cirq", "PauliSum", "PauliString")


def line_terms(operator: Operator) -> dict[tuple[tuple[int, str], ...], complex]:
    """Cirq's Pauli strings as a `QubitOperator`'s terms, with mode j for `cirq.LineQubit(j)`."""
    for qubit in operator.qubits:
        if not is_instance(qubit, "cirq", "LineQubit") or qubit.x < 0:
            raise InputError(
                f"the Hamiltonian acts on {qubit!r}, which is no mode: mode j is "
                "cirq.LineQubit(j), from 0 on, so move it there with its with_qubits method"
            )
    strings = operator if is_instance(operator, "cirq", "PauliSum") else [operator]
    return {
        tuple(sorted((qubit.x, str(pauli)) for qubit, pauli in each.items())): each.coefficient
        for each in strings
    }


def ffsim_terms(operator: Operator, modes: int | None) -> tuple[int, dict[Term, complex]]:
    """The number of modes of ffsim's `FermionOperator`, and its terms as OpenFermion's.

    The order is that of `ffsim.qiskit.jordan_wigner`: of N orbitals, orbital p is mode p with spin
    alpha, and mode N + p with spin beta. An operator with no beta also fits N spinless modes.

    Args:
        operator: one of ffsim's.
        modes: 2 N, if a state or a circuit tells it. Otherwise N follows the highest orbital.
    """
    terms = dict(operator.items())
    factors = {factor for term in terms for factor in term}
    orbitals = [orbital for _, _, orbital in factors]
    if min(orbitals, default=0) < 0:
        raise InputError(f"ffsim's operator has the orbital {min(orbitals)}: they count from 0")
    used = max(orbitals, default=-1) + 1
    if modes is None:
        modes = 2 * used
    elif used > modes or (any(beta for _, beta, _ in factors) and (modes % 2 or 2 * used > modes)):
        raise InputError(
            f"ffsim's operator on {used} orbitals does not fit {modes} modes: N orbitals with spin "
            "take 2 N, all alpha before all beta. For a circuit, give its idle qubits too. For "
            "any other order, write an openfermion.FermionOperator, which numbers each mode"
        )
    return modes, {
        tuple((orbital + beta * (modes // 2), int(creates)) for creates, beta, orbital in term): x
        for term, x in terms.items()
    }


def unknown_form(value: object) -> InputError:
    """The error for what is no operator of any form."""
    advice = ""
    if package_of(value) == "ffsim":
        advice = ": convert a Hamiltonian of ffsim's with ffsim.fermion_operator(H)"
    return InputError(
        "expected a Hermitian matrix, or an OpenFermion QuadraticHamiltonian, FermionOperator, "
        "MajoranaOperator, InteractionOperator, DiagonalCoulombHamiltonian or QubitOperator, or a "
        f"cirq.PauliSum or ffsim.FermionOperator, not {type_name(value)}{advice}"
    )
