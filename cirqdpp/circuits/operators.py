"""Clifford loaders as OpenFermion operators, and back."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
import openfermion as of
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cirqdpp.core.errors import InputError
from cirqdpp.linalg.fermionic.operators import is_operator, operator_vector
from cirqdpp.linalg.matrices import normalise, read_columns

Vector: TypeAlias = "ArrayLike | sp.sparray | of.FermionOperator | of.MajoranaOperator"

_ROUNDING = 1e-15  # A norm within a few ulps of 1 counts as 1.


def loader_operator(x: Vector) -> of.FermionOperator:
    """The Clifford loader C(x) = sum_j x_j c_j^* + conj(x_j) c_j, for OpenFermion.

    Args:
        x: a non-zero vector, or a linear Hermitian `FermionOperator` or `MajoranaOperator`. It is
            normalised.

    Returns:
        C(x), which is Hermitian and unitary.

    Raises:
        InputError: if x is zero or not finite, or is an operator that is not linear and Hermitian.
    """
    operator = of.FermionOperator()
    # The terms are set directly because OpenFermion's `+=` drops coefficients below 1e-8.
    for j, value in enumerate(unit_vector(x).tolist()):
        if value:
            operator.terms[((j, 1),)] = value
            operator.terms[((j, 0),)] = value.conjugate()
    return operator


def unit_vector(x: Vector, modes: int = 0) -> np.ndarray:
    """A vector or an operator's coefficients, normalised. An operator spans at least `modes`."""
    if is_operator(x):
        x = operator_vector(x, modes)
    if sp.issparse(x) and 1 in sp.coo_array(x).shape:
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
    log_norm = normalise(column)[0]  # Scales the column in place.
    # A unit vector passes unchanged, so that JSON round trips are exact.
    return column.toarray()[:, 0] if abs(log_norm) > _ROUNDING else given
