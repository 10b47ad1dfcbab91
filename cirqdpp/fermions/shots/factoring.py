"""A two-body operator as a sum of squares of one-body ones, each diagonal in some orbitals.

See Motta and others, arXiv:1808.02625, and Huggins and others, arXiv:1907.13117. The operator is
(1/4) sum A_pqrs c_p^* c_q^* c_r c_s, with A antisymmetric in its first and in its last two axes.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import openfermion as of

from cirqdpp.fermions.jordan_wigner import Term
from cirqdpp.linalg.matrices import require_dense

_ROUNDING = 1e-8  # Of the largest coefficient, which is 1. OpenFermion drops what is smaller.


class Squares(NamedTuple):
    """The sum of weights[k] times the square of matrices[k], plus the one-body `rest`."""

    weights: np.ndarray
    matrices: np.ndarray
    rest: np.ndarray


def antisymmetric_tensor(terms: Mapping[Term, complex], n: int) -> np.ndarray:
    require_dense(n * n, n * n, copies=12)
    tensor = np.zeros((n,) * 4, complex)
    for term, value in terms.items():
        tensor[tuple(mode for mode, _ in term)] += value
    return _antisymmetrised(tensor)


def _antisymmetrised(tensor: np.ndarray) -> np.ndarray:
    tensor = tensor - tensor.transpose(1, 0, 2, 3)
    return tensor - tensor.transpose(0, 1, 3, 2)


def spin_free_squares(tensor: np.ndarray) -> Squares | None:
    """OpenFermion's m (m + 1) / 2 squares for m real orbitals, or None if spin plays a part.

    The spins may alternate, or one may come first. The integrals are read where the two spins
    differ, which no reordering of the terms can hide.
    """
    n = len(tensor)
    if n % 2 or np.abs(tensor.imag).max() > _ROUNDING:
        return None
    for order in (np.arange(n), np.arange(n).reshape(2, -1).T.ravel()):
        alternating = tensor.real[np.ix_(order, order, order, order)]
        spatial = alternating[0::2, 1::2, 1::2, 0::2] / 2
        whole = np.einsum("pqrs,ad,bc->paqbrcsd", spatial, np.eye(2), np.eye(2)).reshape((n,) * 4)
        gaps = (
            _antisymmetrised(whole) - alternating,
            spatial - spatial.transpose(3, 1, 2, 0),
            spatial - spatial.transpose(1, 0, 3, 2),
        )
        if max(np.abs(gap).max() for gap in gaps) <= 4 * _ROUNDING:
            whole = (whole + whole.transpose(1, 0, 3, 2)) / 2
            weights, matrices, rest, _ = of.low_rank_two_body_decomposition(whole, _ROUNDING)
            back, kept = np.argsort(order), np.abs(weights) > 4 * _ROUNDING
            return Squares(weights[kept], matrices[kept][:, back][..., back], rest[back][:, back])
    return None


def any_squares(tensor: np.ndarray) -> Squares:
    """At most n^2 squares for any Hermitian operator.

    With E_ps = c_p^* c_s, each term is E_ps E_qr less a one-body part. In a basis of Hermitian
    combinations of the E, the coefficients make a real symmetric matrix, which is diagonalised.
    """
    n = len(tensor)
    units = np.eye(n * n).reshape(-1, n, n)
    basis = ((1 + 1j) * units + (1 - 1j) * units.transpose(0, 2, 1)).reshape(n * n, -1) / 2
    products = tensor.transpose(0, 3, 1, 2).reshape(n * n, -1) / 4
    weights, vectors = np.linalg.eigh((basis.conj() @ products @ basis.conj().T).real)
    kept = np.abs(weights) > _ROUNDING
    matrices = (vectors[:, kept].T @ basis).reshape(-1, n, n)
    return Squares(weights[kept], matrices, -np.einsum("pqrq->pr", tensor) / 4)
