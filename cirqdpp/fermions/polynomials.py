"""A fermionic operator of any form as a sum of products, and as Pauli strings.

OpenFermion's own conversions drop every coefficient below 1e-8. These drop only zeros.
"""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.fermions import forms
from cirqdpp.fermions.jordan_wigner import (
    String,
    Term,
    ladder_strings,
    letters_of,
    majorana_strings,
)
from cirqdpp.linalg.fermionic.operators import Operator, is_ffsim_operator, is_operator
from cirqdpp.linalg.matrices import Matrix, dense

Tensors: TypeAlias = Mapping[tuple[int, ...], np.ndarray]  # By the kinds of their factors.
PauliTerms: TypeAlias = list[tuple[complex, dict[int, str]]]  # Each has a letter for some qubits.

LADDER = np.array([[1, 1j], [1, -1j]]) / 2  # c_j and c_j^*, in terms of g_2j and g_2j+1.
_MAJORANA = np.eye(2)
_MAX_STRINGS = 2**20  # Before equal ones are added up.


@dataclass(frozen=True)
class Polynomial:
    """A sum of products, in which a factor (j, kind) is factors[kind] . (g_2j, g_2j+1).

    Attributes:
        terms: coefficients, none of them zero.
        tensors: further terms of degree two and four, which are too many to take one by one.
    """

    terms: Mapping[Term, complex]
    tensors: Tensors
    factors: np.ndarray

    def modes(self) -> list[int]:
        """The modes that it acts on, in ascending order."""
        first = range(max(map(len, self.tensors.values()), default=0))
        return sorted({*first, *(mode for term in self.terms for mode, _ in term)})

    def even_part(self) -> Polynomial:
        return replace(self, terms={t: v for t, v in self.terms.items() if len(t) % 2 == 0})

    def odd_part(self) -> Polynomial:
        return Polynomial({t: v for t, v in self.terms.items() if len(t) % 2}, {}, self.factors)

    def strings(self) -> Iterator[String]:
        """Its Jordan-Wigner transform, as bit masks."""
        terms = itertools.chain(self.terms.items(), tensor_terms(self.tensors))
        return ladder_strings(terms) if self.factors.all() else majorana_strings(terms)

    def pauli_terms(self) -> PauliTerms:
        """Its `strings`, in letters. Each mode of a term of ladder operators doubles them.

        Raises:
            LimitError: past a million strings.
        """
        ways = np.count_nonzero(self.factors[0])
        count = sum(int(ways) ** len(dict(term)) for term in self.terms)
        count += sum(int(np.count_nonzero(each)) << each.ndim for each in self.tensors.values())
        if count > _MAX_STRINGS:
            raise LimitError(
                f"the operator has to be taken as Pauli strings here, and it makes over "
                f"{_MAX_STRINGS:,} of them: give fewer or shorter terms at a time"
            )
        return list(itertools.starmap(letters_of, self.strings()))


def read_polynomial(operator: Operator, modes: int) -> Polynomial:
    """A fermionic operator of any class and degree, or a matrix, for a state of so many modes."""
    if forms.is_matrix(operator):
        return _of_matrix(operator, modes)
    terms: Mapping[Term, complex]
    tensors: Tensors = {}
    factors = LADDER
    if is_operator(operator, "FermionOperator"):
        terms = operator.terms
    elif is_ffsim_operator(operator):
        terms = forms.ffsim_terms(operator, modes)[1]
    elif is_operator(operator, "MajoranaOperator"):
        factors = _MAJORANA
        terms = {tuple(divmod(a, 2) for a in term): v for term, v in operator.terms.items()}
    elif is_operator(operator, "PolynomialTensor"):
        given = operator.n_body_tensors
        tensors = {key: each for key, each in given.items() if len(key) in (2, 4)}
        terms = dict(tensor_terms({key: given[key] for key in given if key not in tensors}))
    elif is_operator(operator, "DiagonalCoulombHamiltonian"):
        tensors = {(1, 0): operator.one_body}
        terms = {(): operator.constant} | {
            ((p, 1), (p, 0), (q, 1), (q, 0)): operator.two_body[p, q]
            for p, q in np.argwhere(operator.two_body).tolist()
        }
    else:
        raise forms.unknown_form(operator)
    numbers = {term: coefficient(value, term) for term, value in terms.items() if value != 0}
    return Polynomial(numbers, {key: _finite(key, each) for key, each in tensors.items()}, factors)


def _of_matrix(matrix: Matrix, modes: int) -> Polynomial:
    """sum matrix_pq c_p^* c_q. A few entries become terms, whose light cone may be small."""
    square = forms.read_square(matrix, "operator")
    if (n := square.shape[0]) > modes:
        raise InputError(
            f"a matrix h stands for sum h_pq c_p^* c_q, so this operator has {n} modes and the "
            f"state only {modes}: for a circuit, give qubit_order, with the idle qubits too"
        )
    if (square != 0).sum() > n:
        return Polynomial({}, {(1, 0): dense(square)}, LADDER)
    entries = zip(*(each.tolist() for each in sp.find(square)), strict=True)
    return Polynomial({((p, 1), (q, 0)): complex(x) for p, q, x in entries}, {}, LADDER)


def tensor_terms(tensors: Tensors) -> Iterator[tuple[Term, complex]]:
    """The non-zero entries of a `PolynomialTensor`'s tensors, as a `FermionOperator`'s terms."""
    for kinds, tensor in tensors.items():
        entries = np.asarray(tensor)
        for start in np.ndindex(entries.shape[:-2]):  # A matrix at a time, to keep the lists short.
            matrix = entries[(*start, ...)]
            places, values = np.argwhere(matrix).tolist(), matrix[matrix != 0].tolist()
            for end, value in zip(places, values, strict=True):
                yield tuple(zip((*start, *end), kinds, strict=True)), value


def coefficient(value: complex, term: object) -> complex:
    """An observable's coefficient as a finite complex number."""
    try:
        number = complex(value)
    except TypeError:
        raise InputError(f"the coefficient {value} of term {term} is not a number") from None
    if not cmath.isfinite(number):
        raise InputError(f"the coefficient {value} of term {term} is not a finite number")
    return number


def _finite(key: tuple[int, ...], tensor: np.ndarray) -> np.ndarray:
    try:
        numbers = tensor.astype(complex) if tensor.dtype == object else tensor
    except TypeError:
        raise InputError(f"an entry of the tensor {key} is not a number") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"an entry of the tensor {key} is not a finite number")
    return numbers
