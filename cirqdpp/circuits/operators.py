"""Clifford loaders as OpenFermion operators, and back."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import openfermion as of
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cirqdpp.errors import InputError
from cirqdpp.linalg.matrices import Matrix, normalise, read_columns

Vector: TypeAlias = "ArrayLike | sp.sparray | of.FermionOperator | of.MajoranaOperator"

_OPERATORS = (of.FermionOperator, of.MajoranaOperator)


def loader_operator(x: Vector) -> of.FermionOperator:
    """C(x) = sum_j x_j c_j^* + conj(x_j) c_j, with x normalised. It is Hermitian and unitary."""
    operator = of.FermionOperator()
    # The terms are set directly because OpenFermion's `+=` drops coefficients below 1e-8.
    for j, value in enumerate(unit_vector(x).tolist()):
        if value:
            operator.terms[((j, 1),)] = value
            operator.terms[((j, 0),)] = value.conjugate()
    return operator


def unit_vector(x: Vector, modes: int = 0) -> np.ndarray:
    """A vector or an operator's coefficients, normalised. An operator spans at least `modes`."""
    if isinstance(x, _OPERATORS):
        x = _coefficients(x, modes)
    if sp.issparse(x) and 1 in np.shape(x):
        x = sp.coo_array(x).toarray().reshape(-1)
    try:
        vector = np.asarray(x)
    except ValueError as error:
        raise InputError("x must be a vector of numbers") from error
    if vector.ndim != 1:
        raise InputError(f"x must be a vector, not of shape {vector.shape}")
    column = read_columns(vector[:, None], "x")
    if column.nnz == 0:
        raise InputError("x is zero: a loader needs a non-zero vector")
    given = column.toarray()[:, 0]
    # A unit vector passes unchanged, so that JSON round trips are exact.
    return column.toarray()[:, 0] if abs(normalise(column)[0]) > 1e-15 else given


def as_matrix(X: Matrix) -> Matrix:
    """A list of operators as a matrix with one column for each. Anything else passes through."""
    if not (isinstance(X, list | tuple) and X and all(isinstance(x, _OPERATORS) for x in X)):
        return X
    modes = max(len(_coefficients(x, 0)) for x in X)
    return np.stack([_coefficients(x, modes) for x in X], axis=1)


def _coefficients(operator: of.FermionOperator | of.MajoranaOperator, modes: int) -> np.ndarray:
    terms = {term: value for term, value in operator.terms.items() if value != 0}
    for term in terms:
        if len(term) != 1:
            raise InputError(f"a loader must be linear in the mode operators, unlike term {term}")
    majorana = isinstance(operator, of.MajoranaOperator)
    used = [factor // 2 if majorana else factor[0] for (factor,) in terms]
    lowering, raising = ladder = np.zeros((2, max(modes, max(used, default=-1) + 1)), complex)
    for mode, ((factor,), value) in zip(used, terms.items(), strict=True):
        try:
            number = complex(value)
        except TypeError:
            raise InputError(f"the coefficient {value} of mode {mode} is not a number") from None
        if majorana:
            ladder[:, mode] += number * (np.array([-1j, 1j]) if factor % 2 else 1)
        else:
            ladder[factor[1], mode] += number
    gap = np.abs(raising - lowering.conj())
    if gap.max(initial=0) > 1e-10 * np.abs(ladder).max(initial=0):
        raise InputError(f"a loader must be Hermitian, and this one is not at mode {gap.argmax()}")
    return raising
