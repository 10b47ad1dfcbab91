"""Reading quadratic fermionic Hamiltonians, and preparing Gaussian states with loaders."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError
from cirqdpp.fermions import forms
from cirqdpp.fermions.majorana_terms import majorana_matrix
from cirqdpp.fermions.polynomials import Tensors, Term, tensor_terms
from cirqdpp.linalg.blocks import block_eigh
from cirqdpp.linalg.constants import EPS
from cirqdpp.linalg.factors import canonical
from cirqdpp.linalg.fermionic.operators import (
    Operator,
    finite_coefficient,
    is_ffsim_operator,
    is_operator,
)
from cirqdpp.linalg.matrices import Matrix, dense, require_dense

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


def read_quadratic(hamiltonian: Operator, modes: int | None = None) -> Quadratic:
    """The terms of an operator or matrix.

    Args:
        hamiltonian: in any form that `FreeFermions` takes.
        modes: those of the state or the qubits that it will act on, if they are known. They only
            say where the beta spins of ffsim's operator start: nothing else is padded or checked.

    Raises:
        InputError: if it is not quadratic or not Hermitian.
        LimitError: if there is not the memory to diagonalise it.
    """
    terms = _terms_of(hamiltonian, modes)
    side = 2 * len(terms.hopping)
    require_dense(side, side, copies=14 if terms.pairing.any() else 4)
    return terms


def _terms_of(H: Operator, modes: int | None) -> Quadratic:
    if isinstance(H, Quadratic):
        return H
    if forms.is_matrix(H):
        return _of_matrix(H)
    if forms.is_pauli_sum(H):
        return Quadratic.of_majoranas(majorana_matrix(forms.line_terms(H), pauli=True))
    if is_operator(H, "QubitOperator", "IsingOperator"):
        return Quadratic.of_majoranas(majorana_matrix(H.terms, pauli=True))
    if is_operator(H, "MajoranaOperator"):
        return Quadratic.of_majoranas(majorana_matrix(H.terms, pauli=False))
    if is_operator(H, "FermionOperator"):
        n = max((mode + 1 for term in H.terms for mode, _ in term), default=0)
        return _of_ladders(n, H.terms.items(), {})
    if is_ffsim_operator(H):
        n, terms = forms.ffsim_terms(H, modes)
        return _of_ladders(n, terms.items(), {})
    if is_operator(H, "PolynomialTensor"):
        return _of_tensors(H.n_qubits, H.n_body_tensors)
    if is_operator(H, "DiagonalCoulombHamiltonian"):
        for p, q in np.argwhere(np.triu(H.two_body + H.two_body.T, 1))[:1].tolist():
            raise _not_quadratic(((p, 1), (p, 0), (q, 1), (q, 0)))
        hopping = H.one_body + np.diag(H.two_body.diagonal())
        return _of_tensors(len(hopping), {(): H.constant, (1, 0): hopping})
    raise forms.unknown_form(H)


def _of_tensors(n: int, tensors: Tensors) -> Quadratic:
    """Finite matrices are taken whole. Anything else goes term by term, so errors name one."""
    matrices, rest = dict[tuple[int, ...], np.ndarray](), dict[tuple[int, ...], np.ndarray]()
    for kinds, tensor in tensors.items():
        if len(kinds) == 2 and tensor.dtype != object and np.isfinite(tensor).all():
            matrices[kinds] = tensor
        elif kinds != (1, 1, 0, 0) or _interacts(tensor):
            rest[kinds] = tensor
    return _of_ladders(n, tensor_terms(rest), matrices)


def _interacts(tensor: np.ndarray) -> bool:
    """Whether sum tensor_pqrs c_p^* c_q^* c_r c_s is not zero. Only antisymmetric parts count."""
    slices = (tensor[p] - tensor[:, p] for p in range(len(tensor)))
    return any((each != each.swapaxes(1, 2)).any() for each in slices)


def _of_ladders(n: int, terms: Iterable[tuple[Term, complex]], matrices: Tensors) -> Quadratic:
    """The sum of these terms of ladder operators, and of these matrices of such terms."""
    require_dense(2 * n, 2 * n, copies=6)
    parts = np.zeros((2, 2, n, n), complex)
    for key, matrix in matrices.items():
        parts[key] = matrix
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
    square = forms.read_square(matrix, "Hamiltonian")
    n = square.shape[0]
    require_dense(2 * n, 2 * n, copies=6)
    hopping = dense(square)
    single = getattr(matrix, "dtype", None) in (np.float32, np.complex64)
    rounding = (_SINGLE_ASYMMETRY if single else _ASYMMETRY) * np.abs(hopping).max(initial=0)
    if (gap := np.abs(hopping - hopping.conj().T)).max(initial=0) > rounding:
        p, q = divmod(int(gap.argmax()), n)
        raise InputError(
            f"the Hamiltonian is not Hermitian: entry ({p}, {q}) is {hopping[p, q]:g}, and entry "
            f"({q}, {p}) is {hopping[q, p]:g}"
        )
    hermitian = (hopping + hopping.conj().T) / 2
    return Quadratic(hermitian.astype(complex, copy=False), np.zeros((n, n), complex))


def _coefficient(term: Term, value: complex) -> complex:
    number = finite_coefficient(term, value, _spelled)
    if number and len(term) not in (0, 2):
        raise _not_quadratic(term)
    if not term and abs(number.imag) > _ASYMMETRY * max(abs(number), 1):
        raise InputError(f"the Hamiltonian is not Hermitian: its constant term is {number:g}")
    return number


def _not_quadratic(term: Term) -> InputError:
    return InputError(f"the Hamiltonian is not quadratic: it has the term [{_spelled(term)}]")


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
