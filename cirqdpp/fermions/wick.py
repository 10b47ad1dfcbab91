"""Expectation values in a Gaussian state, by Wick's theorem."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import cirq
import numpy as np

from cirqdpp.fermions.majoranas.frames import Frame
from cirqdpp.fermions.majoranas.paulis import LETTERS
from cirqdpp.fermions.majoranas.products import IDENTITY, Product, factors_of
from cirqdpp.fermions.observables import read_observable
from cirqdpp.fermions.polynomials import LADDER, PauliTerms, Polynomial
from cirqdpp.linalg.constants import TINY
from cirqdpp.linalg.fermionic.covariance import pfaffian
from cirqdpp.linalg.fermionic.operators import Operator
from cirqdpp.linalg.matrices import require_dense

_ROUNDING = 1e-10  # An imaginary part under this share of the terms' sizes is dropped.


def two_point(covariance: np.ndarray, factors: np.ndarray = LADDER) -> np.ndarray:
    """Entry [s, t, p, q] is <a_p a_q>, for operators a of kinds s and t.

    Kind s is factors[s] . (g_2j, g_2j+1): by default c for 0 and c^* for 1, as in OpenFermion.
    """
    n = len(covariance) // 2
    require_dense(2 * n, 2 * n, copies=8)
    products = (np.eye(2 * n) - 1j * covariance).reshape(n, 2, n, 2)
    return np.einsum("sa,tb,paqb->stpq", factors, factors, products, optimize=True)


def two_rdm(covariance: np.ndarray) -> np.ndarray:
    """Entry [p, q, r, s] is <c_p^* c_q^* c_r c_s>, the signed sum of its three pairings."""
    n = len(covariance) // 2
    require_dense(n * n, n * n, copies=4)
    pairs = two_point(covariance)
    direct = np.einsum("ps,qr->pqrs", pairs[1, 0], pairs[1, 0], order="C")
    result = direct - direct.swapaxes(2, 3)
    result += np.multiply.outer(pairs[1, 1], pairs[0, 0], out=direct)
    return result


def expectation(covariance: np.ndarray, operator: Operator) -> complex:
    """<operator> in the state of this covariance, whose mode j is `cirq.LineQubit(j)`.

    Such a state commutes with the parity, so an odd term has no mean.
    """
    n = len(covariance) // 2

    def block(chosen: Sequence[int]) -> np.ndarray:
        return covariance[np.ix_(chosen, chosen)]

    read = read_observable(operator, {cirq.LineQubit(j): j for j in range(n)})
    if not isinstance(read, Polynomial):
        return total(of_products(products_of(Frame.jordan_wigner(n), read), block))
    even = read.even_part()
    return total(of_fermions(even, block([2 * j + i for j in even.modes() for i in (0, 1)])))


def products_of(frame: Frame, terms: PauliTerms) -> list[tuple[complex, Product]]:
    """Each term as a product of the frame's Majoranas."""
    found = []
    for value, letters in terms:
        product = IDENTITY
        for qubit, letter in letters.items():
            product = product.times(frame.image_of(LETTERS[letter], [qubit]))
        found.append((value, product))
    return found


def of_products(
    terms: list[tuple[complex, Product]], block: Callable[[Sequence[int]], np.ndarray]
) -> list[complex]:
    """The means of the even products of Majoranas, given their covariance. Odd ones have none."""
    even = [(value, product) for value, product in terms if product.x.bit_count() % 2 == 0]
    factors = [list(factors_of(product.x)) for _, product in even]
    used = sorted({a for each in factors for a in each})
    covariance, place, parts = block(used), {a: i for i, a in enumerate(used)}, []
    for (value, product), each in zip(even, factors, strict=True):
        rows = [place[a] for a in each]
        phase = 1j ** ((product.k - len(each) // 2) % 4)
        parts.append(value * phase * pfaffian(covariance[np.ix_(rows, rows)]))
    return parts


def of_fermions(even: Polynomial, covariance: np.ndarray) -> list[complex]:
    """The means of an even operator's parts, from the covariance of the modes that it acts on."""
    pairs = two_point(covariance, even.factors)
    place = {mode: i for i, mode in enumerate(even.modes())}
    return [_of_tensor(pairs, *each) for each in even.tensors.items()] + [
        value * _of_term(pairs, [(place[mode], kind) for mode, kind in term])
        for term, value in even.terms.items()
    ]


def total(parts: list[complex]) -> complex:
    """The sum of the parts, as a float if it is real up to rounding."""
    found = complex(sum(parts))
    return found.real if abs(found.imag) <= _ROUNDING * max(sum(map(abs, parts)), TINY) else found


def _of_tensor(pairs: np.ndarray, key: tuple[int, ...], tensor: np.ndarray) -> complex:
    pairs = pairs[:, :, : len(tensor), : len(tensor)]
    if len(key) == 2:
        return complex(np.sum(tensor * pairs[key]))
    p, q, r, s = key
    return complex(
        np.einsum("pqrs,pq,rs", tensor, pairs[p, q], pairs[r, s], optimize=True)
        - np.einsum("pqrs,pr,qs", tensor, pairs[p, r], pairs[q, s], optimize=True)
        + np.einsum("pqrs,ps,qr", tensor, pairs[p, s], pairs[q, r], optimize=True)
    )


def _of_term(pairs: np.ndarray, term: list[tuple[int, int]]) -> complex:
    """The mean of a product of an even number of factors: the Pfaffian of their contractions."""
    modes, kinds = np.array(term, dtype=int).reshape(-1, 2).T
    upper = np.triu(pairs[kinds[:, None], kinds, modes[:, None], modes], 1)
    return pfaffian(upper - upper.T)
