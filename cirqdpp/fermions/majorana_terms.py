"""Reading Pauli strings and Majorana products as the matrix A of (i / 4) sum A_ab g_a g_b."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from cirqdpp.core.errors import InputError
from cirqdpp.linalg.fermionic.operators import finite_coefficient
from cirqdpp.linalg.matrices import require_dense

_IMAGINARY = 1e-10  # Of the largest coefficient. A smaller imaginary part is rounding.
_SPELLED_FACTORS = 12  # The most factors of a term that a message shows.

_Entry: TypeAlias = tuple[int, int, complex]  # a, b, and A_ab for a term whose coefficient is 1.


def majorana_matrix(terms: Mapping[tuple, complex], *, pauli: bool) -> np.ndarray:
    """The real, antisymmetric A of the terms of a `QubitOperator`, or else a `MajoranaOperator`."""
    lasts = (term[-1][0] if pauli else term[-1] // 2 for term in terms if term)
    n = max(lasts, default=-1) + 1
    require_dense(2 * n, 2 * n, copies=6)
    numbers = {term: finite_coefficient(term, value, _spelled) for term, value in terms.items()}
    rounding = _IMAGINARY * max(map(abs, numbers.values()), default=0)
    matrix = np.zeros((2 * n, 2 * n))
    for term, number in numbers.items():
        if term and number:
            a, b, unit = _of_paulis(term) if pauli else _of_majoranas(term)
            matrix[a, b] = (unit * number).real
        else:
            unit = 1
        if abs((unit * number).imag) > abs(unit) * rounding:
            raise InputError(
                f"the Hamiltonian is not Hermitian: the term [{_spelled(term)}] has coefficient "
                f"{number:g}, which must be {'imaginary' if unit.imag else 'real'}"
            )
    return matrix - matrix.T


def _of_paulis(term: tuple[tuple[int, str], ...]) -> _Entry:
    """The entry of Z_p, or of X or Y on p and on q with Z on every qubit between."""
    (p, first), (q, last) = term[0], term[-1]
    if p == q and first == "Z":
        return 2 * p, 2 * p + 1, -2
    between = [letter for _, letter in term[1:-1]]
    if p == q or "Z" in (first, last) or between != ["Z"] * (q - p - 1):
        raise InputError(
            f"the Hamiltonian is not quadratic: it has the term [{_spelled(term)}]. Under the "
            "Jordan-Wigner transform a term must be one Z, or X or Y at both ends of a run of Z, "
            "so write an Ising chain with XX and Z, and with open ends"
        )
    b = 2 * q + (last == "Y")
    return (2 * p + 1, b, -2) if first == "X" else (2 * p, b, 2)


def _of_majoranas(term: tuple[int, ...]) -> _Entry:
    if len(term) != 2:
        raise InputError(f"the Hamiltonian is not quadratic: it has the term [{_spelled(term)}]")
    return term[0], term[1], -2j


def _spelled(term: tuple) -> str:
    words = [f"{each[1]}{each[0]}" if isinstance(each, tuple) else f"g{each}" for each in term]
    if len(words) > _SPELLED_FACTORS:
        words[_SPELLED_FACTORS - 2 : -1] = ["..."]
    return " ".join(words)
