"""Any of OpenFermion's fermionic operators as a sum of products, and as Pauli strings.

OpenFermion's own conversions drop every coefficient below 1e-8. These drop only zeros.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from cirqdpp.core.errors import InputError, LimitError
from cirqdpp.linalg.fermionic.operators import Operator, is_operator

Term: TypeAlias = tuple[tuple[int, int], ...]  # The mode and the kind of each factor.
Tensors: TypeAlias = Mapping[tuple[int, ...], np.ndarray]  # By the kinds of their factors.
PauliTerms: TypeAlias = list[tuple[complex, dict[int, str]]]  # Each has a letter for some qubits.

LADDER = np.array([[1, 1j], [1, -1j]]) / 2  # c_j and c_j^*, in terms of g_2j and g_2j+1.
_MAJORANA = np.eye(2)
_MAX_STRINGS = 2**20  # Before equal ones are added up.
# g_2j, g_2j+1 and their product on qubit j: alone, and times the Z of a later mode's string.
_ON_ITS_QUBIT: dict[int, tuple[tuple[complex, str], ...]] = {
    1: ((1, "X"), (-1j, "Y")),
    2: ((1, "Y"), (1j, "X")),
    3: ((1j, "Z"), (1j, "")),
}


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

    def pauli_terms(self) -> PauliTerms:
        """Its Jordan-Wigner transform. Each mode of a term of ladder operators doubles its strings.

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
        factors, total = self.factors.tolist(), defaultdict[int, complex](complex)
        for term, value in itertools.chain(self.terms.items(), tensor_terms(self.tensors)):
            for mask, share in _majorana_products(term, factors).items():
                total[mask] += value * share
        return [_pauli_term(mask, value) for mask, value in total.items() if value]


def read_polynomial(operator: Operator) -> Polynomial | None:
    """A fermionic operator of any class and degree; None for anything else."""
    terms: Mapping[Term, complex]
    tensors: Tensors = {}
    factors = LADDER
    if is_operator(operator, "FermionOperator"):
        terms = operator.terms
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
        return None
    numbers = {term: coefficient(value, term) for term, value in terms.items() if value != 0}
    return Polynomial(numbers, {key: _finite(key, each) for key, each in tensors.items()}, factors)


def tensor_terms(tensors: Tensors) -> Iterator[tuple[Term, complex]]:
    """The non-zero entries of a `PolynomialTensor`'s tensors, as a `FermionOperator`'s terms."""
    for kinds, tensor in tensors.items():
        for modes in np.argwhere(tensor).tolist():
            yield tuple(zip(modes, kinds, strict=True)), np.asarray(tensor)[tuple(modes)]


def coefficient(value: complex, term: object) -> complex:
    """An observable's coefficient as a finite complex number."""
    try:
        number = complex(value)
    except TypeError:
        raise InputError(f"the coefficient {value} of term {term} is not a number") from None
    if not np.isfinite(number):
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


def _majorana_products(term: Term, factors: list[list[complex]]) -> dict[int, complex]:
    """A term as a sum of ascending products of Majoranas. Bit a of a key is for g_a."""
    found: dict[int, complex] = {0: 1}
    for mode, kind in term:
        longer: dict[int, complex] = defaultdict(complex)
        for a, share in enumerate(factors[kind], 2 * int(mode)):
            for mask, value in found.items() if share else ():
                passed = (mask >> a + 1).bit_count()
                longer[mask ^ 1 << a] += (-1) ** passed * share * value
        found = longer
    return found


def _pauli_term(mask: int, value: complex) -> tuple[complex, dict[int, str]]:
    """`value` times the Majoranas of a mask, with g_2j = Z..Z X_j and g_2j+1 = Z..Z Y_j."""
    letters: dict[int, str] = {}
    in_string = False
    while mask:
        mode = (mask.bit_length() - 1) // 2
        own = mask >> 2 * mode
        mask ^= own << 2 * mode
        phase, letter = _ON_ITS_QUBIT[own][in_string]
        value *= phase
        if letter:
            letters[mode] = letter
        in_string ^= own != 3
        if in_string:
            letters |= dict.fromkeys(range((mask.bit_length() + 1) // 2, mode), "Z")
    return value, letters
