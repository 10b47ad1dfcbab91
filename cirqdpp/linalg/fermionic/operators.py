"""OpenFermion's linear operators as vectors. Recognising them imports nothing."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from cirqdpp._types import is_instance
from cirqdpp.core.errors import InputError

Operator: TypeAlias = Any  # Of OpenFermion, Cirq or ffsim, which this layer does not import.

_TOLERANCE = 1e-10  # Relative to the largest coefficient, a smaller difference is rounding.


def is_operator(value: object, *kinds: str) -> bool:
    """Whether `value` is of one of these OpenFermion classes; by default, a symbolic operator."""
    return is_instance(value, "openfermion", *(kinds or ("FermionOperator", "MajoranaOperator")))


def is_ffsim_operator(value: object) -> bool:
    return is_instance(value, "ffsim", "FermionOperator")


def finite_coefficient(term: tuple, value: complex, spell: Callable[[tuple], str]) -> complex:
    """A term's coefficient as a finite complex number. `spell` writes the term for the error."""
    try:
        number = complex(value)
    except TypeError:
        number = complex("nan")
    if not np.isfinite(number):
        raise InputError(f"the coefficient {value} of [{spell(term)}] is not a finite number")
    return number


def operator_matrix(X: object, modes: int = 0) -> np.ndarray | None:
    """A list of operators as a matrix of at least `modes` rows, or None for anything else."""
    if isinstance(X, list | tuple) and X and is_ffsim_operator(X[0]):
        raise InputError(
            "a column must be an openfermion.FermionOperator, not an ffsim.FermionOperator: of N "
            "orbitals, write orbital p as mode p for spin alpha, and as mode N + p for spin beta"
        )
    if not (isinstance(X, list | tuple) and any(map(is_operator, X))):
        return None
    if not all(map(is_operator, X)):
        raise InputError("a list of operators must hold nothing else: it has one for each column")
    columns = [operator_vector(operator, modes, creation=True) for operator in X]
    rows = max(map(len, columns))
    return np.stack([np.pad(column, (0, rows - len(column))) for column in columns], axis=1)


def operator_vector(operator: Operator, modes: int = 0, creation: bool = False) -> np.ndarray:
    """The x of sum_j x_j c_j^* + conj(x_j) c_j or, with `creation`, of sum_j x_j c_j^*."""
    terms = {term: value for term, value in operator.terms.items() if value != 0}
    for term in terms:
        if len(term) != 1:
            raise InputError(f"a loader must be linear in the mode operators, unlike term {term}")
    majorana = is_operator(operator, "MajoranaOperator")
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
    rounding = _TOLERANCE * np.abs(ladder).max(initial=0)
    if creation and np.abs(lowering).max(initial=0) <= rounding:
        return raising
    gap = np.abs(raising - lowering.conj())
    if gap.max(initial=0) > rounding:
        wanted = (
            "a column must be a creation operator or Hermitian"
            if creation
            else "a loader must be Hermitian"
        )
        raise InputError(f"{wanted}, and this one is not at mode {gap.argmax()}")
    return raising
