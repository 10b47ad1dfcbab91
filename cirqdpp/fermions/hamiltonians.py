"""Reading quadratic fermionic Hamiltonians, and preparing Gaussian states with loaders."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.fermions.majorana_terms import majorana_matrix
from cirqdpp.fermions.polynomials import Term, tensor_terms
from cirqdpp.linalg.blocks import block_eigh
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.factors import canonical
from cirqdpp.linalg.fermionic.operators import Operator, finite_coefficient, is_operator
from cirqdpp.linalg.matrices import Matrix, is_table, read_columns, require_dense

_ASYMMETRY = 1e-10  # How far from Hermitian the terms may be, relative to the largest.
_SINGLE_ASYMMETRY = 1e-6  # The same share of the largest entry, for a matrix in single precision.
_CANCELLED = 4 * EPS  # Pairing this small beside its hopping is rounding.
_PURE = 1e-13  # A mode is mixed if its eigenvalue of I + G^2 exceeds this.
_SETTLED = 1e-10  # An empty mode that is coupled to the others by less needs no loader.
_NEGLIGIBLE = 1e-15  # An entry of a unit vector this small is rounding.


@dataclass(frozen=True)
class Quadratic:
    """sum hopping_pq c_p^* c_q + (1/2) sum (pairing_pq c_p^* c_q^* + its adjoint)."""

    hopping: np.ndarray
    pairing: np.ndarray

    @classmethod
    def of_majoranas(cls, matrix: np.ndarray) -> Quadratic:
        """The terms of (i / 4) sum matrix_ab g_a g_b, up to a constant."""
        xx, xy, yx, yy = (matrix[a::2, b::2] / 2 for a in (0, 1) for b in (0, 1))
        hopping, pairing = xy - yx + 1j * (xx + yy), -xy - yx + 1j * (xx - yy)
        return cls(hopping, np.where(np.abs(pairing) > _CANCELLED * np.abs(hopping), pairing, 0))

    def real_svd(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """U, E, V with H = (i / 2) sum_k E_k (U_k . g_even) (V_k . g_odd), if H is real."""
        if self.hopping.imag.any() or self.pairing.imag.any():
            return None
        even, energies, odd = np.linalg.svd((self.hopping - self.pairing).real)
        return even, energies, odd.T

    def majorana_matrix(self) -> np.ndarray:
        """The real, antisymmetric matrix that `of_majoranas` takes."""
        total, difference = self.hopping + self.pairing, self.hopping - self.pairing
        matrix = np.empty((2 * len(total), 2 * len(total)))
        matrix[0::2, 0::2], matrix[0::2, 1::2] = total.imag, difference.real
        matrix[1::2, 0::2], matrix[1::2, 1::2] = -total.real, difference.imag
        return matrix


def read_quadratic(hamiltonian: Operator) -> Quadratic:
    """The terms of an operator or matrix. Raises on one that is not quadratic or Hermitian.

    It also refuses one that there is not the memory to diagonalise.
    """
    terms = _terms_of(hamiltonian)
    side = 2 * len(terms.hopping)
    require_dense(side, side, copies=14 if terms.pairing.any() else 4)
    return terms


def _terms_of(hamiltonian: Operator) -> Quadratic:
    if isinstance(hamiltonian, Quadratic):
        return hamiltonian
    if is_operator(hamiltonian, "QubitOperator", "MajoranaOperator"):
        return Quadratic.of_majoranas(majorana_matrix(hamiltonian))
    if (
        isinstance(hamiltonian, np.ndarray | list | tuple)
        or sp.issparse(hamiltonian)
        or is_table(hamiltonian)
    ):
        return _of_matrix(hamiltonian)
    if is_operator(hamiltonian, "PolynomialTensor"):
        n, terms = hamiltonian.n_qubits, tensor_terms(hamiltonian.n_body_tensors)
    elif is_operator(hamiltonian, "FermionOperator"):
        n = max((mode + 1 for term in hamiltonian.terms for mode, _ in term), default=0)
        terms = iter(hamiltonian.terms.items())
    else:
        raise InputError(
            "expected a Hermitian matrix, or an OpenFermion QuadraticHamiltonian, FermionOperator, "
            f"MajoranaOperator or QubitOperator, not a {type(hamiltonian).__name__}"
        )
    require_dense(2 * n, 2 * n, copies=6)
    parts = np.zeros((2, 2, n, n), complex)
    for term, value in terms:
        if (number := _coefficient(term, value)) and len(term) == 2:
            (p, s), (q, t) = term
            parts[s, t, p, q] += number
    hopping = parts[1, 0] - parts[0, 1].T
    pairing, adjoint = parts[1, 1] - parts[1, 1].T, (parts[0, 0].T - parts[0, 0]).conj()
    rounding = _ASYMMETRY * np.abs(parts).max(initial=0)
    for kinds, own, mirror in (((1, 0), hopping, hopping.conj().T), ((1, 1), pairing, adjoint)):
        if (gap := np.abs(own - mirror)).max(initial=0) > rounding:
            p, q = map(int, np.unravel_index(gap.argmax(), gap.shape))
            term = ((p, kinds[0]), (q, kinds[1]))
            other = ((q, 1 - kinds[1]), (p, 1 - kinds[0]))
            raise InputError(
                f"the Hamiltonian is not Hermitian: the term [{_spelled(term)}] has coefficient "
                f"{own[p, q]:g}, and its adjoint [{_spelled(other)}] "
                f"has {mirror[p, q].conjugate():g}"
            )
    return Quadratic((hopping + hopping.conj().T) / 2, (pairing + adjoint) / 2)


def _of_matrix(matrix: Matrix) -> Quadratic:
    """The terms of sum matrix_pq c_p^* c_q."""
    if isinstance(matrix, list | tuple) and any(map(is_operator, matrix)):
        raise InputError("expected one Hamiltonian, not a list of operators: add them up")
    columns = read_columns(matrix, "the Hamiltonian")
    if (n := columns.shape[0]) != columns.shape[1]:
        raise InputError(f"the Hamiltonian must be a square matrix, not of shape {columns.shape}")
    require_dense(2 * n, 2 * n, copies=6)
    hopping = columns.toarray().astype(complex)
    single = getattr(matrix, "dtype", None) in (np.float32, np.complex64)
    rounding = (_SINGLE_ASYMMETRY if single else _ASYMMETRY) * np.abs(hopping).max(initial=0)
    if (gap := np.abs(hopping - hopping.conj().T)).max(initial=0) > rounding:
        p, q = divmod(int(gap.argmax()), n)
        raise InputError(
            f"the Hamiltonian is not Hermitian: entry ({p}, {q}) is {columns[p, q]:g}, and entry "
            f"({q}, {p}) is {columns[q, p]:g}"
        )
    return Quadratic((hopping + hopping.conj().T) / 2, np.zeros((n, n), complex))


def _coefficient(term: Term, value: complex) -> complex:
    number = finite_coefficient(term, value, _spelled)
    if number and len(term) not in (0, 2):
        raise InputError(f"the Hamiltonian is not quadratic: it has the term [{_spelled(term)}]")
    if not term and abs(number.imag) > _ASYMMETRY * max(abs(number), 1):
        raise InputError(f"the Hamiltonian is not Hermitian: its constant term is {number:g}")
    return number


def _spelled(term: Term) -> str:
    return " ".join(f"{mode}^" if raises else str(mode) for mode, raises in term)


def purified(covariance: np.ndarray) -> np.ndarray:
    """A pure state whose first modes have this covariance, with a helper for each mixed mode."""
    impurity, vectors, *_ = block_eigh(np.eye(len(covariance)) + covariance @ covariance)
    first = len(impurity) - 2 * np.count_nonzero(impurity[::2] > _PURE)
    mixed = canonical(vectors[:, first:], impurity[first:])
    link = (vectors[:, first:] * np.sqrt(impurity[first:])) @ (vectors[:, first:].T @ mixed)
    return np.block([[covariance, link], [-link.T, -mixed.T @ covariance @ mixed]])


def loaders_of(covariance: np.ndarray) -> sp.csc_array:
    """Unit columns whose loaders prepare the pure state of this covariance.

    Each is the Householder reflection that makes one more mode empty.
    """
    work, n, columns = covariance.copy(), len(covariance) // 2, []
    for k in range(n):
        rest = work[2 * k :, 2 * k :]
        v = np.append(0, rest[1:, 0])
        tail = float(v[2:] @ v[2:])
        if v[1] > 0 and tail < _SETTLED**2:
            continue
        norm = np.sqrt(v[1] ** 2 + tail)
        v[1] = -tail / (v[1] + norm) if v[1] > 0 else v[1] - norm
        v /= np.linalg.norm(v)
        change = 2 * np.outer(v, rest @ v)
        rest += change - change.T
        v[np.abs(v) < _NEGLIGIBLE] = 0
        columns.append(np.append(np.zeros(k), v[0::2] + 1j * v[1::2]))
    return sp.csc_array(np.array(columns, complex).reshape(len(columns), n).T)
