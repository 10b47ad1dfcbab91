"""Expectation values in a Gaussian state, by Wick's theorem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import cirq
import numpy as np
import openfermion as of

from cirqdpp.errors import InputError
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.fermionic.covariance import pfaffian
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.simulators.gaussian.frames import IDENTITY, Frame, factors_of
from cirqdpp.simulators.gaussian.paulis import LETTERS, Pauli

PauliTerms: TypeAlias = list[tuple[complex, dict[int, str]]]  # Each has a letter for some qubits.

_ROUNDING = 1e-10  # An imaginary part under this share of the terms' sizes is dropped.


def two_point(covariance: np.ndarray) -> np.ndarray:
    """Entry [s, t, p, q] is <a_p a_q>, where each a is c for 0 and c^* for 1, as in OpenFermion."""
    n = len(covariance) // 2
    products = (np.eye(2 * n) - 1j * covariance).reshape(n, 2, n, 2)
    ladder = np.array([[1, 1j], [1, -1j]]) / 2
    return np.einsum("sa,tb,paqb->stpq", ladder, ladder, products, optimize=True)


def expectation(covariance: np.ndarray, operator: Operator) -> complex:
    """<operator> in the state of this covariance, whose mode j is `cirq.LineQubit(j)`."""
    n = len(covariance) // 2

    def block(chosen: Sequence[int]) -> np.ndarray:
        return covariance[np.ix_(chosen, chosen)]

    if (terms := pauli_terms(operator, {cirq.LineQubit(j): j for j in range(n)})) is not None:
        return of_products(products_of(Frame.jordan_wigner(n), terms), block)
    return of_fermions(operator, n, lambda modes: block([2 * j + i for j in modes for i in (0, 1)]))


def pauli_terms(operator: Operator, numbers: Mapping[cirq.Qid, int]) -> PauliTerms | None:
    """The terms of OpenFermion's or Cirq's sum of Pauli strings; None for any other operator."""
    if isinstance(operator, of.QubitOperator):
        modes = max((qubit + 1 for term in operator.terms for qubit, _ in term), default=0)
        _require_modes(modes, len(numbers))
        return [(_number(value, term), dict(term)) for term, value in operator.terms.items()]
    if not isinstance(operator, cirq.PauliSum | cirq.PauliString):
        return None
    if unknown := [qubit for qubit in operator.qubits if qubit not in numbers]:
        raise InputError(f"the operator acts on {unknown[0]}, which is none of the modes' qubits")
    strings = operator if isinstance(operator, cirq.PauliSum) else [operator]
    return [
        (_number(each.coefficient, each), {numbers[q]: str(pauli) for q, pauli in each.items()})
        for each in strings
    ]


def products_of(frame: Frame, terms: PauliTerms) -> list[tuple[complex, Pauli]]:
    """Each term as a product of the frame's Majoranas."""
    found = []
    for value, letters in terms:
        product = IDENTITY
        for qubit, letter in letters.items():
            product = product.times(frame.image_of(LETTERS[letter], [qubit]))
        found.append((value, product))
    return found


def of_products(
    terms: list[tuple[complex, Pauli]], block: Callable[[Sequence[int]], np.ndarray]
) -> complex:
    """The mean of a sum of products of Majoranas, given their covariance. Odd ones are 0."""
    even = [(value, product) for value, product in terms if product.x.bit_count() % 2 == 0]
    factors = [list(factors_of(product.x)) for _, product in even]
    used = sorted({a for each in factors for a in each})
    covariance, place, parts = block(used), {a: i for i, a in enumerate(used)}, []
    for (value, product), each in zip(even, factors, strict=True):
        rows = [place[a] for a in each]
        phase = 1j ** ((product.k - len(each) // 2) % 4)
        parts.append(value * phase * pfaffian(covariance[np.ix_(rows, rows)]))
    return _total(parts)


def of_fermions(
    operator: Operator, n: int, covariance_of: Callable[[Sequence[int]], np.ndarray]
) -> complex:
    """The mean of a fermionic operator on n modes, from the covariance of those that it acts on."""
    if isinstance(operator, of.PolynomialTensor) and all(
        len(key) in (0, 2, 4) for key in operator.n_body_tensors
    ):
        _require_modes(operator.n_qubits, n)
        pairs = two_point(covariance_of(range(operator.n_qubits)))
        return _total([_of_tensor(pairs, *each) for each in operator.n_body_tensors.items()])
    terms = _as_fermion_operator(operator).terms
    used = sorted({mode for term in terms for mode, _ in term})
    _require_modes(max(used, default=-1) + 1, n)
    pairs, place = two_point(covariance_of(used)), {mode: i for i, mode in enumerate(used)}
    return _total(
        [
            _number(value, term) * _of_term(pairs, [(place[mode], kind) for mode, kind in term])
            for term, value in terms.items()
        ]
    )


def _total(parts: list[complex]) -> complex:
    """The sum of the parts, as a float if it is real up to rounding."""
    total = complex(sum(parts))
    return total.real if abs(total.imag) <= _ROUNDING * max(sum(map(abs, parts)), TINY) else total


def _as_fermion_operator(operator: Operator) -> of.FermionOperator:
    if isinstance(operator, of.FermionOperator):
        return operator
    if isinstance(
        operator, of.PolynomialTensor | of.MajoranaOperator | of.DiagonalCoulombHamiltonian
    ):
        return of.get_fermion_operator(operator)
    raise InputError(
        "operator must be a FermionOperator, QuadraticHamiltonian, InteractionOperator, "
        f"QubitOperator or cirq.PauliSum, not a {type(operator).__name__}"
    )


def _require_modes(modes: int, n: int) -> None:
    if modes > n:
        raise InputError(
            f"the operator has {modes} modes and the state only {n}: for a circuit, give "
            "qubit_order, with the idle qubits too"
        )


def _number(value: cirq.TParamValComplex, term: object) -> complex:
    try:
        return complex(value)
    except TypeError:
        raise InputError(f"the coefficient {value} of term {term} is not a number") from None


def _of_tensor(pairs: np.ndarray, key: tuple[int, ...], tensor: np.ndarray) -> complex:
    if len(key) < 4:
        return complex(np.sum(tensor * pairs[key]) if key else tensor)
    p, q, r, s = key
    return complex(
        np.einsum("pqrs,pq,rs", tensor, pairs[p, q], pairs[r, s], optimize=True)
        - np.einsum("pqrs,pr,qs", tensor, pairs[p, r], pairs[q, s], optimize=True)
        + np.einsum("pqrs,ps,qr", tensor, pairs[p, s], pairs[q, r], optimize=True)
    )


def _of_term(pairs: np.ndarray, term: list[tuple[int, int]]) -> complex:
    """The mean of a product of ladder operators: the Pfaffian of their contractions.

    A state of definite parity gives 0 to an odd term.
    """
    if len(term) % 2:
        return 0.0
    modes, kinds = np.array(term, dtype=int).reshape(-1, 2).T
    upper = np.triu(pairs[kinds[:, None], kinds, modes[:, None], modes], 1)
    return pfaffian(upper - upper.T)
